"""Samples, parts and deadlines, and inputs that mislead them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn import cluster
from sklearn.datasets import make_blobs
from sklearn.metrics import pairwise_distances_argmin
from sklearn.preprocessing import normalize

from centroidal import KMeans, TableKMeans, metrics
from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._methods.fewer_columns import in_row_space
from centroidal._models.model import FittedModel


def mixture(n_rows, n_columns, k, spread=0.5):
    options = {"cluster_std": spread, "random_state": 0, "return_centers": True}
    rows, _, centers = make_blobs(n_rows, n_columns, centers=k, **options)
    return rows, centers


def assert_consistent(model, rows):
    labels = pairwise_distances_argmin(rows, model.cluster_centers_)
    assert_array_equal(model.labels_, labels)
    assert_allclose(model.inertia_, np.square(rows - model.cluster_centers_[labels]).sum())
    assert len(np.unique(labels)) == model.n_clusters


@pytest.mark.parametrize(
    ("n_rows", "n_columns", "k"), [(60_000, 8, 20), (60_000, 128, 100), (90_000, 16, 1000)]
)
def test_the_true_clusters_are_found_on_any_number_of_threads(n_rows, n_columns, k):
    rows, centers = mixture(n_rows, n_columns, k)
    one, three = (KMeans(k, random_state=0, n_threads=n).fit(rows) for n in (1, 3))
    assert metrics.centroid_index(one.cluster_centers_, centers) == 0
    assert_array_equal(one.cluster_centers_, three.cluster_centers_)
    assert_consistent(one, rows)


@pytest.mark.parametrize("seed", range(5))
def test_clusters_too_small_for_a_sample_get_their_centres(seed):
    rows, _, centers = make_blobs(
        [6000] * 20 + [12] * 5, 12, cluster_std=0.1, random_state=seed, return_centers=True
    )
    found = KMeans(25, random_state=seed).fit(rows).cluster_centers_
    assert metrics.centroid_index(found, centers) == 0


@pytest.mark.filterwarnings("error")
def test_parts_with_fewer_distinct_rows_than_their_share_of_centres(rng):
    points = rng.normal(size=(1300, 3)) @ rng.normal(size=(3, 8))
    points[:6] *= 1000
    rows = points[rng.integers(1300, size=90_000)]
    model = KMeans(1000, random_state=0).fit(rows)
    assert "divide" in {step.stage for step in model.history_}
    assert_consistent(model, rows)
    assert model.inertia_ < 1.05 * KMeans(1000, random_state=0).fit(points).inertia_ * 90_000 / 1300


def test_a_sample_with_too_few_distinct_rows(rng):
    rows = np.zeros((40_000, 6))
    rows[:20] = np.exp(rng.normal(0, 8, (20, 1))) * rng.normal(size=(20, 6))
    assert len(np.unique(KMeans(15, random_state=0).fit_predict(rows))) == 15


@pytest.mark.parametrize(("shape", "k"), [((250, 30_000), 3), ((200, 40_000), 2)])
def test_few_very_wide_rows(rng, shape, k):
    rows = rng.normal(size=shape)
    assert_consistent(KMeans(k, random_state=0).fit(rows), rows)


@pytest.mark.parametrize("seed", range(3))
def test_a_huge_cell_and_a_huge_weight_do_not_use_up_a_sparse_sample(seed):
    rows, weights = mixture(61_000, 4, 8)[0], np.ones(61_000)
    rows[5, 1], weights[9] = 1e9, 1e9
    dense, thin = (
        KMeans(8, random_state=seed).fit(each, sample_weight=weights).inertia_
        for each in (rows, sparse.csr_array(rows))
    )
    assert thin < 1.01 * dense


@pytest.mark.parametrize("tails", ["standard_cauchy", "lognormal"])
def test_cosine_on_few_rows_matches_ten_starts(rng, tails):
    rows = getattr(rng, tails)(size=(200, 200))
    units = normalize(rows)
    peer = normalize(cluster.KMeans(12, n_init=10, random_state=0).fit(units).cluster_centers_)
    error = KMeans(12, metric="cosine", random_state=0).fit(rows).inertia_
    assert error < 1.01 * (1 - (units @ peer.T).max(axis=1)).sum()


@pytest.mark.parametrize(("n_rows", "k"), [(40_000, 600), (140_000, 600), (60_000, 60)])
def test_time_can_run_out_at_any_point(monkeypatch, rng, n_rows, k):
    """The clock is replaced by a count of how often it is read."""
    rows, readings = rng.normal(size=(n_rows, 3)) @ rng.normal(size=(3, 8)), [0, np.inf]

    def seconds_left(run):
        readings[0] += 1
        return 1.0 if readings[0] <= readings[1] else 0.0

    monkeypatch.setattr(Run, "seconds_left", property(seconds_left))
    model = KMeans(k, max_time=1, n_threads=1, random_state=0)
    best = model.fit(rows).inertia_
    for allowed in np.linspace(0, readings[0] - 1, 7):
        readings[:] = 0, allowed
        assert_consistent(model.fit(rows), rows)
        assert model.inertia_ < 2 * best


def test_a_long_search_reports_before_it_seeds(rng):
    rows = rng.normal(size=(12_000, 16))
    first = KMeans(100, random_state=0).fit(rows).history_[0]
    assert first.stage == "seed"
    assert_allclose(first.error, rows.var(axis=0).sum() * len(rows), rtol=0.01)


def test_auto_on_many_rows_ends_at_the_centroids():
    rows, truth = make_blobs(100_000, 10, centers=8, random_state=0)
    model = KMeans("auto").fit(rows)
    means = np.array([rows[truth == group].mean(axis=0) for group in range(8)])
    assert (model.n_clusters_, model.separation_) == (8, "clear")
    assert_allclose(model.inertia_, np.square(rows - means[truth]).sum())


@pytest.mark.parametrize("n_columns", [2, 6])
@pytest.mark.parametrize("n_outliers", [1, 2])
def test_outliers_leave_clear_clusters_clear(rng, n_columns, n_outliers):
    rows = rng.normal(size=(1000, n_columns))
    rows[:, 0] += 20 * (np.arange(1000) % 5)
    rows[:n_outliers, 1] = [9999, -9999][:n_outliers]
    assert KMeans("auto").fit(rows).separation_ == "clear"


def test_auto_makes_n_init_starts():
    # From random seeds, the starts are not chains of one race, and so each ends in a report.
    model = KMeans("auto", init="random", n_init=4, random_state=0).fit(mixture(600, 5, 4)[0])
    errors = [step.error for step in model.history_ if step.stage == "finish"]
    assert (len(errors), model.inertia_) == (4, min(errors))


def test_a_tables_score_keeps_to_its_threads(monkeypatch):
    rows, seen, label = mixture(300, 3, 3)[0], [], FittedModel.label_frame
    model = TableKMeans(3, n_threads=7).fit(rows)

    def watched(self, frame, workers):
        seen.append(workers.n_threads)
        return label(self, frame, workers)

    monkeypatch.setattr(FittedModel, "label_frame", watched)
    model.score(rows)
    assert seen == [7]


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_short_wide_rows_are_searched_in_their_own_space(rng, metric):
    truth, weights = np.arange(90) % 4, rng.integers(1, 4, 90)
    rows = rng.random((90, 3001)) < rng.uniform(0.3, 0.7, (4, 3001))[truth]
    rows = np.vstack([rows[:-4], rows[2:6]]).astype(np.uint8)  # equal rows add no dimension
    one, three = (
        KMeans(4, metric=metric, random_state=0, n_threads=n).fit(rows, sample_weight=weights)
        for n in (1, 3)
    )
    assert len(set(zip(truth, one.labels_, strict=True))) == 4
    assert_array_equal(one.cluster_centers_, three.cluster_centers_)


def test_the_row_space_keeps_all_distances(rng):
    rows = 1e6 + rng.normal(size=(70, 5)) @ rng.normal(size=(5, 1100))
    narrow = in_row_space(Dataset(rows), SERIAL).values
    assert narrow.shape == (70, 70)
    assert_allclose(pdist(narrow), pdist(rows), rtol=1e-5)
