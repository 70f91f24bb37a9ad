"""One pass over the rows for a few centres: check, assign and add up, near the speed of memory.

Each tile of rows is read once. Direct differences in float32 rank the centres, and those in float64
settle any row that is near a tie, so the labels are exact.
"""

from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import frozen, helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import (
    copy_array,
    copy_vector,
    load,
    load32,
    prefetch,
    store,
    store32,
    transpose_four,
)
from centroidal._engine.compile.threads import Workers
from centroidal._engine.compile.vectors import (
    LANES,
    LANES32,
    Vector,
    fma,
    lane_numbers,
    less_bits,
    lowest_bit,
    splat,
    splat32,
    square_root,
    total,
    where_less,
)
from centroidal._engine.data.distances import aligned_empty, squared_distance
from centroidal._engine.data.rows import LARGEST_VALUE, check_finite
from centroidal._engine.scan.float_scan import frame_around

_ROUNDING = 2.0**-23
_SMALLEST, _LARGEST = 1e-32, 1e30  # well inside the range of float32
_ONES = np.ones(LANES32)
_NO_DISTANCES = np.empty(0, np.float32)


class Totals(NamedTuple):
    """What rows add up to at their nearest centres."""

    offsets: np.ndarray  # each cluster's weighted sum of row - centre
    sizes: np.ndarray
    error: float
    has_tie: bool  # whether a row has two nearest centres


class FewCenters(NamedTuple):
    """Centres in the forms that the pass reads."""

    exact: np.ndarray
    padded: np.ndarray  # with zeros, to whole vectors
    framed: np.ndarray  # float32: centre * scale + shifts, padded to a multiple of four centres
    shifts: np.ndarray
    scale: float


class _Workspace(NamedTuple):
    columns: np.ndarray  # a tile in the centres' frame
    labels: np.ndarray  # this and the next two are by lane
    distances: np.ndarray
    weights: np.ndarray
    # Two sets of totals for alternate rows, so that a run of one label does not wait on itself.
    offsets: np.ndarray
    sizes: np.ndarray


@helper
def four_distances(
    columns: np.ndarray, first: int, centers: np.ndarray, picks: tuple[int, int, int, int]
) -> tuple[Vector, Vector, Vector, Vector]:
    """Return the squared distances to four centres from the tile at ``columns[first]``."""
    one = two = three = four = splat32(0.0)
    for column in range(centers.shape[1]):
        values, place = load32(columns, first + column, 0), unsigned(column)
        gaps = values - splat32(centers[unsigned(picks[0]), place])
        one = fma(gaps, gaps, one)
        gaps = values - splat32(centers[unsigned(picks[1]), place])
        two = fma(gaps, gaps, two)
        gaps = values - splat32(centers[unsigned(picks[2]), place])
        three = fma(gaps, gaps, three)
        gaps = values - splat32(centers[unsigned(picks[3]), place])
        four = fma(gaps, gaps, four)
    return one, two, three, four


@helper
def rank_few(columns: np.ndarray, centers: np.ndarray) -> tuple[Vector, Vector, int]:
    """Return a tile's labels and squares, and a bit for each that float32 cannot vouch for."""
    best = second = splat32(np.inf)
    labels = splat32(0.0)
    for first in range(0, len(centers), 4):
        picks = first, first + 1, first + 2, first + 3
        found, number = four_distances(columns, signed(0), centers, picks), splat32(first)
        for turn in range(4):
            distances = found[turn]
            labels = where_less(distances, best, number, labels)
            loser = where_less(best, distances, distances, best)
            second = where_less(loser, second, loser, second)
            best, number = where_less(distances, best, distances, best), number + splat32(1.0)
    norms = other_norms = splat32(0.0)
    for column in range(centers.shape[1]):  # two sums in turn, so that neither waits
        values = load32(columns, column, 0)
        norms, other_norms = other_norms, fma(values, values, norms)
    norms = norms + other_norms
    # Rounding moves a row by a share of its norm, and a sum by a share of itself for each column.
    noise = fma(best, splat32(centers.shape[1] + 8), splat32(8.0) * square_root(best * norms))
    noise = fma(norms, splat32(16 * _ROUNDING), noise)
    bar = fma(noise, splat32(_ROUNDING), best + splat32(_SMALLEST))
    return labels, best, less_bits(bar, second) ^ ((1 << LANES32) - 1)


@helper
def nearest_exactly(rows: np.ndarray, row: int, centers: np.ndarray) -> tuple[int, float, bool]:
    """Return a row's nearest centre, its squared distance, and whether another is as near."""
    label, best, is_tied = signed(0), np.inf, False
    for center in range(len(centers)):
        distance = squared_distance(rows, row, centers, center)
        is_tied = distance == best or (is_tied and distance > best)
        if distance < best:
            label, best = center, distance
    return label, best, is_tied


@helper
def _add_tile(tile: np.ndarray, count: int, centers: np.ndarray, workspace: _Workspace) -> Vector:
    """Add rows to their clusters' totals, and return a vector that sums to their error."""
    errors, n_columns = splat(0.0), tile.shape[1]
    for column in range(0, n_columns, LANES):
        squares = splat(0.0)
        for lane in range(unsigned(count)):
            label = signed(workspace.labels[lane])
            slot = 2 * label + (signed(lane) & 1)
            gaps = load(tile, signed(lane), column) - load(centers, label, column)
            pulls = splat(workspace.weights[lane]) * gaps
            squares = fma(pulls, gaps, squares)
            store(workspace.offsets, slot, column, load(workspace.offsets, slot, column) + pulls)
        errors = errors + where_less(lane_numbers(), splat(n_columns - column), squares, splat(0.0))
    for lane in range(unsigned(count)):
        workspace.sizes[unsigned(2 * workspace.labels[lane] + (signed(lane) & 1))] += (
            workspace.weights[lane]
        )
    return errors


