"""Memory maps and `partial_fit`, against fits in memory and plain NumPy."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.cluster import MiniBatchKMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances_argmin

import centroidal
from benchmarks.generated import mixture
from centroidal import KMeans
from centroidal._chunks import chunks
from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.run import Run
from centroidal._estimators.common import chunked_input
from centroidal._fit.chunked import fit_chunks
from centroidal._fit.kmeans import KMeansSettings
from centroidal.metrics import centroid_index
from tests.data import blobs, col, public_set

THREE = [(10, 0), (40, 10), (0, 30)]


def error_of(rows, centers, weights=1.0):
    nearest = centers[pairwise_distances_argmin(rows, centers)]
    return (np.square(rows - nearest).sum(axis=1) * weights).sum()


def streamed(model, rows, size, weights=None):
    for start in range(0, len(rows), size):
        part = slice(start, start + size)
        model.partial_fit(rows[part], sample_weight=None if weights is None else weights[part])
    return model


@pytest.fixture
def mapped(tmp_path, monkeypatch):
    """Return a function that maps rows, which are then read in chunks of the given size."""
    monkeypatch.setattr(chunked_input, "fits_in_memory", lambda n_bytes: False)

    def mapped(rows, chunk_rows=5000):
        monkeypatch.setattr(chunks, "CHUNK_ROWS", chunk_rows)
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.npy"
        np.save(path, rows)
        return np.load(path, mmap_mode="r")

    return mapped


@pytest.mark.parametrize("order", ["shuffled", "by cluster", "by a column"])
@pytest.mark.parametrize("name", ["birch1", "birch2", 2, 5, 16, 64])
def test_both_routes_find_every_cluster(mapped, name, order):
    if isinstance(name, str):
        rows, truth = (
            np.random.default_rng(0).permutation(public_set(name)),
            public_set(f"{name}-gt"),
        )
    else:
        rows, truth = mixture(30, name, (300, 4000), np.random.default_rng(name))
    if order != "shuffled":
        keys = pairwise_distances_argmin(rows, truth) if order == "by cluster" else rows[:, 0]
        rows = rows[np.argsort(keys, kind="stable")]
    best = KMeans(len(truth), random_state=0).fit(rows).inertia_
    from_map = KMeans(len(truth), random_state=0).fit(mapped(rows))
    from_batches = streamed(KMeans(len(truth), random_state=0), rows, 2000)
    for model, margin in ((from_map, 1.002), (from_batches, 1.01)):
        assert centroid_index(model.cluster_centers_, truth) == 0
        assert error_of(rows, model.cluster_centers_) <= margin * best


@pytest.mark.parametrize("n_columns", [2, 9])
def test_a_map_keeps_the_promises(mapped, n_columns):
    rng = np.random.default_rng(0)
    rows, weights = rng.random((20_000, n_columns)), rng.integers(0, 4, 20_000)
    weights[:5000] = 0
    data = mapped(rows)
    model, other = (
        KMeans(12, random_state=0, n_threads=n).fit(data, sample_weight=weights) for n in (1, 3)
    )
    assert np.array_equal(model.cluster_centers_, other.cluster_centers_)
    assert np.array_equal(model.labels_, pairwise_distances_argmin(rows, model.cluster_centers_))
    assert np.array_equal(model.labels_, model.predict(data))
    assert model.inertia_ == pytest.approx(error_of(rows, model.cluster_centers_, weights))
    assert model.score(data, sample_weight=weights) == pytest.approx(-model.inertia_)
    assert (np.diff(np.bincount(model.labels_, weights)) <= 0).all()
    assert np.allclose(model.transform(data), model.transform(rows))


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("k", [3, "auto"])
def test_weights_cosine_and_auto(mapped, metric, k):
    rows = blobs([(30, 0, 0), (0, 30, 0), (0, 0, 30)], 30_000, 1).astype(np.float32)
    weights = np.random.default_rng(1).uniform(0.5, 2, len(rows))
    best = KMeans(3, metric=metric, random_state=0).fit(rows, sample_weight=weights)
    from_map = KMeans(k, metric=metric, random_state=0).fit(mapped(rows), sample_weight=weights)
    from_batches = streamed(KMeans(k, metric=metric, random_state=0), rows, 5000, weights)
    assert from_map.inertia_ == pytest.approx(best.inertia_, rel=1e-4)
    for model in (from_map, from_batches):
        assert (model.n_clusters_, model.cluster_centers_.dtype) == (3, np.float32)
        assert -model.score(rows, sample_weight=weights) == pytest.approx(best.inertia_, rel=1e-3)


def test_small_cases_in_chunks(mapped):
    with pytest.warns(ConvergenceWarning, match="only 3 distinct rows.*5"):
        few = KMeans(5, tol=0, max_iter=10**6).fit(mapped(col(0, 4, 9).repeat(4, axis=0), 5))
    assert (few.inertia_, set(few.labels_)) == (0, {0, 1, 2})
    assert KMeans(3, init=col(0, 10, 500)).fit(mapped(col(0, 1, 10, 11), 2)).inertia_ == 0.5
    stuck = mapped(col(0, 1, 10, 11, 20, 21), 2)
    assert KMeans(3, init=col(0, 1, 15.5)).fit(stuck).inertia_ == 101
    assert KMeans(3, init=col(0, 1, 15.5), effort="normal").fit(stuck).inertia_ == 1.5
    assert KMeans(1).fit(stuck).cluster_centers_ == 10.5
    with pytest.raises(ValueError, match="n_samples=6"):
        KMeans(7).fit(stuck)


def test_a_late_nan_is_named_and_large_labels_are_mapped(mapped, monkeypatch):
    monkeypatch.setattr(chunked_input, "MOST_RESULT_BYTES", 0)
    rows = blobs(THREE, 4000, 1)
    model = KMeans(3).fit(mapped(rows))
    assert isinstance(model.labels_, np.memmap)
    assert np.array_equal(model.labels_, model.predict(rows))
    rows[11_500, 1] = np.nan
    with pytest.raises(ValueError, match="NaN at row 11500, column 1"):
        model.fit(mapped(rows))


def test_batches_smaller_than_k():
    model = KMeans(3, random_state=0).partial_fit(col(5, 5))
    assert (model.n_clusters_, model.inertia_) == (1, 0)
    model.partial_fit(col(100)).partial_fit(col(-50, -52))
    assert model.cluster_centers_.ravel().tolist() == [5, 100, -51]
    assert (model.labels_.tolist(), model.inertia_) == ([2, 2], 2)


@pytest.mark.parametrize("n_columns", [2, 20])
def test_an_early_small_cluster_is_kept_with_its_number(n_columns):
    centers = 30 * np.eye(4, n_columns) - 30 * np.eye(4, n_columns, -2)
    centers[0] *= 10
    model = KMeans(4, random_state=0).partial_fit(blobs(centers, 10, 1))
    numbers = model.predict(centers)
    for seed in range(100):
        model.partial_fit(blobs(centers[1:], 400, 1, seed))
        assert np.array_equal(model.predict(centers), numbers)
    assert np.abs(model.cluster_centers_[numbers] - centers).max() < 1.5
    assert len(pickle.dumps(model)) < 120_000 * n_columns * 8 / 3


def test_batches_beat_mini_batches():
    rows = mixture(40, 8, (200, 2000), np.random.default_rng(0)).rows
    ours, theirs = (
        streamed(kind(40, random_state=0), rows, 1000) for kind in (KMeans, MiniBatchKMeans)
    )
    assert error_of(rows, ours.cluster_centers_) < error_of(rows, theirs.cluster_centers_)


@pytest.mark.parametrize("k", [3, "auto"])
@pytest.mark.parametrize("is_loaded", [False, True])
def test_batches_continue_a_fitted_model(tmp_path, k, is_loaded):
    model = KMeans(k, random_state=0).fit(blobs(THREE, 300, 1))
    if is_loaded:
        centroidal.save(model, tmp_path / "model.json")
        model = centroidal.load(tmp_path / "model.json")
    numbers = model.predict(THREE)
    model.partial_fit(blobs([(14, 0)], 100, 1))
    assert np.allclose(model.cluster_centers_[numbers], [(11, 0), *THREE[1:]], atol=0.2)


def test_a_bad_batch_changes_nothing():
    model = KMeans(2, random_state=0).partial_fit(col(0, 2, 10))
    with pytest.raises(ValueError, match="NaN at row 1"):
        model.partial_fit(col(3, np.nan))
    with pytest.raises(ValueError, match="NaN at row 1"):
        model.partial_fit(sparse.csr_array(col(1, np.nan)))
    assert sorted(model.partial_fit(col(12)).cluster_centers_.ravel()) == [1, 11]


def test_a_row_between_two_centres_is_counted_where_predict_puts_it():
    rows = col(*[0] * 3, *[2] * 4, 1)
    weights = np.array([1.0] * 7 + [0.0])
    for seed in range(6):
        chunked = chunks.array_chunks(rows, weights, SERIAL)
        solution, counts = fit_chunks(chunked, KMeansSettings(2), "euclidean", Run(seed))
        assert solution.centers.ravel().tolist() == [2, 0]
        assert counts.tolist() == [5, 3]


@pytest.mark.parametrize("is_weighted", [False, True])
def test_many_clusters_are_searched_on_a_sample_that_keeps_far_rows(mapped, rng, is_weighted):
    truth = rng.uniform(-10, 10, (300, 8))
    truth[-2:] *= 100
    labels = rng.permutation(np.append(np.arange(119_998) % 298, [298, 299]))
    rows = truth[labels] + rng.normal(0, 0.2, (120_000, 8))
    weights = rng.uniform(0.5, 2, 120_000) if is_weighted else None
    model = KMeans(300, random_state=0).fit(mapped(rows, 11_999), sample_weight=weights)
    assert centroid_index(model.cluster_centers_, truth) == 0
    assert model.inertia_ < error_of(rows, truth, 1.0 if weights is None else weights)


def test_a_long_search_on_chunks_reports_and_ends_with_exact_passes(mapped, rng):
    truth = rng.normal(size=(300, 4)) @ rng.normal(size=(4, 128))
    rows = (truth[rng.integers(300, size=60_000)] + rng.normal(0, 0.01, (60_000, 128))).astype("f4")
    model = KMeans(300, random_state=0).fit(mapped(rows, 11_999))
    assert model.history_[0].stage == "seed"
    assert centroid_index(model.cluster_centers_, truth) == 0
    assert model.inertia_ == pytest.approx(error_of(rows, model.cluster_centers_.astype(float)))
