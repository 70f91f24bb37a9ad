"""Short lists against plain NumPy and SciPy."""

import pytest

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
    lists = ShortLists(Dataset(rows), 50, SERIAL).lists(rows[:50], Run(0))
    for nearest in oracles.squared_distances(rows, rows[:50]).argsort(axis=1).T[:2]:
        assert (lists == nearest[:, None]).any(axis=1).mean() > 0.995
