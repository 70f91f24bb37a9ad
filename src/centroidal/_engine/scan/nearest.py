"""Short ways to each row's nearest centre, for centres that are used once."""

from typing import Any

import numpy as np

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.scan.prepared import PreparedCenters

# A rough label is sure to be at most twice as far as the nearest. Most are the nearest.
_ROUGH_TOLERANCE = 1.0


def nearest_labels(rows: np.ndarray, centers: np.ndarray, workers: Workers) -> np.ndarray:
    """Return the number of each checked dense row's nearest centre; ties go to the lowest."""
    return PreparedCenters(centers).dense_labels(frozen(rows), workers)


def rough_labels(rows: np.ndarray, centers: np.ndarray, workers: Workers) -> np.ndarray:
    """Return a centre for each checked dense row that is about its nearest."""
    return PreparedCenters(centers, tolerance=_ROUGH_TOLERANCE).dense_labels(frozen(rows), workers)


def rough_centers(
    sample: Dataset, centers: np.ndarray, n_steps: int, workers: Workers
) -> np.ndarray:
    """Return the centres after a few Lloyd steps with rough labels."""
    for _ in range(n_steps):
        labels = PreparedCenters(centers, tolerance=_ROUGH_TOLERANCE).labels(sample.values, workers)
        centers = sample.means(labels, len(centers), workers)
    return centers


def nearest_centers(
    rows: Any, centers: np.ndarray, metric: str = "euclidean", workers: Workers | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Check any rows, and return each one's nearest centre, and its share of the error."""
    return PreparedCenters(centers, metric).assign(rows, workers or Workers())
