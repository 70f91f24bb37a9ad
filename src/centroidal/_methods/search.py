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
from centroidal._engine.short_lists import Lister, lists_pay_off
from centroidal._engine.shrinking import Shrinker, Variant, shrink
from centroidal._engine.splits import apply_splits, best_parents, grow, propose_splits
from centroidal._engine.summary import Summary, cell_summary

# Past this many columns, tree cells no longer follow the clusters.
MOST_TREE_COLUMNS = 4
_CELLS_PER_CLUSTER = 24
_FEWEST_CELLS = 400
_SEEDS = 2
_SEED_ROWS = 8
_EARLY_SWEEPS = 3
_MOST_SWEEPS = 50
_SWEEPS_A_LIST = 4
SMALL_GAIN = 2e-4
_IDLE_ROUNDS = 3
_MOST_ROUNDS = 12
_PROMISE = 0.25

FAST_SHRINKING = Variant(is_exact=True, update=0, is_lazy=True)


def summarise(dataset: Dataset, n_clusters: int, run: Run, detail: int = 1) -> Summary:
    """Return the rows that the search works on: tree cells where those help, or else all."""
    n_cells = detail * max(_CELLS_PER_CLUSTER * n_clusters, _FEWEST_CELLS)
    if dataset.n_columns > MOST_TREE_COLUMNS or dataset.n_rows < 2 * n_cells:
        return Summary(dataset)
    return cell_summary(dataset, n_cells, n_clusters, run.workers)


class Search:
    """The steps of the search, on one summary and for about one number of clusters."""

    def __init__(self, summary: Summary, n_clusters: int, run: Run) -> None:
        self.dataset, self.inner_error = summary
        self.run = run
        self._lister = (
            Lister(self.dataset, run.workers) if lists_pay_off(self.dataset, n_clusters) else None
        )

    def error(self, partition: Partition) -> float:
        """Return the error of a partition, on the rows that the summary stands for."""
        return partition_error(partition, self.run.workers) + self.inner_error

    def partition_at(self, centers: np.ndarray, n_slots: int) -> Partition:
        """Return the partition of the rows by their nearest centres."""
        workers = self.run.workers
        if self._lister is None:
            return new_partition(
                self.dataset, nearest_labels(self.dataset.rows, centers, workers), n_slots
            )
        lists = self._lister.lists(centers)
        return new_partition(self.dataset, lists[:, 0], n_slots, lists, workers)

    def seed(self, count: int, seeding: str) -> Partition:
        """Return a roughly centred partition into ``count`` clusters, if the rows allow that."""
        dataset, run = self.dataset, self.run
        count = min(count, dataset.n_rows)
        if seeding == "random" or count * count * dataset.n_columns > 5e7:
            partition = self.partition_at(dataset.take(random_rows(dataset, count, run.rng)), count)
        elif self._lister is None:
            partition = new_partition(dataset, kmeans_plusplus(dataset, count, run)[1], count)
        else:
            sample = dataset.subset(
                random_rows(dataset, min(dataset.n_rows, max(1000, _SEED_ROWS * count)), run.rng)
            )
            partition = self.partition_at(
                sample.take(kmeans_plusplus(sample, count, run)[0]), count
            )
        grow(partition, count, run)  # equal rows can be drawn twice
        move_rows(partition, run, _EARLY_SWEEPS)
        return partition

    def refresh(self, partition: Partition) -> None:
        """Make the short lists anew, if there are any."""
        if self._lister is not None and not self.run.stopped:
            self._lister.refresh(partition)

    def settle(self, partition: Partition, small_gain: float = SMALL_GAIN) -> float:
        """Make Hartigan moves until they gain little, and return the error."""
        error = self.error(partition)
        if self._lister is not None:
            self._lister.heed(error)
            self.refresh(partition)
        return max(error - move_rows(partition, self.run, _MOST_SWEEPS, small_gain * error), 0.0)

    def swap(
        self, partition: Partition, error: float, idle_rounds: int = _IDLE_ROUNDS
    ) -> tuple[Partition, float]:
        """Split the clusters that gain most and remove as many that cost least, while that helps.

        A round swaps at most as many clusters as the partition has free slots.
        """
        n_clusters, run = n_alive(partition), self.run
        n_swaps, n_idle = len(partition.clusters.counts) - n_clusters, 0
        cheapest = Shrinker(partition, FAST_SHRINKING).removal_costs().min()
        for _ in range(_MOST_ROUNDS):
            if n_idle == idle_rounds or run.report("swap", error):
                break
            splits = propose_splits(partition, run)
            gains = splits.by_cluster["gain"]
            if gains.max() <= _PROMISE * cheapest:
                break
            trial = copy_partition(partition)
            apply_splits(trial, splits, best_parents(gains, n_swaps))
            move_rows(trial, run, _EARLY_SWEEPS - 1)
            shrink(trial, n_clusters, FAST_SHRINKING)
            trial_error = self.settle(trial)
            if trial_error > error * (1 - SMALL_GAIN):
                n_swaps, n_idle = (n_swaps + 1) // 2, n_idle + 1
            if trial_error < error:
                partition, error = trial, trial_error
        return partition, error

    def solve(self, n_clusters: int, seeding: str) -> tuple[Partition, float]:
        """Return a good partition, and its error."""
        partition = self.seed(int(_SEEDS * n_clusters), seeding)
        shrink(partition, n_clusters, FAST_SHRINKING)
        partition = compacted(partition, swap_room(n_clusters))
        return self.swap(partition, self.settle(partition))


def swap_room(n_clusters: int) -> int:
    """Return the most clusters that one round of swaps moves."""
    return 2 + n_clusters // 8


def filled_centers(dataset: Dataset, centers: np.ndarray, n_clusters: int, run: Run) -> np.ndarray:
    """Add random rows to the centres of a search that was stopped before it had enough."""
    if len(centers) == n_clusters:
        return centers
    return np.vstack(
        [centers, dataset.take(random_rows(dataset, n_clusters - len(centers), run.rng))]
    )


def search_centers(dataset: Dataset, n_clusters: int, seeding: str, run: Run) -> np.ndarray:
    """Return centres that are ready for the last refinement on all rows."""
    if n_clusters == 1:
        return dataset.mean[None]
    searched = dataset.dense(run.rng)
    partition = Search(summarise(searched, n_clusters, run), n_clusters, run).solve(
        n_clusters, seeding
    )[0]
    return dataset.lift(
        searched, filled_centers(searched, live_centers(partition), n_clusters, run), run
    )
