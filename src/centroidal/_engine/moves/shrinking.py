"""Iterative shrinking (Fränti and Virmajoki): remove the cluster whose removal costs least.

Equation numbers are the paper's. Its primary partition is ``labels``, its secondary ``seconds``.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, helper, kernel, signed
from centroidal._engine.data.distances import weight_of
from centroidal._engine.moves.clusters import absorb, cheapest_to_join, free_slot
from centroidal._engine.moves.hartigan import work_per_row
from centroidal._engine.moves.partition import Partition, n_alive
from centroidal._engine.moves.removal import Parts, empty_parts, part_of, removal_cost
from centroidal._engine.moves.tournament import Tournament, empty_tournament, set_key

UPDATES = ("minimum", "standard", "extensive")
_MINIMUM, _STANDARD, _EXTENSIVE = range(3)
# Over many columns a cluster has hundreds of neighbours. Once their secondary members outnumber
# the clusters this many times, visiting them would only mark every cost as stale, slowly.
_SECONDARIES_TO_MARK_ALL = 4

# A cluster's members and its secondary members, whose second choice it is, are linked lists.
_ROW = np.dtype(
    [(name, "i4") for name in ("next_member", "next_secondary", "previous_secondary", "is_queued")]
)
_CLUSTER = np.dtype(
    [(name, "i4") for name in ("first_member", "first_secondary", "is_stale", "last_second")]
)
_NEW_CLUSTER = np.array([(-1, -1, 0, 0)], _CLUSTER)
_TALLY = np.dtype(
    [(name, "i8") for name in ("n_alive", "n_queued", "n_pending", "removal", "update")]
)


class Variant(NamedTuple):
    """The paper's choices, and ours: a lazy cost is recomputed only when it seems the lowest."""

    is_exact: bool = True
    update: int = 0
    is_lazy: bool = False


class _State(NamedTuple):
    by_row: np.ndarray
    by_cluster: np.ndarray
    queue: np.ndarray  # rows whose second choice has to be found again
    pending: np.ndarray  # clusters whose removal cost has to be found again
    parts: Parts
    tally: np.ndarray
    costs: Tournament


@helper
def _link_member(state: _State, row: int, cluster: int) -> None:
    state.by_row[row].next_member = state.by_cluster[cluster].first_member
    state.by_cluster[cluster].first_member = row


@helper
def _link_secondary(state: _State, row: int, cluster: int) -> None:
    following = state.by_cluster[cluster].first_secondary
    state.by_row[row].next_secondary, state.by_row[row].previous_secondary = following, -1
    state.by_cluster[cluster].first_secondary = row
    if following >= 0:
        state.by_row[following].previous_secondary = row


@helper
def _unlink_secondary(state: _State, row: int, cluster: int) -> None:
    previous, following = state.by_row[row].previous_secondary, state.by_row[row].next_secondary
    if previous >= 0:
        state.by_row[previous].next_secondary = following
    else:
        state.by_cluster[cluster].first_secondary = following
    if following >= 0:
        state.by_row[following].previous_secondary = previous


@helper
def _enqueue(state: _State, row: int) -> None:
    if not state.by_row[row].is_queued:
        state.by_row[row].is_queued = 1
        state.queue[state.tally[0].n_queued] = row
        state.tally[0].n_queued += 1


@helper
def _mark_stale(state: _State, cluster: int, is_lazy: bool) -> None:
    if not (is_lazy or state.by_cluster[cluster].is_stale):
        state.pending[state.tally[0].n_pending] = cluster
        state.tally[0].n_pending += 1
    state.by_cluster[cluster].is_stale = 1


@helper
def _removal_cost(partition: Partition, state: _State, cluster: int, is_exact: bool) -> float:
    """Return `removal_cost`. The queue is empty meanwhile, and so can hold the members."""
    row, count = signed(state.by_cluster[cluster].first_member), 0
    while row >= 0:
        state.queue[count], count = row, count + 1
        row = signed(state.by_row[row].next_member)
    cost, n_distances = removal_cost(partition, cluster, state.queue[:count], state.parts, is_exact)
    state.tally[0].removal += n_distances
    return cost


@helper
def _remove(partition: Partition, state: _State, cluster: int) -> int:
    """Move each row to its second choice (equation 12). Return the number of neighbours (13)."""
    n_neighbours = signed(0)
    row = signed(state.by_cluster[cluster].first_member)
    while row >= 0:
        following = signed(state.by_row[row].next_member)
        target = signed(partition.seconds[row])
        absorb(partition.clusters, target, partition.rows, row, weight_of(partition.weights, row))
        partition.labels[row] = target
        _link_member(state, row, target)
        _enqueue(state, row)
        n_neighbours += part_of(state.parts, target, n_neighbours) == n_neighbours
        row = following
    free_slot(partition.clusters, cluster)
    row = signed(state.by_cluster[cluster].first_secondary)
    while row >= 0:
        _enqueue(state, row)
        row = signed(state.by_row[row].next_secondary)
    return n_neighbours


