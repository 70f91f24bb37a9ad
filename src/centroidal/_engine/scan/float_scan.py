"""Ranking centres in tiles of float32 or float64."""

import math
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import frozen, helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import (
    element,
    load,
    load_part,
    store,
    store_part,
    transpose_square,
)
from centroidal._engine.compile.vectors import LANES, fma, least, splat, total, where_less
from centroidal._engine.data.distances import FEWEST_VECTOR_COLUMNS, aligned_empty
from centroidal._engine.data.members import prefetch_ahead
from centroidal._engine.scan.tiles import (
    TILE_BYTES,
    TILE_CENTERS,
    key_coarseness,
    rank_tile,
)


class Frame(NamedTuple):
    """Tiles hold ``(value - origin) * scale``, which keeps its digits and its range in float32."""

    origin: np.ndarray
    scale: float


class Ranking(NamedTuple):
    """Each row's nearest centres, in a frame's unit. Rows run along the last axis."""

    centers: np.ndarray
    scores: np.ndarray  # squared distances
    norms: np.ndarray  # squared
    rounding_errors: (
        np.ndarray
    )  # squared: how far rounding to bytes has moved each row. Empty for floats.


class Precision(NamedTuple):
    """How far a `Ranking` can be trusted."""

    unit: float  # the length that is 1 in the frame
    rounding: float  # a score errs by at most this x (|row| + |centre|)^2
    coarseness: float  # and can then lose this share of itself
    rounding_error: float = 0.0  # the farthest that rounding to bytes has moved a centre


class Tile(NamedTuple):
    """Workspace for one tile, as rows and as columns."""

    by_row: np.ndarray
    by_column: np.ndarray


