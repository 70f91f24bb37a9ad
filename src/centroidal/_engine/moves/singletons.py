"""One cluster for each distinct row: where the PNN and iterative shrinking start."""

import numpy as np

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.compile.vectors import LANES
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import UNIT_WEIGHTS
from centroidal._engine.data.tree import KdTree
from centroidal._engine.moves.clusters import Clusters, with_boxes

# Boxes around blocks of centres pay off with at least this many centres and at most these columns.
_FEWEST_BOXED_CLUSTERS = 512
_MOST_BOXED_COLUMNS = 20

# Limits that keep a fit to minutes. Boxes prune well only over few columns.
_MOST_ROWS = 2_000_000
_MOST_PAIR_WORK = 2e11


def _neighbourly_order(rows: np.ndarray) -> np.ndarray:
    """Return an order of float64 rows in which neighbours are near each other."""
    rows = np.ascontiguousarray(rows[:, :_MOST_BOXED_COLUMNS])  # wider rows get no boxes
    return KdTree(rows, UNIT_WEIGHTS, frozen(rows[0]), LANES // 4, SERIAL).order


def distinct_rows(dataset: Dataset, method: str) -> tuple[Dataset, np.ndarray]:
    """Return the distinct rows in neighbourly order, and each row's place among them."""
    is_narrow = dataset.n_columns <= 3
    most = _MOST_ROWS if is_narrow else int((_MOST_PAIR_WORK / dataset.n_columns) ** 0.5)
    if (found := dataset.group_equal(most)) is None:
        raise ValueError(
            f"{method} takes time that grows with the square of the rows, and takes at most "
            f"{most:,} distinct rows of {dataset.n_columns} columns. Use KMeans, which applies "
            "the same idea to a summary."
        )
    firsts, groups = found
    rows, weights = dataset.take(firsts), dataset.sizes(groups, len(firsts))
    order = _neighbourly_order(rows)
    return Dataset(rows[order], weights[order], checked=True), np.argsort(order)[groups]


def boxed_if_useful(clusters: Clusters) -> Clusters:
    """Return the clusters, with boxes where those speed up the search."""
    n_slots, n_columns = clusters.centers.shape
    is_useful = n_slots >= _FEWEST_BOXED_CLUSTERS and n_columns <= _MOST_BOXED_COLUMNS
    return with_boxes(clusters) if is_useful else clusters