@helper
def _visit_neighbours(partition: Partition, state: _State, count: int, variant: Variant) -> None:
    """Queue the rows of equations 15 and 16, and mark the costs that the moved centres change."""
    counts = partition.clusters.counts
    n_secondaries = count * (len(partition.labels) // state.tally[0].n_alive)
    if (
        variant.is_lazy
        and variant.update == _MINIMUM
        and n_secondaries > _SECONDARIES_TO_MARK_ALL * len(counts)
    ):
        for cluster in range(len(counts)):
            state.by_cluster[cluster].is_stale = counts[cluster] > 0
        return
    for turn in range(count):
        neighbour = state.parts.targets[turn]
        row = signed(state.by_cluster[neighbour].first_secondary)
        while row >= 0:
            own = signed(partition.labels[row])
            _mark_stale(state, own, variant.is_lazy)
            part = state.parts.places[own]
            is_in_neighbour = part < count and state.parts.targets[part] == own
            if variant.update == _EXTENSIVE or (variant.update == _STANDARD and is_in_neighbour):
                _enqueue(state, row)
            row = signed(state.by_row[row].next_secondary)
        row = signed(state.by_cluster[neighbour].first_member)
        while row >= 0 and variant.update == _EXTENSIVE:
            _enqueue(state, row)
            row = signed(state.by_row[row].next_member)


@helper
def _update_seconds(partition: Partition, state: _State, is_lazy: bool) -> None:
    """Apply equation 7 to the queued rows."""
    rows, weights, labels, seconds, skip_until, lists, clusters = partition
    for turn in range(state.tally[0].n_queued):
        row = state.queue[turn]
        own, old = signed(labels[row]), signed(seconds[row])
        # A fellow member's second choice spares a row whose short list is used up a full scan.
        is_open = old != own and clusters.counts[old] > 0
        guess = old if is_open else signed(state.by_cluster[own].last_second)
        weight = weight_of(weights, row)
        second = cheapest_to_join(clusters, lists, rows, row, weight, own, guess)[0]
        state.by_cluster[own].last_second = second
        _unlink_secondary(state, row, old)
        _link_secondary(state, row, second)
        seconds[row], skip_until[row], state.by_row[row].is_queued = second, -1.0, 0
        _mark_stale(state, own, is_lazy)


@kernel
def _link_all(labels: np.ndarray, seconds: np.ndarray, state: _State) -> None:
    for row in range(len(labels)):
        _link_member(state, row, signed(labels[row]))
        _link_secondary(state, row, signed(seconds[row]))
        state.by_cluster[labels[row]].last_second = seconds[row]
        _mark_stale(state, signed(labels[row]), row < 0)


@kernel
def _shrink(
    partition: Partition, state: _State, variant: Variant, goal: int, budget: int, paid: np.ndarray
) -> None:
    """Remove clusters down to ``goal``, or until ``budget`` rows have been handled."""
    tally = state.tally[0]
    while (tally.n_alive > goal or tally.n_pending) and budget > 0:
        cluster = signed(state.costs.winners[1])
        if tally.n_pending:
            tally.n_pending -= 1
            cluster = state.pending[tally.n_pending]
        cost = np.inf
        if state.by_cluster[cluster].is_stale:
            state.by_cluster[cluster].is_stale = 0
            cost = _removal_cost(partition, state, cluster, variant.is_exact)
            budget -= partition.clusters.counts[cluster]
        else:
            tally.n_alive -= 1
            paid[tally.n_alive] = state.costs.keys[cluster]
            _visit_neighbours(partition, state, _remove(partition, state, cluster), variant)
            _update_seconds(partition, state, variant.is_lazy)
            tally.update += tally.n_queued * (tally.n_alive - 1)
            budget -= tally.n_queued
            tally.n_queued = 0
        set_key(state.costs, cluster, cost)


class Shrinker:
    """Shrinks a partition whose second choices are known. Nothing else may change it meanwhile.

    ``paid[k]`` is the removal cost of the step that left k clusters.
    """

    def __init__(self, partition: Partition, variant: Variant) -> None:
        n_rows, n_slots = len(partition.labels), len(partition.clusters.counts)
        by_cluster = _NEW_CLUSTER.repeat(n_slots)
        lists = np.empty(n_rows, np.int64), np.empty(n_slots, np.int64)
        self._tally = np.array([(n_alive(partition), 0, 0, 0, 0)], _TALLY)
        parts, rest = empty_parts(partition, n_slots), (self._tally, empty_tournament(n_slots))
        self._state = _State(np.zeros(n_rows, _ROW), by_cluster, *lists, parts, *rest)
        self._partition, self._variant = partition, variant
        self._budget = max(1, WORK_PER_CALL // work_per_row(partition))
        self.paid = np.zeros(n_slots + 1)
        _link_all(partition.labels, partition.seconds, self._state)

    @property
    def n_alive(self) -> int:
        """The number of clusters left."""
        return self._tally.item(0)[0]

    @property
    def n_distances(self) -> dict[str, int]:
        """The distances that removal costs took, and that updates stand for, as in table 5."""
        return {name: int(self._tally[name][0]) for name in ("removal", "update")}

    def removal_costs(self) -> np.ndarray:
        """Return each slot's removal cost; a free slot's is infinite."""
        goal = self.n_alive
        while self._tally["n_pending"][0]:
            _shrink(self._partition, self._state, self._variant, goal, self._budget, self.paid)
        return self._state.costs.keys

    def shrink_to(self, goal: int) -> None:
        """Remove clusters until ``goal`` are left."""
        while self.n_alive > goal:
            _shrink(self._partition, self._state, self._variant, goal, self._budget, self.paid)


def shrink(partition: Partition, goal: int, variant: Variant) -> Shrinker:
    """Remove clusters from a partition whose second choices are known, until ``goal`` are left."""
    shrinker = Shrinker(partition, variant)
    shrinker.shrink_to(goal)
    return shrinker
