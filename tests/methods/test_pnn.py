"""The merges of the PNN against plain NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import is_monotonic, is_valid_linkage, ward

from centroidal import PNN
from centroidal._methods.pnn import MERGE, merge_steps, scipy_linkage
from tests.engine.inputs import weighted

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("n_rows", [2, 40, 1300])
def test_merges_are_wards(n_rows):
    rows, merges = weighted(n_rows, 3)[0], np.zeros(n_rows - 1, MERGE)
    assert list(merge_steps(rows, np.ones(n_rows), merges))[-1] == n_rows - 1
    assert_allclose(scipy_linkage(merges, np.arange(n_rows)), ward(rows))


@pytest.mark.parametrize("kind", ["noise", "offset", "chain"])
def test_wide_rows_merge_as_in_scipy(kind):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(700, 80))
    if kind == "offset":
        rows += 1e7 * rng.integers(3, size=(700, 1))
    if kind == "chain":  # each row's nearest is the one before, so a round has few pairs
        rows = 1e-3 * rows + 1.02 ** np.arange(700)[:, None]
    ours, theirs = PNN(3).fit(rows).linkage_, ward(rows)
    assert np.allclose(ours, theirs, rtol=1e-6, atol=0)


def test_wide_rows_with_ties_and_repeats_give_a_valid_hierarchy():
    rows = np.random.default_rng(0).integers(2, size=(500, 70)).repeat(2, axis=0) * 1.0
    links = PNN(3).fit(rows).linkage_
    assert is_valid_linkage(links) and is_monotonic(links)
    assert np.square(links[:, 2]).sum() / 2 == pytest.approx(len(rows) * rows.var(axis=0).sum())
