"""The default search: twice the centres, iterative shrinking, then targeted swaps."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.data.run import OutOfTime
from centroidal._engine.moves.hartigan import move_rows
from centroidal._engine.moves.partition import Partition, live_centers
from centroidal._engine.moves.seeding import filled_centers
from centroidal._engine.moves.splits import grow
from centroidal._methods.steps import Steps, swap_room
from centroidal._methods.swaps import swap


class Found(NamedTuple):
    """The result of a search."""

    centers: np.ndarray
    error: float
    suspects_fault: bool  # a centre is so cheap to remove that a cluster may lack one


def global_search(steps: Steps, n_clusters: int) -> Partition:
    """Return a good partition of the steps' summary."""
    partition = steps.seed(int(steps.plan.seeds_per_cluster * n_clusters))
    partition = steps.reduce(partition, n_clusters)
    return swap(steps, partition, steps.settle(partition), steps.plan.idle_rounds)[0]


def found_in(
    steps: Steps, partition: Partition, n_clusters: int, error: float | None = None
) -> Found:
    """Return ``n_clusters`` centres from a partition that has just been through `swap`."""
    centers = filled_centers(steps.dataset, live_centers(partition), n_clusters, steps.run)
    return Found(centers, steps.error(partition) if error is None else error, steps.suspects_fault)


def repaired_centers(steps: Steps, centers: np.ndarray) -> np.ndarray:
    """Move and swap from centres that were found on fewer rows, which finds what those lacked."""
    k, run, steps.centers_so_far = len(centers), steps.run, centers
    try:
        with run.giving_up_when_late(steps.plan.short_lists):
            partition = steps.partition_at(centers, k + swap_room(k))
            grow(partition, k, run)
            move_rows(partition, run, 1)
            partition = swap(steps, partition, steps.settle(partition), steps.plan.idle_rounds)[0]
    except OutOfTime:
        return filled_centers(steps.dataset, steps.centers_so_far, k, run)
    return filled_centers(steps.dataset, live_centers(partition), k, run)
