"""Dense rows for the search. Sparse rows are searched through a small random projection."""

from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.compile.threads import spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.importance import draw_important, importance_in
from centroidal._engine.data.run import Run
from centroidal._engine.moves.sparse_hartigan import move_sparse_rows
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._engine.scan.sparse_scan import sparse_labels

# The sketch has this many columns, and each sparse column adds to a few of them with a random
# sign, which keeps distances to within about a tenth.
SKETCH_COLUMNS = 128
_COPIES = 4


class DenseView(NamedTuple):
    """Dense rows that stand for a dataset: the dataset itself, or a sketch of some of its rows."""

    source: Dataset
    dataset: Dataset
    picks: np.ndarray | None = None

    def source_centers(self, centers: np.ndarray, run: Run) -> np.ndarray:
        """Carry the sketch's partition over to the rows, and improve it by Hartigan moves."""
        if self.picks is None:
            return centers
        source, k = self.source, len(centers)
        labels = nearest_labels(self.dataset.rows, centers, run.workers)
        if len(labels) < source.n_rows:
            sample = source.subset(self.picks, self.dataset.row_weights)
            labels = sparse_labels(source.rows, sample.means(labels, k), run.workers)
        move_sparse_rows(source.rows, source.weights, labels, k, run)
        return source.means(labels, k)

    def own_centers(self, centers: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Return the centres here of a solution for the source, with a label for each input row."""
        if self.picks is None:
            return centers
        labels = labels if self.source.is_counted is None else labels[self.source.is_counted]
        return self.dataset.means(labels[self.picks], len(centers))


def dense_view(dataset: Dataset, most_rows: int, rng: np.random.Generator) -> DenseView:
    """Return dense rows as they are, or a sketch of at most about ``most_rows`` sparse ones."""
    if not dataset.is_sparse:
        return DenseView(dataset, dataset)
    picks, weights = np.arange(dataset.n_rows), dataset.row_weights
    if dataset.n_rows > most_rows:
        labels = np.zeros(dataset.n_rows, np.int32)
        every_row = importance_in(dataset, labels, dataset.distances(dataset.mean[None], labels))
        picks, weights = draw_important(every_row, most_rows, rng)[:2]
    projection = _projection(dataset.n_columns, rng)
    sketch = np.empty((len(picks), projection.shape[1]))
    for start, stop in spans(len(picks), 2048):
        sketch[start:stop] = (dataset.rows[picks[start:stop]] @ projection).toarray()
    return DenseView(dataset, Dataset(sketch, weights, checked=True), picks)


def _projection(n_columns: int, rng: np.random.Generator) -> Any:
    from scipy import sparse  # slow to import, and only sparse rows need it

    if n_columns <= SKETCH_COLUMNS:
        return sparse.eye_array(n_columns, format="csr")
    width = SKETCH_COLUMNS // _COPIES
    targets = rng.integers(width, size=(n_columns, _COPIES)) + width * np.arange(_COPIES)
    signs = rng.choice([-1.0, 1.0], targets.size) / _COPIES**0.5
    starts = np.arange(0, targets.size + 1, _COPIES)
    return sparse.csr_array((signs, targets.ravel(), starts), shape=(n_columns, SKETCH_COLUMNS))
