"""A few weighted rows that stand for many."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.dataset import Dataset


class Summary(NamedTuple):
    """Weighted rows, and the error inside them, which no clustering of them can change."""

    dataset: Dataset
    inner_error: float = 0.0


def cell_summary(dataset: Dataset, n_cells: int, n_clusters: int, workers: Workers) -> Summary:
    """Return the centroids of about ``n_cells`` tree cells, split in order of their error."""
    tree = dataset.tree(n_clusters, workers)
    cells = tree.cells(n_cells)
    nodes = tree.arrays.nodes
    cells = cells[np.argsort(nodes["start"][cells])]
    summary = Dataset(tree.means(cells), nodes["weight"][cells], checked=True)
    return Summary(summary, float(nodes["error"][cells].sum()))


def label_summary(dataset: Dataset, labels: np.ndarray, n_cells: int, workers: Workers) -> Summary:
    """Return the centroid of the rows of each label that has any."""
    means, weights = dataset.means(labels, n_cells, workers), dataset.sizes(labels, n_cells)
    summary = Dataset(means[weights > 0], weights[weights > 0], checked=True)
    return Summary(summary, dataset.error(means, labels, workers))
