"""The pruned scan against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import Workers
from centroidal._engine.scan.prepared import PreparedCenters
from centroidal._engine.scan.pruned_scan import PrunedScanner, may_prune

pytestmark = pytest.mark.kernel


def near_a_plane(rng, n_rows, n_columns):
    flat = rng.normal(size=(n_rows, 3)) @ rng.normal(size=(3, n_columns))
    return flat + 0.02 * rng.normal(size=flat.shape)


def scanned(rows, centers, depth):
    """Scan a few rows at a time, since the scanner stops where tiles would be faster."""
    scanner, nearest = PrunedScanner(centers), np.full((len(rows), depth), -1, np.int32)
    ties = [
        scanner.scan(frozen(rows[start : start + 15]), nearest[start : start + 15])[1]
        for start in range(0, len(rows), 15)
    ]
    return nearest, any(ties)


def ranked(rows, centers):
    return cdist(rows, centers, "sqeuclidean").argsort(axis=1, kind="stable")


@pytest.mark.parametrize("n_columns", [32, 45, 131])
@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e9, 1), (0, 1e-100), (0, 1e100)])
@pytest.mark.parametrize("is_noise", [False, True])
def test_the_two_nearest_are_exact(rng, n_columns, offset, unit, is_noise):
    values = rng.normal(size=(900, n_columns)) if is_noise else near_a_plane(rng, 900, n_columns)
    rows, centers = np.split(offset + unit * values, [307])
    nearest = scanned(rows, centers, 5)[0]
    assert_array_equal(nearest[:, :2], ranked(rows, centers)[:, :2])
    assert all(len(set(numbers)) == 5 for numbers in nearest.tolist())


def test_ties_go_to_the_lowest_number(rng):
    rows, centers = np.split(np.repeat(rng.integers(4, size=(900, 4)), 8, axis=1) * 1.0, [300])
    nearest, has_tie = scanned(rows, centers, 1)
    assert_array_equal(nearest[:, 0], ranked(rows, centers)[:, 0])
    assert has_tie


def test_centres_closer_than_float32_resolves_are_told_apart(rng):
    centers = near_a_plane(rng, 60, 64).repeat(10, axis=0) + 1e-9 * rng.normal(size=(600, 64))
    rows = centers[::2] + 1e-9 * rng.normal(size=(300, 64))
    assert_array_equal(scanned(rows, centers, 1)[0][:, 0], ranked(rows, centers)[:, 0])


@pytest.mark.parametrize("k", [257, 5000])  # a last block of one; more than a vector of groups
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rows_in_the_span_of_the_axes_leave_no_length_to_round(rng, k, dtype):
    values = rng.normal(size=(k + 300, 4)) @ rng.normal(size=(4, 200))
    values[::2] = values[::2] / 1000 + values[1]  # a tight group, far from the middle
    rows, centers = np.split(values.astype(dtype), [300])
    assert_array_equal(scanned(rows, centers, 3)[0], ranked(rows, centers)[:, :3])


def test_equal_centres(rng):
    assert not scanned(rng.normal(size=(30, 40)), np.ones((600, 40)), 1)[0].any()


@pytest.mark.filterwarnings("error")
def test_rows_that_it_cannot_prune_are_left_to_tiles(rng):
    rows = near_a_plane(rng, 18_000, 64)
    centers = rows[:2000].copy()
    assert may_prune(frozen(rows), centers)
    assert PrunedScanner(centers).beats_tiles(frozen(rows), 1)
    assert not may_prune(frozen(rng.normal(size=rows.shape)), rng.normal(size=(2000, 64)))
    rows[5000] = 1e100
    rows[9100:9900] = 10 * rng.normal(size=(800, 64))
    labels = PreparedCenters(centers).bounds(frozen(rows), Workers(2)).labels
    assert_array_equal(labels[4000:11_000], ranked(rows[4000:11_000], centers)[:, 0])


def test_float16_rows_are_pruned_too(rng):
    rows = near_a_plane(rng, 9000, 64).astype(np.float16)
    centers = rows[:1000].astype(float)
    assert may_prune(frozen(rows), centers)
    assert PrunedScanner(centers).beats_tiles(frozen(rows), 1)
    labels = PreparedCenters(centers).bounds(frozen(rows), Workers(2)).labels
    assert_array_equal(labels[::9], ranked(rows[::9], centers)[:, 0])
