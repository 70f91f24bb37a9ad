"""Lloyd's algorithm, over any assigner."""

import numpy as np

from centroidal._engine.assigners import Assigner
from centroidal._engine.dataset import Dataset
from centroidal._engine.run import Run


def onto_sphere(centers: np.ndarray) -> np.ndarray:
    """Return the centres at length 1. One without a direction gets the first axis."""
    lengths = np.sqrt(np.einsum("ij,ij->i", centers, centers))
    units = centers / np.where(lengths > 0, lengths, 1.0)[:, None]
    units[lengths == 0, 0] = 1.0
    return units


def farthest_rows(distances: np.ndarray, count: int) -> np.ndarray:
    """Return the ``count`` rows farthest from their centres, the farthest first."""
    picks = np.argpartition(distances, -count)[-count:]
    return picks[np.argsort(-distances[picks], kind="stable")]


def _refill_empty(
    dataset: Dataset, assigner: Assigner, centers: np.ndarray, sums: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Hand each empty cluster one of the rows that lie farthest from their centres."""
    sums, sizes, empty = sums.copy(), sizes.copy(), np.flatnonzero(sizes <= 0)
    labels = assigner.labels(centers)[0]
    counts = np.bincount(labels, minlength=len(centers))
    picks = farthest_rows(dataset.distances(centers, labels), min(len(empty), dataset.n_rows))
    for cluster, row in zip(empty, picks, strict=False):
        weight, donor = dataset.row_weights[row], labels[row]
        sums[cluster], sizes[cluster] = weight * (dataset.take([row])[0] - dataset.origin), weight
        counts[donor] -= 1
        sums[donor] -= sums[cluster]
        sizes[donor] = sizes[donor] - weight if counts[donor] else 0.0
    return sums, sizes


def lloyd(
    dataset: Dataset,
    centers: np.ndarray,
    assigner: Assigner,
    run: Run,
    max_iter: int = 300,
    tol: float = 0.0,
) -> tuple[np.ndarray, int]:
    """Move each centre to its rows' centroid, again and again; return the centres and the steps.

    As in scikit-learn, it ends when the centres' squared shifts add up to no more than ``tol``
    times the mean variance of the columns.
    """
    origin, step = dataset.origin, 0
    small_shift = tol * dataset.total_error / (dataset.total_weight * dataset.n_columns)
    centers = np.asarray(centers, np.float64)
    while step < max_iter:
        step += 1
        sums, sizes = assigner.totals(centers)
        if sizes.min() <= 0:
            sums, sizes = _refill_empty(dataset, assigner, centers, sums, sizes)
        is_filled = sizes[:, None] > 0
        moved = np.where(
            is_filled, origin + sums / np.where(is_filled, sizes[:, None], 1.0), centers
        )
        if dataset.metric == "cosine":
            error = dataset.total_weight - sizes @ np.sqrt(np.einsum("ij,ij->i", moved, moved))
            moved = onto_sphere(moved)
        else:
            offsets = moved - dataset.mean
            error = dataset.total_error - np.einsum("i,ij,ij->", sizes, offsets, offsets)
        shifts, centers = moved - centers, moved
        if (
            run.report("lloyd", max(error, 0.0))
            or np.einsum("ij,ij->", shifts, shifts) <= small_shift
        ):
            break
    return centers, step
