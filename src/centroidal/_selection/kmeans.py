"""One fit of the default method, as the estimator and the command both run it."""

from dataclasses import dataclass

import numpy as np

from centroidal._engine.dataset import Dataset
from centroidal._engine.finish import pad_clusters, refine_and_finish, solve_directly
from centroidal._engine.lloyd import onto_sphere
from centroidal._engine.run import Run
from centroidal._engine.solution import Solution
from centroidal._methods.classic import Init, starting_centers
from centroidal._methods.search import search_centers

EFFORTS = ("auto", "low", "normal", "high")


@dataclass(frozen=True)
class KMeansSettings:
    """The parameters of `centroidal.KMeans` that shape the search."""

    n_clusters: int | str = 8
    effort: str = "auto"
    init: Init = "k-means++"
    n_init: int | str = "auto"
    max_iter: int = 300
    tol: float = 1e-4
    algorithm: str = "auto"
    k_range: tuple[int, int] | None = None
    criterion: str = "auto"

    @property
    def has_given_centers(self) -> bool:
        """Whether ``init`` is an array."""
        return not (isinstance(self.init, str) or callable(self.init))


def fit_kmeans(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    """Cluster the dataset."""
    n_clusters = int(settings.n_clusters)
    effort = settings.effort
    if effort == "auto":
        effort = "low" if settings.has_given_centers else "normal"
    if (solution := solve_directly(dataset, n_clusters, run)) is not None:
        return pad_clusters(solution, n_clusters)

    def refine(centers: np.ndarray) -> Solution:
        if dataset.metric == "cosine":
            centers = onto_sphere(centers)
        limits = settings.max_iter, settings.tol, settings.algorithm
        return refine_and_finish(dataset, centers, run, *limits, settings.has_given_centers)

    seeding = settings.init if isinstance(settings.init, str) else "k-means++"
    best = None
    for _ in range(1 if settings.n_init == "auto" else int(settings.n_init)):
        if effort == "low":
            solution = refine(starting_centers(dataset, n_clusters, settings.init, run))
        else:
            solution = refine(search_centers(dataset, n_clusters, seeding, run))
        if best is None or solution.error < best.error:
            best = solution
    assert best is not None
    return pad_clusters(best, n_clusters)
