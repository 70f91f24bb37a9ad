"""The kernels against plain NumPy, on rows of many shapes, offsets and units, with many ties."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.lloyd.assigners import make_assigner
from centroidal._engine.moves.hartigan import move_rows
from centroidal._engine.moves.partition import new_partition
from centroidal._engine.scan.nearest import nearest_centers
from tests import oracles

pytestmark = pytest.mark.kernel


@st.composite
def problems(draw):
    """Rows, weights and centres on a binary grid, where every distance is exact."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n_rows, n_columns = draw(st.integers(1, 900)), draw(st.integers(1, 35))
    levels, offset = draw(st.sampled_from([2, 5, 1000])), draw(st.sampled_from([0, 2**20]))
    unit = draw(st.sampled_from([2.0**-40, 1.0, 2.0**40]))
    rows, centers = (
        (rng.integers(levels, size=(count, n_columns)) + offset) * unit
        for count in (n_rows, draw(st.integers(1, 40)))
    )
    return rows, rng.integers(1, 5, n_rows).astype(float), centers


def error_of(rows, weights, labels):
    members = (labels == label for label in np.unique(labels))
    return sum(
        weights[m] @ np.square(rows[m] - np.average(rows[m], 0, weights[m])).sum(axis=1)
        for m in members
    )


@given(problems(), st.sampled_from([np.asarray, sparse.csr_array]))
def test_nearest_centers(problem, convert):
    rows, _, centers = problem
    table = oracles.squared_distances(rows, centers)
    labels, distances = nearest_centers(convert(rows), centers)
    assert_array_equal(labels, table.argmin(axis=1))
    assert_array_equal(distances, table.min(axis=1))


@given(problems(), st.sampled_from(["lloyd", "tiles", "elkan", "filter", "kd-center"]))
def test_every_assigner_as_centres_move(problem, algorithm):
    rows, weights, centers = problem
    dataset = Dataset(rows, weights)
    assigner = make_assigner(dataset, len(centers), algorithm, SERIAL)
    for moved in centers, (centers + rows[0]) / 2, centers[::-1].copy():
        labels = oracles.squared_distances(rows, moved).argmin(axis=1)
        expected = np.zeros(centers.shape)
        np.add.at(expected, labels, weights[:, None] * (rows - dataset.origin))
        sums, sizes = assigner.totals(moved)
        assert_array_equal(sizes, np.bincount(labels, weights, len(centers)))
        assert_array_equal(sums, expected)
        assert_array_equal(assigner.labels(moved)[0], labels)


@given(problems())
def test_hartigan_moves_gain_what_they_say(problem):
    rows, weights, centers = problem
    labels = np.arange(len(rows)) % len(centers)
    partition = new_partition(Dataset(rows, weights), labels, len(centers))
    gain, before = move_rows(partition, Run(0), 3), error_of(rows, weights, labels)
    assert gain >= 0
    assert_allclose(error_of(rows, weights, partition.labels) + gain, before, rtol=1e-6)


@given(problems())
def test_equal_rows_are_merged(problem):
    rows, weights, _ = problem
    distinct, groups = Dataset(rows, weights).merge_equal()
    assert distinct.n_rows == len(np.unique(rows, axis=0))
    assert_array_equal(distinct.values[groups], rows)
    assert_array_equal(distinct.row_weights, np.bincount(groups, weights))
