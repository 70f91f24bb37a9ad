"""Lloyd's algorithm, over any assigner."""

import numpy as np

from centroidal._engine.assigners import Assigner
from centroidal._engine.dataset import Dataset
from centroidal._engine.distances import UNIT_WEIGHTS, measure
from centroidal._engine.kernel import frozen
from centroidal._engine.run import Run


def onto_sphere(centers: np.ndarray) -> np.ndarray:
    """Scale the centres to length 1 in place. One without a direction gets the first axis."""
    lengths = np.sqrt(np.einsum("ij,ij->i", centers, centers, dtype=np.float64))
    centers /= np.where(lengths > 0, lengths, 1.0)[:, None]
    centers[lengths == 0, 0] = 1.0
    return centers


def farthest_rows(distances: np.ndarray, count: int) -> np.ndarray:
    """Return the ``count`` rows farthest from their centres, the farthest first."""
    picks = np.argpartition(distances, -count)[-count:]
    return picks[np.argsort(-distances[picks], kind="stable")]


def _refill_empty(
    dataset: Dataset, assigner: Assigner, centers: np.ndarray, sums: np.ndarray, sizes: np.ndarray
) -> None:
    """Hand each empty cluster one of the rows that lie farthest from their centres."""
    empty = np.flatnonzero(sizes <= 0)
    labels = assigner.labels(centers)[0]
    counts = np.bincount(labels, minlength=len(centers))
    picks = farthest_rows(dataset.distances(centers, labels), min(len(empty), dataset.n_rows))
    for cluster, row in zip(empty, picks, strict=False):
        weight, donor = dataset.row_weights[row], labels[row]
        sums[cluster], sizes[cluster] = weight * (dataset.take([row])[0] - dataset.origin), weight
        counts[donor] -= 1
        sums[donor] -= sums[cluster]
        sizes[donor] = sizes[donor] - weight if counts[donor] else 0.0


def _step(dataset: Dataset, centers: np.ndarray, assigner: Assigner) -> tuple[np.ndarray, float]:
    """Return the centroids of the centres' rows, and their error. Wide centres are not copied."""
    moved, sizes = assigner.totals(centers)
    if not sizes.all():
        _refill_empty(dataset, assigner, centers, moved, sizes)
        is_empty = sizes <= 0
        moved[is_empty], sizes[is_empty] = centers[is_empty] - dataset.origin, 1.0
    moved /= sizes[:, None]
    moved += dataset.origin
    if dataset.metric == "cosine":
        error = dataset.total_weight - sizes @ np.sqrt(np.einsum("ij,ij->i", moved, moved))
        return onto_sphere(moved), error
    between = measure(
        frozen(moved), frozen(sizes), dataset.mean[None], np.zeros(len(sizes), np.int32)
    )
    return moved, dataset.total_error - between


def lloyd(
    dataset: Dataset,
    centers: np.ndarray,
    assigner: Assigner,
    run: Run,
    max_iter: int = 300,
    tol: float = 0.0,
    small_gain: float = 0.0,
) -> tuple[np.ndarray, int]:
    """Move each centre to its rows' centroid, again and again; return the centres and the steps.

    As in scikit-learn, it ends when the centres' squared shifts add up to no more than ``tol``
    times the mean variance of the columns. It also ends when a step gains less than the share
    ``small_gain`` of the error.
    """
    small_shift = tol * dataset.mean_variance
    centers, own = np.asarray(centers, np.float64), np.arange(len(centers), dtype=np.int32)
    step, last_error = 0, np.inf
    while step < max_iter:
        step += 1
        moved, error = _step(dataset, centers, assigner)
        shift, centers = measure(frozen(moved), UNIT_WEIGHTS, centers, own), moved
        is_settled = shift <= small_shift or 0 <= last_error - error < small_gain * error
        if run.report("lloyd", max(error, 0.0)) or is_settled:
            break
        last_error = error
    return centers, step
