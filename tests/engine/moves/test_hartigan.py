"""Hartigan moves against plain NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.moves.hartigan import move_rows, suits_threads
from centroidal._engine.moves.partition import new_partition, partition_error
from tests import oracles
from tests.engine.inputs import assert_no_move_gains, listed_partition, voronoi, weighted

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("n_columns", [5, 19])
@pytest.mark.parametrize("has_lists", [False, True])
def test_hartigan_moves_end_where_no_move_gains(has_lists, n_columns):
    rows, weights = weighted(120, n_columns)
    k = 5 if has_lists else 18
    lists = np.tile(np.arange(k, dtype=np.int32), (120, 1)) if has_lists else None
    partition = new_partition(Dataset(rows, weights), voronoi(rows, k), k, lists)
    before, gain = partition_error(partition), 0.0
    while last_gain := move_rows(partition, Run(0), 1):
        gain += last_gain
        partition.skip_until[:] = -1
    assert_allclose(
        [before - gain, partition_error(partition)], oracles.error(rows, weights, partition.labels)
    )
    assert_no_move_gains(rows, weights, partition.labels)


def test_threads_share_a_sweep_whose_gain_is_exact():
    rows, weights = weighted(22_000, 40)
    before, labels = oracles.error(rows, weights, voronoi(rows, 60)), []
    for n_threads in 1, 2, 3:
        partition = listed_partition(rows, weights, 60)
        assert suits_threads(partition)
        gain = move_rows(partition, Run(0, n_threads), 3)
        assert gain > 0.01 * before
        assert_allclose(before - gain, oracles.error(rows, weights, partition.labels))
        labels.append(partition.labels)
    assert (labels[0] == labels[1:]).all()
