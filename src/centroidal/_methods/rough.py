"""A rough clustering, which shows what a sample must keep: far rows, and small groups."""

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.importance import Importance, draw_important
from centroidal._engine.data.run import Run
from centroidal._engine.moves.small_kmeans import pack_rows
from centroidal._engine.moves.small_search import Budget, search_packed
from centroidal._engine.scan.few_centers import as_few, assign_to_few
from centroidal._engine.scan.float_scan import Frame, frame_around
from centroidal._engine.scan.prepared import MOST_FEW_CENTERS

_ROUGH_ROWS = 256
_ROUGH_BUDGET = Budget(n_starts=1, small_gain=0.1, final_gain=0.1)
# A pass with this many centres costs little more than reading the rows.
_ROUGH_CLUSTERS = 12
_ALL_ROWS = np.empty(0, np.int64)


def important_sample(dataset: Dataset, count: int, run: Run) -> Dataset:
    """Return about ``count`` weighted dense rows that keep the far rows and the small groups."""
    rows = rough_clustering(dataset, _ROUGH_CLUSTERS, run)[1]
    return dataset.subset(*draw_important(rows, count, run.rng)[:2])


def unframed(centers: np.ndarray, frame: Frame) -> np.ndarray:
    """Return centres in the rows' own unit."""
    return np.asarray(frame.origin + centers.astype(np.float64) / frame.scale)


def rough_clustering(dataset: Dataset, k: int, run: Run) -> tuple[Frame, Importance]:
    """Cluster a few random rows, and measure all rows against those centres, which checks them."""
    picks = run.rng.integers(dataset.n_rows, size=_ROUGH_ROWS)
    values = dataset.take(picks)
    dataset.check_values(unless_fine=values)
    frame, k = frame_around(values), min(k, MOST_FEW_CENTERS)
    packed = pack_rows(dataset, picks, np.ones(_ROUGH_ROWS), frame)
    given, seed = np.empty((0, k, dataset.n_columns)), int(run.rng.integers(2**63))
    found = search_packed(packed, given, _ROUGH_BUDGET, seed)[0]
    centers = as_few(unframed(found.centers[0], frame))
    labels, distances = np.empty(dataset.n_rows, np.int32), np.empty(dataset.n_rows, np.float32)
    rows = dataset.rows, dataset.weights
    sizes = assign_to_few(*rows, centers, labels, run.workers, distances=distances).sizes
    return frame, Importance(_ALL_ROWS, dataset.weights, distances, labels, sizes)
