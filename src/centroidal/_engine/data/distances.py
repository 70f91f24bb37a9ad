"""Squared distances from direct differences in float64: the measure that settles every tie."""

import math

import numpy as np

from centroidal._engine.compile.kernel import frozen, helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import element, load, load_part
from centroidal._engine.compile.threads import SERIAL, Workers
from centroidal._engine.compile.vectors import LANES, Vector, fma, splat, total

# Rows narrower than this are summed column by column, as the filtering of leaves does.
FEWEST_VECTOR_COLUMNS = 5

# A table of distances takes this many centres at a time, which stay in the cache.
_TABLE_CENTERS = 32

# Stands for "every row weighs 1", which saves large inputs an array.
UNIT_WEIGHTS = frozen(np.empty(0))
_NO_DISTANCES = np.empty(0)


@helper
def weight_of(weights: np.ndarray, row: int) -> float:
    """Return a row's weight, from an array that may be ``UNIT_WEIGHTS``."""
    return weights[row] if len(weights) else 1.0


@helper
def squared_distance(rows: np.ndarray, row: int, centers: np.ndarray, center: int) -> float:
    """Return the squared distance from ``rows[row]`` to ``centers[center]``."""
    n_columns = rows.shape[1]
    column = 0
    if n_columns < FEWEST_VECTOR_COLUMNS:
        distance = 0.0
        while column < n_columns:
            gap = element(rows, row, column) - element(centers, center, column)
            distance = fma(gap, gap, distance)
            column += 1
        return distance
    squares = splat(0.0)
    while column + LANES <= n_columns:
        gaps = load(rows, row, column) - load(centers, center, column)
        squares = fma(gaps, gaps, squares)
        column += LANES
    if column < n_columns:
        gaps = load_part(rows, row, column, n_columns) - load_part(
            centers, center, column, n_columns
        )
        squares = fma(gaps, gaps, squares)
    return total(squares)


@helper
def _add_squares(values: Vector, others: Vector, squares: Vector) -> Vector:
    return fma(values - others, values - others, squares)


@helper
def five_distances(
    rows: np.ndarray, row: int, centers: np.ndarray, lists: np.ndarray
) -> tuple[float, float, float, float, float]:
    """Return the squared distances to the centres ``lists[row, :5]``, from one read of the row."""
    n_columns, column, place = rows.shape[1], 0, unsigned(row)
    a, b, c = signed(lists[place, 0]), signed(lists[place, 1]), signed(lists[place, 2])
    d, e = signed(lists[place, 3]), signed(lists[place, 4])
    to_a = to_b = to_c = to_d = to_e = splat(0.0)
    while column + LANES <= n_columns:
        values = load(rows, row, column)
        to_a = _add_squares(values, load(centers, a, column), to_a)
        to_b = _add_squares(values, load(centers, b, column), to_b)
        to_c = _add_squares(values, load(centers, c, column), to_c)
        to_d = _add_squares(values, load(centers, d, column), to_d)
        to_e = _add_squares(values, load(centers, e, column), to_e)
        column += LANES
    if column < n_columns:
        values = load_part(rows, row, column, n_columns)
        to_a = _add_squares(values, load_part(centers, a, column, n_columns), to_a)
        to_b = _add_squares(values, load_part(centers, b, column, n_columns), to_b)
        to_c = _add_squares(values, load_part(centers, c, column, n_columns), to_c)
        to_d = _add_squares(values, load_part(centers, d, column, n_columns), to_d)
        to_e = _add_squares(values, load_part(centers, e, column, n_columns), to_e)
    return total(to_a), total(to_b), total(to_c), total(to_d), total(to_e)


def to_blocks(
    rows: np.ndarray, filler: float, dtype: type = np.float64, lanes: int = LANES
) -> np.ndarray:
    """Lay rows out so that one vector holds one column of ``lanes`` consecutive rows."""
    n_rows, n_columns = rows.shape
    n_whole = n_rows // lanes
    blocks = aligned_empty((-(-n_rows // lanes), n_columns, lanes), dtype)
    blocks[:n_whole] = rows[: n_whole * lanes].reshape(n_whole, lanes, n_columns).swapaxes(1, 2)
    if n_rows % lanes:
        blocks[-1] = filler
        blocks[-1, :, : n_rows % lanes] = rows[n_whole * lanes :].T
    return blocks.reshape(-1, lanes)


def aligned_empty(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Return an array that starts on a cache line, so that no vector load straddles two."""
    n_bytes = np.dtype(dtype).itemsize * math.prod(shape)
    if n_bytes < 2048:  # too small to matter
        return np.empty(shape, dtype)
    memory = np.empty(n_bytes + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % 64)


@helper
def block_distances(blocks: np.ndarray, block: int, rows: np.ndarray, row: int) -> Vector:
    """Return the vector of squared distances from ``rows[row]`` to one block of ``to_blocks``."""
    n_columns = rows.shape[1]
    first, even, odd = block * n_columns, splat(0.0), splat(0.0)
    for column in range(n_columns):
        gaps = load(blocks, first + column, 0) - splat(element(rows, row, column))
        even, odd = odd, fma(gaps, gaps, even)  # two sums in turn, so that neither waits
    return even + odd


@kernel
def _measure(
    rows: np.ndarray,
    weights: np.ndarray,
    centers: np.ndarray,
    labels: np.ndarray,
    distances: np.ndarray,
    start: int,
    stop: int,
) -> float:
    error = 0.0
    for row in range(unsigned(start), unsigned(stop)):
        distance = squared_distance(rows, signed(row), centers, signed(labels[row]))
        error += distance * weights[row] if len(weights) else distance
        if len(distances):
            distances[row] = distance
    return error


def measure(
    rows: np.ndarray,
    weights: np.ndarray,
    centers: np.ndarray,
    labels: np.ndarray,
    workers: Workers = SERIAL,
    distances: np.ndarray = _NO_DISTANCES,
) -> float:
    """Return the error of `frozen` rows at the centres that their labels name.

    If there is room for them, the squared distances are kept.
    """
    centers = np.asarray(centers, np.float64, order="C")
    labels = np.asarray(labels, np.int32, order="C")
    if not centers.flags.writeable:  # would compile again
        centers = centers.copy()

    def measure_span(start: int, stop: int) -> float:
        return _measure(rows, weights, centers, labels, distances, start, stop)

    return sum(workers.over_rows(measure_span, len(rows), 8 * rows.shape[1] + 60))


def own_distances(
    rows: np.ndarray, centers: np.ndarray, labels: np.ndarray, workers: Workers = SERIAL
) -> np.ndarray:
    """Return each row's squared distance to the centre that its label names."""
    distances = np.empty(len(rows))
    measure(frozen(rows), UNIT_WEIGHTS, centers, labels, workers, distances)
    return distances


@kernel
def _tabulate(rows: np.ndarray, centers: np.ndarray, table: np.ndarray) -> None:
    for first in range(0, len(centers), _TABLE_CENTERS):
        for row in range(len(rows)):
            for center in range(first, min(first + _TABLE_CENTERS, len(centers))):
                table[row, center] = squared_distance(rows, row, centers, center)


def distance_table(rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return the squared distance of every dense row to every centre."""
    table = np.empty((len(rows), len(centers)))
    _tabulate(frozen(rows), frozen(centers, np.float64), table)
    return table
