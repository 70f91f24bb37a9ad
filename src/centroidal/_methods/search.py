"""The default search: twice the centres, iterative shrinking, then targeted swaps."""

import copy
from typing import NamedTuple

import numpy as np

from centroidal._engine.dataset import Dataset
from centroidal._engine.distances import FEWEST_VECTOR_COLUMNS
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
from centroidal._engine.seeding import kmeans_plusplus, random_rows, sampled_plusplus
from centroidal._engine.short_lists import Lister, lists_pay_off
from centroidal._engine.shrinking import Shrinker, Variant, shrink
from centroidal._engine.splits import apply_splits, best_parents, grow, propose_splits
from centroidal._engine.summary import Summary, cell_summary

# With fewer cells, the summary's best clustering drifts away from that of the rows.
_CELLS_PER_CLUSTER = 24
_FEWEST_CELLS = 400
_MOST_SWEEPS = 50
_MOST_ROUNDS = 16
# If no split gains even this share of the cheapest removal, the clusters are well apart and no
# swap can help.
_NO_HOPE = 0.25
# A removal that costs less than this share of the median one suggests a fault.
_FAULTY_COST = 0.25
# Over many columns, this many rounds may look for such a fault in vain.
_TRIES = 3
# From this many multiply-adds a pass, the search is thrifty.
_HEAVY_WORK = 3e9
# A thrifty search starts on a sample of this many rows a cluster, if it has three times as many.
_SAMPLED_ROWS = 100


class _Pace(NamedTuple):
    seeds: float  # centres at first, for each one wanted
    early_sweeps: int  # while there are too many centres: enough to centre them, as many will go
    small_gain: float  # moves end when a sweep gains less than this share of the error
    small_swap_gain: float  # a round of swaps that gains less than this share is idle


_USUAL, _THRIFTY = _Pace(2.0, 3, 2e-4, 1e-3), _Pace(1.5, 2, 4e-4, 5e-3)

FAST_SHRINKING = Variant(is_exact=True, update=0, is_lazy=True)


def summarise(dataset: Dataset, n_clusters: int, run: Run, detail: int = 1) -> Summary:
    """Return the rows that the search works on: tree cells where those help, or else all."""
    n_cells = detail * max(_CELLS_PER_CLUSTER * n_clusters, _FEWEST_CELLS)
    if dataset.n_columns >= FEWEST_VECTOR_COLUMNS or dataset.n_rows < 2 * n_cells:
        return Summary(dataset)
    return cell_summary(dataset, n_cells, n_clusters, run.workers)


def swap_room(n_clusters: int) -> int:
    """Return the most clusters that one round of swaps moves."""
    return 2 + n_clusters // 8


def is_heavy(dataset: Dataset, n_clusters: int) -> bool:
    """Return whether passes over all rows are dear. Reading a row costs like 400 centres."""
    work = dataset.n_rows * dataset.n_columns * (n_clusters + 400)
    return dataset.n_columns >= FEWEST_VECTOR_COLUMNS and work > _HEAVY_WORK


