"""Checked rows with their weights, and what is built from them once."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import SERIAL, Workers
from centroidal._engine.data.distances import (
    UNIT_WEIGHTS,
    measure,
    own_distances,
)
from centroidal._engine.data.duplicates import group_equal_rows
from centroidal._engine.data.rows import (
    LARGEST_VALUE,
    SMALLEST_VALUE,
    as_rows,
    as_weights,
    center_type,
    check_finite,
    is_sparse,
    unit_rows,
)
from centroidal._engine.data.sparse_rows import sparse_own_distances, sparse_sums
from centroidal._engine.data.sums import cluster_sums
from centroidal._engine.data.tree import KdTree

METRICS = ("euclidean", "cosine")


class Shape(NamedTuple):
    """All that a plan knows of the data."""

    n_rows: int
    n_columns: int
    is_sparse: bool = False
    metric: str = "euclidean"


class Dataset:
    """Dense rows of positive weight. Sparse rows give a `SparseDataset`.

    Rows of weight 0 are set aside, and only the finishing step labels them. Under the cosine
    metric the rows have length 1. ``rows`` and ``weights`` are in the form that kernels take.
    """

    is_sparse = False

    def __new__(cls, rows: Any, *args: Any, **kwargs: Any) -> "Dataset":
        """Pick the class that suits the rows."""
        return super().__new__(SparseDataset if is_sparse(rows) else cls)

    def __init__(
        self,
        rows: Any,
        weights: Any = None,
        metric: str = "euclidean",
        *,
        checked: bool = False,
        defers_check: bool = False,
    ) -> None:
        if not checked:
            rows, weights = _check_form(rows, weights, metric)
        # Kernels cannot see a NaN in float16, nor one among rows that are set aside or rescaled.
        can_defer = metric == "euclidean" and weights is None and rows.dtype != np.float16
        self._is_checked = checked or not (defers_check and can_defer)
        if self._is_checked and not checked:
            _check_values(rows)
            rows = unit_rows(rows, weights) if metric == "cosine" else rows
        self.metric = metric
        self.center_type = center_type(rows)
        self.n_input_rows = rows.shape[0]
        self.is_counted = None if weights is None or weights.all() else weights > 0
        if self.is_counted is not None:
            self.weightless_rows = rows[~self.is_counted]
            rows, weights = rows[self.is_counted], weights[self.is_counted]
        self.values = rows
        self.rows = rows if self.is_sparse else frozen(rows)
        self.weights = UNIT_WEIGHTS if weights is None else frozen(weights, np.float64)
        self.n_rows, self.n_columns = rows.shape
        self._tree: KdTree | None = None

    def check_values(
        self, unless_fine: np.ndarray | None = None, workers: Workers = SERIAL
    ) -> None:
        """Make the check of the values that ``defers_check`` put off, to save a pass.

        A caller whose own pass checks every row gives a sample, which rules out tiny values.
        """
        if self._is_checked:
            return
        if (
            unless_fine is None
            or not SMALLEST_VALUE <= float(np.abs(unless_fine).max()) <= LARGEST_VALUE
        ):
            _check_values(self.values, workers)
        self._is_checked = True

    @property
    def shape(self) -> Shape:
        """The size and kind of the rows."""
        return Shape(self.n_rows, self.n_columns, self.is_sparse, self.metric)

    @cached_property
    def row_weights(self) -> np.ndarray:
        """One weight for each row, also where all are 1."""
        return self.weights if len(self.weights) else frozen(np.ones(self.n_rows))

    @cached_property
    def total_weight(self) -> float:
        """The sum of the weights."""
        return float(self.weights.sum()) if len(self.weights) else float(self.n_rows)

    @cached_property
    def origin(self) -> np.ndarray:
        """A point among the rows. Sums start from it, so a large offset costs no digits."""
        sample = self.take(slice(None, None, max(1, self.n_rows // 15)))
        return frozen(np.sort(sample, axis=0)[len(sample) // 2])

    @cached_property
    def mean(self) -> np.ndarray:
        """The weighted mean of the rows."""
        if self._tree is not None:
            return self._tree.means(np.zeros(1, np.int64))[0]
        return self.means(np.zeros(self.n_rows, np.int32), 1)[0]

    @cached_property
    def total_error(self) -> float:
        """The weighted sum of squared distances to the mean."""
        if self._tree is not None:
            return float(self._tree.arrays.nodes["error"][0])
        return self.error(self.mean[None], np.zeros(self.n_rows, np.int32))

    @property
    def mean_variance(self) -> float:
        """The mean variance of the columns, which is the unit of scikit-learn's ``tol``."""
        return self.total_error / (self.total_weight * self.n_columns)

    def _pick(self, picks: Any) -> Any:
        is_numbers = isinstance(picks, np.ndarray) and picks.dtype.kind == "i"
        # On narrow rows, take is many times faster than indexing.
        return (
            self.values.take(picks, axis=0)
            if is_numbers and not self.is_sparse
            else self.values[picks]
        )

    def take(self, picks: Any) -> np.ndarray:
        """Return a dense float64 copy of the picked rows."""
        return np.array(self._pick(picks), dtype=np.float64)

    def subset(self, picks: Any, weights: np.ndarray | None = None) -> "Dataset":
        """Return the picked rows, with their own weights or with new ones."""
        if weights is None and len(self.weights):
            weights = self.weights[picks]
        return Dataset(self._pick(picks), weights, self.metric, checked=True)

    def with_weightless(self, counted: np.ndarray, weightless: np.ndarray) -> np.ndarray:
        """Return one value for each input row, from those of the rows with and without weight."""
        assert self.is_counted is not None
        values = np.empty(self.n_input_rows, counted.dtype)
        values[self.is_counted], values[~self.is_counted] = counted, weightless
        return values

    def weighted_sum(self, values: np.ndarray) -> float:
        """Return the sum of one value for each row, times the row's weight."""
        return float((values * self.weights if len(self.weights) else values).sum())

    def sizes(self, labels: np.ndarray, n_clusters: int) -> np.ndarray:
        """Return each cluster's weight."""
        weights = self.weights if len(self.weights) else None
        return np.bincount(labels, weights, n_clusters).astype(np.float64)

    def means(self, labels: np.ndarray, n_clusters: int, workers: Workers = SERIAL) -> np.ndarray:
        """Return each cluster's centroid, or the origin for an empty one."""
        labels, wanted = np.asarray(labels, np.int32), np.ones(n_clusters, bool)
        sums, sizes = cluster_sums(self.rows, self.weights, labels, wanted, self.origin, workers)
        return self.origin + sums / np.where(sizes > 0, sizes, 1.0)[:, None]

    def distances(
        self, centers: np.ndarray, labels: np.ndarray, workers: Workers = SERIAL
    ) -> np.ndarray:
        """Return each row's squared distance to its own centre."""
        return own_distances(self.rows, centers, labels, workers)

    def error(self, centers: np.ndarray, labels: np.ndarray, workers: Workers = SERIAL) -> float:
        """Return the weighted sum of each row's squared distance to its own centre."""
        return measure(self.rows, self.weights, centers, labels, workers)

    def tree(self, n_clusters: int, workers: Workers) -> KdTree:
        """Return the kd-tree over the rows, built at first use to suit about this many clusters."""
        if self._tree is None:
            # Leaves grow with the clusters, which keeps the time linear in the number of rows.
            leaf_rows = max(32, self.n_rows // (64 * max(n_clusters, 64)))
            if n_clusters <= 32:  # in so short a fit, later rounds of splitting are a large share
                leaf_rows = min(leaf_rows, max(8, self.n_rows // 300))
            self._tree = KdTree(self.values, self.weights, self.origin, leaf_rows, workers)
        return self._tree

    def group_equal(self, most: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the first row of each equal set and each row's set; None above ``most`` sets."""
        # The usual case needs no kernel: the head of the first column already varies enough.
        is_short = most < min(self.n_rows, 500)
        if is_short and len(set(self.values[: 2 * most + 8, 0].tolist())) > most:
            return None
        return group_equal_rows(self.rows, most)

    def merge_equal(self) -> tuple["Dataset", np.ndarray]:
        """Return the distinct rows with their summed weights, and each row's place among them."""
        firsts, groups = self.group_equal(self.n_rows)  # type: ignore[misc]
        return self.subset(firsts, self.sizes(groups, len(firsts))), groups


class SparseDataset(Dataset):
    """Rows in SciPy's CSR format."""

    is_sparse = True

    @cached_property
    def origin(self) -> np.ndarray:
        """Zero, since any other origin would fill the rows."""
        return frozen(np.zeros(self.n_columns))

    def take(self, picks: Any) -> np.ndarray:
        """Return a dense float64 copy of the picked rows."""
        return np.asarray(self.values[picks].astype(np.float64).toarray())

    def means(self, labels: np.ndarray, n_clusters: int, workers: Workers = SERIAL) -> np.ndarray:
        """Return each cluster's centroid, or zero for an empty one."""
        sums = sparse_sums(self.rows, self.weights, labels, n_clusters)
        sizes = self.sizes(labels, n_clusters)
        sums /= np.where(sizes > 0, sizes, 1.0)[:, None]
        return sums

    def distances(
        self, centers: np.ndarray, labels: np.ndarray, workers: Workers = SERIAL
    ) -> np.ndarray:
        """Return each row's squared distance to its own centre."""
        return sparse_own_distances(self.rows, centers, labels)

    def error(self, centers: np.ndarray, labels: np.ndarray, workers: Workers = SERIAL) -> float:
        """Return the weighted sum of each row's squared distance to its own centre."""
        return self.weighted_sum(self.distances(centers, labels))

    def group_equal(self, most: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Group the rows by two random projections, which differ for different rows."""
        directions = np.random.default_rng(0).normal(size=(self.n_columns, 2))
        return group_equal_rows(frozen(self.rows @ directions), most)


def _check_form(rows: Any, weights: Any, metric: str) -> tuple[Any, np.ndarray | None]:
    if metric not in METRICS:
        raise ValueError(f"metric must be one of {METRICS}, not {metric!r}.")
    rows = as_rows(rows)
    if rows.shape[0] == 0:
        raise ValueError("There are no rows to cluster.")
    weights = as_weights(weights, rows.shape[0])
    if weights is not None and not weights.any():
        raise ValueError("Every sample_weight is zero: at least one must be a non-zero number.")
    return rows, weights


def _check_values(rows: Any, workers: Workers = SERIAL) -> None:
    if 0 < check_finite(rows, workers=workers) < SMALLEST_VALUE:
        raise ValueError("The values are too small to square. Rescale the data.")
