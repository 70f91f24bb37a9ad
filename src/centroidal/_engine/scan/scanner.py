"""The exact nearest-centre scan: tiles of ever more bits rank centres until a row is settled."""

from functools import cached_property

import numpy as np

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import spans
from centroidal._engine.data.rows import check_finite
from centroidal._engine.scan.bounds import Bounds, settle_directly, settle_ranked
from centroidal._engine.scan.byte_scan import ByteRanker, bytes_suit
from centroidal._engine.scan.float_scan import FloatRanker, Frame, frame_around
from centroidal._engine.scan.tiles import MOST_SHORT_KEYS

# Rows ranked between two settlings: their scratch arrays stay in the cache.
_MOST_BLOCK_ROWS, _FEWEST_BLOCK_ROWS, _BLOCK_VALUES = 16_384, 512, 1 << 16
# Rounding to bytes, with the looser bounds that it gives, pays from these many centres and rows.
_FEWEST_BYTE_CENTERS, _FEWEST_BYTE_ROWS = 160, 512
# Fewer centres will do where near ties need no settling.
_FEWEST_ROUGH_BYTE_CENTERS = 48
# The float64 kernel is seldom needed, and takes seconds to compile. Direct differences settle what
# float32 leaves, up to this share of the rows or this many multiply-adds.
_DIRECT_SHARE, _DIRECT_WORK = 0.02, 2_000_000


def is_tiny(n_rows: int, centers_shape: tuple[int, ...]) -> bool:
    """Return whether direct differences end sooner than tiles or a tree could be set up."""
    return n_rows * centers_shape[0] * (16 + centers_shape[1]) < 250_000


def scan_work(centers: np.ndarray) -> int:
    """Return about how many multiply-adds the scan of one row takes."""
    return (len(centers) + 32) * (centers.shape[1] + 8)


class Scanner:
    """Finds the exact nearest of one set of centres. Threads may share it.

    The second nearest is right to the precision of the tiles, which is about 1% in bytes. With a
    ``tolerance``, a label may be that share farther than the nearest.
    """

    def __init__(
        self, centers: np.ndarray, may_use_bytes: bool = True, tolerance: float = 0.0
    ) -> None:
        self.centers, self._tolerance = frozen(centers, np.float64), tolerance
        is_many = len(centers) >= (
            _FEWEST_ROUGH_BYTE_CENTERS if tolerance else _FEWEST_BYTE_CENTERS
        )
        self.tries_bytes = may_use_bytes and is_many and bytes_suit(*centers.shape)
        self._rankers: dict[type, ByteRanker | FloatRanker] = {}
        self._fewest_byte_rows, self._n_rows = _FEWEST_BYTE_ROWS, 0

    def prepare_for(self, n_rows: int) -> None:
        """Round the centres now if all rows so far pay for that, however they are cut up."""
        self._n_rows += n_rows
        if self.tries_bytes and self._n_rows >= _FEWEST_BYTE_ROWS:
            self.ranker(np.uint8)
            self._fewest_byte_rows = 1

    @cached_property
    def frame(self) -> Frame:
        """The frame of the tiles."""
        return frame_around(self.centers)

    def ranker(self, dtype: type) -> ByteRanker | FloatRanker:
        """Return what ranks the centres in tiles of this type."""
        if dtype not in self._rankers:
            given = self.centers, self.frame
            ranker = ByteRanker(*given) if dtype is np.uint8 else FloatRanker(*given, dtype)
            self._rankers[dtype] = ranker
        return self._rankers[dtype]

    def _scan_tiles(
        self, rows: np.ndarray, picks: np.ndarray, bounds: Bounds, dtype: type
    ) -> np.ndarray:
        """Return the picks that tiles of this type leave unsettled."""
        ranker, n_left = self.ranker(dtype), 0
        size = min(max(_BLOCK_VALUES // rows.shape[1], _FEWEST_BLOCK_ROWS), _MOST_BLOCK_ROWS)
        room = ranker.room(min(size, len(picks)))
        for start, stop in spans(len(picks), size):
            block = picks[start:stop]
            if 2 * n_left > start and dtype is not np.float64:  # too few bits for this data
                return np.concatenate([picks[:n_left], picks[start:]])
            ranking = ranker.rank(rows, block, room)
            given = rows, block, self.centers, ranking, ranker.precision
            n_left += settle_ranked(*given, bounds, picks[n_left:], self._tolerance)
        return picks[:n_left]

    def scan(
        self, rows: np.ndarray, picks: np.ndarray, bounds: Bounds, checks: bool = False
    ) -> None:
        """Fill in the bounds of the picked rows. ``rows`` is `frozen`; ``picks`` is overwritten."""
        most_direct = max(_DIRECT_SHARE * len(picks), _DIRECT_WORK / self.centers.size)
        if self.tries_bytes and len(picks) >= self._fewest_byte_rows:
            picks = self._scan_tiles(rows, picks, bounds, np.uint8)
        if len(self.centers) <= MOST_SHORT_KEYS and not is_tiny(len(picks), self.centers.shape):
            picks = self._scan_tiles(rows, picks, bounds, np.float32)
        if checks and len(picks):  # float32 cannot settle a row with a bad value
            check_finite(rows.take(picks, axis=0))
        if len(picks) > most_direct:
            picks = self._scan_tiles(rows, picks, bounds, np.float64)
        if len(picks):
            numbers = np.arange(len(self.centers), dtype=np.int32)
            settle_directly(rows, picks, self.centers, numbers, bounds)
