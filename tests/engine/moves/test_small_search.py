"""k-means on packed rows, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.moves.small_kmeans import StoppingRule, pack_rows
from centroidal._engine.moves.small_search import (
    Budget,
    Solutions,
    best_distinct,
    count_draws,
    search_packed,
)
from centroidal._engine.scan.float_scan import Frame
from tests import oracles

pytestmark = pytest.mark.kernel


def packed(rows, weights):
    return pack_rows(
        Dataset(rows), np.arange(len(rows)), weights, Frame(np.zeros(rows.shape[1]), 1.0)
    )


@pytest.mark.parametrize("n_columns", [2, 5, 19])
def test_plain_steps_are_lloyd_steps(rng, n_columns):
    rows, weights = rng.normal(size=(301, n_columns)), np.r_[1.0, rng.random(300)]
    centers = rows[:6]
    for _ in range(4):
        labels = oracles.squared_distances(rows, centers).argmin(axis=1)
        centers = np.array(
            [np.average(rows[labels == c], 0, weights[labels == c]) for c in range(6)]
        )
    rule, budget = StoppingRule(0.0, 1.0, 0.0, 99, 4), Budget(1, 0, 0, 0, 0.0)
    found = search_packed(packed(rows, weights), rows[None, :6], np.empty(0), rule, budget)
    assert_allclose(found.centers[0], centers, atol=1e-5)
    assert_allclose(found.errors[0], weights @ np.square(rows - centers[labels]).sum(axis=1), 1e-5)


def test_hartigan_moves_leave_a_fixed_point_of_lloyd_steps():
    rows, given = np.array([[0.0], [4.0], [7.0]]), np.array([[[2.0], [7.0]]])
    for first_hartigan_step, error in (99, 8.0), (1, 4.5):
        rule, budget = StoppingRule(0.0, 1.0, 0.0, first_hartigan_step, 9), Budget(1, 0, 0, 0, 0.0)
        found = search_packed(packed(rows, np.ones(3)), given, np.empty(0), rule, budget)
        assert found.errors[0] == pytest.approx(error)


@pytest.mark.parametrize("n_starts", [0, 3])
def test_swaps_and_starts_find_every_group(rng, n_starts):
    means = 20.0 * np.eye(7)
    rows = np.repeat(means, 30, axis=0) + rng.normal(size=(210, 7))
    least = np.square(rows - np.repeat(rows.reshape(7, 30, 7).mean(axis=1), 30, axis=0)).sum()
    rule, budget = (
        StoppingRule(1e-5, 10.0, 0.5, 99, 99),
        Budget(1, n_starts, 0 if n_starts else 200, 99, 0.0),
    )
    draws = rng.random(count_draws(7, budget))
    found = search_packed(packed(rows, np.ones(210)), rows[None, :7], draws, rule, budget)
    assert found.errors[0] > 2 * least
    assert found.errors.min() == pytest.approx(least, rel=1e-5)


def test_only_close_and_different_solutions_are_kept():
    centers = np.array([[0, 10], [10, 0.01], [3, 10], [7, 20]], np.float32)[:, :, None]
    found = Solutions(centers, np.ones((4, 2)), np.array([100.5, 100.0, 101.0, 120.0]))
    assert best_distinct(found, 9, 0.05, 0.01).errors.tolist() == [100.0, 101.0]
