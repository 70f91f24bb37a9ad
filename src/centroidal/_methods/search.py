"""The default search: twice the centres, iterative shrinking, then targeted swaps.

A round of swaps splits the clusters that gain most, and removes as many that cost least.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from centroidal._engine.moves.hartigan import move_rows
from centroidal._engine.moves.partition import Partition, copy_partition, live_centers, n_alive
from centroidal._engine.moves.seeding import filled_centers
from centroidal._engine.moves.splits import apply_splits, best_parents, propose_splits
from centroidal._methods.steps import Steps

_MOST_ROUNDS = 16
# If no split gains even this share of the cheapest removal, the clusters are well apart and no
# swap can help.
_LEAST_USEFUL_GAIN = 0.25
# A removal that costs less than this share of the median one suggests a fault: a misplaced centre.
FAULTY_COST = 0.25
# From this many rounds without a repair, a round seeds centres among the worst-fitting rows.
_ROUNDS_BEFORE_RESEEDING = 2
# The mean of this many rows lies well inside their cluster.
_MISFITS_A_GROUP = 4


class Found(NamedTuple):
    """The result of a search."""

    centers: np.ndarray
    error: float
    suspects_fault: bool  # a centre is so cheap to remove that a cluster may lack one


def global_search(steps: Steps, n_clusters: int) -> Partition:
    """Return a good partition of the steps' summary."""
    partition = steps.seed(int(steps.plan.seeds_per_cluster * n_clusters))
    partition = steps.reduce(partition, n_clusters)
    return swap(steps, partition, steps.settle(partition), steps.plan.idle_rounds)[0]


def found_in(
    steps: Steps, partition: Partition, n_clusters: int, error: float | None = None
) -> Found:
    """Return ``n_clusters`` centres from a partition that has just been through `swap`."""
    centers = filled_centers(steps.dataset, live_centers(partition), n_clusters, steps.run)
    return Found(centers, steps.error(partition) if error is None else error, steps.suspects_fault)


@dataclass
class _Schedule:
    """Decides from the rounds so far whether there is another, and of which kind."""

    n_swaps: int
    idle_rounds_left: int
    repair_rounds: int
    cheapest: float = 0.0  # this and the next are removal costs
    typical: float = 0.0
    n_failed_repairs: int = 0  # rounds since one last repaired a fault

    @property
    def has_rounds_left(self) -> bool:
        return self.idle_rounds_left > 0

    @property
    def has_cheap_center(self) -> bool:
        return self.cheapest < FAULTY_COST * self.typical

    @property
    def suspects_fault(self) -> bool:
        return self.has_cheap_center and self.n_failed_repairs < self.repair_rounds

    @property
    def should_reseed(self) -> bool:
        return not self.has_rounds_left and self.n_failed_repairs == _ROUNDS_BEFORE_RESEEDING

    def take_costs(self, costs: np.ndarray) -> None:
        self.cheapest, self.typical = costs[0], costs[len(costs) // 2]

    def record(self, gain: float, small_gain: float) -> None:
        self.n_failed_repairs = 0 if gain > self.cheapest / 2 else self.n_failed_repairs + 1
        if gain < small_gain:
            self.n_swaps = (self.n_swaps + 1) // 2
            self.idle_rounds_left -= 1

    def record_no_trial(self) -> None:
        self.n_failed_repairs += 1
        self.idle_rounds_left = 0


def estimated_swap_gain(steps: Steps, partition: Partition) -> float:
    """Return what pairing the best splits with the cheapest removals would gain, if independent."""
    costs = steps.removal_costs(partition)
    gains = -np.sort(-propose_splits(partition, steps.run).by_cluster["gain"])[: len(costs)]
    return float(np.maximum(gains - costs, 0.0).sum())


def _split_trial(steps: Steps, partition: Partition, schedule: _Schedule) -> Partition | None:
    """Return a copy in which the most gainful clusters are split, if any is worth it."""
    splits = propose_splits(partition, steps.run)
    gains = splits.by_cluster["gain"]
    if gains.max() <= (_LEAST_USEFUL_GAIN if schedule.has_rounds_left else 1.0) * schedule.cheapest:
        return None
    trial = copy_partition(partition)
    apply_splits(trial, splits, best_parents(gains, schedule.n_swaps))
    return trial


def _worst_misfits(steps: Steps, partition: Partition, count: int) -> np.ndarray:
    """Return rows that are far from their centre and no farther from the next, one a cluster."""
    own, second = (
        steps.dataset.distances(partition.clusters.centers, choices, steps.run.workers)
        for choices in (partition.labels, partition.seconds)
    )
    order = np.argsort(-own * (own / np.maximum(second, own + 1e-300)), kind="stable")
    firsts = np.unique(partition.labels[order], return_index=True)[1]
    return order[np.sort(firsts)[:count]]


def _reseeding_trial(steps: Steps, partition: Partition) -> Partition | None:
    """Return a partition with more centres, amid groups of the worst misfits, if they win rows.

    Over many columns, a small cluster without a centre can be scattered over dozens of others,
    where no split gains much. One of its rows is too far from the rest to gather them.
    """
    from scipy.cluster.hierarchy import fcluster, ward  # slow to import, and seldom needed

    n_slots = len(partition.clusters.counts)
    n_groups = min(n_slots - n_alive(partition), 2 + n_slots // 32)
    misfits = steps.dataset.subset(_worst_misfits(steps, partition, _MISFITS_A_GROUP * n_groups))
    if misfits.n_rows < 2:
        return None
    groups = fcluster(ward(misfits.take(np.arange(misfits.n_rows))), n_groups, "maxclust") - 1
    centers = np.vstack([live_centers(partition), misfits.means(groups, groups.max() + 1)])
    trial = steps.partition_at(centers, n_slots)
    return trial if n_alive(trial) > n_alive(partition) else None


def swap(
    steps: Steps, partition: Partition, error: float, idle_rounds: int
) -> tuple[Partition, float]:
    """Make rounds of swaps while they help, and return the best partition with its error.

    A round swaps at most as many clusters as the partition has free slots. After ``idle_rounds``
    rounds of little gain, only a suspected fault leads to another.
    """
    n_clusters = n_alive(partition)
    schedule = _Schedule(
        len(partition.clusters.counts) - n_clusters, idle_rounds, steps.plan.repair_rounds
    )
    schedule.take_costs(steps.removal_costs(partition))
    for _ in range(_MOST_ROUNDS):
        steps.keep_centers(partition)
        if steps.run.report("swap", error, partial(live_centers, partition)) or not (
            schedule.has_rounds_left or schedule.suspects_fault
        ):
            break
        trial = (
            _reseeding_trial(steps, partition)
            if schedule.should_reseed
            else _split_trial(steps, partition, schedule)
        )
        if trial is None:
            schedule.record_no_trial()
            continue
        move_rows(trial, steps.run, steps.plan.early_sweeps - 1)
        costs = steps.shrink(trial, n_clusters)
        trial_error = steps.settle(trial)
        schedule.record(error - trial_error, error * steps.plan.small_swap_gain)
        if trial_error < error:
            partition, error = trial, trial_error
            schedule.take_costs(costs)
    steps.suspects_fault = schedule.has_cheap_center
    return partition, error
