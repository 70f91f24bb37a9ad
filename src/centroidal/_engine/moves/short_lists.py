"""Each row's few nearest centres, so that moves, shrinking and swaps need no full scan."""

from itertools import pairwise
from typing import Any

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, kernel, unsigned
from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.moves.partition import Partition
from centroidal._engine.moves.regions import Regions, count_regions
from centroidal._engine.scan.byte_scan import (
    BYTE_NOISE,
    TILE_ROWS,
    ByteRanker,
    ByteRows,
    bytes_suit,
    rounded_rows,
)
from centroidal._engine.scan.float_scan import FloatRanker, Frame, Ranking, frame_around
from centroidal._engine.scan.tiles import MOST_SHORT_KEYS

# Moves measure a whole list at once, with `five_distances`.
LIST_LENGTH = 5
_BLOCK_ROWS = 4096
# Lists are no good once their rounding errors reach this share of a typical squared distance.
_MOST_ROUNDING = 0.02
# About this many rows show where the middle of all is.
_MIDDLE_ROWS = 2000
# This many rows show how many would miss their nearest centre in their region.
_PROBED_ROWS = 384
# The rows that are farthest from what their region offered then meet all centres: as large a share
# as the probes missed, and this much more.
_WORST_SHARE = 0.03

# A stretch of the rows' order, and the numbers of the centres that it meets, or None for all.
_Task = tuple[int, int, np.ndarray | None]


class _Ranker:
    """Ranks centres for stretches of ``order``, from their bytes if there are any."""

    def __init__(
        self, rows: np.ndarray, order: np.ndarray, rounded: ByteRows | None, ranker: Any
    ) -> None:
        self._rows, self._order, self._rounded, self._ranker = rows, order, rounded, ranker

    def __call__(self, start: int, stop: int, numbers: np.ndarray | None = None) -> Ranking:
        """Rank all centres, or those with these numbers. ``start`` begins a tile."""
        ranker = self._ranker if numbers is None else self._ranker.among(numbers)
        room = ranker.room(stop - start, LIST_LENGTH)
        if self._rounded is None:
            ranking = ranker.rank(self._rows, self._order[start:stop], room)
        else:
            ranking = ranker.rank_rounded(self._rounded.between(start, stop), room)
        centers = ranking.centers[:, : stop - start]
        return ranking._replace(
            centers=centers if numbers is None else numbers.take(centers, mode="clip"),
            scores=ranking.scores[:, : stop - start],
        )


@kernel
def _adopt(partition: Partition, lists: np.ndarray, slots: np.ndarray) -> None:
    own_lists: Any = partition.lists
    for row in range(len(lists)):
        own, second, is_changed = partition.labels[row], partition.seconds[row], False
        for turn in range(LIST_LENGTH):
            own_lists[row, turn] = slot = slots[unsigned(lists[row, turn])]
            is_changed |= (turn < 2) & (slot != own) & (slot != second)
        partition.skip_until[row] = -1.0 if is_changed else partition.skip_until[row]


