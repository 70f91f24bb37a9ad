"""Wide rows, the cosine metric, sparse rows and small types."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import cluster

from centroidal import KMeans
from tests import oracles
from tests.data import blobs

TRUTH = np.arange(1200) // 100


def topics(n_columns=600):
    """Twelve groups of rows, each with its own columns, and with lengths that vary."""
    rng, rows = np.random.default_rng(0), np.zeros((1200, n_columns))
    for row, topic in enumerate(TRUTH):
        rows[row, topic * 8 : topic * 8 + 8] = rng.uniform(2, 3, 8)
        rows[row, rng.integers(n_columns, size=3)] += 0.5
    return rows


def peak_memory(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "options", [{"effort": "low", "n_init": 5}, {}, {"effort": "high"}, {"n_clusters": "auto"}]
)
def test_cosine(container, options):
    rows = topics() * np.random.default_rng(1).lognormal(size=(1200, 1))
    model = KMeans(**{"n_clusters": 12} | options, metric="cosine", random_state=0).fit(
        container(rows)
    )
    assert oracles.same_partition(model.labels_, TRUTH)
    units = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    directions = oracles.means(units, np.ones(1200), model.labels_)
    assert_allclose(
        model.cluster_centers_, directions / np.linalg.norm(directions, axis=1, keepdims=True)
    )
    distances = 1 - units @ model.cluster_centers_.T
    assert_allclose(model.transform(container(rows)), distances)
    assert_allclose([model.inertia_, -model.score(container(rows))], distances.min(axis=1).sum())
    assert_array_equal(model.predict(container(rows)), model.labels_)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_cosine_names_a_zero_row(container):
    with pytest.raises(ValueError, match=r"Row 1 .* all zeros"):
        KMeans(2, metric="cosine").fit(container(np.array([[1.0, 0], [0, 0], [0, 1]])))


def test_cosine_counts_directions_as_distinct():
    rows = np.outer([1, 3, 7, 0.1, 11, 13], [1.0, 2.0, 3.0]) * np.resize([1, -1], (6, 1))
    with pytest.warns(UserWarning, match="only 2 distinct"):
        assert KMeans(3, metric="cosine").fit(rows).inertia_ < 1e-20


@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_sparse_and_dense_agree(container, index_type):
    rows, weights = topics(), np.random.default_rng(0).integers(3, size=1200)
    compressed = sparse.csr_array(rows)
    compressed.indices, compressed.indptr = (
        a.astype(index_type) for a in (compressed.indices, compressed.indptr)
    )
    dense = KMeans(12, random_state=0).fit(rows, sample_weight=weights)
    model = KMeans(12, random_state=0).fit(container(compressed), sample_weight=weights)
    assert oracles.same_partition(model.labels_, dense.labels_)
    assert_allclose(model.inertia_, dense.inertia_)
    assert_array_equal(model.predict(rows), model.labels_)


def test_sparse_lloyd_is_scikit_learns():
    rows = sparse.csr_array(np.random.default_rng(0).uniform(-2, 1, (500, 40)).clip(0))
    ours, theirs = (kind(9, init=rows[:9].toarray()).fit(rows) for kind in (KMeans, cluster.KMeans))
    assert_array_equal(ours.labels_, theirs.labels_)


def test_sparse_rows_are_never_made_dense():
    rng = np.random.default_rng(0)
    entries = rng.random(40_000), (np.arange(40_000) // 10, rng.integers(200_000, size=40_000))
    rows, model = sparse.csr_array(entries, shape=(4000, 200_000)), KMeans(32, random_state=0)
    model.fit(rows[:1500])
    assert peak_memory(lambda: model.fit(rows)) < 4 * model.cluster_centers_.nbytes


@pytest.mark.parametrize("dtype", ["f2", "u1", "i1"])
def test_small_types_are_not_copied_to_float64(dtype):
    centers = np.random.default_rng(0).uniform(20, 100, (20, 256))
    rows, model = blobs(centers, 1000, 3).astype(dtype), KMeans(20, random_state=0)
    model.fit(rows)  # compiling takes memory too
    assert peak_memory(lambda: model.fit(rows)) < 4 * rows.size
    assert oracles.same_partition(model.labels_, np.arange(20_000) // 1000)
    assert_allclose(
        model.inertia_, np.square(rows - model.cluster_centers_[model.labels_].astype(float)).sum()
    )
