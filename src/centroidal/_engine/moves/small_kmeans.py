"""k-means on rows that fit the processor's cache, in float32 and wholly in compiled code.

A step takes microseconds, so a search can afford hundreds of them.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import (
    copy_array,
    element,
    load,
    load32,
    load_part,
    store,
    store32,
    store_part,
)
from centroidal._engine.compile.vectors import (
    LANES,
    LANES32,
    fma,
    less_bits,
    lowest_bit,
    splat,
    splat32,
    total,
    where_less,
)
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import FEWEST_VECTOR_COLUMNS, aligned_empty
from centroidal._engine.scan.few_centers import four_distances
from centroidal._engine.scan.float_scan import Frame, Tile, fill_tile

# A Hartigan move must gain this share of the row's cost, so that rounding cannot make a cycle.
_LEAST_GAIN = 1e-7
# Steps go this much beyond the centroids, which about halves their number.
_OVERSHOOT = 0.6
# A trial is given up when this many times its last gain would not make it a candidate.
_REACH = 5.0
# Comparing a centre's distance with the others takes as long as measuring this many columns.
RANKING_COLUMNS = 12


class PackedRows(NamedTuple):
    """Weighted rows in a frame, padded with zeros to whole vectors and tiles."""

    by_row: np.ndarray
    by_column: np.ndarray  # tile after tile, each with a line for each padded column
    weights: np.ndarray
    squares: float  # the weighted sum of the rows' squared norms


class State(NamedTuple):
    """A partition of packed rows, with a slot for each cluster."""

    centers: np.ndarray
    sums: np.ndarray
    sizes: np.ndarray
    counts: np.ndarray
    has_moved: np.ndarray  # whether a centre has changed since its distances were measured
    labels: np.ndarray  # as floats, for vector comparisons; -1 before the first step
    nearest: np.ndarray  # each row's squared distance at the last step
    # For each tile, a line of squared distances for each slot. If there is room for one tile
    # only, all are measured anew at each step.
    table: np.ndarray
    pending: np.ndarray  # scratch: the centres to measure
    targets: np.ndarray  # scratch: the new labels of a tile
    is_beyond: np.ndarray  # scratch: whether a centre has overshot its centroid


@kernel
def _pack(rows: np.ndarray, picks: np.ndarray, frame: Frame, packed: PackedRows) -> float:
    width, squares = packed.by_row.shape[1], splat(0.0)
    for block in range(len(packed.by_row) // LANES32):
        first = block * LANES32
        tile = Tile(packed.by_row[first : first + LANES32], packed.by_column[block * width :])
        fill_tile(rows, picks[first : first + LANES32], frame, tile)
        for lane in range(LANES32):
            if rows.shape[1] < FEWEST_VECTOR_COLUMNS:  # filled by column only
                for column in range(width):
                    is_real = column < rows.shape[1]
                    tile.by_row[lane, column] = tile.by_column[column, lane] if is_real else 0.0
            weight = splat(packed.weights[first + lane])
            for column in range(0, width, LANES):
                values = load(tile.by_row, lane, column)
                squares = fma(weight * values, values, squares)
    return total(squares)


def pack_rows(dataset: Dataset, picks: np.ndarray, weights: np.ndarray, frame: Frame) -> PackedRows:
    """Return the picked rows, with these weights, which are at most 1."""
    n_padded, width = (
        len(picks) + -len(picks) % LANES32,
        dataset.n_columns + -dataset.n_columns % LANES,
    )
    by_row, by_column = aligned_empty((2, n_padded, width), np.float32)
    padded_weights = np.zeros(n_padded, np.float32)
    padded_weights[: len(picks)] = weights
    packed = PackedRows(by_row, by_column.reshape(-1, LANES32), padded_weights, 0.0)
    return PackedRows(*packed[:3], _pack(dataset.rows, picks, frame, packed))


def new_state(packed: PackedRows, k: int, n_columns: int, keeps_table: bool) -> State:
    """Return room for a partition into up to k clusters."""
    n_rows, width = packed.by_row.shape
    n_tiles = n_rows // LANES32 if keeps_table else 1
    by_row = aligned_empty((2 * n_rows + n_tiles * k * LANES32,), np.float32)
    return State(
        np.empty((k, n_columns), np.float32),
        np.empty((k, width)),
        np.empty(k),
        np.empty(k, np.int64),
        np.empty(k, np.bool_),
        by_row[:n_rows],
        by_row[n_rows : 2 * n_rows],
        by_row[2 * n_rows :].reshape(-1, LANES32),
        np.empty(k + 3, np.int64),
        np.empty(LANES32, np.int32),
        np.zeros(k, np.bool_),
    )


@helper
def first_slots(state: State, k: int) -> State:
    """Return a view of the state with k clusters."""
    centers, sums, sizes, counts, has_moved, labels, nearest, table, pending, targets, is_beyond = (
        state
    )
    by_slot = centers[:k], sums[:k], sizes[:k], counts[:k], has_moved[:k]
    return State(*by_slot, labels, nearest, table, pending, targets, is_beyond)


@helper
def table_stride(state: State) -> int:
    """Return how many lines of the table lie between one tile's and the next one's."""
    n_slots = len(state.pending) - 3
    return n_slots if len(state.table) > n_slots else 0


@helper
def copy_state(target: State, source: State) -> None:
    """Make one state equal to another with as many clusters."""
    copy_array(target.centers, source.centers)
    copy_array(target.sums, source.sums)
    copy_array(target.sizes, source.sizes)
    copy_array(target.counts, source.counts)
    copy_array(target.has_moved, source.has_moved)
    copy_array(target.labels, source.labels)
    copy_array(target.nearest, source.nearest)
    for block in range(len(source.labels) // LANES32 if table_stride(source) else 0):
        lines = source.table[block * table_stride(source) :][: len(source.centers)]
        copy_array(target.table[block * table_stride(target) :], lines)


@helper
def empty_slots(state: State, first: int) -> None:
    """Empty the slots from ``first`` on. From the very first, no row has a cluster."""
    for cluster in range(first, len(state.sums)):
        state.sizes[cluster], state.counts[cluster], state.has_moved[cluster] = 0.0, 0, True
        for column in range(0, state.sums.shape[1], LANES):
            store(state.sums, cluster, column, splat(0.0))
    for row in range(0, 0 if first else len(state.labels), LANES32):
        store32(state.labels, 0, row, splat32(-1.0))
        store32(state.nearest, 0, row, splat32(1e30))


@helper
def _add_row(packed: PackedRows, row: int, state: State, cluster: int, sign: int) -> None:
    weight, slot = sign * element(packed.weights, 0, row), unsigned(cluster)
    for column in range(0, state.sums.shape[1], LANES):
        sums = fma(
            splat(weight), load(packed.by_row, row, column), load(state.sums, cluster, column)
        )
        store(state.sums, cluster, column, sums)
    state.sizes[slot] += weight
    state.counts[slot] += sign
    state.has_moved[slot] = True


@helper
def _cost(packed: PackedRows, row: int, state: State, cluster: int, weight: float) -> float:
    """Return the change in error, for each unit of weight, when a row joins or leaves a cluster."""
    size, squares = state.sizes[unsigned(cluster)], splat(0.0)
    for column in range(0, state.sums.shape[1], LANES):
        gaps = splat(size) * load(packed.by_row, row, column) - load(state.sums, cluster, column)
        squares = fma(gaps, gaps, squares)
    return total(squares) / (size * (size + weight)) if state.counts[unsigned(cluster)] else 0.0


@helper
def _move_gains(packed: PackedRows, row: int, state: State, source: int, target: int) -> bool:
    weight = element(packed.weights, 0, row)
    if state.counts[unsigned(source)] == 1:
        return False
    saving = _cost(packed, row, state, source, -weight)
    return _cost(packed, row, state, target, weight) < saving * (1.0 - _LEAST_GAIN)


@helper
def _reassign(packed: PackedRows, state: State, is_hartigan: bool) -> int:
    """Move rows to their nearest centres, or by Hartigan's rule; count the centres measured."""
    k, width, pending = len(state.centers), packed.by_row.shape[1], state.pending
    stride, n_pending = table_stride(state), 0
    for center in range(k):
        pending[n_pending] = center
        n_pending += state.has_moved[center] or stride == 0
        state.has_moved[center] = False
    for spare in range(3):
        pending[n_pending + spare] = pending[0]
    for block in range(len(state.labels) // LANES32):
        first, line = block * LANES32, block * stride
        for at in range(0, n_pending, 4):
            picks = (
                pending[unsigned(at)],
                pending[unsigned(at + 1)],
                pending[unsigned(at + 2)],
                pending[unsigned(at + 3)],
            )
            found = four_distances(packed.by_column, block * width, state.centers, picks)
            for turn in range(4):
                store32(state.table, line + picks[turn], 0, found[turn])
        before, weights = load32(state.labels, 0, first), load32(packed.weights, 0, first)
        best, labels, number, zero = splat32(np.inf), splat32(0.0), splat32(0.0), splat32(0.0)
        for center in range(k):
            costs = load32(state.table, line + center, 0)
            if is_hartigan:
                size, apart = splat32(state.sizes[unsigned(center)]), before - number
                costs = (
                    costs * size / (size + where_less(zero, apart * apart, weights, zero - weights))
                )
            labels = where_less(costs, best, number, labels)
            best, number = where_less(costs, best, costs, best), number + splat32(1.0)
        store32(state.nearest, 0, first, best)
        movers = (less_bits(labels, before) | less_bits(before, labels)) & less_bits(zero, weights)
        store32(state.targets, 0, 0, labels)
        while movers:
            lane, movers = lowest_bit(movers), movers & (movers - 1)
            row, target = first + lane, signed(state.targets[unsigned(lane)])
            source = signed(state.labels[unsigned(row)])
            if is_hartigan and not _move_gains(packed, row, state, source, target):
                continue
            if source >= 0:
                _add_row(packed, row, state, source, signed(-1))
            _add_row(packed, row, state, target, signed(1))
            state.labels[unsigned(row)] = target
    return n_pending


@helper
def _partition_error(packed: PackedRows, state: State) -> float:
    error = packed.squares
    for cluster in range(len(state.sums)):
        squares = splat(0.0)
        for column in range(0, state.sums.shape[1], LANES):
            sums = load(state.sums, cluster, column)
            squares = fma(sums, sums, squares)
        error -= total(squares) / state.sizes[cluster] if state.counts[cluster] else 0.0
    return error


@helper
def move_centers(state: State, overshoot: float) -> None:
    """Move the centres to their centroids, and those whose rows changed by a share beyond."""
    n_columns = state.centers.shape[1]
    for cluster in range(len(state.centers)):
        slot = unsigned(cluster)
        if state.counts[slot] and (state.has_moved[slot] or state.is_beyond[slot]):
            share, beyond = splat(1.0 / state.sizes[slot]), overshoot * state.has_moved[slot]
            state.has_moved[slot], state.is_beyond[slot] = True, beyond > 0.0
            for column in range(0, n_columns, LANES):
                mean = load(state.sums, cluster, column) * share
                step = mean - load_part(state.centers, cluster, column, n_columns)
                store_part(
                    state.centers, cluster, column, n_columns, fma(splat(beyond), step, mean)
                )


class StoppingRule(NamedTuple):
    """When k-means ends."""

    small_gain: float  # when a step gains less than this share of the error
    to_beat: float  # when steps like the last could hardly reach this error
    most_steps: int


@kernel
def descend(
    packed: PackedRows, state: State, rule: StoppingRule, n_lloyd_steps: int
) -> tuple[float, float]:
    """Take Lloyd steps and then Hartigan sweeps. Return the error, and the work for a row."""
    error, work, n_columns = np.inf, 0.0, state.centers.shape[1]
    for step in range(rule.most_steps):
        n_measured = _reassign(packed, state, step >= n_lloyd_steps)
        work += n_measured * n_columns + len(state.centers) * RANKING_COLUMNS
        lower = _partition_error(packed, state)
        gain, error = error - lower, lower
        is_settled = not gain > rule.small_gain * abs(error) or step == rule.most_steps - 1
        is_last = is_settled or _REACH * gain < error - rule.to_beat
        move_centers(state, 0.0 if is_last or step == 0 else _OVERSHOOT)
        if is_last:
            break
    return error, work
