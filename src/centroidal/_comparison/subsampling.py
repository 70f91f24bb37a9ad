"""How much a method's clusters change from one random subsample to another."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from centroidal._comparison.labelling import Labelling, as_labelling
from centroidal._comparison.matching import Matching, match_centers
from centroidal._comparison.mixtures import is_mixture, match_mixtures
from centroidal._comparison.overlap import Overlap
from centroidal._comparison.rows import as_centers

# This many rows fix van Dongen's share to about a thousandth.
_MOST_PROBE_ROWS = 200_000
_NOISE_LABEL = -1


@dataclass(frozen=True)
class Stability:
    """The mean difference between clusterings of two subsamples; 0 is perfectly stable.

    Attributes
    ----------
    n_clusters : int
        The number of clusters; the median, if the method chooses its own.
    relative_centroid_index : float
        The share of clusters that are placed differently, from 0 to 1.
    van_dongen : float
        The normalised van Dongen index, from 0 to 1.
    """

    n_clusters: int
    relative_centroid_index: float
    van_dongen: float


class _Run(NamedTuple):
    model: Any
    labelling: Labelling
    n_clusters: int


class Subsamples:
    """Seeded subsamples of a table, the same for every estimator that is measured on them."""

    def __init__(
        self, X: Any, weights: Any, n_subsamples: Any, fraction: Any, random_state: Any
    ) -> None:
        if not isinstance(n_subsamples, int | np.integer) or n_subsamples < 2:
            raise ValueError(f"n_subsamples must be a whole number from 2, not {n_subsamples!r}")
        if not isinstance(fraction, int | float | np.floating) or not 0 < fraction <= 1:
            raise ValueError(f"fraction must be above 0 and at most 1, not {fraction!r}")
        self._table = X if hasattr(X, "shape") else np.asarray(X)
        self._n_rows = self._table.shape[0] if self._table.shape else 0
        if self._n_rows == 0:
            raise ValueError("X is empty")
        self._weights = None if weights is None else np.asarray(weights)
        if self._weights is not None and self._weights.shape != (self._n_rows,):
            raise ValueError(f"sample_weight must hold one weight for each of {self._n_rows} rows")
        self._size = max(1, round(fraction * self._n_rows))
        seeds = np.random.default_rng(random_state).integers(2**31, size=n_subsamples + 1)
        probe_seed, *self._seeds = seeds.tolist()
        self._probe = _draw(self._table, min(self._n_rows, _MOST_PROBE_ROWS), probe_seed)

    def check_room_for(self, n_clusters: Any) -> None:
        """Refuse more clusters than a subsample has rows."""
        if isinstance(n_clusters, int | np.integer) and n_clusters > self._size:
            raise ValueError(
                f"a subsample has {self._size:,} of the {self._n_rows:,} rows, too few for "
                f"{n_clusters} clusters; raise the fraction, or ask for fewer clusters"
            )

    def measure(self, estimator: Any) -> Stability:
        """Fit a copy of `estimator` to each subsample, and compare every pair of results."""
        self.check_room_for(estimator.get_params().get(k_parameter(estimator)))
        runs = [self._run(estimator, seed) for seed in self._seeds]
        differences = [_difference(a, b) for a, b in combinations(runs, 2)]
        relative_index, van_dongen = np.mean(differences, axis=0).tolist()
        n_clusters = sorted(run.n_clusters for run in runs)[len(runs) // 2]
        return Stability(n_clusters, relative_index, van_dongen)

    def _run(self, estimator: Any, seed: int) -> _Run:
        model = _seeded_copy(estimator, seed)
        rows = _draw(self._table, self._size, seed)
        if self._weights is None:
            model.fit(rows)
        else:
            weights = _draw(self._weights, self._size, seed)
            model.fit(rows, **{f"{_last_step_prefix(model)}sample_weight": weights})
        labelling = as_labelling(_label(model, rows, self._probe), noise_label=_NOISE_LABEL)
        centers = getattr(model, "cluster_centers_", getattr(model, "means_", None))
        return _Run(model, labelling, labelling.n_clusters if centers is None else len(centers))


def k_parameter(estimator: Any) -> str | None:
    """Return the name of the parameter that sets the number of clusters, if there is one."""
    names = (_last_step_prefix(estimator) + name for name in ("n_clusters", "n_components"))
    return next((name for name in names if name in estimator.get_params()), None)


def with_k(estimator: Any, n_clusters: int) -> Any:
    """Return an unfitted copy of `estimator` that looks for `n_clusters` clusters."""
    from sklearn.base import clone

    name = k_parameter(estimator)
    if name is None:
        raise ValueError(f"k_range needs n_clusters, which {type(estimator).__name__} lacks")
    return clone(estimator).set_params(**{name: n_clusters})


def _last_step_prefix(estimator: Any) -> str:
    return f"{estimator.steps[-1][0]}__" if hasattr(estimator, "steps") else ""


def _draw(table: Any, size: int, seed: int) -> Any:
    from sklearn.utils import resample

    return resample(table, replace=False, n_samples=size, random_state=seed)


def _seeded_copy(estimator: Any, seed: int) -> Any:
    from sklearn.base import clone

    unseeded = [
        name
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return clone(estimator).set_params(**dict.fromkeys(unseeded, seed))


def _label(model: Any, fitted_rows: Any, rows: Any) -> np.ndarray:
    """Label `rows` by prediction, or failing that as the nearest row that the model has seen."""
    from sklearn.neighbors import NearestNeighbors

    if hasattr(model, "predict"):
        return model.predict(rows)
    if hasattr(model, "steps"):
        before, model = model[:-1], model[-1]
        if len(before):
            fitted_rows, rows = before.transform(fitted_rows), before.transform(rows)
    search = NearestNeighbors(n_neighbors=1, metric=getattr(model, "metric", "euclidean"))
    nearest = search.fit(fitted_rows).kneighbors(rows, return_distance=False)
    return np.asarray(model.labels_)[nearest[:, 0]]


def _difference(a: _Run, b: _Run) -> tuple[float, float]:
    overlap = Overlap.of(a.labelling, b.labelling)
    matching = _match_models(a.model, b.model) or overlap.matching()
    return matching.index() / max(a.n_clusters, b.n_clusters, 1), overlap.van_dongen()


def _match_models(a: Any, b: Any) -> Matching | None:
    if is_mixture(a):
        return match_mixtures(a, b)
    if all(len(getattr(model, "cluster_centers_", ())) for model in (a, b)):
        return match_centers(as_centers(a, "the estimator"), as_centers(b, "the estimator"))
    return None
