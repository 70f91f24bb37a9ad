"""Short lists against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.moves.short_lists import ShortLists
from tests import oracles
from tests.engine.inputs import weighted

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("n_columns", [8, 70])
def test_short_lists_hold_the_two_nearest(n_columns):
    rows = weighted(1003, n_columns)[0]
    lists = ShortLists(Dataset(rows), 50, SERIAL, 0.15).lists(rows[:50], Run(0))
    for nearest in oracles.squared_distances(rows, rows[:50]).argsort(axis=1).T[:2]:
        assert (lists == nearest[:, None]).any(axis=1).mean() > 0.995


@pytest.mark.parametrize("n_columns", [8, 70])
@pytest.mark.parametrize("n_dimensions", [3, 70])
def test_regions_lose_next_to_nothing_whether_or_not_they_suit(rng, n_columns, n_dimensions):
    rows = rng.normal(size=(9000, n_dimensions)) @ rng.normal(size=(n_dimensions, n_columns))
    rows[:20] *= 5
    centers = rows[-600:]
    lists = ShortLists(Dataset(rows), 600, SERIAL, 0.15).lists(centers, Run(0))
    squares = cdist(rows, centers, "sqeuclidean")
    listed = np.take_along_axis(squares, lists, axis=1).min(axis=1)
    assert listed.sum() < 1.01 * squares.min(axis=1).sum()
    assert (listed[:20] == squares[:20].min(axis=1)).all()


@pytest.mark.filterwarnings("error")
def test_one_huge_value_among_many_rows_overflows_nothing(rng):
    rows = rng.normal(size=(41_000, 48))
    rows[7, 3] = 1e100
    lists = ShortLists(Dataset(rows), 20, SERIAL, 0.15).lists(rows[:20], Run(0))
    assert lists[7, 0] == 7
