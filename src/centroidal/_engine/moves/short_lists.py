"""Each row's few nearest centres, so that moves, shrinking and swaps need no full scan."""

from collections.abc import Callable

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL
from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.moves.partition import Partition
from centroidal._engine.scan.byte_scan import (
    BYTE_DEPTH,
    BYTE_NOISE,
    TILE_ROWS,
    ByteRanker,
    ByteRows,
    bytes_suit,
    rounded_rows,
)
from centroidal._engine.scan.float_scan import FloatRanker, Frame, Ranking, frame_around
from centroidal._engine.scan.pruned_scan import pruned_scanner
from centroidal._engine.scan.tiles import MOST_SHORT_KEYS

LIST_LENGTH = BYTE_DEPTH
_BLOCK_ROWS = 4096
# Lists are no good once their rounding errors reach this share of a typical squared distance.
_MOST_ROUNDING = 0.02


class ShortLists:
    """Makes short lists for one dataset, in the fewest bits that its clusters allow."""

    def __init__(self, dataset: Dataset, n_clusters: int, workers: Workers) -> None:
        self._dataset = dataset
        self._tile_type: type = np.float32 if 2 * n_clusters <= MOST_SHORT_KEYS else np.float64
        self._bytes: ByteRows | None = None
        if bytes_suit(2 * n_clusters, dataset.n_columns):
            spread = (dataset.total_error / dataset.total_weight) ** 0.5 or 1.0
            self._frame = Frame(dataset.mean.copy(), 1 / spread)
            self._bytes = self._rounded(workers)

    def _spans(self, n_centers: int) -> list[tuple[int, int]]:
        """Cut the rows into whole tiles, for at least two threads."""
        n_rows, work = self._dataset.n_rows, n_centers * self._dataset.n_columns
        n_tiles = min(_BLOCK_ROWS, n_rows // 2, 20 * WORK_PER_CALL // work) // TILE_ROWS
        return spans(n_rows, TILE_ROWS * (n_tiles + 1))

    def _rounded(self, workers: Workers) -> ByteRows:
        rows = self._dataset.rows
        return rounded_rows(rows, np.arange(len(rows)), self._frame, workers, self._spans(1))

    def raise_precision_if_needed(self, error: float) -> bool:
        """Take more bits if clusters with this error are too tight; return whether it did."""
        bearable = _MOST_ROUNDING * error / (self._dataset.total_error or 1.0)
        before = self._bytes is None, self._tile_type
        if bearable < BYTE_NOISE:
            self._bytes = None
        if bearable < 2.0**-22:
            self._tile_type = np.float64
        return before != (self._bytes is None, self._tile_type)

    def _ranking(self, centers: np.ndarray) -> Callable[[int, int], Ranking]:
        """Return the function that ranks these centres for the rows start:stop."""
        rows, rounded = self._dataset.rows, self._bytes
        if rounded is not None:
            in_bytes = ByteRanker(centers, self._frame)
            return lambda a, b: in_bytes.rank_rounded(rounded.between(a, b), in_bytes.room(b - a))
        ranker = FloatRanker(centers, frame_around(centers), self._tile_type)
        return lambda a, b: ranker.rank(rows, np.arange(a, b), ranker.room(b - a, LIST_LENGTH))

    def lists(self, centers: np.ndarray, run: Run) -> np.ndarray:
        """Return about the nearest centres of each row, the nearest first."""
        lists = np.empty((self._dataset.n_rows, LIST_LENGTH), np.int32)
        rows, rank = self._dataset.rows, self._ranking(np.asarray(centers, np.float64))
        pruned = pruned_scanner(rows, centers, LIST_LENGTH)

        def fill(span: tuple[int, int]) -> None:
            run.give_up_if_late()
            if pruned is not None:
                n_done = pruned.scan(rows[slice(*span)], lists[slice(*span)])[0]
                if n_done == span[1] - span[0]:
                    return
            numbers = rank(*span).centers[:, : span[1] - span[0]]
            lists[slice(*span)] = np.minimum(numbers, len(centers) - 1).T  # never a padding centre

        run.workers.map(fill, self._spans(len(centers)))
        return lists

    def refresh(self, partition: Partition, run: Run) -> None:
        """Make a partition's lists anew, and recheck rows whose two nearest centres changed."""
        assert partition.lists is not None
        alive = np.flatnonzero(partition.clusters.counts).astype(np.int32)
        lists = alive.take(
            self.lists(partition.clusters.centers[alive], run), out=partition.lists, mode="clip"
        )
        for leader in lists.T[:2]:
            partition.skip_until[
                (leader != partition.labels) & (leader != partition.seconds)
            ] = -1.0
