"""Weighted cells that stand for many rows, and that can be merged without growing."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.sampling import random_rows
from centroidal._engine.data.sparse_rows import squared_norms
from centroidal._engine.data.summary import Summary, cell_summary, label_summary
from centroidal._engine.lloyd.empty_clusters import farthest_rows
from centroidal._engine.moves.seeding import kmeans_plusplus
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._plan.planner import suits_tree

# Merged cells are thinned from the first multiple of a chunk's cells to the second.
_MOST_CHUNKS, _THINNED_CHUNKS = 8, 3
_ROWS_PER_SEED = 4
_FAR_SHARE = 0.03
_FAR_ROUNDS = 2


class Cells(NamedTuple):
    """The centroid and weight of each cell, and the squared error inside all of them."""

    points: np.ndarray
    weights: np.ndarray
    inner_error: float = 0.0

    def summary(self, metric: str) -> Summary:
        """Return rows whose error, plus the inner one, is that of the cells' rows in ``metric``."""
        if metric != "cosine":
            return Summary(Dataset(self.points, self.weights), self.inner_error)
        # Unit rows pull on a centre as their mean direction does, weighted by the mean's length.
        is_dense = isinstance(self.points, np.ndarray)
        weights = self.weights * (
            np.linalg.norm(self.points, axis=1) if is_dense else np.sqrt(squared_norms(self.points))
        )
        inner_error = max(0.0, float((self.weights - weights).sum()))
        return Summary(Dataset(self.points, weights, metric), inner_error)


def no_cells(n_columns: int) -> Cells:
    """Return the cells of no rows."""
    return Cells(np.empty((0, n_columns)), np.empty(0))


def cells_of(dataset: Dataset, n_cells: int, run: Run) -> Cells:
    """Return at most about ``n_cells`` cells. That many distinct rows are kept exactly."""
    if (equal := dataset.group_equal(n_cells)) is not None:
        return Cells(dataset.take(equal[0]), dataset.sizes(equal[1], len(equal[0])))
    if suits_tree(dataset.shape):
        cells, error = cell_summary(dataset, n_cells, n_cells // 8, run.workers)
    else:
        cells, error = label_summary(
            dataset, _quantise(dataset, n_cells, run), n_cells, run.workers
        )
    return Cells(cells.take(slice(None)), np.array(cells.row_weights), error)


def _seeds(dataset: Dataset, count: int, run: Run) -> np.ndarray:
    """Return the centroids around at most ``count`` rows that k-means++ picks from a sample."""
    if dataset.n_rows > _ROWS_PER_SEED * count:
        picks = np.sort(random_rows(dataset, _ROWS_PER_SEED * count, run.rng))
        dataset = Dataset(dataset.values[picks], checked=True)
    owners = kmeans_plusplus(dataset, count, run)[1]
    return dataset.means(owners, count)[dataset.sizes(owners, count) > 0]


def _quantise(dataset: Dataset, n_cells: int, run: Run) -> np.ndarray:
    """Label the rows by cell. Half of the cells go to the rows that the others serve worst.

    Those are the outliers, and the small clusters that a sample misses.
    """
    workers, n_new = run.workers, n_cells // (2 * _FAR_ROUNDS)
    centers = _seeds(dataset, n_cells // 2, run)
    labels = nearest_labels(dataset.rows, centers, workers)
    errors = dataset.distances(centers, labels, workers)
    n_far = min(dataset.n_rows, max(_ROWS_PER_SEED * n_new, int(_FAR_SHARE * dataset.n_rows)))
    for _ in range(_FAR_ROUNDS):
        picks = np.sort(farthest_rows(errors * dataset.row_weights, n_far))
        far = dataset.subset(picks)
        seeds = _seeds(far, n_new, run)
        nearest = nearest_labels(far.rows, seeds, workers)
        distances = far.distances(seeds, nearest, workers)
        closer = distances < errors[picks]
        labels[picks[closer]] = len(centers) + nearest[closer]
        errors[picks[closer]] = distances[closer]
        centers, n_far = np.vstack([centers, seeds]), min(n_far, 2 * n_new)
    return labels


def pooled(*parts: Cells) -> Cells:
    """Return all the cells of the parts."""
    points, weights, errors = zip(*parts, strict=True)
    return Cells(np.concatenate(points), np.concatenate(weights), sum(errors))


def merged_cells(parts: list[Cells], n_cells: int, run: Run) -> Cells:
    """Pool cells, and thin them if they pass a few times the ``n_cells`` of one chunk."""
    cells = pooled(*parts)
    if len(cells.points) <= _MOST_CHUNKS * n_cells:
        return cells
    dataset = Dataset(cells.points, cells.weights, checked=True)
    thinned = cells_of(dataset, _THINNED_CHUNKS * n_cells, run)
    return thinned._replace(inner_error=thinned.inner_error + cells.inner_error)