def _middle_and_error(dataset: Dataset, workers: Workers) -> tuple[np.ndarray, float]:
    """Return about the mean, and the error of all rows there, since any may be an outlier."""
    if (stride := dataset.n_rows // _MIDDLE_ROWS) < 2:
        return dataset.mean, dataset.total_error
    middle = dataset.subset(np.arange(0, dataset.n_rows, stride)).mean
    return middle, dataset.error(middle[None], np.zeros(dataset.n_rows, np.int32), workers)


class ShortLists:
    """Makes short lists for one dataset, in the fewest bits that its clusters allow.

    Regions are used while at most the share ``most_misses`` of rows miss their nearest centre.
    """

    def __init__(
        self, dataset: Dataset, n_clusters: int, workers: Workers, most_misses: float
    ) -> None:
        self._dataset, self._most_misses = dataset, most_misses
        self._tile_type: type = np.float32 if 2 * n_clusters <= MOST_SHORT_KEYS else np.float64
        n_regions = count_regions(dataset.n_rows, n_clusters)
        self._regions = Regions(dataset, n_regions, workers) if n_regions else None
        self._order = np.arange(dataset.n_rows) if self._regions is None else self._regions.order
        middle, self.total_error = _middle_and_error(dataset, workers)
        self._mean_error = self.total_error / dataset.total_weight or 1.0
        self._bytes: ByteRows | None = None
        if bytes_suit(2 * n_clusters, dataset.n_columns):
            self._frame = Frame(middle.copy(), self._mean_error**-0.5)
            parts = self._spans(0, len(self._order), 1)
            self._bytes = rounded_rows(dataset.rows, self._order, self._frame, workers, parts)

    def _spans(self, start: int, stop: int, n_centers: int) -> list[tuple[int, int]]:
        """Cut a stretch of the order into whole tiles, and all of it for at least two threads."""
        work = n_centers * self._dataset.n_columns
        n_tiles = min(_BLOCK_ROWS, len(self._order) // 2, 20 * WORK_PER_CALL // work) // TILE_ROWS
        return [(start + a, start + b) for a, b in spans(stop - start, TILE_ROWS * (n_tiles + 1))]

    def raise_precision_if_needed(self, error: float) -> bool:
        """Take more bits if clusters with this error are too tight; return whether it did."""
        bearable = _MOST_ROUNDING * error / (self._mean_error * self._dataset.total_weight)
        before = self._bytes is None, self._tile_type
        if bearable < BYTE_NOISE:
            self._bytes = None
        if bearable < 2.0**-22:
            self._tile_type = np.float64
        return before != (self._bytes is None, self._tile_type)

    def lists(self, centers: np.ndarray, run: Run) -> np.ndarray:
        """Return about the nearest centres of each row, the nearest first."""
        centers, rows, order = np.asarray(centers, np.float64), self._dataset.rows, self._order
        ranker = (
            FloatRanker(centers, frame_around(centers), self._tile_type)
            if self._bytes is None
            else ByteRanker(centers, self._frame)
        )
        rank = _Ranker(rows, order, self._bytes, ranker)
        lists, scores = np.empty((len(rows), LIST_LENGTH), np.int32), np.empty(len(rows))

        def fill(task: _Task) -> None:
            run.give_up_if_late()
            ranking, picks = rank(*task), order[task[0] : task[1]]
            lists[picks], scores[picks] = ranking.centers.T, ranking.scores[0]

        def fill_again(picks: np.ndarray) -> None:
            run.give_up_if_late()
            ranking = ranker.rank(rows, picks, ranker.room(len(picks), LIST_LENGTH))
            lists[picks] = ranking.centers[:, : len(picks)].T

        tasks, missed = self._tasks_by_region(centers, rank, run.workers)
        if missed > self._most_misses:
            run.workers.map(
                fill, [(*span, None) for span in self._spans(0, len(order), len(centers))]
            )
        else:
            run.workers.map(fill, tasks)
            n_worst = int((missed + _WORST_SHARE) * len(rows))
            worst = np.sort(np.argpartition(scores, -n_worst)[-n_worst:])
            run.workers.map(fill_again, np.array_split(worst, 2 + len(worst) // _BLOCK_ROWS * 2))
        return np.minimum(lists, len(centers) - 1, out=lists)  # never a padding centre

    def _tasks_by_region(
        self, centers: np.ndarray, rank: _Ranker, workers: Workers
    ) -> tuple[list[_Task], float]:
        """Return stretches with their nearby centres, and the share of rows that miss their own."""
        if self._regions is None:
            return [], 1.0
        nearby, edges = self._regions.nearby(centers), self._regions.edges

        def count_misses(start: int) -> int:
            offered = nearby[edges.searchsorted(start, "right") - 1]
            nearest = rank(start, start + TILE_ROWS).centers[0]
            return int((nearest[:, None] != offered).all(axis=1).sum())

        tiles = np.linspace(0, edges[-1] // TILE_ROWS - 1, _PROBED_ROWS // TILE_ROWS, dtype=int)
        n_missed = sum(workers.map(count_misses, (TILE_ROWS * tiles).tolist()))
        tasks = [
            (*span, numbers if len(numbers) >= LIST_LENGTH else None)
            for numbers, (start, stop) in zip(nearby, pairwise(edges.tolist()), strict=True)
            for span in self._spans(start, stop, max(len(numbers), 1))
        ]
        return tasks, n_missed / _PROBED_ROWS

    def refresh(self, partition: Partition, run: Run) -> None:
        """Make a partition's lists anew, and recheck rows whose two nearest centres changed."""
        alive = np.flatnonzero(partition.clusters.counts).astype(np.int32)
        _adopt(partition, self.lists(partition.clusters.centers[alive], run), alive)
