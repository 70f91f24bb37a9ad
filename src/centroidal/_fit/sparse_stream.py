"""A stream of sparse batches. No batch is made dense, and most work is on its own columns."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from centroidal._chunks.cells import Cells
from centroidal._chunks.chunks import CHUNK_VALUES, Chunk, joined
from centroidal._chunks.drift import DriftDetector
from centroidal._engine.compile.kernel import frozen
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import as_rows, metric_error
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.data.sparse_rows import center_norms_of, squared_norms
from centroidal._engine.lloyd.loop import onto_sphere
from centroidal._engine.scan.sparse_scan import sparse_nearest
from centroidal._fit.kmeans import fit_kmeans
from centroidal._fit.stream import Stream, find_k
from centroidal._methods.continuity import steady_order
from centroidal._plan.settings import KMeansSettings

# More waiting batches than this are joined, so that tiny batches take linear time.
_MOST_PIECES = 256
# Rows wait until there are the first number for each cluster. Long rows wait only until their
# values fill a chunk, and there are the second number.
_WAITING_PER_CLUSTER, _FEWEST_WAITING_PER_CLUSTER, _FEWEST_PLANNED = 1024, 16, 32
# New text never fits quite as well as the old, so slight drift is left to the searches that growth
# brings. A batch with this many times the usual error gets a search at once.
_FAR_BATCH = 1.25


def as_sparse(rows: Any, dtype: Any = None) -> Any:
    """Return rows in the CSR format that kernels take."""
    from scipy import sparse  # slow to import, and only sparse rows need it

    if isinstance(rows, np.ndarray) and rows.dtype == np.float16:  # SciPy has no such type
        rows = rows.astype(np.float32)
    return as_rows(sparse.csr_array(rows, dtype=dtype))


def label_sums(rows: Any, weights: np.ndarray, labels: np.ndarray, n_labels: int) -> Any:
    """Return the weighted sum of the rows of each label, as sparse rows."""
    from scipy import sparse

    places = labels, np.arange(len(labels), dtype=labels.dtype)
    return sparse.csr_array((weights, places), shape=(n_labels, len(labels))) @ rows


class SparseDigest(NamedTuple):
    """Sparse cells, and the rows that wait to become cells. Each change returns a new one."""

    cells: Cells
    waiting: tuple[Chunk, ...] = ()
    n_waiting: int = 0

    def with_rows(self, dataset: Dataset) -> "SparseDigest":
        """Let a copy of the rows wait: the caller may fill the same array with the next batch."""
        weights = dataset.weights.copy() if len(dataset.weights) else None
        waiting = (*self.waiting, Chunk(dataset.values.copy(), weights))
        if len(waiting) > _MOST_PIECES:
            waiting = (joined(*waiting),)
        return SparseDigest(self.cells, waiting, self.n_waiting + dataset.n_rows)

    @property
    def n_waiting_values(self) -> int:
        """The number of values that the waiting rows store."""
        return sum(chunk.rows.nnz for chunk in self.waiting)

    def all_cells(self) -> Cells:
        """Return the cells, with each waiting row as one more."""
        from scipy import sparse

        if not self.waiting:
            return self.cells
        rows, weights, _ = joined(*self.waiting)
        weights = np.ones(rows.shape[0]) if weights is None else weights
        points = as_rows(sparse.vstack([self.cells.points.astype(rows.dtype), rows], "csr"))
        return Cells(points, np.concatenate([self.cells.weights, weights]), self.cells.inner_error)

    def merged(self, labels: np.ndarray) -> "SparseDigest":
        """Return one cell for each label, given a label for each of `all_cells`."""
        points, weights, inner_error = self.all_cells()
        sizes = np.bincount(labels, weights)
        means = as_rows(label_sums(points, weights / sizes[labels], labels, len(sizes))[sizes > 0])
        sizes = sizes[sizes > 0]
        lost = weights @ squared_norms(points) - sizes @ squared_norms(means)
        return SparseDigest(Cells(means, sizes, inner_error + max(float(lost), 0.0)))

    def dataset(self) -> Dataset:
        """Return `all_cells` as Euclidean rows."""
        return Dataset(*self.all_cells()[:2], checked=True)


class SparseStream(Stream):
    """A `Stream` of CSR rows. It searches the waiting rows, and a mean for each earlier cluster."""

    _growth = 3.0  # it has no cells from which to mend the centres
    _digest: SparseDigest
    _norms: tuple[np.ndarray, np.ndarray] | None = None  # some centres, and their squared norms

    @classmethod
    def continuing(cls, stream: Stream) -> "SparseStream":
        """Return a stream that goes on from a dense one."""
        twin = cls.__new__(cls)
        vars(twin).update(vars(stream))
        twin._take_cells(stream._cells)
        twin._can_find_k, twin._samples = False, ()  # the criteria need real rows
        return twin

    def as_plain(self) -> dict[str, Any]:
        """Return the state as `Stream` does, marked as sparse."""
        is_merged = bool(self._digest.waiting)  # the criteria need real rows
        return super().as_plain() | {
            "is_sparse": True,
            "can_find_k": self._can_find_k and not is_merged,
        }

    def _cells_to_store(self) -> tuple[Cells, None]:
        return self._merged(Run(0, n_threads=1)).cells, None

    def _take_cells(self, cells: Cells, owners: np.ndarray | None = None) -> None:
        self._digest = SparseDigest(cells._replace(points=as_sparse(cells.points)))

    def _remember(self, dataset: Dataset) -> None:
        self._digest = self._digest.with_rows(dataset)

    def add(
        self, batch: Chunk, settings: KMeansSettings, run: Run
    ) -> tuple[Solution, Solution | None]:
        """Learn from a checked batch, as `Stream` does."""
        return super().add(batch._replace(rows=as_sparse(batch.rows)), settings, run)

    def _learn(
        self, dataset: Dataset, must_search: bool, settings: KMeansSettings, run: Run
    ) -> tuple[Solution | None, None]:
        self._remember(dataset)
        must_search = must_search or not self._follow_sparse(dataset, run)
        found = self._search_digest(settings, run) if must_search else None
        if self._is_full():
            if found is None:  # a last search among the rows
                self._search_digest(settings, run)
            self._digest, self._can_find_k = self._merged(run), False
        return found, None

    def _describe(self, batch: Chunk, run: Run, labels: np.ndarray | None = None) -> Solution:
        labels, errors = self._nearest(batch.rows, run)
        if batch.weights is not None:
            errors *= batch.weights
        error = metric_error(float(errors.sum()), self.metric)
        return Solution(self.centers, labels, error, self.sizes)  # too large to copy for each batch

    def _nearest(self, rows: Any, run: Run) -> tuple[np.ndarray, np.ndarray]:
        centers = self.centers
        if self._norms is None or self._norms[0] is not centers:
            self._norms = centers, center_norms_of(frozen(centers))
        return sparse_nearest(rows, centers, run.workers, self._norms[1])

    def _is_full(self) -> bool:
        n_rows, k = self._digest.n_waiting, max(len(self.centers), _FEWEST_PLANNED)
        return n_rows >= _WAITING_PER_CLUSTER * k or (
            n_rows >= _FEWEST_WAITING_PER_CLUSTER * k
            and self._digest.n_waiting_values >= CHUNK_VALUES
        )

    def _merged(self, run: Run) -> SparseDigest:
        """Return one cell for each cluster."""
        return self._digest.merged(self._nearest(self._digest.dataset().rows, run)[0])

    def _follow_sparse(self, dataset: Dataset, run: Run) -> bool:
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

    def _search_digest(self, settings: KMeansSettings, run: Run) -> Solution:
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
