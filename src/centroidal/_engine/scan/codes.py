"""Product and residual codes: each part of a row against its own codebook, in one pass."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import element, store32
from centroidal._engine.compile.threads import Workers
from centroidal._engine.compile.vectors import LANES32, splat32, where_less
from centroidal._engine.data.distances import aligned_empty
from centroidal._engine.scan.few_centers import four_distances

# This many tiles of rows meet one codebook while it is in the nearest cache.
_TILES = 4


class Codebooks(NamedTuple):
    """The codebooks in float32, for rows that are shifted by `origin` and times `scale`."""

    values: np.ndarray  # level after level, and in each the parts' codebooks one after another
    bounds: np.ndarray  # the first column of each part, and the end
    origin: np.ndarray
    scale: float
    n_codes: int


def lay_out(levels: np.ndarray, bounds: np.ndarray) -> Codebooks:
    """Prepare levels x codes x columns, in which each part's columns hold its codebook."""
    levels = levels.astype(np.float64)
    origin = np.median(levels[0], axis=0)
    levels[0] -= origin
    scale = 1 / (float(np.abs(levels).max()) or 1.0)
    parts = [part.ravel() for level in levels for part in np.split(level, bounds[1:-1], axis=1)]
    values = (np.concatenate(parts) * scale).astype(np.float32)
    return Codebooks(values, bounds.astype(np.int64), origin, scale, levels.shape[1])


@helper
def _nearest_codes(tiles: np.ndarray, first: int, book: np.ndarray, found: np.ndarray) -> None:
    least, codes, last = splat32(np.inf), splat32(0.0), len(book) - 1
    for code in range(0, len(book), 4):
        picks = signed(code), min(code + 1, last), min(code + 2, last), min(code + 3, last)
        distances = four_distances(tiles, first, book, picks)
        for turn in range(4):
            codes = where_less(distances[turn], least, splat32(picks[turn]), codes)
            least = where_less(distances[turn], least, distances[turn], least)
    store32(found, 0, 0, codes)


@kernel
def _encode(
    rows: np.ndarray, books: Codebooks, tiles: np.ndarray, found: np.ndarray, codes: np.ndarray
) -> None:
    n_columns, n_parts, n_codes = rows.shape[1], len(books.bounds) - 1, books.n_codes
    for start in range(0, len(rows), _TILES * LANES32):
        n_rows = min(_TILES * LANES32, len(rows) - start)
        for row in range(n_rows):
            first, lane = row // LANES32 * n_columns, unsigned(row % LANES32)
            for column in range(n_columns):
                offset = element(rows, start + row, column) - books.origin[unsigned(column)]
                tiles[unsigned(first + column), lane] = offset * books.scale
        for place in range(codes.shape[1]):
            low, high = books.bounds[place % n_parts], books.bounds[place % n_parts + 1]
            at = n_codes * (place // n_parts * n_columns + low)
            book = books.values[at : at + n_codes * (high - low)].reshape(n_codes, high - low)
            n_left = high - low if place + n_parts < codes.shape[1] else 0
            for row in range(0, n_rows, LANES32):
                first = row // LANES32 * n_columns + low
                _nearest_codes(tiles, first, book, found)
                for lane in range(min(LANES32, n_rows - row)):
                    codes[start + row + lane, place] = code = signed(found[lane])
                    for column in range(n_left):  # the next level codes what this one leaves
                        tiles[unsigned(first + column), unsigned(lane)] -= book[code, column]


def encode(rows: np.ndarray, books: Codebooks, codes: np.ndarray, workers: Workers) -> None:
    """Fill in the `codes` of `frozen` rows, which has a column for each level and part."""

    def fill(start: int, stop: int) -> None:
        n_tiles = min(_TILES, -(-(stop - start) // LANES32))
        tiles = aligned_empty((n_tiles * rows.shape[1], LANES32), np.float32)
        tiles[:] = 0
        own = np.empty(codes[start:stop].shape, np.int32)
        _encode(rows[start:stop], books, tiles, np.empty(LANES32, np.float32), own)
        codes[start:stop] = own

    workers.over_rows(fill, len(rows), len(books.values))
