"""The mapping behind the centroid index."""

import numpy as np

from centroidal._engine.nearest import nearest_labels
from centroidal._engine.threads import Workers


def find_orphans(
    centers_from: np.ndarray, centers_to: np.ndarray, workers: Workers | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Map each centre to the nearest of ``centers_to``, and mark those that none maps to."""
    nearest = nearest_labels(np.asarray(centers_from, np.float64), centers_to, workers or Workers())
    return nearest, np.bincount(nearest, minlength=len(centers_to)) == 0
