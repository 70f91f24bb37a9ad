"""Shrinking in rounds against plain NumPy, and against shrinking one cluster at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.moves.hartigan import move_rows
from centroidal._engine.moves.parallel_shrinking import (
    removal_costs,
    replace_empty_lists,
    shrink_in_rounds,
)
from centroidal._engine.moves.partition import (
    copy_partition,
    n_alive,
    new_partition,
    partition_error,
)
from centroidal._engine.moves.shrinking import Variant, shrink
from tests import oracles
from tests.engine.inputs import listed_partition, voronoi, weighted

pytestmark = pytest.mark.kernel


def moved(rows, weights, k):
    partition = listed_partition(rows, weights, k)
    move_rows(partition, Run(0), 2)
    return partition


def test_a_removal_cost_is_the_change_in_error():
    rows, weights = weighted(400, 11)
    partition = moved(rows, weights, 25)
    labels, seconds = partition.labels, partition.seconds
    after = [
        oracles.error(rows, weights, np.where(labels == c, seconds, labels)) for c in range(25)
    ]
    assert_allclose(removal_costs(partition, Run(0)) + oracles.error(rows, weights, labels), after)


@pytest.mark.parametrize("goal", [2, 20, 100])  # the first two use up whole lists
def test_rounds_end_as_low_as_single_removals_on_any_threads(goal):
    rows, weights = weighted(9000, 12)
    partition = moved(rows, weights, 150)
    alone, shared = copy_partition(partition), copy_partition(partition)
    shrink(partition, goal, Variant())
    shrink_in_rounds(alone, goal, Run(0, 1))
    shrink_in_rounds(shared, goal, Run(0, 3))
    assert n_alive(shared) == goal
    assert_array_equal(alone.labels, shared.labels)
    assert shared.clusters.counts[shared.seconds].all()
    assert (shared.seconds != shared.labels).all()
    assert_allclose(partition_error(shared), oracles.error(rows, weights, shared.labels))
    assert partition_error(shared) < 1.01 * partition_error(partition)


def test_the_centres_that_share_a_group_are_not_all_removed(rng):
    groups = np.r_[np.arange(40), rng.integers(20, size=50), np.arange(40).repeat(30)]
    rows = 30 * rng.normal(size=(40, 8))[groups] + rng.normal(size=(len(groups), 8))
    partition = moved(rows, np.ones(len(rows)), 90)
    shrink_in_rounds(partition, 40, Run(0))
    assert len(set(zip(groups, partition.labels, strict=True))) == n_alive(partition) == 40


def test_rows_that_list_only_empty_clusters_get_a_second_choice():
    rows, weights = weighted(200, 6)
    labels = voronoi(rows, 10)
    lists = np.column_stack([labels, np.tile(np.arange(10, 14), (200, 1))]).astype(np.int32)
    partition = new_partition(Dataset(rows, weights), labels, 14, lists)
    replace_empty_lists(partition)
    assert (partition.seconds != labels).all() and (partition.seconds < 10).all()
    assert_array_equal(partition.labels, labels)
