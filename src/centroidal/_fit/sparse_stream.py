"""A stream of sparse batches. No batch is made dense, and most work is on its own columns."""

from dataclasses import replace
from typing import Any

import numpy as np

from centroidal._chunks.chunks import CHUNK_VALUES, Chunk
from centroidal._chunks.drift import DriftDetector
from centroidal._chunks.sparse_digest import SparseDigest, as_sparse, label_sums
from centroidal._engine.compile.kernel import frozen
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import metric_error
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.data.sparse_rows import center_norms_of
from centroidal._engine.lloyd.iteration import onto_sphere
from centroidal._engine.scan.sparse_scan import sparse_nearest
from centroidal._fit.kmeans import fit_kmeans
from centroidal._fit.stream import Stream, find_k
from centroidal._methods.continuity import steady_order
from centroidal._plan.settings import KMeansSettings

# Rows wait until there are the first number for each cluster. Long rows wait only until their
# values fill a chunk, and there are the second number.
_WAITING_PER_CLUSTER, _FEWEST_WAITING_PER_CLUSTER, _FEWEST_PLANNED = 1024, 16, 32
# New text never fits quite as well as the old, so slight drift is left to the searches that growth
# brings. A batch with this many times the usual error gets a search at once.
_FAR_BATCH = 1.25


class SparseStream(Stream):
    """A `Stream` of CSR rows. It searches the waiting rows, and a mean for each earlier cluster."""

    _digest: SparseDigest
    _norms: tuple[np.ndarray, np.ndarray] | None = None  # some centres, and their squared norms

    def __init__(self, n_columns: int, dtype: type, metric: str, rng: np.random.Generator) -> None:
        super().__init__(n_columns, dtype, metric, rng)
        self._make_sparse()

    @classmethod
    def continuing(cls, stream: Stream) -> "SparseStream":
        """Return a stream that goes on from a dense one."""
        twin = cls.__new__(cls)
        vars(twin).update(vars(stream))
        twin._make_sparse()
        return twin

    def as_plain(self) -> dict[str, Any]:
        """Return the state as `Stream` does, marked as sparse."""
        return super().as_plain() | {"is_sparse": True}

    def _make_sparse(self) -> None:
        cells, _, waiting, n_waiting = self._digest
        waiting = tuple(chunk._replace(rows=as_sparse(chunk.rows)) for chunk in waiting)
        cells = cells._replace(points=as_sparse(cells.points))
        self._digest = SparseDigest(cells, None, waiting, n_waiting)
        self._can_find_k &= not len(cells.weights)  # the criteria need real rows

    def resume(self, centers: np.ndarray, sizes: np.ndarray, error: float) -> None:
        """Start from a fitted model, of whose rows only the centres and their weights are known."""
        super().resume(centers, sizes, error)
        self._make_sparse()

    def add(self, batch: Chunk, settings: KMeansSettings, run: Run) -> Solution | None:
        """Learn from a checked batch. Return the result of the search, if there was one."""
        return super().add(batch._replace(rows=as_sparse(batch.rows)), settings, run)

    def describe(self, batch: Chunk, run: Run) -> Solution:
        """Return the centres, with the labels and the error of one checked batch."""
        labels, errors = self._nearest(as_sparse(batch.rows), run)
        if batch.weights is not None:
            errors *= batch.weights
        error = metric_error(float(errors.sum()), self.metric)
        return Solution(self.centers, labels, error, self.sizes)  # too large to copy for each batch

    def _nearest(self, rows: Any, run: Run) -> tuple[np.ndarray, np.ndarray]:
        centers = self.centers
        if self._norms is None or self._norms[0] is not centers:
            self._norms = centers, center_norms_of(frozen(centers))
        return sparse_nearest(rows, centers, run.workers, self._norms[1])

    def _is_full(self, settings: KMeansSettings) -> bool:
        n_rows, k = self._digest.n_waiting, max(len(self.centers), _FEWEST_PLANNED)
        return n_rows >= _WAITING_PER_CLUSTER * k or (
            n_rows >= _FEWEST_WAITING_PER_CLUSTER * k
            and self._digest.n_waiting_values >= CHUNK_VALUES
        )

    def _make_room(self, settings: KMeansSettings, run: Run) -> None:
        """Merge the waiting rows into one cell a cluster, after a last search among them."""
        if self._searched_weight < self.weight:
            self._search(settings, run)
        labels = self._nearest(self._digest.dataset().rows, run)[0]
        self._digest, self._can_find_k = self._digest.merged(labels), False

    def _follow(self, dataset: Dataset, run: Run) -> bool:
        k, weights = len(self.centers), dataset.row_weights
        labels, errors = self._nearest(dataset.rows, run)
        self._drift = self._drift.with_errors(metric_error(errors, self.metric), weights)
        if self._drift.has_drifted(k):
            return False
        sizes = self.sizes + dataset.sizes(labels, k)
        kept = np.divide(self.sizes, sizes, out=np.ones(k), where=sizes > 0)
        shares = label_sums(dataset.rows, weights / sizes[labels], labels, k).tocoo()
        self.centers, self.sizes = self.centers * kept.astype(self.centers.dtype)[:, None], sizes
        self.centers[shares.row, shares.col] += shares.data
        if self.metric == "cosine":
            onto_sphere(self.centers)
        return True

    def _search(self, settings: KMeansSettings, run: Run) -> Solution:
        old, cells = self.centers, self._digest.all_cells()
        dataset, inner_error = cells.summary(self.metric)
        if self._can_find_k:
            found = find_k(dataset, settings, run)
        elif (equal := dataset.group_equal(int(settings.n_clusters) - 1)) is not None:
            found = fit_kmeans(dataset, KMeansSettings(len(equal[0])), run.branch())
        elif len(old) != settings.n_clusters:
            found = fit_kmeans(dataset, settings, run.branch())
        else:
            found = self._improved(dataset, settings, run)
        order = steady_order(*_in_own_span(old, found.centers))
        self.centers = found.centers[order].astype(old.dtype, copy=False)
        self.sizes = np.bincount(found.labels, cells.weights, len(order))[order]
        error, rows_per_cluster = found.error + inner_error, self._n_rows / len(order)
        drift = DriftDetector.after(error, self.weight, max(rows_per_cluster, 1.0))
        self._drift = drift._replace(usual=_FAR_BATCH * drift.usual)
        self._searched_weight = self.weight
        return found

    def _improved(self, dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
        """Return a new search, or Lloyd steps from the present centres if those are better."""
        if not settings.is_classic:
            found = fit_kmeans(dataset, replace(settings, init=settings.seeding), run.branch())
            error = dataset.weighted_sum(self._nearest(dataset.rows, run)[1])
            if found.error < metric_error(error, self.metric):
                return found
        return fit_kmeans(dataset, replace(settings, init=self.centers, effort="low"), run.branch())


def _in_own_span(old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return both sets of centres with the same distances, in no more columns than centres."""
    both = np.vstack([old, new], dtype=np.float64)
    if len(both) < both.shape[1]:
        values, vectors = np.linalg.eigh(both @ both.T)
        both = vectors * np.sqrt(values.clip(0))
    return both[: len(old)], both[len(old) :]
