"""The search for many rows: shrinking on a small sample, then refinement on a larger one."""

from functools import partial

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.importance import draw_important, importance_in
from centroidal._engine.data.run import OutOfTime, Run
from centroidal._engine.data.summary import Summary
from centroidal._engine.lloyd.loop import LloydRule, iterate
from centroidal._engine.lloyd.passes import pass_step
from centroidal._engine.moves.partition import live_centers
from centroidal._engine.moves.seeding import filled_centers
from centroidal._engine.moves.splits import grow
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._methods.divided import search_rows
from centroidal._methods.far_groups import with_far_groups
from centroidal._methods.mini_batches import is_diffuse
from centroidal._methods.rough import important_sample
from centroidal._methods.search import swap
from centroidal._methods.steps import Steps, swap_room
from centroidal._plan.steps import SamplePlan

# A sample has missed something if all rows have this many times its error. Overfitting alone
# accounts for less.
_MISLED_RATIO = 1.15
# Lloyd steps, and moves that polish, end when a pass gains less than this share of the error.
_SMALL_GAIN = 2e-5
_LLOYD_RULE = LloydRule(50, small_gain=_SMALL_GAIN, first_overshoot=1, stage="search")


def sampled_search(dataset: Dataset, k: int, plan: SamplePlan, run: Run) -> np.ndarray | None:
    """Return centres; None if a sample has too few distinct rows for them."""
    sample = important_sample(dataset, plan.first_rows, run)
    if sample.group_equal(k) is not None:
        return None
    centers, error, suspects_fault = search_rows(Summary(sample), k, plan.search, run)
    if run.stopped:
        return centers
    moves = plan.search.short_lists
    # Where clusters run into each other, a sample's optimum is mostly fitted to its noise.
    swaps = plan.always_swaps or suspects_fault or (moves and is_diffuse(dataset, k, run.rng))
    if moves and not plan.second_rows:
        swaps_above = 0.0 if swaps else _MISLED_RATIO * error
        return _improved(dataset, centers, plan, swaps_above, run, seeks_far_groups=True)
    labels = nearest_labels(dataset.rows, centers, run.workers)
    distances = dataset.distances(centers, labels, run.workers)
    full_error = dataset.weighted_sum(distances)
    if run.report("search", full_error, centers):
        return centers
    sample, sizes = dataset, dataset.sizes(labels, k)
    if plan.second_rows:  # among these, the rows that the centres fit badly are many
        every_row = importance_in(dataset, labels, distances)
        sample = dataset.subset(*draw_important(every_row, plan.second_rows, run.rng)[:2])
    if (mended := with_far_groups(dataset, centers, sizes, distances, run.workers)) is not None:
        centers = mended
    swaps = swaps or full_error > _MISLED_RATIO * error
    if swaps or moves:
        centers = _improved(sample, centers, plan, 0.0 if swaps else np.inf, run)
    if moves or run.stopped:
        return centers
    return iterate(partial(pass_step, sample, run.workers), centers, _LLOYD_RULE, run)[0].centers


def _improved(
    dataset: Dataset,
    centers: np.ndarray,
    plan: SamplePlan,
    swaps_above: float,
    run: Run,
    seeks_far_groups: bool = False,
) -> np.ndarray:
    """Move rows among centres that were found on fewer, and swap if their error is too high."""
    k, polishes = len(centers), plan.polishes and plan.search.short_lists
    steps = Steps(Summary(dataset), plan.search, k, run)
    steps.centers_so_far = centers
    try:
        with run.giving_up_when_late(plan.search.short_lists):
            partition = steps.partition_at(centers, k + swap_room(k))
            distances = dataset.distances(centers, partition.labels, run.workers)
            error = dataset.weighted_sum(distances)
            if seeks_far_groups:
                sizes = dataset.sizes(partition.labels, k)
                mended = with_far_groups(dataset, centers, sizes, distances, run.workers)
                if mended is not None:
                    partition = steps.partition_at(mended, k + swap_room(k))
            grow(partition, k, run)
            steps.keep_centers(partition)
            run.report("move", error, centers)
            small_gain = _SMALL_GAIN if polishes else None
            settled = steps.settle(partition, small_gain, has_fresh_lists=True)
            if error >= swaps_above:
                partition = swap(steps, partition, settled, plan.search.idle_rounds)[0]
            if polishes:
                steps.keep_centers(partition)
                steps.settle(partition, _SMALL_GAIN)
    except OutOfTime:
        return filled_centers(dataset, steps.centers_so_far, k, run)
    return filled_centers(dataset, live_centers(partition), k, run)
