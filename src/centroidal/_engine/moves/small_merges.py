"""Ward's merges among the clusters of packed rows: the cheapest pair first, as in the PNN."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import copy_array, load, load_part, store, store32
from centroidal._engine.compile.vectors import (
    LANES,
    LANES32,
    Vector,
    lane_numbers,
    least,
    less_bits,
    lowest_bit,
    splat,
    where_less,
)
from centroidal._engine.moves.small_kmeans import State, first_slots, move_centers
from centroidal._engine.scan.few_centers import four_distances

# Costs that overflowed count as this, so that only a cluster that is gone has an infinite one.
_MOST_COST = 1e300
# Added to sizes that may be 0.
_TINY = 1e-100


class MergeWorkspace(NamedTuple):
    """Arrays with a place for each slot, padded to whole tiles."""

    by_column: np.ndarray  # one tile of centres
    gaps: np.ndarray  # the squared distances between centres
    bounds: np.ndarray  # of each cluster's cheapest merge, from below; infinite once it is gone
    costs: np.ndarray
    successors: np.ndarray  # where a cluster's rows went


def new_merge_workspace(n_slots: int, n_columns: int) -> MergeWorkspace:
    """Return room for merges among this many clusters."""
    padded = n_slots + -n_slots % LANES32
    floats = np.zeros((n_columns, LANES32), np.float32), np.zeros((n_slots, padded), np.float32)
    return MergeWorkspace(*floats, np.empty(padded), np.empty(padded), np.empty(n_slots, np.int64))


@helper
def _measure_gaps(centers: np.ndarray, workspace: MergeWorkspace) -> None:
    last = len(centers) - 1
    for first in range(0, len(centers), LANES32):
        for lane in range(unsigned(min(LANES32, len(centers) - first))):
            for column in range(unsigned(centers.shape[1])):
                workspace.by_column[column, lane] = centers[unsigned(first) + lane, column]
        for at in range(0, len(centers), 4):
            picks = at, min(at + 1, last), min(at + 2, last), min(at + 3, last)
            found = four_distances(workspace.by_column, signed(0), centers, picks)
            for turn in range(4):
                store32(workspace.gaps, picks[turn], first, found[turn])


@helper
def _place_of_least(values: np.ndarray, count: int) -> int:
    lowest = splat(np.inf)
    for first in range(0, count, LANES):
        lowest = where_less(load(values, 0, first), lowest, load(values, 0, first), lowest)
    bar = splat(least(lowest))
    for first in range(0, count, LANES):
        hits = less_bits(bar, load(values, 0, first)) ^ ((1 << LANES) - 1)
        if hits:
            return first + lowest_bit(hits)
    return signed(0)


@helper
def _merge_costs(sizes: np.ndarray, cluster: int, first: int, workspace: MergeWorkspace) -> Vector:
    """Return the costs of a cluster's merges with a vector of others."""
    size, others = splat(sizes[cluster]), load_part(sizes, 0, first, len(sizes))
    costs = load(workspace.gaps, cluster, first) * (size * others / (size + others + splat(_TINY)))
    costs = where_less(costs, splat(_MOST_COST), costs, splat(_MOST_COST))
    apart, never = lane_numbers() - splat(cluster - first), splat(np.inf)
    costs = where_less(splat(0.0), apart * apart, costs, never)
    return where_less(load(workspace.bounds, 0, first), never, costs, never)


@helper
def _find_bounds(sizes: np.ndarray, workspace: MergeWorkspace) -> None:
    workspace.bounds[:] = np.inf
    workspace.bounds[: len(sizes)] = 0.0
    for first in range(0, len(sizes), LANES):
        lowest = splat(np.inf)
        for cluster in range(len(sizes)):
            costs = _merge_costs(sizes, cluster, first, workspace)
            lowest = where_less(costs, lowest, costs, lowest)
        store(workspace.bounds, 0, first, lowest)


@helper
def _merge(state: State, kept: int, gone: int, workspace: MergeWorkspace) -> None:
    """Give one cluster the rows of another. Its new gaps follow from the old (Lance-Williams)."""
    gaps, k = workspace.gaps, len(state.sizes)
    share = state.sizes[gone] / (state.sizes[kept] + state.sizes[gone] + _TINY)
    between = splat(share * (1.0 - share) * gaps[kept, gone])
    for first in range(0, k, LANES):
        own, other = load(gaps, kept, first), load(gaps, gone, first)
        store(gaps, kept, first, own + splat(share) * (other - own) - between)
    for cluster in range(unsigned(k)):
        gaps[cluster, unsigned(kept)] = gaps[unsigned(kept), cluster]
    for column in range(0, state.sums.shape[1], LANES):
        sums = load(state.sums, kept, column) + load(state.sums, gone, column)
        store(state.sums, kept, column, sums)
    state.sizes[kept] += state.sizes[gone]
    state.counts[kept] += state.counts[gone]
    state.has_moved[kept], workspace.bounds[gone], workspace.successors[gone] = True, np.inf, kept


@helper
def _close_ranks(state: State, goal: int, workspace: MergeWorkspace) -> None:
    """Move the clusters that are left into the first slots, and relabel the rows."""
    successors, free = workspace.successors, 0
    for cluster in range(len(state.sizes)):
        if workspace.bounds[cluster] == np.inf:  # it went to a lower one, whose slot is known
            successors[cluster] = successors[successors[cluster]]
        elif cluster >= goal:
            while workspace.bounds[free] < np.inf:
                free += 1
            copy_array(state.centers[free], state.centers[cluster])
            copy_array(state.sums[free], state.sums[cluster])
            state.sizes[free], state.counts[free] = state.sizes[cluster], state.counts[cluster]
            state.has_moved[free], successors[cluster], free = True, free, free + 1
    for row in range(unsigned(len(state.labels))):
        if state.labels[row] >= 0:
            state.labels[row] = successors[unsigned(signed(state.labels[row]))]


@kernel
def merge_down(state: State, goal: int, workspace: MergeWorkspace) -> None:
    """Merge the cheapest pairs until the first ``goal`` slots hold all rows."""
    n_left = k = len(state.centers)
    _measure_gaps(state.centers, workspace)
    _find_bounds(state.sizes, workspace)
    for cluster in range(k):
        workspace.successors[cluster] = cluster
    while n_left > goal:
        cluster = _place_of_least(workspace.bounds, k)
        for first in range(0, k, LANES):
            store(workspace.costs, 0, first, _merge_costs(state.sizes, cluster, first, workspace))
        partner = _place_of_least(workspace.costs, k)
        # Merges only make the others dearer, so a cost is measured again only when it leads.
        if workspace.costs[partner] > workspace.bounds[cluster]:
            workspace.bounds[cluster] = workspace.costs[partner]
        else:
            _merge(state, min(cluster, partner), max(cluster, partner), workspace)
            n_left -= 1
    _close_ranks(state, goal, workspace)
    move_centers(first_slots(state, goal), 0.0)
