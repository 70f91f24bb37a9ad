"""What is kept of sparse batches: a sparse mean for each cluster, and the rows since then."""

from typing import Any, NamedTuple

import numpy as np

from centroidal._chunks.cells import Cells
from centroidal._chunks.chunks import Chunk, joined
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import as_rows
from centroidal._engine.data.sparse_rows import squared_norms

# More waiting batches than this are joined, so that tiny batches take linear time.
_MOST_PIECES = 256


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
