"""Ranking centres in 8 bits.

Where the processor multiplies bytes, this is about three times as fast as float32. The scores are
the distances between rounded rows and rounded centres, so by the triangle inequality they err by
no more than rounding has moved the two.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import frozen, helper, kernel
from centroidal._engine.compile.loads import load, store
from centroidal._engine.compile.threads import Workers
from centroidal._engine.compile.vectors import LANES, Vector, fma, splat, square_root, where_less
from centroidal._engine.data.distances import aligned_empty
from centroidal._engine.scan.float_scan import (
    Frame,
    Precision,
    Ranking,
    Tile,
    empty_ranking,
    empty_tile,
    fill_tile,
)
from centroidal._engine.scan.tiles import (
    HAS_BYTE_PRODUCTS,
    HAS_SHORT_SUMS,
    HAS_SIGNED_PRODUCTS,
    MOST_SHORT_KEYS,
    RUN_WORDS,
    TILE_BYTES,
    TILE_CENTERS,
    group_centers,
    key_coarseness,
    rank_tile,
)

TILE_ROWS = TILE_BYTES // 4
# Bytes blur the order of near centres, so they rank this many.
BYTE_DEPTH = 5
# Over fewer columns, sorting the keys takes longer than the products. Over more, their sum could
# pass the range of int32.
_FEWEST_COLUMNS, _MOST_COLUMNS = 48, 65_000


class _Limits(NamedTuple):
    """The largest byte, and the longest strand: the 16 values of a run that go to one short sum."""

    byte: float
    strand: float


# AVX2 adds two products before it can wrap around: 2 x 255 x 64 fits 16 bits. Rounding makes a
# strand up to 2 longer, so by the Cauchy-Schwarz inequality its sum is at most 255 x 128.
_ROW_LIMITS = _Limits(127.0, 253.0 if HAS_SHORT_SUMS else np.inf)
_CENTER_LIMITS = _Limits(64.0, 126.0) if HAS_SHORT_SUMS else _ROW_LIMITS
# Rounding adds about this share of the rows' spread to a squared distance.
BYTE_NOISE = 0.5 / _CENTER_LIMITS.byte**2
# Adding this to a float64, and taking it away again, rounds it to a whole number.
_ROUNDER = 1.5 * 2.0**52


class ByteRows(NamedTuple):
    """Rows as tiles of words. A word is four values, counted in the row's step, plus 128."""

    tiles: np.ndarray  # (tiles, words, TILE_ROWS)
    steps: np.ndarray
    norms: np.ndarray  # squared, of the rounded rows
    rounding_errors: np.ndarray  # squared, of what rounding has changed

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
def _row_steps(columns: np.ndarray, lane: int, n_words: int, limits: _Limits) -> Vector:
    """Return the smallest steps that keep the rows' bytes and strands within their limits."""
    largest = longest = splat(1e-60)  # squared
    for first in range(0, n_words, RUN_WORDS):
        for pair in range(0, 4, 2):
            length = splat(0.0)
            for word in range(first, min(first + RUN_WORDS, n_words)):
                for column in range(4 * word + pair, 4 * word + pair + 2):
                    square = load(columns, column, lane) * load(columns, column, lane)
                    largest, length = where_less(largest, square, square, largest), length + square
            longest = where_less(longest, length, length, longest)
    for_bytes = square_root(largest) / splat(limits.byte)
    for_strands = square_root(longest) / splat(limits.strand)
    return where_less(for_bytes, for_strands, for_strands, for_bytes)


@helper
def _round_lanes(
    columns: np.ndarray, lane: int, rounded: ByteRows, tile: int, limits: _Limits
) -> None:
    words, place = rounded.tiles[tile], tile * TILE_ROWS + lane
    store(rounded.steps, 0, place, _row_steps(columns, lane, len(words), limits))
    step = load(rounded.steps, 0, place)
    per_step, norms, rounding_errors = splat(1.0) / step, splat(0.0), splat(0.0)
    for word in range(len(words)):
        packed = splat(0.0)
        for turn in range(4):
            exact = load(columns, 4 * word + 3 - turn, lane) * per_step
            whole = (exact + splat(_ROUNDER)) - splat(_ROUNDER)
            packed = fma(packed, splat(256.0), whole)
            norms, rounding_errors = (
                fma(whole, whole, norms),
                fma(exact - whole, exact - whole, rounding_errors),
            )
        store(words, word, lane, packed + splat(0x80808080))
    store(rounded.norms, 0, place, norms * step * step)
    store(rounded.rounding_errors, 0, place, rounding_errors * step * step)


