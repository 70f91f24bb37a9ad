"""The search for very many clusters: divide the rows into parts, and search those in parallel.

A row then meets only its own part's centres, so the cost hardly grows with k. Shrinking the whole
removes the spare centres, and moves among neighbouring centres mend the borders.
"""

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.members import members_of
from centroidal._engine.data.run import OutOfTime, Run
from centroidal._engine.data.sampling import random_rows
from centroidal._engine.data.summary import Summary
from centroidal._engine.moves.hartigan import move_rows
from centroidal._engine.moves.partition import live_centers
from centroidal._engine.moves.seeding import filled_centers, kmeans_plusplus
from centroidal._engine.moves.short_lists import LIST_LENGTH
from centroidal._engine.scan.nearest import rough_centers, rough_labels
from centroidal._methods.mini_batches import is_diffuse
from centroidal._methods.search import Found, estimated_swap_gain, found_in, global_search, swap
from centroidal._methods.steps import Steps
from centroidal._plan.steps import SearchPlan

# Rough parts will do, since their borders are mended later.
_ROWS_A_PART = 128
_COARSE_STEPS = 6
# The quantile at which rows' errors are capped, when parts get their shares.
_WINSORIZED = 0.995
# Swaps on the whole are slow. They are made if they promise this share of the error.
_MISALLOCATED_GAIN = 0.005
# The parts hand in spare centres, so that shrinking the whole corrects their shares.
_CENTERS_PER_CLUSTER = 1.4
# Each part shrinks this many seeds to each of its centres.
_SEEDS_PER_CENTER = 1.4
# A search that runs out of time takes one step on this many rows a cluster.
_LATE_ROWS = 16


def search_rows(summary: Summary, k: int, plan: SearchPlan, run: Run) -> Found:
    """Search dense rows, in parts if the plan and the data allow. `max_time` ends any step."""
    dataset = summary.dataset
    with run.giving_up_when_late(plan.short_lists):
        steps = Steps(summary, plan, k, run)
        steps.announce()
        try:
            # Where clusters run into each other, a border between parts costs too much.
            if plan.n_parts > 1 and not is_diffuse(dataset, k, run.rng):
                return _divided_search(steps, k)
            return found_in(steps, global_search(steps, k), k)
        except OutOfTime:
            centers = steps.centers_so_far
    if len(centers) != k:  # rows as centres have twice the error of means
        centers = filled_centers(dataset, centers[:k], k, run)
        centers = rough_centers(_sample(dataset, _LATE_ROWS * k, run), centers, 1, run.workers)
    return Found(centers, np.inf, False)


def _sample(dataset: Dataset, most: int, run: Run) -> Dataset:
    count = min(dataset.n_rows, most)
    return dataset.subset(random_rows(dataset, count, run.rng), np.ones(count))


def _coarse_centers(dataset: Dataset, n_parts: int, run: Run) -> np.ndarray:
    """Return the centres of a rough k-means on a sample."""
    sample = _sample(dataset, _ROWS_A_PART * n_parts, run)
    labels = kmeans_plusplus(sample, min(n_parts, sample.n_rows), run)[1]
    return rough_centers(sample, sample.means(labels, n_parts), _COARSE_STEPS, run.workers)


def _centers_by_parts(steps: Steps, count: int) -> np.ndarray:
    """Return about ``count`` centres, of which each part gets its share of the error."""
    dataset, plan, run = steps.dataset, steps.plan, steps.run
    coarse = _coarse_centers(dataset, plan.n_parts, run)
    labels = rough_labels(dataset.rows, coarse, run.workers)
    errors = dataset.distances(coarse, labels, run.workers) * dataset.row_weights
    run.report("divide", errors.sum())
    # An outlier needs one centre, however much of the error it has.
    errors = np.bincount(labels, errors.clip(max=np.quantile(errors, _WINSORIZED)), plan.n_parts)
    quotas = np.ceil(count * errors / (errors.sum() or 1.0)).astype(int)
    members = zip(members_of(labels, plan.n_parts), quotas.tolist(), strict=True)
    parts = [(rows, min(max(quota, 1), len(rows))) for rows, quota in members if len(rows)]

    def search(task: tuple[np.ndarray, int], run: Run) -> np.ndarray:
        part, quota = dataset.subset(task[0]), task[1]
        if quota == 1:
            return part.mean[None]
        if run.stopped:
            return part.take(random_rows(part, quota, run.rng))
        own_plan = plan._replace(short_lists=plan.short_lists and quota > 2 * LIST_LENGTH)
        own = Steps(Summary(part), own_plan, quota, run)
        try:
            return live_centers(own.reduce(own.seed(int(_SEEDS_PER_CENTER * quota)), quota))
        except OutOfTime:
            return filled_centers(part, own.centers_so_far[:quota], quota, run)

    # The largest go first, so that the threads end together.
    return np.vstack(run.map(search, sorted(parts, key=lambda part: -len(part[0]) * part[1])))


def _divided_search(steps: Steps, k: int) -> Found:
    run = steps.run
    centers = _centers_by_parts(steps, int(_CENTERS_PER_CLUSTER * k))
    steps.centers_so_far = run.rng.permutation(centers)
    partition = steps.partition_at(centers, max(len(centers), k))
    move_rows(partition, run, 1)
    partition = steps.reduce(partition, k)
    error = steps.settle(partition)
    is_misallocated = estimated_swap_gain(steps, partition) > _MISALLOCATED_GAIN * error
    partition, error = swap(steps, partition, error, idle_rounds=int(is_misallocated))
    return found_in(steps, partition, k, error)
