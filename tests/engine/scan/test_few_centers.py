"""The pass for few centres, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import SERIAL, Workers
from centroidal._engine.data.distances import UNIT_WEIGHTS
from centroidal._engine.scan.few_centers import as_few, assign_to_few
from centroidal._engine.scan.prepared import PreparedCenters
from tests import oracles

pytestmark = pytest.mark.kernel


def assigned(rows, centers, weights=UNIT_WEIGHTS, workers=SERIAL):
    labels = np.empty(len(rows), np.int32)
    return labels, assign_to_few(frozen(rows), frozen(weights), as_few(centers), labels, workers)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("n_columns", [1, 3, 5, 8, 9, 17, 50])
def test_labels_and_totals(rng, n_columns, dtype):
    for n_rows, k in (1, 1), (15, 2), (16, 5), (41, 4), (333, 32):
        rows, weights = rng.normal(size=(n_rows, n_columns)).astype(dtype), rng.random(n_rows)
        centers = rng.normal(size=(k, n_columns))
        table = oracles.squared_distances(rows, centers)
        labels, totals = assigned(rows, centers, weights)
        assert_array_equal(labels, table.argmin(axis=1))
        assert_allclose(totals.error, weights @ table.min(axis=1), rtol=1e-13)
        assert_allclose(totals.sizes, np.bincount(labels, weights, k))
        offsets = np.eye(k)[labels].T @ (weights[:, None] * (rows - centers[labels]))
        assert_allclose(totals.offsets, offsets, atol=1e-12)
        roots = PreparedCenters(centers).distances(rows, SERIAL)
        assert_allclose(roots, np.sqrt(table), rtol=max(4 * np.finfo(dtype).eps, 1e-13))


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e9, 1), (0, 1e-100), (0, 1e100)])
@pytest.mark.parametrize("far", [0, 1e4, 1e12])
def test_rows_nearer_to_a_tie_than_float32_can_see(rng, offset, unit, far):
    centers = rng.normal(size=(5, 6))
    centers[2:] += far  # most centres, so that the frame is centred on them
    along = rng.choice([-1, 1], (500, 1)) * 10 ** rng.uniform(-6 if offset else -11, -2, (500, 1))
    rows = centers[:2].mean(axis=0) + along * (centers[1] - centers[0])
    rows, centers = rows * unit + offset, centers * unit + offset
    expected = oracles.squared_distances(rows, centers).argmin(axis=1)
    assert_array_equal(assigned(rows, centers)[0], expected)


def test_a_tie_goes_to_the_lower_number_and_is_reported():
    centers = np.array([[9.0], [2.0], [0.0]])
    labels, totals = assigned(np.array([[1.0], [8.0]]), centers)
    assert (labels.tolist(), totals.has_tie) == ([1, 0], True)
    assert not assigned(np.array([[1.5], [8.0]]), centers)[1].has_tie


def test_the_threads_do_not_change_a_bit(rng):
    rows = rng.normal(size=(60_001, 7))
    one, three = (assigned(rows, rows[:5], workers=Workers(n))[1] for n in (1, 3))
    assert_array_equal(one.offsets, three.offsets)
    assert one.error == three.error


@pytest.mark.parametrize(
    ("value", "words"), [(np.nan, "NaN"), (-np.inf, "infinity"), (1e130, "large")]
)
@pytest.mark.parametrize("row", [0, 57, 99])
@pytest.mark.parametrize("k", [1, 3])
def test_the_pass_names_a_bad_value(rng, value, words, row, k):
    rows, centers = rng.normal(size=(100, 5)), rng.normal(size=(k, 5))
    rows[row, 4] = value
    for call in (
        lambda: PreparedCenters(centers).labels(rows, SERIAL),
        lambda: PreparedCenters(centers).error(rows, None, SERIAL),
        lambda: PreparedCenters(centers).distances(rows, SERIAL),
    ):
        with pytest.raises(ValueError, match=words) as caught:
            call()
        assert f"row {row}, column 4" in str(caught.value)
