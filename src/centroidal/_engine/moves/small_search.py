"""The search of packed rows, in one call of compiled code.

A trial adds centres by k-means++, takes a few steps, merges the clusters back to k, and descends.
A start adds 2k centres to none, and a swap adds a few to the best solution so far.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import copy_array, load32, store32
from centroidal._engine.compile.vectors import LANES32, splat32, total, where_less
from centroidal._engine.data.distances import squared_distance
from centroidal._engine.moves.small_kmeans import (
    RANKING_COLUMNS,
    PackedRows,
    State,
    StoppingRule,
    copy_state,
    descend,
    empty_slots,
    first_slots,
    new_state,
    table_stride,
)
from centroidal._engine.moves.small_merges import MergeWorkspace, merge_down, new_merge_workspace
from centroidal._engine.scan.few_centers import four_distances

# A swap adds up to two centres, and this share of k.
_MOST_ADDED = 0.6
# Merges pause for a step after four, and this share of the clusters.
_MERGED_AT_ONCE = 0.2
# A trial that gains less than this share of the error does not renew the search's patience.
_REAL_GAIN = 3e-4
_MOST_STEPS = 100
_NO_MERGES = new_merge_workspace(0, 0)
# A row is far if its squared distance is this many times the mean.
_FAR = 1.5


class Solutions(NamedTuple):
    """Sets of centres in a frame, with their clusters' weights and their errors."""

    centers: np.ndarray
    sizes: np.ndarray
    errors: np.ndarray

    def take(self, picks: np.ndarray | slice) -> "Solutions":
        """Return the picked solutions."""
        return Solutions(self.centers[picks], self.sizes[picks], self.errors[picks])


class Budget(NamedTuple):
    """The trials of a search: any given centres, then starts, then swaps."""

    n_starts: int = 0
    n_steps: int = 0  # no further swap begins after this many steps of k-means in all
    patience: int = 0  # nor after this many swaps in a row that found nothing better
    margin: float = 0.0  # a trial is followed while it may end within this share of the best error
    small_gain: float = 0.0  # a trial ends when a step gains less than this share of the error
    final_gain: float = 0.0  # and the best one goes on to this


class Search(NamedTuple):
    """The state of a search for k clusters, and room for the result of each trial."""

    state: State
    best: State
    merges: MergeWorkspace
    tile_sums: np.ndarray
    random_bits: np.ndarray
    found: Solutions