@kernel
def _find_origin(centers: np.ndarray, step: int, origin: np.ndarray) -> float:
    """Take each column's median over every so many rows; return the largest offset from it."""
    n_columns, middle = centers.shape[1], splat((len(centers) + step - 1) // step // 2 + 0.5)
    zero, lowest = splat(0.0), splat(0.0)
    for column in range(0, n_columns, LANES):
        median = splat(-np.inf)
        for row in range(0, len(centers), step):
            values, n_below = load_part(centers, row, column, n_columns), zero
            for other in range(0, len(centers), step):
                others = load_part(centers, other, column, n_columns)
                n_below = n_below + where_less(others, values, splat(1.0), zero)
            values = where_less(n_below, middle, values, median)
            median = where_less(median, values, values, median)
        store_part(origin, 0, column, n_columns, median)
    for row in range(len(centers)):
        for column in range(0, n_columns, LANES):
            gaps = load_part(centers, row, column, n_columns) - load_part(
                origin, 0, column, n_columns
            )
            gaps = where_less(gaps, zero, gaps, zero - gaps)
            lowest = where_less(gaps, lowest, gaps, lowest)
    return -least(lowest)


def frame_around(centers: np.ndarray) -> Frame:
    """Return the frame in which no value of a centre is above 1."""
    # A median, since one far centre would drag the mean away from all the rest.
    origin = np.empty(centers.shape[1])
    reach = _find_origin(frozen(centers, np.float64), max(1, len(centers) // 15), origin)
    return Frame(origin, math.ldexp(1.0, -max(math.frexp(reach)[1], -500)))


def empty_ranking(depth: int, n_rows: int, dtype: type) -> Ranking:
    """Return room for the ranking of ``n_rows`` rows, in whole tiles."""
    padded = n_rows + -n_rows % (TILE_BYTES // 4)
    floats: np.ndarray = np.empty((depth + 1, padded), dtype)
    return Ranking(np.empty((depth, padded), np.int32), floats[1:], floats[0], floats[0, :0])


def empty_tile(n_columns: int, dtype: type) -> Tile:
    """Return room for a tile of rows of this width."""
    shape = 2, n_columns + -n_columns % LANES, TILE_BYTES // np.dtype(dtype).itemsize
    by_row, by_column = aligned_empty(shape, dtype)
    return Tile(by_row.reshape(shape[2], -1), by_column)


@helper
def frame_row(rows: np.ndarray, row: int, frame: Frame, framed: np.ndarray, slot: int) -> float:
    """Copy a row into the frame, and return its squared length there."""
    n_columns, squares, column = rows.shape[1], splat(0.0), 0
    while column < n_columns:
        if column + LANES <= n_columns:
            values = load(rows, row, column) - load(frame.origin, 0, column)
        else:
            values = load_part(rows, row, column, n_columns)
            values = values - load_part(frame.origin, 0, column, n_columns)
        values = values * splat(frame.scale)
        store(framed, slot, column, values)
        squares, column = fma(values, values, squares), column + LANES
    return total(squares)


@helper
def fill_tile(rows: np.ndarray, picks: np.ndarray, frame: Frame, tile: Tile) -> None:
    """Lay the first picked rows across the lanes. The last one fills any that are left."""
    n_columns, origin, scale = rows.shape[1], frame.origin, splat(frame.scale)
    n_whole = n_columns - (n_columns & (LANES - 1))
    for lane in range(len(tile.by_row)):
        row = picks[lane if lane < len(picks) else len(picks) - 1]
        if n_columns < FEWEST_VECTOR_COLUMNS:
            for column in range(n_columns):
                value = element(rows, row, column) - element(origin, 0, column)
                tile.by_column[unsigned(column), unsigned(lane)] = value * frame.scale
            continue
        prefetch_ahead(rows, picks, lane)
        for column in range(0, n_whole, LANES):
            values = load(rows, row, column) - load(origin, 0, column)
            store(tile.by_row, lane, column, values * scale)
        if n_whole < n_columns:
            last = load_part(rows, row, n_whole, n_columns)
            last = last - load_part(origin, 0, n_whole, n_columns)
            store(tile.by_row, lane, n_whole, last * scale)
    for column in range(0, n_columns if n_columns >= FEWEST_VECTOR_COLUMNS else 0, LANES):
        for lane in range(0, len(tile.by_row), LANES):
            transpose_square(tile.by_row, lane, column, tile.by_column)


@kernel
def _rank(
    rows: np.ndarray,
    picks: np.ndarray,
    frame: Frame,
    groups: np.ndarray,
    terms: np.ndarray,
    tile: Tile,
    ranking: Ranking,
    ranks: tuple[int, ...],
) -> None:
    columns = tile.by_column
    for first in range(0, len(picks), columns.shape[1]):
        fill_tile(rows, picks[first:], frame, tile)
        norms = ranking.norms[first:]
        for lane in range(0, columns.shape[1], LANES):
            squares = splat(0.0)
            for column in range(rows.shape[1]):
                squares = fma(load(columns, column, lane), load(columns, column, lane), squares)
            store(norms, 0, lane, squares)
        rank_tile(
            columns, norms, norms, groups, terms, ranking.scores, ranking.centers, first, ranks
        )


@kernel
def _lay_out(
    centers: np.ndarray, frame: Frame, framed: np.ndarray, groups: np.ndarray, terms: np.ndarray
) -> None:
    """Interleave minus twice the centres as `group_centers` does, and note their squared norms."""
    for center in range(len(centers)):
        terms[0, center] = frame_row(centers, center, frame, framed, signed(0))
        group, slot = groups[center // TILE_CENTERS], center % TILE_CENTERS
        for column in range(centers.shape[1]):
            group[unsigned(column * TILE_CENTERS + slot)] = -2.0 * framed[unsigned(column)]


class FloatRanker:
    """Ranks one set of float64 centres in tiles of ``dtype``. Threads may share it."""

    def __init__(self, centers: np.ndarray, frame: Frame, dtype: type) -> None:
        self._centers, self._frame, self._dtype = centers, frame, dtype
        n_groups, n_columns = -(-len(centers) // TILE_CENTERS), centers.shape[1]
        self._groups: np.ndarray = np.zeros((n_groups, n_columns * TILE_CENTERS), dtype)
        self._terms: np.ndarray = np.full((1, n_groups * TILE_CENTERS), np.inf, dtype)
        framed = np.empty(n_columns + LANES)
        _lay_out(frozen(centers, np.float64), frame, framed, self._groups, self._terms)
        rounding = (centers.shape[1] + 6) * 2.0 ** (-24 if dtype is np.float32 else -53)
        self.precision = Precision(1 / frame.scale, rounding, key_coarseness(self._terms))

    def among(self, numbers: np.ndarray) -> "FloatRanker":
        """Return the ranker of some of the centres, which it numbers from 0."""
        return FloatRanker(self._centers[numbers], self._frame, self._dtype)

    def room(self, n_rows: int, depth: int = 3) -> Ranking:
        """Return what `rank` fills. Three centres are the fewest that settle a near tie."""
        return empty_ranking(depth, n_rows, self._dtype)

    def rank(self, rows: np.ndarray, picks: np.ndarray, room: Ranking) -> Ranking:
        """Rank the centres for the picked `frozen` rows."""
        tile, ranks = empty_tile(rows.shape[1], self._dtype), (0,) * len(room.centers)
        _rank(rows, picks, self._frame, self._groups, self._terms, tile, room, ranks)
        return room