def _removal_costs(shrinker: Shrinker) -> tuple[float, float]:
    """Return the lowest and the median removal cost."""
    costs = np.sort(shrinker.removal_costs())
    return costs[0], costs[shrinker.n_alive // 2]


class Search:
    """The steps of the search, on one summary and for about one number of clusters."""

    def __init__(self, summary: Summary, n_clusters: int, run: Run) -> None:
        self.dataset, self.inner_error = summary
        self.run = run
        self._pace = _THRIFTY if is_heavy(self.dataset, n_clusters) else _USUAL
        is_listed = lists_pay_off(self.dataset, n_clusters)
        self._lister = Lister(self.dataset, n_clusters, run.workers) if is_listed else None

    def on(self, run: Run) -> "Search":
        """Return the same search for another thread's run."""
        twin = copy.copy(self)
        twin.run, twin._lister = run, copy.copy(self._lister)
        return twin

    def error(self, partition: Partition) -> float:
        """Return the error of a partition, on the rows that the summary stands for."""
        return partition_error(partition, self.run.workers) + self.inner_error

    def partition_at(self, centers: np.ndarray, n_slots: int) -> Partition:
        """Return the partition of the rows by their nearest centres."""
        dataset, workers = self.dataset, self.run.workers
        if self._lister is None:
            return new_partition(dataset, nearest_labels(dataset.rows, centers, workers), n_slots)
        lists = self._lister.lists(centers, workers)
        partition = new_partition(dataset, lists[:, 0], n_slots, lists, workers)
        if self._lister.heed(self.error(partition)):
            return self.partition_at(centers, n_slots)
        return partition

    def seed(self, count: int, seeding: str) -> Partition:
        """Return a roughly centred partition into ``count`` clusters, if the rows allow that."""
        dataset, run = self.dataset, self.run
        count = min(count, dataset.n_rows)
        if seeding == "random":
            partition = self.partition_at(dataset.take(random_rows(dataset, count, run.rng)), count)
        elif self._lister is None:
            partition = new_partition(dataset, kmeans_plusplus(dataset, count, run)[1], count)
        else:
            partition = self.partition_at(sampled_plusplus(dataset, count, run), count)
        if 10 * n_alive(partition) < 9 * count:  # equal rows can be drawn twice
            grow(partition, count, run)
        move_rows(partition, run, self._pace.early_sweeps)
        return partition

    def refresh(self, partition: Partition) -> None:
        """Make the short lists anew, if there are any."""
        if self._lister is not None and not self.run.stopped:
            self._lister.refresh(partition, self.run.workers)

    def settle(self, partition: Partition, small_gain: float | None = None) -> float:
        """Make Hartigan moves until they gain little, and return the error."""
        error = self.error(partition)
        if self._lister is not None:
            self._lister.heed(error)
        self.refresh(partition)
        gain = move_rows(
            partition, self.run, _MOST_SWEEPS, (small_gain or self._pace.small_gain) * error
        )
        # After a great fall, the difference has too few digits.
        return error - gain if gain < error / 2 else self.error(partition)

    def _trial(
        self, partition: Partition, n_swaps: int, least_gain: float, hunts: bool
    ) -> Partition | None:
        """Return a copy with up to ``n_swaps`` more clusters, if a split gains ``least_gain``.

        Over many columns, a small group without a centre can be scattered over dozens of clusters,
        where no split gains much. A hunt puts the new centres on the worst misfits instead.
        """
        splits = propose_splits(partition, self.run, from_misfits=hunts)
        gains = splits.by_cluster["gain"]
        if hunts:
            gains = np.where(gains > 0, splits.by_cluster["draw"], 0.0)
            n_swaps = len(gains) - n_alive(partition)
        elif gains.max() <= least_gain:
            return None
        trial = copy_partition(partition)
        apply_splits(trial, splits, best_parents(gains, n_swaps))
        if hunts:
            trial.wake[:] = -1.0
            self.refresh(trial)
        move_rows(trial, self.run, self._pace.early_sweeps - 1)
        return trial

    def swap(self, partition: Partition, error: float, idle_rounds: int) -> tuple[Partition, float]:
        """Split the clusters that gain most and remove as many that cost least, while that helps.

        A round swaps at most as many clusters as the partition has free slots. After
        ``idle_rounds`` rounds of little gain, only a suspected fault leads to another.
        """
        n_clusters, is_wide = n_alive(partition), self.dataset.n_columns >= FEWEST_VECTOR_COLUMNS
        n_swaps, n_idle, n_misses = len(partition.clusters.counts) - n_clusters, 0, 0
        cheapest, typical = _removal_costs(Shrinker(partition, FAST_SHRINKING))
        for _ in range(_MOST_ROUNDS):
            is_busy = n_idle < idle_rounds
            suspects_fault = cheapest < _FAULTY_COST * typical and n_misses < (
                _TRIES if is_wide else 1
            )
            if self.run.report("swap", error) or not (is_busy or suspects_fault):
                break
            n_misses += 1
            hunts = is_wide and not is_busy and n_misses == _TRIES
            trial = self._trial(
                partition, n_swaps, (_NO_HOPE if is_busy else 1.0) * cheapest, hunts
            )
            if trial is None:
                n_idle = idle_rounds
                continue
            costs = _removal_costs(shrink(trial, n_clusters, FAST_SHRINKING))
            gain = error - (trial_error := self.settle(trial))
            if gain < error * self._pace.small_swap_gain:
                n_swaps, n_idle = (n_swaps + 1) // 2, n_idle + 1
            if gain > cheapest / 2:
                n_misses = 0
            if gain > 0:
                partition, error, (cheapest, typical) = trial, trial_error, costs
        return partition, error

    def reduce(self, partition: Partition, n_clusters: int) -> Partition:
        """Return the partition shrunk to ``n_clusters``, with room for swaps."""
        shrink(partition, n_clusters, FAST_SHRINKING)
        partition = compacted(
            partition, max(0, n_clusters - n_alive(partition)) + swap_room(n_clusters)
        )
        grow(partition, n_clusters, self.run)
        return partition

    def _solve_from_sample(
        self, n_clusters: int, n_sampled: int, seeding: str
    ) -> tuple[Partition, float]:
        """Search a sample, then move and swap on all rows, which finds what the sample lacked."""
        dataset, run = self.dataset, self.run
        sample = Search(
            Summary(dataset.subset(*dataset.sample(n_sampled, run.rng, run.workers))),
            n_clusters,
            run.branch(),
        )
        centers = live_centers(sample.solve(n_clusters, seeding)[0])
        partition = self.partition_at(centers, n_clusters + swap_room(n_clusters))
        grow(partition, n_clusters, run)
        move_rows(partition, run, 1)
        return self.swap(partition, self.settle(partition), idle_rounds=1)

    def solve(self, n_clusters: int, seeding: str) -> tuple[Partition, float]:
        """Return a good partition, and its error."""
        dataset, n_sampled = self.dataset, _SAMPLED_ROWS * max(n_clusters, 50)
        if self._pace is _THRIFTY and dataset.n_rows > 3 * n_sampled:
            return self._solve_from_sample(n_clusters, n_sampled, seeding)
        partition = self.reduce(self.seed(int(self._pace.seeds * n_clusters), seeding), n_clusters)
        # Among few clusters one unlucky round weighs more, and on few columns another costs little.
        idle_rounds = 1
        if self._lister is None and n_clusters <= 64:
            idle_rounds = 3 if dataset.n_columns <= 16 and dataset.n_rows > 200 else 2
        return self.swap(partition, self.settle(partition), idle_rounds)


def filled_centers(dataset: Dataset, centers: np.ndarray, n_clusters: int, run: Run) -> np.ndarray:
    """Add random rows to the centres of a search that could not make enough."""
    if len(centers) == n_clusters:
        return centers
    return np.vstack(
        [centers, dataset.take(random_rows(dataset, n_clusters - len(centers), run.rng))]
    )


def search_centers(dataset: Dataset, n_clusters: int, seeding: str, run: Run) -> np.ndarray:
    """Return centres that are ready for the last refinement on all rows."""
    if n_clusters == 1:
        return dataset.mean[None].copy()
    view = dataset.dense(n_clusters, run.rng)
    search = Search(summarise(view.dataset, n_clusters, run), n_clusters, run)
    centers = live_centers(search.solve(n_clusters, seeding)[0])
    return dataset.lift(view, filled_centers(view.dataset, centers, n_clusters, run), run)
