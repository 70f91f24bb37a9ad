"""An approximate scan in 8 bits, for short lists of candidate centres.

Where the processor multiplies bytes, it is about three times as fast as the scan in float32. Its
scores are the exact distances between rounded rows and rounded centres.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.distances import aligned_empty
from centroidal._engine.kernel import kernel
from centroidal._engine.loads import element
from centroidal._engine.scan import group_centers
from centroidal._engine.threads import Workers
from centroidal._engine.tiles import TILE_BYTES, TILE_CENTERS, rank_tile

TILE_ROWS = TILE_BYTES // 4
_LARGEST_BYTE = 127


class ByteRows(NamedTuple):
    """Rows as tiles of words. A word is four values, counted in the row's step, plus 128."""

    tiles: np.ndarray  # (tiles, words, TILE_ROWS)
    steps: np.ndarray  # (tiles, 1, TILE_ROWS)
    origin: np.ndarray
    scale: float  # brings the values into the range of float32


@kernel
def _round_rows(
    rows: np.ndarray, packed: ByteRows, line: np.ndarray, start: int, stop: int
) -> None:
    values, bytes_ = line[0], line[1].view(np.uint8)
    words = line[1].view(np.int32)
    for row in range(start, stop):
        for column in range(rows.shape[1]):
            values[column] = (element(rows, row, column) - packed.origin[column]) * packed.scale
        largest = np.int32(1 << 24)  # as bits, whose order is that of the floats' sizes
        for bits in values.view(np.int32):
            largest = max(largest, np.int32(bits & 0x7FFFFFFF))
        step = np.int32(largest).view(np.float32) / np.float32(_LARGEST_BYTE)
        for column in range(len(values)):
            bytes_[column] = np.int32(values[column] / step + np.float32(128.5))
        packed.steps[row // TILE_ROWS, 0, row % TILE_ROWS] = step
        for word in range(packed.tiles.shape[1]):
            packed.tiles[row // TILE_ROWS, word, row % TILE_ROWS] = words[word]


def round_rows(rows: np.ndarray, origin: np.ndarray, spread: float, workers: Workers) -> ByteRows:
    """Round `frozen` rows, which lie at about ``spread`` from the origin, to 8 bits."""
    n_tiles, n_words = -(-len(rows) // TILE_ROWS), -(-rows.shape[1] // 4)
    tiles = aligned_empty((n_tiles, n_words, TILE_ROWS), np.int32)
    packed = ByteRows(tiles, np.zeros((n_tiles, 1, TILE_ROWS), np.float32), origin, 1 / spread)

    def round_span(start: int, stop: int) -> None:
        _round_rows(rows, packed, np.zeros((2, 4 * n_words), np.float32), start, stop)

    workers.over_rows(round_span, len(rows), 32 * rows.shape[1])
    return packed


def round_centers(centers: np.ndarray, packed: ByteRows) -> tuple[np.ndarray, np.ndarray]:
    """Return the groups and terms that `rank_tile` takes for these rows."""
    moved = ((centers - packed.origin) * packed.scale).astype(np.float32)
    steps = np.maximum(np.abs(moved).max(axis=1), 1e-30) / _LARGEST_BYTE
    values = np.rint(moved / steps[:, None])
    bytes_ = np.zeros((len(centers), 4 * packed.tiles.shape[1]), np.int8)
    bytes_[:, : centers.shape[1]] = values
    groups = group_centers(bytes_.view(np.int32))
    terms = np.zeros((3, len(groups) * TILE_CENTERS), np.float32)
    terms[0] = np.inf
    norms = np.einsum("ij,ij->i", values, values) * steps**2
    terms[:, : len(centers)] = norms, -2 * steps, 256 * steps * values.sum(axis=1)
    return groups, terms


@kernel
def rank_bytes(
    packed: ByteRows,
    groups: np.ndarray,
    terms: np.ndarray,
    first_tile: int,
    scores: np.ndarray,
    ranking: np.ndarray,
    ranks: tuple[int, ...],
) -> None:
    """Fill ``ranking``, whole tiles long, with the nearest centres of the rows from a tile on."""
    for turn in range(ranking.shape[1] // TILE_ROWS):
        tile, steps = packed.tiles[first_tile + turn], packed.steps[first_tile + turn]
        rank_tile(tile, steps, groups, terms, scores, ranking, turn * TILE_ROWS, ranks)
