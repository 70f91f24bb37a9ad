"""Ranking centres in 8 bits.

Where the processor multiplies bytes, this is about three times as fast as float32. The scores are
the distances between rounded rows and rounded centres, so by the triangle inequality they err by
no more than rounding has moved the two.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.distances import aligned_empty
from centroidal._engine.float_scan import (
    Frame,
    Precision,
    Ranking,
    Tile,
    empty_ranking,
    empty_tile,
    fill_tile,
)
from centroidal._engine.kernel import helper, kernel
from centroidal._engine.loads import load, store
from centroidal._engine.threads import spans
from centroidal._engine.tiles import (
    HAS_BYTE_PRODUCTS,
    MOST_SHORT_KEYS,
    TILE_BYTES,
    TILE_CENTERS,
    group_centers,
    key_coarseness,
    rank_tile,
)
from centroidal._engine.vectors import LANES, fma, splat, where_less

TILE_ROWS = TILE_BYTES // 4
# Bytes blur the order of near centres, so they rank this many.
BYTE_DEPTH = 5
# Over fewer columns, sorting the keys takes longer than the products. Over more, their sum could
# pass the range of int32.
_FEWEST_COLUMNS, _MOST_COLUMNS = 48, 65_000
_LARGEST_BYTE = 127.0
# Adding this to a float64, and taking it away again, rounds it to a whole number.
_ROUNDER = 1.5 * 2.0**52


class ByteRows(NamedTuple):
    """Rows as tiles of words. A word is four values, counted in the row's step, plus 128."""

    tiles: np.ndarray  # (tiles, words, TILE_ROWS)
    steps: np.ndarray
    norms: np.ndarray  # squared, of the rounded rows
    blurs: np.ndarray  # squared, of what rounding has changed

    def between(self, start: int, stop: int) -> "ByteRows":
        """Return the tiles that hold the rows start:stop, where ``start`` begins a tile."""
        tiles = self.tiles[start // TILE_ROWS : -(-stop // TILE_ROWS)]
        return ByteRows(tiles, *(v[start : start + len(tiles) * TILE_ROWS] for v in self[1:]))


def bytes_suit(n_centers: int, n_columns: int) -> bool:
    """Return whether this processor ranks such centres faster in bytes."""
    is_wide = _FEWEST_COLUMNS <= n_columns <= _MOST_COLUMNS
    return HAS_BYTE_PRODUCTS and is_wide and n_centers <= MOST_SHORT_KEYS


def empty_byte_rows(n_rows: int, n_columns: int) -> ByteRows:
    """Return room for the rounded rows."""
    tiles = aligned_empty((-(-n_rows // TILE_ROWS), -(-n_columns // 4), TILE_ROWS), np.uint32)
    return ByteRows(tiles, *np.empty((3, len(tiles) * TILE_ROWS), np.float32))


@helper
def _round_lanes(columns: np.ndarray, lane: int, rounded: ByteRows, tile: int) -> None:
    words, place = rounded.tiles[tile], tile * TILE_ROWS + lane
    largest = splat(1e-30)
    for column in range(4 * len(words)):
        values = load(columns, column, lane)
        sizes = where_less(values, splat(0.0), splat(0.0) - values, values)
        largest = where_less(largest, sizes, sizes, largest)
    store(rounded.steps, 0, place, largest / splat(_LARGEST_BYTE))
    step = load(rounded.steps, 0, place)
    per_step, norms, blurs = splat(1.0) / step, splat(0.0), splat(0.0)
    for word in range(len(words)):
        packed = splat(0.0)
        for turn in range(4):
            exact = load(columns, 4 * word + 3 - turn, lane) * per_step
            whole = (exact + splat(_ROUNDER)) - splat(_ROUNDER)
            packed = fma(packed, splat(256.0), whole)
            norms, blurs = fma(whole, whole, norms), fma(exact - whole, exact - whole, blurs)
        store(words, word, lane, packed + splat(0x80808080))
    store(rounded.norms, 0, place, norms * step * step)
    store(rounded.blurs, 0, place, blurs * step * step)


@kernel
def _round(
    rows: np.ndarray, picks: np.ndarray, frame: Frame, tile: Tile, rounded: ByteRows
) -> None:
    for turn in range(len(rounded.tiles)):
        fill_tile(rows, picks[turn * TILE_ROWS :], frame, tile)
        for lane in range(0, TILE_ROWS, LANES):
            _round_lanes(tile.by_column, lane, rounded, turn)


def round_rows(rows: np.ndarray, picks: np.ndarray, frame: Frame, rounded: ByteRows) -> None:
    """Round the picked `frozen` rows to bytes. They must fill all the tiles but the last."""
    _round(rows, picks, frame, empty_tile(rows.shape[1], np.float32), rounded)


@kernel
def _rank(
    rounded: ByteRows,
    groups: np.ndarray,
    terms: np.ndarray,
    ranking: Ranking,
    ranks: tuple[int, ...],
) -> None:
    for turn in range(len(rounded.tiles)):
        tile, first = rounded.tiles[turn], turn * TILE_ROWS
        norms, steps = rounded.norms[first:], rounded.steps[first:]
        rank_tile(tile, norms, steps, groups, terms, ranking.scores, ranking.centers, first, ranks)


class ByteRanker:
    """Ranks one set of float64 centres in bytes. Threads may share it."""

    def __init__(self, centers: np.ndarray, frame: Frame) -> None:
        self._frame, (n_centers, n_columns) = frame, centers.shape
        bytes_ = np.zeros((n_centers, n_columns + -n_columns % 4), np.int8)
        self._terms = np.zeros((3, n_centers + -n_centers % TILE_CENTERS), np.float32)
        self._terms[0], blur = np.inf, 0.0
        for start, stop in spans(n_centers, 32_768 // n_columns):  # so as to stay in the cache
            exact = ((centers[start:stop] - frame.origin) * frame.scale).astype(np.float32)
            steps = np.maximum(np.abs(exact).max(axis=1), 1e-30) / np.float32(_LARGEST_BYTE)
            exact /= steps[:, None]
            bytes_[start:stop, :n_columns] = whole = np.rint(exact)
            norms = np.einsum("ij,ij->i", whole, whole, dtype=np.float64) * steps * steps
            self._terms[:, start:stop] = norms, -2 * steps, 256 * steps * whole.sum(axis=1)
            blur = max(blur, float((np.linalg.norm(exact - whole, axis=1) * steps).max()))
        self._groups = group_centers(bytes_.view(np.int32))
        # The offset of 128 in each of a row's bytes is taken out in float32, which costs digits.
        rounding = (8 + 4 * n_columns**0.5) * 2.0**-24
        self.precision = Precision(1 / frame.scale, rounding, key_coarseness(self._terms), blur)

    def room(self, n_rows: int) -> Ranking:
        """Return what `rank` fills."""
        return empty_ranking(BYTE_DEPTH, n_rows, np.float32)

    def rank_rounded(self, rounded: ByteRows, room: Ranking) -> Ranking:
        """Rank the centres for rows that were rounded in this ranker's frame."""
        _rank(rounded, self._groups, self._terms, room, (0,) * BYTE_DEPTH)
        return room._replace(norms=rounded.norms, blurs=rounded.blurs)

    def rank(self, rows: np.ndarray, picks: np.ndarray, room: Ranking) -> Ranking:
        """Rank the centres for the picked `frozen` rows."""
        rounded = empty_byte_rows(len(picks), rows.shape[1])
        round_rows(rows, picks, self._frame, rounded)
        return self.rank_rounded(rounded, room)
