"""The search for many rows: shrinking on a small sample, then refinement on a larger one."""

from dataclasses import replace

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.importance import Importance, draw_important
from centroidal._engine.data.run import Run
from centroidal._engine.data.summary import Summary
from centroidal._engine.lloyd.passes import over_relaxed_steps
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._methods.divided import move_by_parts, search_rows
from centroidal._methods.mini_batches import is_diffuse
from centroidal._methods.rough import important_sample
from centroidal._methods.search import repaired_centers
from centroidal._methods.steps import Steps
from centroidal._plan.steps import SamplePlan

# A sample has missed something if all rows have this many times its error. Overfitting alone
# accounts for less.
_MISLED_RATIO = 1.15
# Lloyd steps end when one gains less than this share of the error.
_SMALL_GAIN = 5e-5


def sampled_search(dataset: Dataset, k: int, plan: SamplePlan, run: Run) -> np.ndarray | None:
    """Return centres; None if a sample has too few distinct rows for them."""
    sample = important_sample(dataset, plan.first_rows, run)
    if sample.group_equal(k) is not None:
        return None
    centers, error, suspects_fault = search_rows(Summary(sample), k, plan.search, run)
    if run.stopped:
        return centers
    labels = nearest_labels(dataset.rows, centers, run.workers)
    distances = dataset.distances(centers, labels, run.workers)
    full_error = dataset.weighted_sum(distances)
    is_misled = full_error > _MISLED_RATIO * error
    if run.report("search", full_error, centers):
        return centers
    sample, labels = _second_sample(dataset, labels, distances, plan.second_rows, run)
    # Where clusters run into each other, a sample's optimum is mostly fitted to its noise.
    is_overfitted = plan.n_parts and is_diffuse(dataset, k, run.rng)
    if is_misled or suspects_fault or is_overfitted or plan.always_swaps:
        centers = repaired_centers(Steps(Summary(sample), plan.search, k, run), centers)
    elif plan.n_parts:
        move_by_parts(sample, centers, labels, replace(plan.search, n_parts=plan.n_parts), run)
    return centers if plan.n_parts else over_relaxed_steps(sample, centers, _SMALL_GAIN, run)


def _second_sample(
    dataset: Dataset, labels: np.ndarray, distances: np.ndarray, count: int, run: Run
) -> tuple[Dataset, np.ndarray]:
    """Return rows, with their labels, among which those that the centres fit badly are many."""
    if not count:
        return dataset, labels
    shares = (distances / (distances.max() or 1.0)).astype(np.float32)
    sizes = dataset.sizes(labels, labels.max() + 1)
    every_row = Importance(np.empty(0, np.int64), dataset.weights, shares, labels, sizes)
    rows = draw_important(every_row, count, run.rng)
    return dataset.subset(rows.picks, rows.weights), rows.labels