@helper
def _uniform(bits: np.ndarray) -> float:
    """Return a number from 0 to 1, by Knuth's linear congruential generator."""
    bits[0] = bits[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (bits[0] >> np.uint64(11)) * 2.0**-53


@helper
def _sum_by_tile(packed: PackedRows, state: State, floor: float, sums: np.ndarray) -> None:
    """Fill in the running sum, tile by tile, of weight x the squared distance above a floor."""
    so_far, zero = 0.0, splat32(0.0)
    for block in range(len(sums)):
        excess = load32(state.nearest, 0, block * LANES32) - splat32(floor)
        excess = where_less(zero, excess, excess, zero)
        so_far += total(excess * load32(packed.weights, 0, block * LANES32))
        sums[unsigned(block)] = so_far


@helper
def _draw_row(packed: PackedRows, state: State, floor: float, sums: np.ndarray, draw: float) -> int:
    """Return a row, with a chance in proportion to its term in `_sum_by_tile`."""
    target, low, high = draw * sums[len(sums) - 1], 0, len(sums) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if target < sums[unsigned(middle)] else (middle + 1, high)
    row, so_far = low * LANES32, sums[unsigned(low - 1)] if low else 0.0
    for _ in range(LANES32 - 1):
        so_far += packed.weights[unsigned(row)] * max(state.nearest[unsigned(row)] - floor, 0.0)
        if so_far > target:
            break
        row += 1
    return row


@helper
def _seed(packed: PackedRows, state: State, first: int, floor: float, search: Search) -> None:
    """Put the centres from ``first`` on at rows drawn by k-means++, up to four at a time."""
    width, stride, k = packed.by_row.shape[1], table_stride(state), len(state.centers)
    while first < k:
        last = min(first + min(max(first, 1), 4), k) - 1
        _sum_by_tile(packed, state, floor, search.tile_sums)
        for center in range(first, last + 1):
            row = _draw_row(packed, state, floor, search.tile_sums, _uniform(search.random_bits))
            copy_array(state.centers[center], packed.by_row[row, : state.centers.shape[1]])
            state.has_moved[center] = False
        picks = first, min(first + 1, last), min(first + 2, last), last
        for block in range(len(search.tile_sums)):
            found = four_distances(packed.by_column, block * width, state.centers, picks)
            nearest = load32(state.nearest, 0, block * LANES32)
            for turn in range(4):
                store32(state.table, block * stride + picks[turn], 0, found[turn])
                nearest = where_less(found[turn], nearest, found[turn], nearest)
            store32(state.nearest, 0, block * LANES32, nearest)
        first = last + 1


@helper
def _shrink_and_descend(
    packed: PackedRows, search: Search, n_centers: int, rule: StoppingRule
) -> tuple[float, float]:
    """Go from this many centres, some of them new, to k. Return what `descend` does."""
    k, work, n_lloyd_steps = len(search.best.centers), 0.0, signed(1)
    while n_centers > k:
        state, brief = first_slots(search.state, n_centers), 1 + n_lloyd_steps
        work += descend(packed, state, StoppingRule(0.0, np.inf, brief), n_lloyd_steps)[1]
        n_centers = max(k, n_centers - 4 - int(_MERGED_AT_ONCE * n_centers))
        n_lloyd_steps = signed(0)
        merge_down(state, n_centers, search.merges)
    error, last_work = descend(packed, first_slots(search.state, k), rule, n_lloyd_steps)
    return error, work + last_work


@helper
def _record(found: Solutions, trial: int, state: State, error: float) -> None:
    copy_array(found.centers[trial], state.centers)
    copy_array(found.sizes[trial], state.sizes)
    found.errors[trial] = error


@kernel
def search_trials(packed: PackedRows, search: Search, n_given: int, budget: Budget) -> int:
    """Fill in the result of each trial, and return the number of the best."""
    best, found, k = search.best, search.found, len(search.best.centers)
    state, n_fresh = first_slots(search.state, k), n_given + budget.n_starts
    least_error, winner, last_gain, work, weight = np.inf, signed(0), n_fresh, 0.0, 0.0
    most_work = budget.n_steps * k * (best.centers.shape[1] + RANKING_COLUMNS)
    found.errors[:] = np.inf
    for trial in range(len(found.errors)):
        n_kept, n_centers, floor = signed(0), k if trial < n_given else 2 * k, 0.0
        if trial >= n_fresh:
            if work >= most_work or trial - last_gain >= budget.patience:
                break
            if trial - 1 != winner:
                copy_state(state, best)
            n_added = 1 + int(_uniform(search.random_bits) * (2 + int(_MOST_ADDED * k)))
            n_kept, n_centers = k, k + min(n_added, k)
            # Over many columns, the rows of a group without a centre are only a few times as far as
            # others, and gather too slowly to outbid a cluster. So some swaps, and all that mend
            # given centres, first free a slot, and then draw among the far rows alone.
            if k > 1 and (trial % 4 == 0 or n_given):
                n_kept, n_centers, floor = k - 1, n_centers - 1, _FAR * least_error / weight
                merge_down(state, n_kept, search.merges)
        empty_slots(first_slots(search.state, n_centers), n_kept)
        if trial < n_given:
            copy_array(state.centers, found.centers[trial])
        else:
            _seed(packed, first_slots(search.state, n_centers), n_kept, floor, search)
        rule = StoppingRule(budget.small_gain, least_error * (1.0 + budget.margin), _MOST_STEPS)
        error, own_work = _shrink_and_descend(packed, search, n_centers, rule)
        _record(found, trial, state, error)
        work += own_work
        if error < least_error * (1.0 - _REAL_GAIN):
            last_gain = max(trial + 1, n_fresh)
        if error < least_error or trial == 0:
            least_error, winner, weight = error, trial, 0.0
            copy_state(best, state)
            for size in state.sizes:
                weight += size
    if budget.final_gain < budget.small_gain:
        rule = StoppingRule(budget.final_gain, np.inf, _MOST_STEPS)
        _record(found, winner, best, descend(packed, best, rule, signed(0))[0])
    return winner


def new_search(packed: PackedRows, shape: tuple[int, int], n_given: int, budget: Budget) -> Search:
    """Return room for a search for centres of this shape."""
    (k, n_columns), adds_centers = shape, budget.n_starts + budget.n_steps > 0
    n_slots = 2 * k if adds_centers else k
    n_trials = n_given + budget.n_starts + budget.n_steps // 3
    centers = np.empty((n_trials, k, n_columns), np.float32)
    return Search(
        new_state(packed, n_slots, n_columns, adds_centers),
        new_state(packed, k, n_columns, adds_centers),
        new_merge_workspace(n_slots, n_columns) if adds_centers else _NO_MERGES,
        np.empty(len(packed.weights) // LANES32),
        np.empty(1, np.uint64),
        Solutions(centers, np.empty((n_trials, k)), np.empty(n_trials)),
    )


def search_packed(
    packed: PackedRows, given: np.ndarray, budget: Budget, seed: int = 0
) -> tuple[Solutions, np.ndarray]:
    """Return each trial's result, and the best one's labels. ``given`` holds sets of centres."""
    search = new_search(packed, given.shape[1:], len(given), budget)
    search.found.centers[: len(given)], search.random_bits[0] = given, seed
    search_trials(packed, search, len(given), budget)
    return search.found, search.best.labels


@kernel
def _pick_distinct(found: Solutions, order: np.ndarray, most: int, least_gap: float) -> int:
    n_kept, k = 0, found.centers.shape[1]
    for trial in order:
        is_new, centers = True, found.centers[trial]
        for kept in order[:n_kept]:
            gap = 0.0
            for center in range(k):
                nearest = np.inf
                for other in range(k):
                    square = squared_distance(centers, center, found.centers[kept], other)
                    nearest = min(nearest, square)
                gap += found.sizes[trial, center] * nearest
                if gap > least_gap:
                    break
            is_new &= gap > least_gap
        if is_new:
            order[n_kept], n_kept = trial, n_kept + 1
        if n_kept == most:
            break
    return n_kept


def best_distinct(found: Solutions, most: int, margin: float, alike: float) -> Solutions:
    """Return up to ``most`` solutions within the share ``margin`` of the best, the best first.

    One is left out if moving its centres to those of a better one adds at most the share ``alike``.
    """
    order = np.argsort(found.errors, kind="stable")
    least = abs(found.errors[order[0]])
    n_close = max(1, np.count_nonzero(found.errors <= least * (1 + margin)))
    if most == 1 or n_close == 1:
        return found.take(order[:1])
    return found.take(order[: _pick_distinct(found, order[:n_close], most, alike * least)])
