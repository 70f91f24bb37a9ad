"""Rows that meet one set of centres after another, and so are laid out in tiles only once."""

import numpy as np

from centroidal._engine.compile.kernel import frozen, kernel, unsigned
from centroidal._engine.compile.loads import element, store32
from centroidal._engine.compile.threads import Workers
from centroidal._engine.compile.vectors import LANES, LANES32, lowest_bit
from centroidal._engine.data.distances import aligned_empty
from centroidal._engine.scan.few_centers import nearest_exactly, rank_few
from centroidal._engine.scan.float_scan import Frame, Tile, fill_tile, frame_around


@kernel
def _fill_tiles(
    rows: np.ndarray, picks: np.ndarray, frame: Frame, by_row: np.ndarray, tiles: np.ndarray
) -> None:
    for tile in range(len(tiles)):
        fill_tile(rows, picks[tile * LANES32 :], frame, Tile(by_row, tiles[tile]))


@kernel
def _frame_centers(centers: np.ndarray, frame: Frame, framed: np.ndarray) -> None:
    for center in range(len(framed)):
        for column in range(centers.shape[1]):
            value = np.inf  # which pads the centres to a multiple of four
            if center < len(centers):
                value = element(centers, center, column) - element(frame.origin, 0, column)
            framed[unsigned(center), unsigned(column)] = value * frame.scale


@kernel
def _label_tiles(
    rows: np.ndarray,
    tiles: np.ndarray,
    centers: np.ndarray,
    framed: np.ndarray,
    labels: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for tile in range(start, stop):
        first = tile * LANES32
        nearest, _, unsure = rank_few(tiles[tile], framed)
        store32(labels, 0, first, nearest)
        unsure &= (1 << min(LANES32, len(rows) - first)) - 1
        while unsure:
            row, unsure = first + lowest_bit(unsure), unsure & (unsure - 1)
            labels[row] = nearest_exactly(rows, row, centers)[0]


class TiledRows:
    """A float32 copy of checked `frozen` rows, in the frame of the first centres that they meet."""

    def __init__(self, rows: np.ndarray, centers: np.ndarray, workers: Workers) -> None:
        self._rows, self._workers, self._frame = rows, workers, frame_around(centers)
        width = rows.shape[1] + -rows.shape[1] % LANES
        self._tiles = aligned_empty((-(-len(rows) // LANES32), width, LANES32), np.float32)

        def fill(start: int, stop: int) -> None:
            picks = np.arange(start * LANES32, min(stop * LANES32, len(rows)))
            by_row = np.empty((LANES32, width), np.float32)
            _fill_tiles(rows, picks, self._frame, by_row, self._tiles[start:stop])

        workers.over_rows(fill, len(self._tiles), 40 * LANES32 * width)

    def labels(self, centers: np.ndarray) -> np.ndarray:
        """Return each row's exact nearest centre; a tie goes to the lowest number."""
        (k, n_columns), centers = centers.shape, frozen(centers, np.float64)
        framed = np.empty((k + -k % 4, n_columns), np.float32)
        labels = np.empty(len(self._tiles) * LANES32, np.int32)
        _frame_centers(centers, self._frame, framed)

        def label(start: int, stop: int) -> None:
            _label_tiles(self._rows, self._tiles, centers, framed, labels, start, stop)

        self._workers.over_rows(label, len(self._tiles), LANES32 * (k + 8) * (n_columns + 8))
        return labels[: len(self._rows)]
