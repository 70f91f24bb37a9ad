"""Each row's few nearest centres, so that moves, shrinking and swaps need no full scan."""

import numpy as np

from centroidal._engine.byte_scan import TILE_ROWS, rank_bytes, round_centers, round_rows
from centroidal._engine.dataset import Dataset
from centroidal._engine.partition import Partition
from centroidal._engine.scan import pack_centers, rank_centers
from centroidal._engine.threads import Workers, spans
from centroidal._engine.tiles import HAS_BYTE_PRODUCTS

LIST_LENGTH = 5
# Below this many multiply-adds a row, trying every cluster is as fast as keeping lists.
_LEAST_LISTED_WORK = 400
_FEWEST_BYTE_COLUMNS = 48
_BLOCK_ROWS = 4096
# Lists are no good once their rounding errors reach this share of a typical squared distance.
_MOST_ROUNDING = 0.02


def lists_pay_off(dataset: Dataset, n_clusters: int) -> bool:
    """Return whether a search for this many clusters is faster with short lists."""
    is_enough = (
        n_clusters * dataset.n_columns >= _LEAST_LISTED_WORK and n_clusters > 2 * LIST_LENGTH
    )
    return is_enough and dataset.n_columns > 4 and dataset.n_rows >= 1000


class Lister:
    """Makes short lists for one dataset, in the fewest bits that its clusters allow."""

    def __init__(self, dataset: Dataset, workers: Workers) -> None:
        self._dataset, self._bytes = dataset, None
        self._tile_type: type = np.float32
        if HAS_BYTE_PRODUCTS and dataset.n_columns >= _FEWEST_BYTE_COLUMNS:
            spread = (dataset.total_error / dataset.total_weight) ** 0.5 or 1.0
            self._bytes = round_rows(dataset.rows, dataset.mean, spread, workers)

    def heed(self, error: float) -> bool:
        """Take more bits if clusters with this error are too tight; return whether it did."""
        bearable = _MOST_ROUNDING * error / (self._dataset.total_error or 1.0)
        before = self._bytes is None, self._tile_type
        if bearable < 2.0**-15:
            self._bytes = None
        if bearable < 2.0**-22:
            self._tile_type = np.float64
        return before != (self._bytes is None, self._tile_type)

    def lists(self, centers: np.ndarray, workers: Workers) -> np.ndarray:
        """Return about the nearest centres of each row, the nearest first."""
        dataset, rounded = self._dataset, self._bytes
        lists = np.empty((dataset.n_rows, LIST_LENGTH), np.int32)
        packed = (
            pack_centers(centers, self._tile_type)
            if rounded is None
            else round_centers(centers, rounded)
        )

        def rank(start: int, stop: int) -> np.ndarray:
            if rounded is None:
                return rank_centers(dataset.rows, np.arange(start, stop), packed, LIST_LENGTH)[0]  # type: ignore[arg-type]
            ranking = np.empty((LIST_LENGTH, stop - start + (start - stop) % TILE_ROWS), np.int32)
            scores = np.empty(ranking.shape, np.float32)
            rank_bytes(
                rounded,
                packed[0],
                packed[1],
                start // TILE_ROWS,
                scores,
                ranking,
                (0,) * LIST_LENGTH,
            )
            return ranking

        def fill(span: tuple[int, int]) -> None:
            lists[span[0] : span[1]] = rank(*span)[:, : span[1] - span[0]].T

        n_tiles = min(_BLOCK_ROWS, dataset.n_rows // 2, 4 * 10**9 // centers.size) // TILE_ROWS
        workers.map(fill, spans(dataset.n_rows, TILE_ROWS * (n_tiles + 1)))
        return lists

    def refresh(self, partition: Partition, workers: Workers) -> None:
        """Make a partition's lists anew, and wake the rows whose leading centres have changed."""
        assert partition.lists is not None
        alive = np.flatnonzero(partition.clusters.counts).astype(np.int32)
        lists = alive.take(
            self.lists(partition.clusters.centers[alive], workers), out=partition.lists, mode="clip"
        )
        for leader in lists.T[:2]:
            partition.wake[(leader != partition.labels) & (leader != partition.seconds)] = -1.0