@kernel
def _round(
    rows: np.ndarray,
    picks: np.ndarray,
    frame: Frame,
    tile: Tile,
    rounded: ByteRows,
    limits: _Limits,
) -> None:
    for turn in range(len(rounded.tiles)):
        fill_tile(rows, picks[turn * TILE_ROWS :], frame, tile)
        for lane in range(0, TILE_ROWS, LANES):
            _round_lanes(tile.by_column, lane, rounded, turn, limits)


def round_rows(rows: np.ndarray, picks: np.ndarray, frame: Frame, rounded: ByteRows) -> None:
    """Round the picked `frozen` rows to bytes. They must fill all the tiles but the last."""
    _round(rows, picks, frame, empty_tile(rows.shape[1], np.float32), rounded, _ROW_LIMITS)


def rounded_rows(
    rows: np.ndarray,
    picks: np.ndarray,
    frame: Frame,
    workers: Workers,
    parts: list[tuple[int, int]],
) -> ByteRows:
    """Return the picked rows as bytes. Threads share the parts, each of which begins a tile."""
    rounded = empty_byte_rows(len(picks), rows.shape[1])

    def fill(part: tuple[int, int]) -> None:
        round_rows(rows, picks[slice(*part)], frame, rounded.between(*part))

    workers.map(fill, parts)
    return rounded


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


def _round_centers(centers: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the centres' words and terms, and the farthest that rounding has moved one."""
    k, n_columns = centers.shape
    rounded, tile = empty_byte_rows(k, n_columns), empty_tile(n_columns, np.float32)
    _round(frozen(centers), np.arange(k), frame, tile, rounded, _CENTER_LIMITS)
    tiles, steps, norms, rounding_errors = rounded
    n_words = tiles.shape[1]
    # Each half of a word becomes the sum of its two bytes, less their offsets of 128.
    pairs = ((tiles & 0x00FF00FF) + (tiles >> 8 & 0x00FF00FF)).view(np.int16) - np.int16(256)
    tiles, offsets = tiles ^ 0x80808080, np.zeros(len(steps))
    # A row's bytes are 128 too high. Short sums start lower for that; long ones are mended after.
    if HAS_SHORT_SUMS:
        strands = np.add.reduceat(pairs, np.arange(0, n_words, RUN_WORDS), 1, np.int16)
        tiles = np.hstack([tiles, np.ascontiguousarray(strands * np.int16(-128)).view(np.uint32)])
    elif not HAS_SIGNED_PRODUCTS:
        offsets = 256.0 * steps * pairs.sum(axis=1).reshape(-1, 2).sum(axis=1)
    words = tiles.swapaxes(1, 2).reshape(len(steps), -1)[:k].view(np.int32)
    return words, np.array([norms, -2 * steps, offsets])[:, :k], math.sqrt(rounding_errors.max())


class ByteRanker:
    """Ranks one set of float64 centres in bytes. Threads may share it."""

    def __init__(self, centers: np.ndarray, frame: Frame) -> None:
        self._frame, n_columns = frame, centers.shape[1]
        words, terms, rounding_error = _round_centers(centers, frame)
        self._lay_out(words, terms)
        # The offset of 128 in each of a row's bytes is taken out in float32, which costs digits.
        rounding = (8 + 4 * n_columns**0.5) * 2.0**-24
        self.precision = Precision(
            1 / frame.scale, rounding, key_coarseness(self._terms), rounding_error
        )

    def _lay_out(self, words: np.ndarray, terms: np.ndarray) -> None:
        self._words, self._groups = words, group_centers(words)
        self._terms = np.zeros((3, len(self._groups) * TILE_CENTERS), np.float32)
        self._terms[0], self._terms[:, : len(words)] = np.inf, terms

    def among(self, numbers: np.ndarray) -> "ByteRanker":
        """Return the ranker of some of the centres, which it numbers from 0."""
        some = copy.copy(self)
        some._lay_out(self._words[numbers], self._terms[:, numbers])
        return some

    def room(self, n_rows: int, depth: int = BYTE_DEPTH) -> Ranking:
        """Return what `rank` fills."""
        return empty_ranking(depth, n_rows, np.float32)

    def rank_rounded(self, rounded: ByteRows, room: Ranking) -> Ranking:
        """Rank the centres for rows that were rounded in this ranker's frame."""
        _rank(rounded, self._groups, self._terms, room, (0,) * len(room.centers))
        return room._replace(norms=rounded.norms, rounding_errors=rounded.rounding_errors)

    def rank(self, rows: np.ndarray, picks: np.ndarray, room: Ranking) -> Ranking:
        """Rank the centres for the picked `frozen` rows."""
        rounded = empty_byte_rows(len(picks), rows.shape[1])
        round_rows(rows, picks, self._frame, rounded)
        return self.rank_rounded(rounded, room)
