"""Iterative shrinking in rounds, which threads can share. It needs short lists.

Each round removes those of the cheapest clusters whose costs hardly depend on one another.
"""

from typing import Any

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, helper, kernel, signed, unsigned
from centroidal._engine.data.distances import weight_of
from centroidal._engine.data.members import Members, list_members, over_members, prefetch_ahead
from centroidal._engine.data.run import Run
from centroidal._engine.moves.clusters import absorb, cheapest_to_join, free_slot
from centroidal._engine.moves.hartigan import move_picked_rows
from centroidal._engine.moves.partition import Partition, n_alive
from centroidal._engine.moves.removal import Parts, empty_parts, removal_cost

# A cluster waits for the next round if cheaper removals affect more than this share of its weight.
_MOST_AFFECTED = 0.1
# Later rounds compute the costs of this many of the cheapest clusters for each that is still spare,
_CHECKED_PER_SPARE = 1.5
# and of this many more.
_MORE_CHECKED = 16


@kernel
def _removal_costs(partition: Partition, members: Members, parts: Parts, costs: np.ndarray) -> None:
    for place in range(len(members.clusters)):
        cluster, picks = members.clusters[place], members.rows[members.starts[place] :]
        costs[cluster] = removal_cost(partition, cluster, picks, parts, place >= 0)[0]


def _update_costs(
    partition: Partition, clusters: np.ndarray, costs: np.ndarray, run: Run
) -> Members:
    """Compute the removal costs of some clusters, and return their rows."""
    counts = partition.clusters.counts
    members = list_members(partition.labels, counts, clusters)

    def update(some: Members) -> None:
        parts = empty_parts(partition, min(len(counts), counts[some.clusters].max()))
        _removal_costs(partition, some, parts, costs)

    over_members(update, members, 16 * (partition.rows.shape[1] + 24), run.workers)
    return members


@kernel
def _pick_independent(
    partition: Partition, members: Members, order: np.ndarray, inflows: np.ndarray
) -> int:
    """Go through some places in ``members``. Write the picked clusters over them, and count those.

    ``inflows`` is the weight that each cluster receives from the picked, and infinite for those.
    """
    sizes, count = partition.clusters.sizes, 0
    for place in order:
        cluster = members.clusters[place]
        rows = members.rows[members.starts[place] : members.starts[place + 1]]
        affected = inflows[cluster]
        for row in rows:
            inflow, size = inflows[partition.seconds[row]], sizes[partition.seconds[row]]
            # A second choice that is gone counts in full, and one that has moved up to half.
            share = 1.0 if inflow == np.inf else 0.5 * inflow / (inflow + size)
            affected += share * weight_of(partition.weights, row)
        if affected <= _MOST_AFFECTED * sizes[cluster]:
            order[count], inflows[cluster], count = cluster, np.inf, count + 1
            for row in rows:
                inflows[partition.seconds[row]] += weight_of(partition.weights, row)
    return count


@helper
def _has_other_listed(partition: Partition, lists: Any, row: int) -> bool:
    count = 0
    for cluster in lists[row]:
        count += (cluster != partition.labels[row]) & (partition.clusters.counts[cluster] > 0)
    return count > 0


@kernel
def _list_affected(
    partition: Partition, removed: np.ndarray, neighbours: np.ndarray, picks: np.ndarray
) -> int:
    """Free the slots. List and count the rows that lose their own cluster or their second."""
    labels, seconds, counts = partition.labels, partition.seconds, partition.clusters.counts
    count = 0
    for cluster in removed:
        free_slot(partition.clusters, cluster)
    for row in range(len(labels)):
        own, is_open = unsigned(labels[row]), counts[unsigned(seconds[row])] > 0
        neighbours[own] = seconds[row] if is_open else neighbours[own]
        picks[unsigned(count)] = row
        count += not (is_open & (counts[own] > 0))
    return count


@kernel
def _reassign_some(
    partition: Partition, picks: np.ndarray, neighbours: np.ndarray, budget: int
) -> int:
    """Reassign the first picks, for about ``budget`` distances, and return their number."""
    rows, weights, labels, seconds, _, lists, clusters = partition
    for turn in range(len(picks)):
        prefetch_ahead(rows, picks, turn)
        row = picks[turn]
        own, weight = signed(labels[row]), weight_of(weights, row)
        while not (clusters.counts[own] and _has_other_listed(partition, lists, row)):
            second = signed(seconds[row])
            if second == own or not clusters.counts[second]:
                # A fellow member's second choice spares a row whose list is used up a full scan.
                guess = signed(neighbours[own])
                budget -= len(neighbours) * (guess == own or not clusters.counts[guess])
                second = cheapest_to_join(clusters, lists, rows, row, weight, own, guess)[0]
                seconds[row] = neighbours[own] = second
            if clusters.counts[own]:
                break
            absorb(clusters, second, rows, row, weight)
            labels[row] = own = second
        budget -= 8
        if budget < 0:
            return turn + 1
    return len(picks)


def _reassign(partition: Partition, picks: np.ndarray, neighbours: np.ndarray) -> None:
    """Move the rows of removed clusters, and leave every picked row a second choice to try."""
    budget = WORK_PER_CALL // (partition.rows.shape[1] + 16)
    while len(picks):
        picks = picks[_reassign_some(partition, picks, neighbours, budget) :]


def replace_empty_lists(partition: Partition) -> None:
    """Give a new partition's rows a second choice to try, where they list only empty clusters."""
    assert partition.lists is not None
    counts = partition.clusters.counts
    picks = np.flatnonzero((counts == 0)[partition.lists[:, 1]])
    _reassign(partition, picks, np.arange(len(counts), dtype=np.int32))


def removal_costs(partition: Partition, run: Run) -> np.ndarray:
    """Return each slot's removal cost, from known second choices. A free slot's is infinite."""
    costs = np.full(len(partition.clusters.counts), np.inf)
    _update_costs(partition, np.flatnonzero(partition.clusters.counts), costs, run)
    return costs


def shrink_in_rounds(partition: Partition, goal: int, run: Run) -> np.ndarray:
    """Remove clusters until ``goal`` are left, and return the slots' last known removal costs."""
    counts, picks = partition.clusters.counts, np.empty(len(partition.labels), np.int64)
    costs, neighbours = np.where(counts > 0, 0.0, np.inf), np.arange(len(counts), dtype=np.int32)
    n_checked = len(counts)
    while (n_spare := n_alive(partition) - goal) > 0:
        checked = np.argsort(costs, kind="stable")[: min(n_checked, goal + n_spare)]
        members = _update_costs(partition, checked, costs, run)
        order = np.argsort(costs[checked], kind="stable")[:n_spare]
        order = order[costs[checked[order]] <= np.partition(costs, n_spare - 1)[n_spare - 1]]
        removed = order[: _pick_independent(partition, members, order, np.zeros(len(counts)))]
        affected = picks[: _list_affected(partition, removed, neighbours, picks)]
        _reassign(partition, affected, neighbours)
        move_picked_rows(partition, affected, run.workers)
        costs[removed] = np.inf
        n_checked = int(_CHECKED_PER_SPARE * (n_spare - len(removed))) + _MORE_CHECKED
    return costs
