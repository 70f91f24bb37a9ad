"""What `partial_fit` keeps of generated dense batches."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from benchmarks.generated import mixture
from centroidal import KMeans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.moves.running_cells import OwnedCells, with_rows, without_rows
from centroidal.metrics import centroid_index
from tests.data import blobs


def streamed(model, rows, n_batches):
    for batch in np.array_split(rows, n_batches):
        model.partial_fit(batch)
    return model


@pytest.mark.kernel
@pytest.mark.parametrize("n_columns", [2, 37])
def test_cells_keep_each_clusters_weight_mean_and_error(rng, n_columns):
    rows, weights = rng.normal(size=(3000, n_columns)), rng.uniform(0.5, 2, 3000)
    labels = (rows[:, 0] > 0).astype(np.int32)
    cells = OwnedCells(rows[:0], weights[:0], labels[:0], np.zeros(0, bool), 0.0)
    for part in np.array_split(np.arange(3000), 7):
        cells = with_rows(cells, Dataset(rows[part], weights[part]), labels[part], 2, 40, rng)
    assert 25 <= len(cells.points) <= 50
    for each in cells, without_rows(cells, 2):
        for cluster in 0, 1:
            own, is_member = each.owners == cluster, labels == cluster
            assert_allclose(each.weights[own].sum(), weights[is_member].sum())
            assert_allclose(
                each.weights[own] @ each.points[own], weights[is_member] @ rows[is_member]
            )
        squares = each.weights @ np.square(each.points).sum(axis=1) + each.inner_error
        assert_allclose(squares, weights @ np.square(rows).sum(axis=1))


@pytest.mark.kernel
@pytest.mark.parametrize("n_columns", [3, 40])
def test_a_row_joins_the_nearest_cell_of_its_cluster(rng, n_columns):
    """The cells are too heavy to move, and their error is so large that no row opens one."""
    points, rows = rng.normal(size=(70, n_columns)), rng.normal(size=(3000, n_columns))
    owners, labels = (rng.integers(2, size=count, dtype=np.int32) for count in (70, 3000))
    cells = OwnedCells(points, np.full(70, 1e12), owners, np.zeros(70, bool), 1e15)
    found = with_rows(cells, Dataset(rows), labels, 2, 70, rng)
    squares = np.square(rows[:, None] - points).sum(axis=2)
    nearest = np.where(labels[:, None] == owners, squares, np.inf).argmin(axis=1)
    assert_allclose(found.weights - 1e12, np.bincount(nearest, minlength=70))


@pytest.mark.parametrize("k", [4, "auto"])
@pytest.mark.parametrize(("n_rows", "n_batches"), [(25, 10), (2000, 20)])
def test_a_pickle_holds_no_row(rng, k, n_rows, n_batches):
    rows = rng.permutation(blobs(20 * np.eye(4, 6), n_rows, 1))
    content = pickle.dumps(streamed(KMeans(k, random_state=0), rows, n_batches))
    assert not any(row.tobytes() in content for row in rows)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_pickle_is_at_most_twenty_times_the_centres(rng, dtype):
    model = streamed(KMeans(500, random_state=0), rng.normal(size=(40_000, 32)).astype(dtype), 40)
    assert len(pickle.dumps(model)) <= 20 * model.cluster_centers_.nbytes


def test_auto_goes_on_finding_k_after_a_pickle():
    centers = 20 * np.eye(6)
    model = streamed(KMeans("auto", random_state=0), blobs(centers[:3], 1000, 1), 6)
    model = streamed(pickle.loads(pickle.dumps(model)), blobs(centers[3:], 1000, 1), 6)
    assert (model.n_clusters_, centroid_index(model.cluster_centers_, centers)) == (6, 0)


@pytest.mark.parametrize("k", [5, 60])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_labels_and_error_are_those_of_the_last_centres(rng, k, metric):
    model = KMeans(k, metric=metric, random_state=0)
    for shift in 0, 0, 0, 3, 3, 0:
        batch = rng.normal(size=(700, 9)) + shift
        model.partial_fit(batch)
        assert (model.labels_ == model.predict(batch)).all()
        assert model.inertia_ == pytest.approx(-model.score(batch))


def test_single_rows_find_every_cluster(rng):
    centers = 15 * np.eye(8)
    rows = rng.permutation(blobs(centers, 60, 1))
    model = streamed(KMeans(8, random_state=0), rows, len(rows))
    assert centroid_index(model.cluster_centers_, centers) == 0


@pytest.mark.parametrize("order", ["by cluster", "by a column"])
@pytest.mark.parametrize("n_columns", [16, 64])
def test_sorted_wide_rows_keep_their_small_clusters(n_columns, order):
    rows, centers = mixture(100, n_columns, (300, 3000), np.random.default_rng(n_columns))
    keys = cdist(rows, centers).argmin(axis=1) if order == "by cluster" else rows[:, 0]
    model = streamed(KMeans(100, random_state=0), rows[np.argsort(keys, kind="stable")], 150)
    assert centroid_index(model.cluster_centers_, centers) == 0
