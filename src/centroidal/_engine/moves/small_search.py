"""Many starts and swaps of k-means on packed rows, in one call of compiled code."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import copy_array, load32, store32
from centroidal._engine.compile.vectors import LANES32, fma, splat32, total, where_less
from centroidal._engine.moves.small_kmeans import (
    PackedRows,
    State,
    StoppingRule,
    clear_partition,
    copy_state,
    descend,
    new_state,
)
from centroidal._engine.scan.few_centers import four_distances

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
    """The trials of a search: given centres, then starts from k-means++, then swaps.

    Without starts, swaps only repair: they take the centre that is cheapest to lose to far rows.
    """

    n_given: int
    n_starts: int
    n_steps: int  # no further swap begins after this many steps of k-means in all
    patience: int  # nor after this many trials in a row that found nothing better
    margin: float  # a trial is followed while it may end within this share of the best error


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
def _copy_row(packed: PackedRows, row: int, centers: np.ndarray, center: int) -> None:
    for column in range(centers.shape[1]):
        centers[unsigned(center), unsigned(column)] = packed.by_row[unsigned(row), unsigned(column)]


class Workspace(NamedTuple):
    """What seeding and swaps need."""

    tile_sums: np.ndarray
    candidates: np.ndarray  # four rows that k-means++ tries
    distances: np.ndarray  # theirs to every row
    chances: np.ndarray  # for each centre: the running sum of the chances of removal


@helper
def _seed(packed: PackedRows, state: State, workspace: Workspace, draws: np.ndarray) -> None:
    """Choose the centres by greedy k-means++, with four candidates for each but the first."""
    width, picks = packed.by_row.shape[1], (signed(0), signed(1), signed(2), signed(3))
    for first in range(0, len(state.nearest), LANES32):
        store32(state.nearest, 0, first, splat32(1e30))
    for center in range(len(state.centers)):
        _sum_by_tile(packed, state, 0.0, workspace.tile_sums)
        for turn in range(4):
            draw = draws[4 * center + turn if center else 0]
            _copy_row(
                packed,
                _draw_row(packed, state, 0.0, workspace.tile_sums, draw),
                workspace.candidates,
                turn,
            )
        errors = splat32(0.0), splat32(0.0), splat32(0.0), splat32(0.0)
        for block in range(len(workspace.tile_sums)):
            first = block * LANES32
            found = four_distances(packed.by_column, block * width, workspace.candidates, picks)
            nearest, weights = load32(state.nearest, 0, first), load32(packed.weights, 0, first)
            for turn in range(4):
                distances = where_less(found[turn], nearest, found[turn], nearest)
                store32(workspace.distances, turn, first, distances)
                errors = errors[1], errors[2], errors[3], fma(distances, weights, errors[0])
        best = signed(0)
        for turn in range(1, 4):
            best = turn if total(errors[turn]) < total(errors[best]) else best
        copy_array(state.centers[center], workspace.candidates[best])
        copy_array(state.nearest, workspace.distances[best])


@helper
def _gap(centers: np.ndarray, center: int, others: np.ndarray, other: int) -> float:
    distance = np.float32(0.0)
    for column in range(unsigned(centers.shape[1])):
        gap = centers[unsigned(center), column] - others[unsigned(other), column]
        distance += gap * gap
    return distance  # type: ignore[return-value]


@helper
def _removal_chances(state: State, chances: np.ndarray, only_cheapest: bool) -> None:
    """Make a centre the likelier to go, the less it costs to merge its cluster with another."""
    k, sizes = len(chances), state.sizes
    for center in range(k):
        chances[center] = np.inf
        for other in range(center):
            size = sizes[center] * sizes[other] / (sizes[center] + sizes[other] + 1e-300)
            cost = size * _gap(state.centers, center, state.centers, other)
            chances[center], chances[other] = min(chances[center], cost), min(chances[other], cost)
    so_far, cheapest = 0.0, np.inf
    for center in range(k):
        cheapest = min(cheapest, chances[center])
    for center in range(k):
        if chances[center] == cheapest or not only_cheapest:
            so_far += 1.0 / (abs(chances[center]) + 1e-100)
        chances[center] = so_far


@helper
def _move_toward(packed: PackedRows, row: int, state: State, center: int, noise: float) -> None:
    """Put a centre between a row and its own centre, as if ``noise`` of their distance were noise.

    Over many columns, a centre on the row itself would attract none of the row's neighbours.
    """
    own, distance = unsigned(max(state.labels[unsigned(row)], 0)), state.nearest[unsigned(row)]
    share = noise / distance if distance > noise else 0.0
    for column in range(unsigned(state.centers.shape[1])):
        value = packed.by_row[unsigned(row), column]
        state.centers[unsigned(center), column] = value + share * (
            state.centers[own, column] - value
        )
    state.has_moved[unsigned(center)] = True


@kernel
def search_trials(
    packed: PackedRows,
    state: State,
    best: State,
    workspace: Workspace,
    found: Solutions,
    draws: np.ndarray,
    rule: StoppingRule,
    budget: Budget,
) -> int:
    """Fill in the result of each trial, and return their number."""
    k, least_error, n_steps, is_new_best = len(state.centers), np.inf, 0.0, False
    n_fresh, last_gain, is_repair = budget.n_given + budget.n_starts, 0, budget.n_starts == 0
    for trial in range(len(found.errors)):
        if trial < n_fresh:
            if trial < budget.n_given:
                copy_array(state.centers, found.centers[trial])
            else:
                _seed(packed, state, workspace, draws[4 * k * trial :])
            clear_partition(state)
        elif n_steps >= budget.n_steps or trial - max(last_gain, n_fresh) >= budget.patience:
            return trial
        else:
            copy_state(state, best)
            weight = 0.0
            for size in state.sizes:
                weight += size
            # Over many columns, the rows of a group without a centre are only a few times as far as
            # others. So every other swap draws among the far rows alone.
            floor = (trial % 2 or is_repair) * _FAR * least_error / weight
            _sum_by_tile(packed, state, floor, workspace.tile_sums)
            if is_new_best:
                _removal_chances(state, workspace.chances, is_repair)
            at, removed, is_new_best = 4 * k * n_fresh + 2 * trial, 0, False
            while (
                removed < k - 1
                and workspace.chances[removed] < draws[at] * workspace.chances[k - 1]
            ):
                removed += 1
            row = _draw_row(packed, state, floor, workspace.tile_sums, draws[at + 1])
            _move_toward(packed, row, state, removed, floor / _FAR)
        error, n_taken = descend(packed, state, rule, least_error * (1.0 + budget.margin))
        n_steps += n_taken
        copy_array(found.centers[trial], state.centers)
        copy_array(found.sizes[trial], state.sizes)
        found.errors[trial] = error
        last_gain = trial + 1 if error < least_error * (1.0 - 10 * rule.small_gain) else last_gain
        if error < least_error or trial == 0:
            least_error, is_new_best = error, True
            if len(found.errors) > n_fresh:
                copy_state(best, state)
    return len(found.errors)


def search_packed(
    packed: PackedRows, given: np.ndarray, draws: np.ndarray, rule: StoppingRule, budget: Budget
) -> Solutions:
    """Return the result of every trial. ``given`` holds ``budget.n_given`` sets of centres."""
    (k, n_columns), has_swaps = given.shape[1:], budget.n_steps > 0
    workspace, found = new_workspace(len(packed.weights), (k, n_columns), budget)
    found.centers[: len(given)] = given
    state = new_state(packed, k, n_columns, has_swaps)
    best = new_state(packed, k, n_columns, True) if has_swaps else state
    n_trials = search_trials(packed, state, best, workspace, found, draws, rule, budget)
    return found.take(slice(n_trials))


def new_workspace(
    n_rows: int, shape: tuple[int, int], budget: Budget
) -> tuple[Workspace, Solutions]:
    """Return the workspace of a search for centres of this shape, and room for its trials."""
    (k, n_columns), n_trials = shape, budget.n_given + budget.n_starts + budget.n_steps
    workspace = Workspace(
        np.empty(n_rows // LANES32),
        np.empty((4, n_columns), np.float32),
        np.empty((4, n_rows if budget.n_starts else 0), np.float32),
        np.empty(k),
    )
    centers = np.empty((n_trials, k, n_columns), np.float32)
    return workspace, Solutions(centers, np.empty((n_trials, k)), np.empty(n_trials))


def count_draws(k: int, budget: Budget) -> int:
    """Return how many uniform random numbers a search takes."""
    return (4 * k + 2) * (budget.n_given + budget.n_starts) + 2 * budget.n_steps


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
                    nearest = min(nearest, _gap(centers, center, found.centers[kept], other))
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
