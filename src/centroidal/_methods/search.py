"""The default search: twice the centres, iterative shrinking, then targeted swaps."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.moves.partition import Partition, live_centers
from centroidal._engine.moves.seeding import filled_centers
from centroidal._methods.steps import Steps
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
