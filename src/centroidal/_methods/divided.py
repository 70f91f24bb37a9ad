"""The search for very many clusters: divide the rows into parts, and search those in parallel.

A row then meets only its own part's centres, so the cost hardly grows with k. One step on the whole
removes the spare centres, and other divisions let rows cross the first one's borders.
"""

from dataclasses import replace

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import OutOfTime, Run
from centroidal._engine.data.sampling import random_rows
from centroidal._engine.data.summary import Summary
from centroidal._engine.moves.hartigan import move_rows
from centroidal._engine.moves.partition import compacted, live_centers
from centroidal._engine.moves.seeding import filled_centers, kmeans_plusplus
from centroidal._engine.moves.short_lists import LIST_LENGTH
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._methods.mini_batches import is_diffuse
from centroidal._methods.search import Found, found_in, global_search
from centroidal._methods.steps import Steps
from centroidal._methods.swaps import estimated_swap_gain, swap
from centroidal._plan.steps import SearchPlan

# Rough parts will do, since their borders are mended later.
_ROWS_A_PART = 128
_COARSE_STEPS = 6
# The quantile at which rows' errors are capped, when parts get their shares.
_WINSORIZED = 0.995
# Swaps on the whole are slow. They are made if they promise this share of the error.
_MISALLOCATED_GAIN = 0.005
# The parts hand in spare centres, so that shrinking the whole corrects their shares.
_CENTERS_PER_CLUSTER = 1.25
# Each part shrinks this many seeds to each of its centres.
_SEEDS_PER_CENTER = 1.4
# A third division would gain about 0.1% of the error.
_REGROUPINGS = 2


def search_rows(summary: Summary, k: int, plan: SearchPlan, run: Run) -> Found:
    """Search dense rows, in parts if the plan and the data allow. `max_time` ends any step."""
    dataset = summary.dataset
    with run.giving_up_when_late(plan.short_lists):
        steps = Steps(summary, plan, k, run)
        if plan.short_lists:  # seeding takes long, so say that it has begun
            run.report("seed", dataset.total_error + summary.inner_error)
        try:
            # Where clusters run into each other, a border between parts costs too much.
            if plan.n_parts > 1 and not is_diffuse(dataset, k, run.rng):
                return _divided_search(steps, k)
            return found_in(steps, global_search(steps, k), k)
        except OutOfTime:
            return Found(filled_centers(dataset, steps.centers_so_far[:k], k, run), np.inf, False)


def _coarse_centers(dataset: Dataset, n_parts: int, run: Run) -> np.ndarray:
    """Return the centres of a rough k-means on a sample."""
    count = min(dataset.n_rows, _ROWS_A_PART * n_parts)
    picks = random_rows(dataset, count, run.rng)
    sample = dataset.subset(picks, np.ones(count))
    labels = kmeans_plusplus(sample, min(n_parts, count), run)[1]
    for _ in range(_COARSE_STEPS):
        labels = nearest_labels(sample.rows, sample.means(labels, n_parts), run.workers)
    return sample.means(labels, n_parts)


def _members(labels: np.ndarray, n_parts: int) -> list[np.ndarray]:
    """Return the positions of each label."""
    return np.split(
        np.argsort(labels, kind="stable"), np.bincount(labels, None, n_parts).cumsum()[:-1]
    )


def _steps_for(part: Dataset, k: int, plan: SearchPlan, run: Run) -> Steps:
    return Steps(
        Summary(part), replace(plan, short_lists=plan.short_lists and k > 2 * LIST_LENGTH), k, run
    )


def _centers_by_parts(steps: Steps, count: int) -> np.ndarray:
    """Return about ``count`` centres, of which each part gets its share of the error."""
    dataset, plan, run = steps.dataset, steps.plan, steps.run
    coarse = _coarse_centers(dataset, plan.n_parts, run)
    labels = nearest_labels(dataset.rows, coarse, run.workers)
    errors = dataset.distances(coarse, labels, run.workers) * dataset.row_weights
    run.report("divide", errors.sum())
    # An outlier needs one centre, however much of the error it has.
    errors = np.bincount(labels, errors.clip(max=np.quantile(errors, _WINSORIZED)), plan.n_parts)
    quotas = np.ceil(count * errors / (errors.sum() or 1.0)).astype(int)
    members = zip(_members(labels, plan.n_parts), quotas.tolist(), strict=True)
    parts = [(rows, min(max(quota, 1), len(rows))) for rows, quota in members if len(rows)]

    def search(task: tuple[np.ndarray, int], run: Run) -> np.ndarray:
        part, quota = dataset.subset(task[0]), task[1]
        if quota == 1:
            return part.mean[None]
        if run.stopped:
            return part.take(random_rows(part, quota, run.rng))
        own = _steps_for(part, quota, plan, run)
        try:
            return live_centers(own.reduce(own.seed(int(_SEEDS_PER_CENTER * quota)), quota))
        except OutOfTime:
            return filled_centers(part, own.centers_so_far[:quota], quota, run)

    # The largest go first, so that the threads end together.
    return np.vstack(run.map(search, sorted(parts, key=lambda part: -len(part[0]) * part[1])))


def move_by_parts(
    dataset: Dataset, centers: np.ndarray, labels: np.ndarray, plan: SearchPlan, run: Run
) -> None:
    """Group the centres anew, and move rows within each group, changing both arrays."""
    coarse = _coarse_centers(Dataset(centers, checked=True), plan.n_parts, run)
    groups = nearest_labels(centers, coarse, run.workers)
    parts = list(
        zip(_members(groups[labels], plan.n_parts), _members(groups, plan.n_parts), strict=True)
    )

    def improve(task: tuple[np.ndarray, np.ndarray], run: Run) -> float:
        rows, numbers = task
        if run.stopped:
            return np.nan
        part, k = dataset.subset(rows), len(numbers)
        if k == 1:
            centers[numbers] = part.mean
            return part.total_error
        own = _steps_for(part, k, plan, run)
        partition = own.partition_at(centers[numbers], k)
        error = own.settle(partition, has_fresh_lists=True)
        centers[numbers[partition.clusters.counts > 0]] = live_centers(partition)
        labels[rows] = numbers[partition.labels]
        return error

    parts = sorted((part for part in parts if len(part[0])), key=lambda part: -len(part[0]))
    with run.giving_up_when_late(False):  # a part is short, and one that is begun is kept
        error = float(sum(run.map(improve, parts)))
    if not np.isnan(error):
        run.report("move", error)


def _divided_search(steps: Steps, k: int) -> Found:
    run = steps.run
    centers = _centers_by_parts(steps, int(_CENTERS_PER_CLUSTER * k))
    steps.centers_so_far = run.rng.permutation(centers)
    partition = steps.partition_at(centers, max(len(centers), k))
    move_rows(partition, run, 1)
    partition = steps.reduce(partition, k)
    move_rows(partition, run, 1)
    steps.centers_so_far = live_centers(partition)
    error = steps.error(partition)
    is_misallocated = estimated_swap_gain(partition, run) > _MISALLOCATED_GAIN * error
    partition, error = swap(steps, partition, error, idle_rounds=int(is_misallocated))
    found, labels = found_in(steps, partition, k, error), compacted(partition).labels
    steps.centers_so_far = found.centers
    for _ in range(_REGROUPINGS):
        if not run.stopped:
            move_by_parts(steps.dataset, found.centers, labels, steps.plan, run)
    return found
