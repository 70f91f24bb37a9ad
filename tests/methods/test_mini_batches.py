"""The search by mini-batches, from a plan that is built by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import cluster

from centroidal import KMeans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._methods.mini_batches import mini_batch_search
from centroidal._plan.planner import plan_fit
from centroidal._plan.settings import KMeansSettings
from centroidal._plan.steps import MiniBatchPlan
from tests import oracles

PLAN = MiniBatchPlan(100, 1000, n_batches=40, n_full_steps=3)


@pytest.fixture
def rows(rng):
    return 0.4 * rng.normal(size=(40, 64))[rng.integers(40, size=4000)] + rng.normal(
        size=(4000, 64)
    )


def test_the_error_is_that_of_lloyd_steps_to_the_end(rows):
    centers = mini_batch_search(Dataset(rows), 10, PLAN, Run(0))
    peer = cluster.KMeans(10, random_state=0).fit(rows)
    assert oracles.squared_distances(rows, centers).min(axis=1).sum() < 1.002 * peer.inertia_


def test_threads_do_not_change_the_centres(rows):
    one, three = (mini_batch_search(Dataset(rows), 10, PLAN, Run(0, n_threads=n)) for n in (1, 3))
    assert one.shape == (10, 64)
    assert_array_equal(one, three)


def test_distinct_clusters_are_left_to_swaps(rows):
    rows += 30 * np.eye(10, 64)[np.arange(4000) % 10]
    assert mini_batch_search(Dataset(rows), 10, PLAN, Run(0)) is None


def test_a_few_far_rows_get_a_centre_from_this_search_or_the_next(rows, monkeypatch):
    rows[:3] += 100
    plan = plan_fit(Dataset(rows).shape, KMeansSettings(10))
    plan = plan._replace(starts=(plan.starts[0]._replace(search=PLAN),))
    monkeypatch.setattr("centroidal._fit.kmeans.plan_fit", lambda *_, **__: plan)
    centers = KMeans(10, random_state=0).fit(rows).cluster_centers_
    assert oracles.squared_distances(rows[:3], centers).min(axis=1).max() < 200


def test_uneven_weights_are_left_to_swaps(rows, rng):
    assert mini_batch_search(Dataset(rows, rng.lognormal(0, 3, 4000)), 10, PLAN, Run(0)) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [2.0**-250, 2.0**250])
def test_the_unit_does_not_matter(rows, unit):
    plain, scaled = (mini_batch_search(Dataset(rows * u), 10, PLAN, Run(0)) for u in (1, unit))
    assert_allclose(scaled / unit, plain)


@pytest.mark.filterwarnings("error")
def test_a_gross_outlier_is_left_to_swaps(rows):
    rows[1234, 0] = 1e25
    assert mini_batch_search(Dataset(rows), 10, PLAN, Run(0)) is None
