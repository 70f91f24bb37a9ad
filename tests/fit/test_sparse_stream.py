"""partial_fit on sparse batches of generated documents."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from centroidal import KMeans


def documents(topics, n_columns=3000, dtype="f8"):
    """Return 12 words a row: 9 of its topic's own 20, and 3 of any."""
    rng = np.random.default_rng(0)
    words = 20 * topics[:, None] + rng.integers(20, size=(len(topics), 12))
    words[:, 9:] = rng.integers(n_columns, size=(len(topics), 3))
    places = np.arange(words.size) // 12, words.ravel()
    return sparse.csr_matrix((np.ones(words.size, dtype), places), (len(topics), n_columns))


def streamed(model, rows, size):
    for start in range(0, rows.shape[0], size):
        model.partial_fit(rows[start : start + size])
    return model


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("is_sorted", [False, True])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_finds_the_topics(metric, is_sorted, dtype):
    topics = np.arange(3000) // 500 if is_sorted else np.arange(3000) % 6
    rows = documents(topics, dtype=dtype)
    model = streamed(KMeans(6, metric=metric, random_state=0), rows, 200)
    assert adjusted_rand_score(topics, model.predict(rows)) > 0.99
    assert_array_equal(model.labels_, model.predict(rows[-200:]))
    assert model.inertia_ == pytest.approx(-model.score(rows[-200:]), rel=1e-9)
    assert (model.total_weight_, model.cluster_centers_.dtype) == (3000, dtype)


def test_a_long_stream_is_bounded_and_keeps_an_early_cluster():
    topics = np.r_[np.full(5000, 3), np.arange(95_000) % 3]
    rows = documents(topics)
    model = streamed(KMeans(4, random_state=0), rows, 5000)
    labels = model.predict(rows)
    assert adjusted_rand_score(topics, labels) > 0.999
    means = [np.ravel(rows[labels == cluster].mean(axis=0)) for cluster in range(4)]
    assert_allclose(model.cluster_centers_, means, atol=0.01)
    assert len(pickle.dumps(model)) < rows.data.nbytes


def test_no_batch_is_made_dense():
    rows = documents(np.arange(6000) % 3, n_columns=100_000)
    streamed(KMeans(3), rows[:40], 10)
    tracemalloc.start()
    streamed(KMeans(3), rows, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 100_000 * 8 / 10


def test_a_pickled_stream_holds_no_rows_and_goes_on():
    rows = documents(np.arange(2000) % 4)
    model = streamed(KMeans(4, random_state=0), rows[:400], 100)
    content = pickle.dumps(model)
    assert b"centroidal._" not in content
    assert not any(rows[[row]].data.tobytes() in content for row in range(400))
    twin = streamed(pickle.loads(content), rows[400:], 100)
    assert_allclose(twin.cluster_centers_, streamed(model, rows[400:], 100).cluster_centers_)


@pytest.mark.parametrize("k", [3, "auto"])
@pytest.mark.parametrize("dense_turn", [0, 1])
def test_dense_and_sparse_batches_mix(k, dense_turn):
    topics = np.arange(1500) % 3
    rows, model = documents(topics, 100), KMeans(k, random_state=0)
    for turn in range(5):
        batch = rows[300 * turn : 300 * turn + 300]
        model.partial_fit(batch.toarray() if turn % 2 == dense_turn else batch, sample_weight=2)
    assert adjusted_rand_score(topics, model.predict(rows)) > 0.99


def test_one_row_at_a_time():
    rows = documents(np.arange(40) % 3)
    model = streamed(KMeans(3, random_state=0), rows, 1)
    assert adjusted_rand_score(np.arange(40) % 3, model.predict(rows)) == 1
