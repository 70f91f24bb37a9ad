"""Each row's nearest centre, for any rows and centres."""

from typing import Any

import numpy as np

from centroidal._engine.distances import own_distances
from centroidal._engine.kernel import frozen
from centroidal._engine.rows import as_rows, check_finite, is_sparse, unit_rows
from centroidal._engine.scan import Scanner, empty_bounds
from centroidal._engine.threads import Workers, spans

# Bounds are only scratch here, so they are kept for this many rows at a time.
_SCRATCH_ROWS = 32_768


def nearest_labels(rows: np.ndarray, centers: np.ndarray, workers: Workers) -> np.ndarray:
    """Return the number of each checked dense row's nearest centre; ties go to the lowest."""
    scanner, rows = Scanner(centers), frozen(rows)
    labels = np.empty(len(rows), np.int32)

    def label(start: int, stop: int) -> None:
        for first, last in spans(stop - start, _SCRATCH_ROWS):
            block = slice(start + first, start + last)
            bounds = empty_bounds(last - first)._replace(labels=labels[block])
            scanner.scan(rows[block], np.arange(last - first), bounds)

    workers.over_rows(label, len(rows), (len(centers) + 32) * (rows.shape[1] + 8))
    return labels


def nearest_centers(
    rows: Any, centers: np.ndarray, metric: str = "euclidean", workers: Workers | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's nearest centre, and its share of the error.

    That share is the squared distance, or one minus the cosine.
    """
    rows, workers = as_rows(rows), workers or Workers()
    if rows.shape[1] != centers.shape[1]:
        raise ValueError(f"The rows have {rows.shape[1]} columns, the centres {centers.shape[1]}.")
    if rows.shape[0] == 0:
        return np.empty(0, np.int32), np.empty(0)
    check_finite(rows)
    if metric == "cosine":
        rows = unit_rows(rows)
    if is_sparse(rows):
        from centroidal._engine.sparse import nearest_sparse

        labels, distances = nearest_sparse(rows, centers, workers)
    else:
        labels = nearest_labels(rows, centers, workers)
        distances = own_distances(rows, centers, labels, workers)
    return labels, distances / 2 if metric == "cosine" else distances
