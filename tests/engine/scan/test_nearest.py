"""The nearest-centre scan against plain NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.compile.vectors import FEATURES, HAS_AVX2_ALONE
from centroidal._engine.scan.bounds import empty_bounds
from centroidal._engine.scan.nearest import (
    nearest_centers,
    rough_labels,
)
from centroidal._engine.scan.prepared import PreparedCenters
from centroidal._engine.scan.scanner import Scanner
from tests import oracles
from tests.engine.inputs import weighted

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("dtype", ["f8", "f4", "f2", "u1"])
@pytest.mark.parametrize(("n_columns", "k"), [(1, 1), (2, 2), (4, 9), (5, 33), (16, 8), (37, 70)])
def test_scan(dtype, n_columns, k):
    rng = np.random.default_rng(k)
    rows, centers = (
        rng.uniform(0, 99, (203, n_columns)).astype(dtype),
        rng.uniform(0, 99, (k, n_columns)),
    )
    table = oracles.squared_distances(rows, centers)
    labels, distances = nearest_centers(rows, centers)
    assert_array_equal(labels, table.argmin(axis=1))
    assert_allclose(distances, table.min(axis=1), rtol=1e-13)


def test_scan_gives_ties_to_the_lowest_number():
    rng = np.random.default_rng(0)
    rows, centers = rng.integers(4, size=(500, 6)) * 1.0, rng.integers(4, size=(40, 6)) * 1.0
    assert_array_equal(
        nearest_centers(rows, centers)[0], oracles.squared_distances(rows, centers).argmin(axis=1)
    )


@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
def test_scan_tells_apart_what_float32_cannot(scale):
    rows = weighted(9000, 6)[0]
    rows[::2] += 1e7
    rows[5] = 1e15
    rows *= scale
    centers = rows[10:40]
    table, bounds = np.sqrt(oracles.squared_distances(rows, centers)), empty_bounds(len(rows))
    Scanner(centers).scan(frozen(rows), np.arange(len(rows)), bounds)
    assert_allclose(table[np.arange(len(rows)), bounds.labels], table.min(axis=1), rtol=1e-14)
    ordered = np.sort(table, axis=1)
    assert (bounds.own_at_most >= ordered[:, 0] * (1 - 1e-14)).all()
    assert (bounds.rest_at_least <= ordered[:, 2] * (1 + 1e-14)).all()


def _hard_for_bytes(kind, rng):
    rows = rng.normal(size=(4100, 61))
    if kind == "tight":
        rows = rows * 1e-3 + 50 * rows[rng.integers(30, size=len(rows))]
    elif kind == "one wide column":
        rows[:, 0] *= 3000
    elif kind == "grid":
        rows = rng.integers(2, size=rows.shape) * 1.0
    elif kind == "two values":  # the largest sums of products that bytes can give
        rows = np.sign(rows) + np.where(
            np.arange(len(rows))[:, None] % 2, 0.0, 40 * np.sign(rows[0])
        )
    elif kind == "one sign":
        rows = np.abs(rows) * 1e-2 + rng.random((len(rows), 1))
    rows[-1], rows[-2] = 1e60, 0.0
    return rows


@pytest.mark.parametrize(
    "kind", ["noise", "tight", "one wide column", "grid", "two values", "one sign"]
)
def test_scan_of_many_wide_centres_is_exact_and_its_bounds_hold(kind):
    rows = _hard_for_bytes(kind, np.random.default_rng(0))
    centers, every = rows[:300], np.arange(len(rows) - 1)
    table, bounds = cdist(rows[:-1], centers), empty_bounds(len(rows))
    Scanner(centers).scan(frozen(rows), np.arange(len(rows)), bounds)
    assert_array_equal(bounds.labels[:-1], table.argmin(axis=1))
    labels, seconds, own, second, rest = (values[:-1] for values in bounds[:5])
    assert (own >= table[every, labels] * (1 - 1e-14)).all()
    assert (second <= table[every, seconds] * (1 + 1e-14)).all()
    table[every, labels] = table[every, seconds] = np.inf
    assert (rest <= table.min(axis=1) * (1 + 1e-14)).all()


def test_processors_with_a_dot_product_rank_in_bytes():
    has_product = {"avx512vnni", "dotprod"} & FEATURES or HAS_AVX2_ALONE
    assert Scanner(np.zeros((200, 64))).tries_bytes == bool(has_product)


def test_scan_of_more_centres_than_short_keys_can_number():
    rows = weighted(70_300, 2)[0]
    expected = KDTree(rows[300:]).query(rows[:300])[1]
    assert_array_equal(nearest_centers(rows[:300], rows[300:])[0], expected)


@pytest.mark.parametrize("n_rows", [10, 5000])
def test_scan_reports_a_tie(n_rows):
    rows, centers = weighted(n_rows, 3)[0], np.eye(3)
    assert not PreparedCenters(centers).bounds(frozen(rows), SERIAL).has_tie[0]
    rows[7] = 5, 5, 0
    assert PreparedCenters(centers).bounds(frozen(rows), SERIAL).has_tie[0]


def test_distance_table():
    rows = weighted(70, 19)[0]
    expected = np.sqrt(oracles.squared_distances(rows, rows[:40]))
    assert_allclose(PreparedCenters(rows[:40]).distances(rows, SERIAL), expected)


@pytest.mark.parametrize("spread", [0, 1e4])  # the second is beyond what bytes resolve
def test_rough_labels_are_nearly_the_nearest(rng, spread):
    rows = rng.normal(size=(3000, 64)) * rng.lognormal(size=(3000, 1))
    rows[::3, 0] += spread
    squares = oracles.squared_distances(rows, rows[:90])
    found = squares[np.arange(3000), rough_labels(rows, rows[:90], SERIAL)]
    assert (found <= 4 * squares.min(axis=1)).all()
    assert found.sum() < 1.01 * squares.min(axis=1).sum()
