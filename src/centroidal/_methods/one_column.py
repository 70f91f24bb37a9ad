"""The exact answer for one column, where every cluster is a run of neighbouring values."""

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.summary import cell_summary
from centroidal._engine.moves.optimal_runs import optimal_runs, run_means
from centroidal._engine.scan.prepared import PreparedCenters
from centroidal._plan.steps import ExactPlan

# Running sums cannot resolve an error below this share of the values' squares.
_PRECISION = 1e-11
# Values that are left out for their tiny weight may add this share of the error.
_NEGLIGIBLE = 1e-6


def optimal_centers(dataset: Dataset, k: int, plan: ExactPlan, run: Run) -> np.ndarray | None:
    """Return the best centres for more than k distinct values; None if their range is too wide."""
    equal = dataset.group_equal(plan.most_values or dataset.n_rows)
    if equal is None:
        dataset = cell_summary(dataset, plan.tree_cells, k, run.workers).dataset
    else:
        dataset = dataset.subset(equal[0], dataset.sizes(equal[1], len(equal[0])))
    order = np.argsort(dataset.values[:, 0])
    values, weights = dataset.take(order), dataset.row_weights[order]
    is_light = weights < _PRECISION * weights.sum()  # running sums would not show these
    light = Dataset(values[is_light], weights[is_light], checked=True) if is_light.any() else None
    values, weights = values[~is_light], weights[~is_light]
    if len(values) <= k:
        return None
    origin = values[len(values) // 2].copy()
    values -= origin
    starts = optimal_runs(values, weights, k)
    means = run_means(values, weights, starts)
    offsets = values - np.repeat(means, np.diff(starts, append=len(values)), axis=0)
    error = weights @ np.square(offsets[:, 0])
    if light is not None:
        light_error = PreparedCenters(means + origin).error(
            light.values, light.weights, run.workers
        )
        if light_error > _NEGLIGIBLE * error:
            return None
    return means + origin if error > _PRECISION * (weights @ np.square(values[:, 0])) else None
