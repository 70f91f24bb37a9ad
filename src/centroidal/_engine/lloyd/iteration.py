"""Lloyd steps over any assigner, exactly as scikit-learn takes them."""

from functools import partial

import numpy as np

from centroidal._engine.compile.kernel import frozen, kernel, signed
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import UNIT_WEIGHTS, measure, squared_distance
from centroidal._engine.data.run import Run
from centroidal._engine.lloyd.assigners import Assigner
from centroidal._engine.lloyd.empty_clusters import farthest_rows
from centroidal._engine.lloyd.loop import LloydRule, LloydStep, iterate, onto_sphere


def _relocate_empty(
    dataset: Dataset, assigner: Assigner, centers: np.ndarray, sums: np.ndarray, sizes: np.ndarray
) -> None:
    """Hand each empty cluster a far row within the step, exactly as scikit-learn does."""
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


@kernel
def _take_means(
    sums: np.ndarray, sizes: np.ndarray, origin: np.ndarray, mean: np.ndarray, old: np.ndarray
) -> tuple[float, float]:
    """Turn sums of offsets into centroids; return the error between them, and their shift."""
    between, shift = 0.0, 0.0
    for cluster in range(len(sums)):
        for column in range(sums.shape[1]):
            if sizes[cluster] > 0.0:
                sums[cluster, column] = sums[cluster, column] / sizes[cluster] + origin[column]
            else:
                sums[cluster, column] = old[cluster, column]
        between += sizes[cluster] * squared_distance(sums, cluster, mean, signed(0))
        shift += squared_distance(sums, cluster, old, cluster)
    return between, shift


def _step(dataset: Dataset, assigner: Assigner, centers: np.ndarray) -> LloydStep:
    """Return a step whose change is the sum of the centres' squared shifts."""
    moved, sizes = map(np.ascontiguousarray, assigner.totals(centers))
    if not sizes.all():
        _relocate_empty(dataset, assigner, centers, moved, sizes)
    between, shift = _take_means(moved, sizes, dataset.origin, dataset.mean, centers)
    if dataset.metric != "cosine":
        return LloydStep(moved, dataset.total_error - between, shift)
    error = dataset.total_weight - sizes @ np.sqrt(np.einsum("ij,ij->i", moved, moved))
    own = np.arange(len(centers), dtype=np.int32)
    return LloydStep(moved, error, measure(frozen(onto_sphere(moved)), UNIT_WEIGHTS, centers, own))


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
    rule = LloydRule(max_iter, tol * dataset.mean_variance, small_gain)
    centers = np.require(centers, np.float64, ["C", "W"])
    if not max_iter:
        return centers, 0
    last, n_steps = iterate(partial(_step, dataset, assigner), centers, rule, run)
    return last.centers, n_steps
