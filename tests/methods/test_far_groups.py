"""Groups of a few far rows among very many, in generated data, on each route that samples."""

import dask.array as da
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from centroidal import KMeans
from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.dataset import Dataset
from centroidal._methods.far_groups import with_far_groups


def with_rare_groups(seed, n_large, n_rare, n_rows=500_000, n_columns=16):
    """Return shuffled rows, their groups, and the centres, of which the last are the rare ones."""
    rng = np.random.default_rng(seed)
    large = 6 * rng.normal(size=(n_large, n_columns))
    rare = rng.normal(size=(n_rare, n_columns))
    rare /= np.linalg.norm(rare, axis=1)[:, None]
    for center in rare:
        center *= next(t for t in range(30, 300) if cdist([t * center], large).min() >= 40)
    few = np.repeat(n_large + np.arange(n_rare), rng.integers(19, 51, n_rare))
    groups, centers = (
        rng.permutation(np.r_[rng.integers(n_large, size=n_rows), few]),
        np.r_[large, rare],
    )
    noise = rng.standard_normal((len(groups), n_columns), np.float32)
    return centers.astype(np.float32)[groups] + noise, groups, centers


def n_lost(model, centers):
    return np.count_nonzero(cdist(centers, model.cluster_centers_).min(axis=1) > 3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("k", [20, "auto"])
def test_each_rare_group_gets_a_centre(seed, k):
    rows, _, centers = with_rare_groups(seed, 16, 4)
    model = KMeans(k, random_state=seed).fit(rows)
    assert (model.n_clusters_, n_lost(model, centers)) == (20, 0)
    if k == "auto":
        assert min(model.scores_, key=model.scores_.get) == 20


@pytest.mark.parametrize(("n_large", "n_rare"), [(16, 4), (240, 60)])
def test_dask_keeps_rare_groups_of_sorted_rows(n_large, n_rare):
    rows, groups, centers = with_rare_groups(1, n_large, n_rare)
    chunks = da.from_array(rows[np.argsort(groups, kind="stable")], (50_000, -1))
    assert n_lost(KMeans(len(centers), random_state=0).fit(chunks), centers) == 0


def test_a_stream_gathers_a_rare_group_row_by_row():
    rows, _, centers = with_rare_groups(0, 16, 4, 200_000)
    model = KMeans(20, random_state=0)
    for batch in np.array_split(rows, 100):
        model.partial_fit(batch)
    assert n_lost(model, centers) == 0


def test_principal_axes_keep_a_group_that_lies_off_them():
    rng = np.random.default_rng(0)
    centers = np.zeros((20, 256))
    centers[:18, :12], centers[18:, -2:] = 30 * rng.normal(size=(18, 12)), 60 * np.eye(2)
    centers[18:, :12] = centers[:2, :12]
    groups = np.r_[rng.integers(18, size=20_000), np.repeat([18, 19], 12)]
    rows = centers[groups] + 0.3 * rng.normal(size=(len(groups), 256))
    assert n_lost(KMeans(20, random_state=0).fit(rows), centers) == 0


@pytest.mark.parametrize("tail", ["lognormal", "pareto"])
@pytest.mark.parametrize("n_columns", [1, 2, 8])
def test_auto_makes_no_group_of_a_long_tail(monkeypatch, tail, n_columns):
    rng, shape = np.random.default_rng(0), (60_000, n_columns)
    rows = rng.lognormal(size=shape) if tail == "lognormal" else rng.pareto(2.5, shape)
    found = KMeans("auto", random_state=0).fit(rows).n_clusters_
    monkeypatch.setattr("centroidal._fit.kmeans.may_miss_groups", lambda shape: False)
    assert found == KMeans("auto", random_state=0).fit(rows).n_clusters_


@pytest.mark.kernel
@pytest.mark.parametrize("seed", range(20))
def test_an_exchange_always_lowers_the_error(seed):
    rng = np.random.default_rng(seed)
    rows, weights = rng.standard_t(2, (600, 3)), rng.uniform(0.1, 3, 600)
    labels = cdist(rows, rows[:12]).argmin(axis=1)
    dataset = Dataset(rows, weights)
    centers, sizes = dataset.means(labels, 12), dataset.sizes(labels, 12)
    distances = dataset.distances(centers, labels)
    mended = with_far_groups(dataset, centers, sizes, distances, SERIAL)
    assert weights @ cdist(rows, mended, "sqeuclidean").min(axis=1) < weights @ distances
