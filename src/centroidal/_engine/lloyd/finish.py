"""The first and last step of every fit, which make the promises about labels and error true."""

import numpy as np

from centroidal._engine.compile.threads import spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import metric_error
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.assigners import Assigner, make_assigner
from centroidal._engine.lloyd.empty_clusters import assign_and_refill, refill_targets
from centroidal._engine.lloyd.loop import onto_sphere
from centroidal._engine.scan.nearest import nearest_centers


def solve_directly(dataset: Dataset, n_clusters: int, run: Run) -> Solution | None:
    """Return the exact solution where there are at most ``n_clusters`` distinct rows."""
    if n_clusters > dataset.n_input_rows:
        raise ValueError(
            f"n_samples={dataset.n_input_rows} should be >= n_clusters={n_clusters}: "
            "there are more clusters than rows."
        )
    groups = dataset.group_equal(n_clusters)
    if groups is None:
        return None
    dataset.check_values()
    solution = finish(dataset, dataset.take(groups[0]), run)
    solution.n_iter = 1
    return solution


def pad_clusters(solution: Solution, n_clusters: int) -> Solution:
    """Repeat the first centre until there are ``n_clusters``, with a warning if any is empty."""
    n_filled = int(np.count_nonzero(solution.sizes))
    if n_filled < n_clusters:
        message = f"The data has only {n_filled} distinct rows, fewer than n_clusters={n_clusters}."
        solution.warnings.append(message)
        n_missing = n_clusters - len(solution.centers)
        solution.centers = np.vstack([solution.centers, solution.centers[[0] * n_missing]])
        solution.sizes = np.append(solution.sizes, np.zeros(n_missing))
    return solution


def finish(
    dataset: Dataset,
    centers: np.ndarray,
    run: Run,
    assigner: Assigner | None = None,
    keep_order: bool = False,
) -> Solution:
    """Label every row by its nearest centre, fill empty clusters, and number them by size."""
    if assigner is None:
        assigner = make_assigner(dataset, len(centers), "lloyd", run.workers)
    if dataset.metric == "cosine":
        centers = onto_sphere(np.require(centers, np.float64, "W"))
    # Sparse rows can have huge centres, which are theirs to change. Other callers keep theirs.
    centers = np.array(centers, dataset.center_type, copy=None if dataset.is_sparse else True)
    sizes = None if keep_order else assigner.sizes(centers)

    def far_rows(labels: np.ndarray, count: int) -> np.ndarray:
        return dataset.take(refill_targets(dataset.distances(centers, labels), count))

    # A tie goes to the lower number, so a new order can move rows. That only ever makes an earlier
    # cluster larger, which ends the loop.
    while True:
        if sizes is not None:
            order = np.argsort(-sizes, kind="stable")
            for start, stop in spans(dataset.n_columns, 4096):
                centers[:, start:stop] = centers[order, start:stop]
            assigner.renumber(np.argsort(order))
        labels, sizes = assign_and_refill(centers, assigner.labels, far_rows)
        if keep_order or (sizes[:-1] >= sizes[1:]).all():
            break
    error = metric_error(dataset.error(centers, labels, run.workers), dataset.metric)
    return as_solution(dataset, centers, labels, error, sizes, run)


def as_solution(
    dataset: Dataset,
    centers: np.ndarray,
    labels: np.ndarray,
    error: float,
    sizes: np.ndarray,
    run: Run,
) -> Solution:
    """Report the end of a fit, and label the rows of weight 0 too."""
    run.report("finish", error, centers)
    if dataset.is_counted is not None:
        weightless = nearest_centers(dataset.weightless_rows, centers, workers=run.workers)[0]
        labels = dataset.with_weightless(labels, weightless)
    return Solution(centers, labels, error, sizes)
