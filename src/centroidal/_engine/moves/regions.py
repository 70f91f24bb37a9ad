"""Rows grouped into regions, so that each row meets only the centres in and around its own."""

import math

import numpy as np

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.members import members_of
from centroidal._engine.scan.byte_scan import TILE_ROWS
from centroidal._engine.scan.float_scan import FloatRanker, frame_around
from centroidal._engine.scan.nearest import rough_centers, rough_labels

# A centre is tried in this many regions, those nearest to it.
_REGIONS_A_CENTER = 8
# With fewer regions, a row would still meet over a quarter of the centres.
_FEWEST_REGIONS = 4 * _REGIONS_A_CENTER
# Smaller regions miss too many nearest centres.
_FEWEST_CENTERS_A_REGION = 16
# Each region costs a few calls from Python.
_FEWEST_ROWS_A_REGION = 256
# At this many times the root of k, finding a row's region takes about as long as scanning it.
_REGIONS_BY_ROOT = 2.5
# The regions' own centres come from a rough k-means on this many rows each.
_SAMPLED_ROWS = 16
_ROUGH_STEPS = 3


def count_regions(n_rows: int, n_clusters: int) -> int:
    """Return how many regions suit this many clusters; 0 if all centres are soon scanned."""
    count = min(
        n_clusters // _FEWEST_CENTERS_A_REGION,
        n_rows // _FEWEST_ROWS_A_REGION,
        int(_REGIONS_BY_ROOT * math.sqrt(n_clusters)),
    )
    return count if count >= _FEWEST_REGIONS else 0


class Regions:
    """``order`` lists the rows by region. Each one's last row is repeated to fill a whole tile."""

    def __init__(self, dataset: Dataset, count: int, workers: Workers) -> None:
        picks = np.random.default_rng(0).choice(dataset.n_rows, _SAMPLED_ROWS * count, False)
        sample = Dataset(dataset.values[picks], checked=True)
        anchors = rough_centers(sample, sample.take(slice(count)), _ROUGH_STEPS, workers)
        self._ranker = FloatRanker(anchors, frame_around(anchors), np.float32)
        members = members_of(rough_labels(dataset.rows, anchors, workers), count)
        members = [np.append(own, own[-1:].repeat(-len(own) % TILE_ROWS)) for own in members]
        self.order = np.concatenate(members)
        self.edges = np.cumsum([0, *map(len, members)])

    def nearby(self, centers: np.ndarray) -> list[np.ndarray]:
        """Return the numbers of the float64 centres that each region's rows should try."""
        k, count = len(centers), len(self.edges) - 1
        room = self._ranker.room(k, _REGIONS_A_CENTER)
        regions = self._ranker.rank(frozen(centers), np.arange(k), room).centers[:, :k]
        pairs = members_of(np.minimum(regions, count - 1).T.ravel(), count)  # never a padding one
        return [(own // _REGIONS_A_CENTER).astype(np.int32) for own in pairs]
