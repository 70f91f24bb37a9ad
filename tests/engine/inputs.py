"""Inputs and checks that the tests of the kernels share."""

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.moves.partition import new_partition
from tests import oracles


def weighted(n_rows, n_columns, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n_rows, n_columns)), rng.uniform(0.5, 3, n_rows)


def voronoi(rows, k):
    return oracles.squared_distances(rows, rows[:k]).argmin(axis=1)


def listed_partition(rows, weights, k):
    """Partition by the first k rows, with short lists."""
    lists = oracles.squared_distances(rows, rows[:k]).argsort(axis=1)[:, :5].astype(np.int32)
    return new_partition(Dataset(rows, weights), lists[:, 0], k, lists)


def assert_no_move_gains(rows, weights, labels):
    error = oracles.error(rows, weights, labels)
    for row, second in enumerate(oracles.second_choices(rows, weights, labels)):
        moved = np.where(np.arange(len(rows)) == row, second, labels)
        assert oracles.error(rows, weights, moved) > error * (1 - 1e-9)
