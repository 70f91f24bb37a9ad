"""Lloyd's algorithm under each accelerator, against plain NumPy and SciPy."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from centroidal import KMeans
from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.lloyd.assigners import make_assigner
from centroidal._engine.lloyd.iteration import lloyd
from tests import oracles
from tests.engine.inputs import weighted

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("algorithm", ["lloyd", "tiles", "elkan", "filter", "kd-center"])
@pytest.mark.parametrize("n_columns", [2, 18])
def test_lloyd(algorithm, n_columns):
    rows, weights = weighted(1500, n_columns)
    dataset = Dataset(rows, weights)
    centers = lloyd(dataset, rows[:12], make_assigner(dataset, 12, algorithm, SERIAL), Run(0), 15)[
        0
    ]
    assert_allclose(centers, oracles.lloyd(rows, weights, rows[:12], 15), atol=1e-12)


def test_accelerators_count_fewer_pairs_than_a_full_scan():
    dataset, counts = Dataset(weighted(20_000, 2)[0]), {}
    for algorithm in ("lloyd", "elkan", "filter", "kd-center"):
        assigner = make_assigner(dataset, 60, algorithm, SERIAL)
        lloyd(dataset, dataset.take(slice(60)), assigner, Run(0), 20)
        counts[algorithm] = assigner.n_pairs
    assert counts.pop("lloyd") == 20 * 20_000 * 60
    assert all(0 < count < 10 * 20_000 * 60 for count in counts.values())


def test_the_count_of_pairs_is_public():
    rows = weighted(3000, 2)[0]

    def fitted(algorithm):
        return KMeans(30, init=rows[:30], algorithm=algorithm, max_iter=10, tol=0).fit(rows)

    scan, tree = fitted("lloyd"), fitted("filter")
    assert scan.n_pairs_ == scan.n_iter_ * 3000 * 30
    assert 0 < tree.n_pairs_ < scan.n_pairs_ / 3
    assert tree.partial_fit(rows).n_pairs_ == 0


def assert_one_result(rows, weights=None, **options):
    first, *others = (
        KMeans(algorithm=name, tol=0, random_state=0, **options).fit(rows, sample_weight=weights)
        for name in ("auto", "lloyd", "elkan", "filter", "kd-center")
    )
    for other in others:
        assert_array_equal(other.cluster_centers_, first.cluster_centers_)
        assert_array_equal(other.labels_, first.labels_)
        assert (other.inertia_, other.n_iter_) == (first.inertia_, first.n_iter_)


def test_one_result_on_tenths():
    rows = np.arange(10)[:, None] / 10
    assert_one_result(rows, n_clusters=2, init=rows[:2])


@pytest.mark.parametrize("step", [0.1, 0.01, 0.3, 1 / 3, 0.05, 7.7])
@pytest.mark.parametrize("n_columns", [1, 2, 3, 6, 11])
@pytest.mark.filterwarnings("ignore:.*distinct")
def test_one_result_on_grids(step, n_columns, rng):
    for n_rows in (10, 24, 60, 300, 2500):
        for weights in (None, rng.integers(1, 4, n_rows) / 10):
            side, k = rng.integers(3, 40 // n_columns + 2), rng.integers(2, 9)
            rows = rng.integers(side, size=(n_rows, n_columns)) * step + rng.choice([0, -1.7, 100])
            assert_one_result(rows, weights, n_clusters=k, init=rows[:k])
            assert_one_result(rows, weights, n_clusters=k, effort="low")


@pytest.mark.parametrize("algorithm", ["lloyd", "filter"])
def test_sums_are_rounded_only_once(algorithm, rng):
    rows, weights = rng.integers(100, size=(30_000, 2)) / 10, rng.integers(1, 9, 30_000) / 10
    dataset = Dataset(rows, weights)
    assigner = make_assigner(dataset, 5, algorithm, SERIAL)
    for centers in (rows[:5], rows[:5] + 0.03):  # the second time, few rows move
        (sums, sizes), labels = assigner.totals(centers), assigner.labels(centers)[0]
        terms = np.c_[weights[:, None] * (rows - dataset.origin), weights]
        exact = [[math.fsum(column) for column in terms[labels == j].T] for j in range(5)]
        assert_array_equal(np.c_[sums, sizes], exact)
