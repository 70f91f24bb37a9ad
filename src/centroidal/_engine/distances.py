"""Squared distances from direct differences in float64: the measure that settles every tie."""

import numpy as np

from centroidal._engine.kernel import frozen, helper, kernel
from centroidal._engine.threads import SERIAL, Workers
from centroidal._engine.vectors import LANES, element, fma, load, load_part, splat, total

# Rows narrower than this are summed column by column, as vectors of rows are in `block_distances`.
FEWEST_VECTOR_COLUMNS = 5

# Stands for "every row weighs 1", which saves large inputs an array.
UNIT_WEIGHTS = frozen(np.empty(0))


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


def to_blocks(rows: np.ndarray, filler: float, dtype: type = np.float64) -> np.ndarray:
    """Lay rows out so that one vector holds one column of ``LANES`` consecutive rows."""
    n_rows, n_columns = rows.shape
    n_whole = n_rows // LANES
    blocks = aligned_empty((-(-n_rows // LANES), n_columns, LANES), dtype)
    blocks[:n_whole] = rows[: n_whole * LANES].reshape(n_whole, LANES, n_columns).swapaxes(1, 2)
    if n_rows % LANES:
        blocks[-1] = filler
        blocks[-1, :, : n_rows % LANES] = rows[n_whole * LANES :].T
    return blocks.reshape(-1, LANES)


def aligned_empty(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Return an array that starts on a cache line, so that no vector load straddles two."""
    n_bytes = np.dtype(dtype).itemsize
    for length in shape:
        n_bytes *= length
    memory = np.empty(n_bytes + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.__array_interface__["data"][0] % 64)


@helper
def block_distances(blocks: np.ndarray, block: int, rows: np.ndarray, row: int) -> np.ndarray:
    """Return the vector of squared distances from ``rows[row]`` to one block of ``to_blocks``."""
    n_columns = rows.shape[1]
    squares = splat(0.0)
    for column in range(n_columns):
        gaps = load(blocks, block * n_columns + column, 0) - splat(element(rows, row, column))
        squares = fma(gaps, gaps, squares)
    return squares


@kernel
def _measure(
    rows: np.ndarray,
    centers: np.ndarray,
    labels: np.ndarray,
    distances: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        distances[row] = squared_distance(rows, row, centers, labels[row])


def own_distances(
    rows: np.ndarray, centers: np.ndarray, labels: np.ndarray, workers: Workers = SERIAL
) -> np.ndarray:
    """Return each row's squared distance to the centre that its label names."""
    arrays = frozen(rows), frozen(centers, np.float64), frozen(labels, np.int32)
    distances = np.empty(len(rows))
    workers.over_rows(
        lambda start, stop: _measure(*arrays, distances, start, stop),
        len(rows),
        8 * rows.shape[1] + 30,
    )
    return distances