@helper
def _copy_lanes(target: np.ndarray, first: int, lanes: np.ndarray, count: int) -> None:
    if count == LANES32:  # of a known length, so that it becomes a vector move
        copy_vector(target, first, lanes)
    else:
        copy_array(target[first:], lanes[:count])


@kernel
def _assign(
    rows: np.ndarray,
    last_rows: np.ndarray,
    weights: np.ndarray,
    centers: FewCenters,
    workspace: _Workspace,
    labels: np.ndarray,
    distances: np.ndarray,
) -> tuple[float, bool, bool]:
    """Return the error, whether a row is tied, and whether one is so far that it needs a check."""
    errors, has_tie, has_far_row = splat(0.0), False, False
    n_in_place = _count_in_place(len(rows))
    for first in range(0, len(rows), LANES32):
        count = min(LANES32, len(rows) - first)
        tile = rows[first:] if first < n_in_place else last_rows[first - n_in_place :]
        for column in range(0, rows.shape[1], 4):
            # A tile is read across its rows, in an order that the processor cannot foresee.
            for ahead in range(0, 4 * LANES32 * rows.itemsize, 64):
                prefetch(tile, (2 * rows.shape[1] + column) * LANES32 * rows.itemsize + ahead)
            transpose_four(tile, column, centers.shifts, centers.scale, workspace.columns)
        nearest, squares, unsure = rank_few(workspace.columns, centers.framed)
        store32(workspace.labels, 0, 0, nearest)
        store32(workspace.distances, 0, 0, squares)
        unsure &= (1 << count) - 1
        while unsure:
            lane, unsure = lowest_bit(unsure), unsure & (unsure - 1)
            label, distance, is_tied = nearest_exactly(tile, lane, centers.exact)
            workspace.labels[lane] = label
            workspace.distances[lane] = min(distance * centers.scale * centers.scale, _LARGEST)
            has_tie, has_far_row = has_tie | is_tied, has_far_row | (distance > LARGEST_VALUE)
        _copy_lanes(labels, first, workspace.labels, count)
        if len(distances):
            _copy_lanes(distances, first, workspace.distances, count)
        if len(weights):
            copy_array(workspace.weights, weights[first : first + count])
        if len(workspace.sizes):
            errors = errors + _add_tile(tile, count, centers.padded, workspace)
    return total(errors), has_tie, has_far_row


@helper
def _count_in_place(n_rows: int) -> int:
    """Return how many rows make whole tiles from which a vector cannot reach past the last row."""
    return max(n_rows - LANES, 0) // LANES32 * LANES32


def as_few(centers: np.ndarray) -> FewCenters:
    """Lay out centres for `assign_to_few`."""
    (k, n_columns), exact = centers.shape, frozen(centers, np.float64)
    origin, scale = frame_around(exact)
    padded = np.zeros((k + 1, n_columns + -n_columns % LANES))
    padded[:k, :n_columns], padded[k, :n_columns] = exact, -scale * origin
    framed = np.full((k + -k % 4, n_columns), np.inf, np.float32)
    framed[:k] = (exact - origin) * scale
    return FewCenters(exact, padded, framed, padded[k], scale)


def assign_to_few(
    rows: np.ndarray,
    weights: np.ndarray,
    centers: FewCenters,
    labels: np.ndarray,
    workers: Workers,
    adds_up: bool = True,
    distances: np.ndarray = _NO_DISTANCES,
) -> Totals:
    """Fill in the labels of `frozen` rows, name any bad value among them, and return their totals.

    Without ``adds_up``, only the totals' ``has_tie`` is known. If there is room, ``distances`` gets
    each row's squared distance, in float32 and in some unit.
    """
    k, n_columns = centers.exact.shape
    n_slots, width = 2 * k * adds_up, centers.padded.shape[1]

    def assign_span(start: int, stop: int) -> tuple[np.ndarray, np.ndarray, float, bool, bool]:
        n_in_place = _count_in_place.py_func(stop - start)  # type: ignore[attr-defined]
        part, left = slice(start, stop), rows[start + n_in_place : stop]
        last_rows = np.zeros((3 * LANES32, n_columns), rows.dtype)
        last_rows[: len(left)] = left
        floats = aligned_empty((width + 1, LANES32), np.float32)
        by_lane = np.empty(LANES32, np.int32), floats[-1], _ONES.copy()
        workspace = _Workspace(floats, *by_lane, np.zeros((n_slots, width)), np.zeros(n_slots))
        given = rows[part], frozen(last_rows), weights[part], centers, workspace
        return workspace.offsets, workspace.sizes, *_assign(*given, labels[part], distances[part])

    parts = workers.over_rows(assign_span, len(rows), (k + 24) * (n_columns + 8))
    added: Any = map(sum, zip(*parts, strict=True)) if parts[1:] else parts[0]
    offsets, sizes, error, n_tied, n_far = added
    if n_far:
        check_finite(rows)
    offsets = offsets[::2, :n_columns] + offsets[1::2, :n_columns]
    return Totals(offsets, sizes[::2] + sizes[1::2], error, bool(n_tied))
