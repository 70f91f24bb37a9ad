"""The default search: twice the centres, iterative shrinking, then targeted swaps."""

import numpy as np

from centroidal._engine.dataset import Dataset
from centroidal._engine.hartigan import move_rows
from centroidal._engine.nearest import nearest_labels
from centroidal._engine.partition import (
    Partition,
    compacted,
    copy_partition,
    live_centers,
    n_alive,
    new_partition,
    partition_error,
)
from centroidal._engine.run import Run
from centroidal._engine.seeding import kmeans_plusplus, random_rows
from centroidal._engine.shrinking import Variant, shrink
from centroidal._engine.splits import apply_splits, best_parents, grow, propose_splits
from centroidal._engine.summary import Summary, cell_summary

# Past this many columns, tree cells no longer follow the clusters.
MOST_TREE_COLUMNS = 4
_CELLS_PER_CLUSTER = 24
_FEWEST_CELLS = 400
# Sweeps while there are too many centres: enough to centre them, since half will go.
_EARLY_SWEEPS = 3
_MOST_SWEEPS = 50
# Moves end when a sweep gains less than this share of the error.
SMALL_GAIN = 2e-4
# Swaps end after this many rounds that gain less than that.
_IDLE_ROUNDS = 3
_MOST_ROUNDS = 12

FAST_SHRINKING = Variant(is_exact=True, update=0, is_lazy=True)


def summarise(dataset: Dataset, n_clusters: int, run: Run, detail: int = 1) -> Summary:
    """Return the rows that the search works on: tree cells where those help, or else all."""
    n_cells = detail * max(_CELLS_PER_CLUSTER * n_clusters, _FEWEST_CELLS)
    if dataset.n_columns > MOST_TREE_COLUMNS or dataset.n_rows < 2 * n_cells:
        return Summary(dataset)
    return cell_summary(dataset, n_cells, n_clusters, run.workers)


def seeded_partition(dataset: Dataset, count: int, seeding: str, run: Run) -> Partition:
    """Return a roughly centred partition into ``count`` clusters, or as many as the rows allow."""
    count = min(count, dataset.n_rows)
    if seeding == "random":
        centers = dataset.take(random_rows(dataset, count, run.rng))
        labels = nearest_labels(dataset.rows, centers, run.workers)
    else:
        labels = kmeans_plusplus(dataset, count, run)[1]
    partition = new_partition(dataset, labels, count)
    if seeding == "random":
        grow(partition, count, run)  # equal rows can be drawn twice
    move_rows(partition, run, _EARLY_SWEEPS)
    return partition


def settle(
    summary: Summary, partition: Partition, run: Run, small_gain: float = SMALL_GAIN
) -> float:
    """Make Hartigan moves until they gain little, and return the error."""
    error = partition_error(summary.dataset, partition, run.workers) + summary.inner_error
    return max(error - move_rows(partition, run, _MOST_SWEEPS, small_gain * error), 0.0)


def swap_room(n_clusters: int) -> int:
    """Return the most clusters that one round of swaps moves."""
    return 2 + n_clusters // 8


def swap_clusters(
    summary: Summary, partition: Partition, error: float, run: Run, idle_rounds: int = _IDLE_ROUNDS
) -> tuple[Partition, float]:
    """Split the clusters that gain most and remove as many that cost least, while that helps.

    The partition needs free slots: as many as it has, a round swaps at first.
    """
    n_clusters = n_alive(partition)
    n_swaps, n_idle = len(partition.clusters.counts) - n_clusters, 0
    for _ in range(_MOST_ROUNDS):
        if n_idle == idle_rounds or run.report("swap", error):
            break
        trial = copy_partition(partition)
        splits = propose_splits(trial, run)
        apply_splits(trial, splits, best_parents(splits.by_cluster["gain"], n_swaps))
        move_rows(trial, run, _EARLY_SWEEPS - 1)
        shrink(trial, n_clusters, FAST_SHRINKING)
        trial_error = settle(summary, trial, run)
        if trial_error > error * (1 - SMALL_GAIN):
            n_swaps, n_idle = (n_swaps + 1) // 2, n_idle + 1
        if trial_error < error:
            partition, error = trial, trial_error
    return partition, error


def search_partition(
    summary: Summary, n_clusters: int, seeding: str, run: Run
) -> tuple[Partition, float]:
    """Return a good partition of the summary, and its error."""
    partition = seeded_partition(summary.dataset, 2 * n_clusters, seeding, run)
    shrink(partition, n_clusters, FAST_SHRINKING)
    partition = compacted(partition, swap_room(n_clusters))
    return swap_clusters(summary, partition, settle(summary, partition, run), run)


def filled_centers(dataset: Dataset, centers: np.ndarray, n_clusters: int, run: Run) -> np.ndarray:
    """Add random rows to the centres of a search that was stopped before it had enough."""
    if len(centers) == n_clusters:
        return centers
    return np.vstack(
        [centers, dataset.take(random_rows(dataset, n_clusters - len(centers), run.rng))]
    )


def search_centers(dataset: Dataset, n_clusters: int, seeding: str, run: Run) -> np.ndarray:
    """Return centres that are ready for the last refinement on all rows."""
    partition = search_partition(summarise(dataset, n_clusters, run), n_clusters, seeding, run)[0]
    return filled_centers(dataset, live_centers(partition), n_clusters, run)
