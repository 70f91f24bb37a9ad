"""The steps that the default searches are made of: seed, move rows, and shrink."""

import copy

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.sampling import random_rows
from centroidal._engine.data.summary import Summary, cell_summary
from centroidal._engine.moves.hartigan import move_rows, suits_threads
from centroidal._engine.moves.parallel_shrinking import (
    removal_costs,
    replace_empty_lists,
    shrink_in_rounds,
)
from centroidal._engine.moves.partition import (
    Partition,
    compacted,
    live_centers,
    n_alive,
    new_partition,
    partition_error,
)
from centroidal._engine.moves.seeding import kmeans_plusplus, sampled_plusplus
from centroidal._engine.moves.short_lists import ShortLists
from centroidal._engine.moves.shrinking import Shrinker, Variant, shrink
from centroidal._engine.moves.splits import grow
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._plan.steps import SearchPlan, SummaryPlan

# Moves nearly always stop gaining long before this.
_MOST_SWEEPS = 50

FAST_SHRINKING = Variant(is_exact=True, update=0, is_lazy=True)


def summarize(dataset: Dataset, plan: SummaryPlan, n_clusters: int, run: Run) -> Summary:
    """Return the rows that a search works on, from dense ones."""
    if plan.tree_cells:
        return cell_summary(dataset, plan.tree_cells, n_clusters, run.workers)
    return Summary(dataset)


def swap_room(n_clusters: int) -> int:
    """Return the most clusters that one round of swaps moves."""
    return 2 + n_clusters // 8


class Steps:
    """The steps of a search, on one summary and for about one number of clusters."""

    def __init__(self, summary: Summary, plan: SearchPlan, n_clusters: int, run: Run) -> None:
        self.dataset, self.inner_error = summary
        self.plan, self.run = plan, run
        self.centers_so_far = np.empty((0, self.dataset.n_columns))  # in case time runs out
        self.suspects_fault = False  # as the last swaps ended
        self._lists = (
            ShortLists(self.dataset, n_clusters, run.workers, plan.most_misses)
            if plan.short_lists
            else None
        )

    def on(self, run: Run) -> "Steps":
        """Return the same steps for another thread's run."""
        twin = copy.copy(self)
        twin.run, twin._lists = run, copy.copy(self._lists)
        return twin

    def announce(self) -> None:
        """Say that the search has begun, where seeding takes long."""
        if self._lists is not None:
            self.run.report("seed", self._lists.total_error + self.inner_error)

    def error(self, partition: Partition) -> float:
        """Return the error of a partition, on the rows that the summary stands for."""
        return partition_error(partition, self.run.workers) + self.inner_error

    def partition_at(self, centers: np.ndarray, n_slots: int) -> Partition:
        """Return the partition of the rows by their nearest centres."""
        dataset, workers = self.dataset, self.run.workers
        if self._lists is None:
            return new_partition(dataset, nearest_labels(dataset.rows, centers, workers), n_slots)
        lists = self._lists.lists(centers, self.run)
        partition = new_partition(dataset, lists[:, 0], n_slots, lists, workers)
        if self._lists.raise_precision_if_needed(self.error(partition)):
            return self.partition_at(centers, n_slots)
        replace_empty_lists(partition)
        return partition

    def seed(self, count: int) -> Partition:
        """Return a roughly centred partition into ``count`` clusters, if the rows allow that."""
        dataset, run = self.dataset, self.run
        count = min(count, dataset.n_rows)
        if self.plan.seeding == "random":
            partition = self.partition_at(dataset.take(random_rows(dataset, count, run.rng)), count)
        elif self._lists is None:
            partition = new_partition(dataset, kmeans_plusplus(dataset, count, run)[1], count)
        else:
            self.centers_so_far = sampled_plusplus(dataset, count, run)
            partition = self.partition_at(self.centers_so_far, count)
            self.keep_centers(partition)
        if 10 * n_alive(partition) < 9 * count:  # equal rows can be drawn twice
            grow(partition, count, run)
        move_rows(partition, run, self.plan.early_sweeps)
        return partition

    def keep_centers(self, partition: Partition) -> None:
        """Remember the centres, if time could run out before there are better ones."""
        if self.run.has_deadline:
            self.centers_so_far = live_centers(partition)

    def refresh(self, partition: Partition) -> None:
        """Make the short lists anew, if there are any."""
        if self._lists is not None and not self.run.stopped:
            self._lists.refresh(partition, self.run)

    def settle(
        self, partition: Partition, small_gain: float | None = None, has_fresh_lists: bool = False
    ) -> float:
        """Make Hartigan moves until they gain little, and return the error."""
        error = self.error(partition)
        if self._lists is not None:
            self._lists.raise_precision_if_needed(error)
        if not has_fresh_lists:
            self.refresh(partition)
        gain = move_rows(
            partition, self.run, _MOST_SWEEPS, (small_gain or self.plan.small_gain) * error
        )
        # After a great fall, the difference has too few digits.
        return error - gain if gain < error / 2 else self.error(partition)

    def removal_costs(self, partition: Partition) -> np.ndarray:
        """Return the clusters' removal costs, the lowest first."""
        if suits_threads(partition):
            costs = removal_costs(partition, self.run)
        else:
            costs = Shrinker(partition, FAST_SHRINKING).removal_costs()
        return np.sort(costs)[: n_alive(partition)]

    def shrink(self, partition: Partition, n_clusters: int) -> np.ndarray:
        """Shrink to ``n_clusters``, and return about their removal costs, the lowest first."""
        if suits_threads(partition) and n_alive(partition) > n_clusters:
            costs = shrink_in_rounds(partition, n_clusters, self.run)
        else:
            costs = shrink(partition, n_clusters, FAST_SHRINKING).removal_costs()
        return np.sort(costs)[: n_alive(partition)]

    def reduce(self, partition: Partition, n_clusters: int) -> Partition:
        """Return the partition shrunk to ``n_clusters``, with room for swaps."""
        self.shrink(partition, n_clusters)
        partition = compacted(
            partition, max(0, n_clusters - n_alive(partition)) + swap_room(n_clusters)
        )
        grow(partition, n_clusters, self.run)
        self.keep_centers(partition)
        return partition
