"""One fit of the default method, as the estimator and the command both run it."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from centroidal._engine.dataset import Dataset
from centroidal._engine.finish import pad_clusters, refine_and_finish, solve_directly
from centroidal._engine.lloyd import onto_sphere
from centroidal._engine.run import Run
from centroidal._engine.solution import Solution
from centroidal._methods.classic import Init, checked_centers, is_array, starting_centers
from centroidal._methods.evolution import evolve
from centroidal._methods.search import search_centers
from centroidal._selection.curve import limits_for
from centroidal._selection.descent import find_k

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
    def seeding(self) -> str:
        """How a search seeds its own solutions."""
        return self.init if isinstance(self.init, str) else "k-means++"

    @property
    def has_given_centers(self) -> bool:
        """Whether ``init`` is an array."""
        return is_array(self.init)


def fit_kmeans(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    """Cluster the dataset."""
    if settings.n_clusters == "auto":
        return _fit_unknown_k(dataset, settings, run)
    n_clusters = int(settings.n_clusters)
    if settings.has_given_centers:
        checked_centers(settings.init, n_clusters, dataset)
    solution = solve_directly(dataset, n_clusters, run) or _fit_known_k(dataset, settings, run)
    return pad_clusters(solution, n_clusters)


def _refine(dataset: Dataset, centers: np.ndarray, settings: KMeansSettings, run: Run) -> Solution:
    if dataset.metric == "cosine":
        centers = onto_sphere(centers)
    limits = settings.max_iter, settings.tol, settings.algorithm
    return refine_and_finish(dataset, centers, run, *limits, settings.has_given_centers)


def _starts(dataset: Dataset, settings: KMeansSettings, run: Run) -> Iterator[np.ndarray]:
    """Yield the centres of each attempt, ready for Lloyd's algorithm."""
    n_clusters, init, n_init = int(settings.n_clusters), settings.init, settings.n_init
    if settings.effort == "low" or (settings.effort == "auto" and settings.has_given_centers):
        if settings.has_given_centers:
            n_init = 1
        elif n_init == "auto":
            n_init = 1 if init == "k-means++" else 10
        for _ in range(int(n_init)):
            yield starting_centers(dataset, n_clusters, init, run)
        return
    if not isinstance(init, str):
        yield starting_centers(dataset, n_clusters, init, run)
    for _ in range(1 if n_init == "auto" else int(n_init)):
        yield search_centers(dataset, n_clusters, settings.seeding, run)


def _fit_known_k(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    starts = _starts(dataset, settings, run)
    best = _refine(dataset, next(starts), settings, run)
    while not run.stopped and (centers := next(starts, None)) is not None:
        best = min(best, _refine(dataset, centers, settings, run), key=attrgetter("error"))
    return _raise_effort(dataset, best, settings, run)


def _raise_effort(dataset: Dataset, best: Solution, settings: KMeansSettings, run: Run) -> Solution:
    if settings.effort != "high" or run.stopped or len(best.centers) == 1:
        return best
    centers = evolve(dataset, best.centers, settings.seeding, run)
    return min(best, _refine(dataset, centers, settings, run), key=attrgetter("error"))


def _fit_unknown_k(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    if not isinstance(settings.init, str):
        raise ValueError('init must be "k-means++" or "random" when n_clusters is "auto".')
    limits = limits_for(dataset, settings.k_range, settings.criterion)
    searched = dataset.dense(run.rng)
    curve = find_k(searched, limits, settings.criterion, settings.init, run)
    solution = solve_directly(dataset, curve.best_k, run)
    if solution is None:
        centers = dataset.lift(searched, curve.centers, run)
        solution = _raise_effort(dataset, _refine(dataset, centers, settings, run), settings, run)
    return curve.annotate(solution)
