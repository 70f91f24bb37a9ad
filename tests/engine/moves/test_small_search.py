"""k-means on packed rows, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import fcluster, ward
from sklearn.metrics import adjusted_rand_score

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.moves.small_kmeans import StoppingRule, descend, new_state, pack_rows
from centroidal._engine.moves.small_merges import merge_down, new_merge_workspace
from centroidal._engine.moves.small_search import (
    Budget,
    Solutions,
    best_distinct,
    search_packed,
)
from centroidal._engine.scan.float_scan import Frame
from tests import oracles

pytestmark = pytest.mark.kernel


def packed(rows, weights):
    return pack_rows(
        Dataset(rows), np.arange(len(rows)), weights, Frame(np.zeros(rows.shape[1]), 1.0)
    )


def descended(rows, weights, centers, n_steps, n_lloyd_steps):
    own = packed(rows, weights)
    state = new_state(own, *centers.shape, True)
    state.centers[:], state.labels[:], state.has_moved[:] = centers, -1, True
    state.sums[:], state.sizes[:], state.counts[:] = 0, 0, 0
    return state, descend(own, state, StoppingRule(0.0, np.inf, n_steps), n_lloyd_steps)[0]


@pytest.mark.parametrize("n_columns", [2, 5, 19])
def test_plain_steps_are_lloyd_steps(rng, n_columns):
    rows, weights = rng.normal(size=(301, n_columns)), np.r_[1.0, rng.random(300)]
    centers = rows[:6]
    for _ in range(2):
        labels = oracles.squared_distances(rows, centers).argmin(axis=1)
        centers = np.array(
            [np.average(rows[labels == c], 0, weights[labels == c]) for c in range(6)]
        )
    state, error = descended(rows, weights, rows[:6], 2, 2)
    assert_allclose(state.centers, centers, atol=1e-5)
    assert_allclose(error, weights @ np.square(rows - centers[labels]).sum(axis=1), 1e-5)


def test_hartigan_moves_leave_a_fixed_point_of_lloyd_steps():
    rows, given = np.array([[0.0], [4.0], [7.0]]), np.array([[2.0], [7.0]])
    for n_lloyd_steps, error in (99, 8.0), (1, 4.5):
        assert descended(rows, np.ones(3), given, 9, n_lloyd_steps)[1] == pytest.approx(error)


@pytest.mark.parametrize(("n_rows", "k"), [(5, 1), (40, 7), (70, 33)])
def test_merges_are_wards(rng, n_rows, k):
    rows = rng.normal(size=(n_rows, 6))
    state = descended(rows, np.ones(n_rows), rows, 1, 1)[0]
    merge_down(state, k, new_merge_workspace(*rows.shape))
    labels = state.labels[:n_rows].astype(int)
    assert adjusted_rand_score(labels, fcluster(ward(rows), k, "maxclust")) == 1
    means = [rows[labels == cluster].mean(axis=0) for cluster in range(k)]
    assert_allclose(state.centers[:k], means, atol=1e-6)


@pytest.mark.parametrize("budget", [Budget(n_starts=3), Budget(n_steps=200, patience=99)])
def test_swaps_and_starts_find_every_group(rng, budget):
    truth = np.repeat(np.arange(7), 30)
    rows = 20.0 * np.eye(7)[truth] + rng.normal(size=(210, 7))
    least = np.square(rows - rows.reshape(7, 30, 7).mean(axis=1)[truth]).sum()
    found, labels = search_packed(packed(rows, np.ones(210)), rows[None, :7], budget)
    assert found.errors[0] > 2 * least
    assert found.errors.min() == pytest.approx(least, rel=1e-5)
    assert adjusted_rand_score(truth, labels[:210]) == 1


def test_only_close_and_different_solutions_are_kept():
    centers = np.array([[0, 10], [10, 0.01], [3, 10], [7, 20]], np.float32)[:, :, None]
    found = Solutions(centers, np.ones((4, 2)), np.array([100.5, 100.0, 101.0, 120.0]))
    assert best_distinct(found, 9, 0.05, 0.01).errors.tolist() == [100.0, 101.0]
