"""What people who know scikit-learn do with a model, beyond fit and predict."""

import pickle
import sys
import threading
import warnings

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils._openmp_helpers import _openmp_effective_n_threads
from threadpoolctl import threadpool_limits

import centroidal
from centroidal import BalancedKMeans, KMeans, TableKMeans
from centroidal._engine.compile import threads
from centroidal.baselines import FuzzyCMeans
from tests.data import blobs, col
from tests.estimators.test_promises import EVERY, THREE, make, over

CORNERS = np.array([(0.0, 0), (30, 0), (0, 40)])
pytestmark = pytest.mark.filterwarnings("ignore:The best number of clusters")


def reloaded(model, folder):
    centroidal.save(model, folder / "model.json")
    return centroidal.load(folder / "model.json")


@over(EVERY)
@pytest.mark.parametrize("centers", [col(0, 10), [[0], [10]], col(10, 0)[::-1].astype("f4")])
def test_centers_set_by_hand(template, centers, tmp_path):
    model = make(template, 2)
    model.cluster_centers_ = centers
    for each in model, reloaded(model, tmp_path), model.to_sklearn():
        rows = col(1, 9).astype(np.asarray(centers).dtype)
        assert each.predict(rows).tolist() == [0, 1]
        assert each.transform(rows).tolist() == [[1, 9], [9, 1]]
        assert each.score(rows) == -2


@pytest.mark.parametrize(
    ("centers", "words"),
    [([0, 10], "shape"), (col(0, np.nan), "NaN"), (np.eye(2), "has 2"), (np.empty((0, 1)), "one")],
)
def test_bad_centers_are_named(centers, words):
    for model in KMeans(2), KMeans(2).fit(col(0, 1, 9)):
        model.cluster_centers_ = centers
        with pytest.raises(ValueError, match=f"cluster_centers_.*{words}"):
            model.predict(col(1, 9))


def test_cosine_centers_count_by_direction():
    model = KMeans(2, metric="cosine")
    model.cluster_centers_ = centers = np.array([[100.0, 0], [0, 1]])
    assert_allclose(model.transform([[2, 1]]), cdist([[2, 1]], centers, "cosine"))


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("first_call", ["fit", "partial_fit"])
@pytest.mark.parametrize("picks", [[2, 1, 0], [2, 0], "in place"])
def test_partial_fit_goes_on_from_edited_centers(container, first_call, picks, tmp_path):
    model = getattr(KMeans(3, random_state=0), first_call)(container(THREE))
    sizes = np.bincount(model.labels_)
    if picks == "in place":
        picks = [1, 2, 0]
        model.cluster_centers_[:] = model.cluster_centers_[picks]
    else:
        model.cluster_centers_ = model.cluster_centers_[picks]
    edited = model.cluster_centers_.copy()
    batch = container(edited + 0.5)
    model.partial_fit(batch)
    assert_allclose(model.cluster_centers_, edited + 0.5 / (sizes[picks, None] + 1))
    for each in model, pickle.loads(pickle.dumps(model)), reloaded(model, tmp_path):
        for _ in range(3):
            each.partial_fit(batch)
        assert each.labels_.tolist() == [*range(len(picks))]
        assert_allclose(each.cluster_centers_, edited, atol=0.1)
    assert model.set_params(n_clusters=4).partial_fit(container(THREE)).n_clusters_ == 4


def test_partial_fit_goes_on_from_given_centers():
    by_hand = KMeans()
    by_hand.cluster_centers_ = col(10, 0)
    for model in by_hand, KMeans.from_centers(col(10, 0)):
        assert_allclose(model.partial_fit(col(1, 9)).cluster_centers_, col(9.5, 0.5))


def test_prices_follow_their_centers(tmp_path):
    model = BalancedKMeans(3, random_state=0).fit(THREE)
    labels, prices = model.predict(THREE), model.prices_
    assert (labels != model.transform(THREE).argmin(axis=1)).any()
    model.cluster_centers_ = model.cluster_centers_[::-1]
    assert_array_equal(model.predict(THREE), 2 - labels)
    assert_array_equal(reloaded(model, tmp_path).predict(THREE), 2 - labels)
    model.prices_ = prices[::-1]  # reordering both is as good
    assert_array_equal(model.predict(THREE), 2 - labels)
    model.cluster_centers_, model.prices_ = model.cluster_centers_[:2], prices
    assert np.bincount(model.assign(THREE)).tolist() == [75, 75]
    assert (model.predict(THREE)[labels == 2] == 0).all()


def test_a_table_model_follows_its_centers(tmp_path):
    table = pl.DataFrame(THREE, schema=["a", "b"])
    model = TableKMeans(3, random_state=0).fit(table)
    names, distances = model.cluster_names_, model.transform(table)
    model.cluster_centers_ = model.cluster_centers_[[2, 0]]
    for each in model, pickle.loads(pickle.dumps(model)), reloaded(model, tmp_path):
        assert_allclose(each.transform(table), distances[:, [2, 0]])
        assert_array_equal(each.predict(table), distances[:, [2, 0]].argmin(axis=1))
        assert reloaded(each, tmp_path).cluster_names_ == [names[2], names[0]]


@over(EVERY | {"table": TableKMeans()})
def test_a_subclass_has_parameters_of_any_name(template):
    names = ["refine", "metric", "n_clusters", "tol", "init", "criterion", "k_range", "verbose"]
    names += ["callback", "max_time", "n_threads", "random_state", "max_iter"]
    plain = make(template, 3)
    model = type("Mine", (type(plain),), {"__module__": __name__})(**plain.get_params(deep=False))
    vars(model).update({name: "mine" for name in names if name not in plain.get_params()})
    rows = pl.DataFrame(THREE, schema=["a", "b"])
    assert_array_equal(model.fit(rows).predict(rows), plain.fit(rows).labels_)


def test_a_subclass_still_has_our_parameters_checked():
    class Refined(KMeans):
        def __init__(self, n_clusters=3, refine=2):
            super().__init__(n_clusters)
            self.refine = refine

    assert clone(Refined()).fit(THREE).n_clusters_ == 3
    with pytest.raises(ValueError, match="n_clusters"):
        Refined(0).fit(THREE)


@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix, "dask"])
def test_an_empty_document(container):
    if container == "dask":
        container = pytest.importorskip("dask.array").array
    model = KMeans.from_centers(np.eye(2), metric="cosine")
    rows = container(np.array([[0.0, 3], [0, 0], [2, 0]]))
    for method, expected in ("predict", [1, 0, 0]), ("transform", [[1, 0], [1, 1], [0, 1]]):
        with pytest.warns(UserWarning, match="Row 1 is all zeros.*label 0"):
            assert_allclose(np.asarray(getattr(model, method)(rows)), expected)
    with pytest.warns(UserWarning, match="all zeros"):
        assert model.score(rows, sample_weight=[1, 5, 1]) == -5
    with pytest.warns(UserWarning, match="2 rows"):
        assert np.asarray(model.predict(container(np.zeros((2, 2))))).tolist() == [0, 0]
    with pytest.warns(UserWarning, match="all zeros"):
        assert model.partial_fit(rows).labels_.tolist() == [1, 0, 0]
    assert_allclose(model.cluster_centers_, np.eye(2))


def test_the_warning_of_too_few_clusters_reads_as_scikit_learns():
    words = r"Number of distinct clusters \(2\) found smaller than n_clusters \(3\)"
    for model in KMeans(3), centroidal.PNN(3), FuzzyCMeans(3):
        with pytest.warns(ConvergenceWarning, match=f"^{words}"):
            model.fit(col(1, 1, 2, 2))


def test_from_centers():
    frame = pd.DataFrame(CORNERS, columns=["a", "b"])
    model = KMeans.from_centers(frame)
    assert (model.n_clusters, model.n_clusters_, model.n_features_in_) == (3, 3, 2)
    assert model.feature_names_in_.tolist() == ["a", "b"]
    assert model.predict(frame + 1).tolist() == [0, 1, 2]
    assert not np.shares_memory(KMeans.from_centers(CORNERS).cluster_centers_, CORNERS)
    with pytest.raises(ValueError, match="all zeros"):
        KMeans.from_centers(CORNERS, metric="cosine")
    with pytest.raises(ValueError, match="metric"):
        KMeans.from_centers(CORNERS, metric="manhattan")


@pytest.mark.parametrize("fuzziness", [1.5, 2, 3])
def test_memberships_follow_bezdeks_formula(fuzziness):
    model = FuzzyCMeans(3, fuzziness=fuzziness, random_state=0).fit(THREE)
    rows = blobs(CORNERS, 20, 15)
    distances = cdist(rows, model.cluster_centers_)
    ratios = distances[:, :, None] / distances[:, None, :]
    assert_allclose(model.predict_proba(rows), 1 / (ratios ** (2 / (fuzziness - 1))).sum(axis=2))
    assert_array_equal(model.predict_proba(rows).argmax(axis=1), model.predict(rows))
    assert_array_equal(model.predict_proba(model.cluster_centers_), np.eye(3))


def threads_used(n_threads=None):
    """Fit and predict enough rows to share, and count the threads that took part."""
    start, seen = threads._start, {threading.get_ident()}
    threads._start = lambda job: start(lambda: (seen.add(threading.get_ident()), job()))
    try:
        rows = np.random.default_rng(0).random((50_000, 8))
        KMeans(30, init=rows[:30], max_iter=2, n_threads=n_threads).fit(rows).predict(rows)
    finally:
        threads._start = start
    return len(seen)


@pytest.mark.skipif(threads.usable_cores() < 2, reason="one core leaves nothing to limit")
def test_threadpoolctl_and_joblib_bound_the_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)  # an earlier Dask cluster leaves it at 1
    with threadpool_limits(1):
        assert threads_used() == 1
        assert threads_used(n_threads=2) > 1
    # This bounds scikit-learn only once faiss is loaded, whose BLAS shares its OpenMP.
    with threadpool_limits(1, user_api="blas"):
        assert (threads_used() > 1) == (_openmp_effective_n_threads() > 1)
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        assert joblib.Parallel(2)([joblib.delayed(threads.usable_cores)()]) == [1]


NOTEBOOK_CELL = """
import sys
sys.modules["ipywidgets"] = None  # as if it were not installed
from centroidal import KMeans
KMeans(2, verbose=1).fit([[0.0], [1.0], [5.0]]);
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the kernel is reached through Unix sockets")
def test_progress_in_a_notebook_without_widgets(tmp_path):
    manager = pytest.importorskip("jupyter_client").KernelManager(
        transport="ipc", ip=str(tmp_path / "k"), connection_file=str(tmp_path / "kernel.json")
    )
    manager.start_kernel()
    client, messages = manager.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(120)
        reply = client.execute_interactive(NOTEBOOK_CELL, output_hook=messages.append, timeout=300)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    text = "".join(message["content"].get("text", "") for message in messages)
    assert reply["content"]["status"] == "ok"
    assert "KMeans starting" in text
    assert "error 0.5" in text
    assert "Warning" not in text


def test_a_pickle_of_a_dask_fit_holds_no_rows():
    da = pytest.importorskip("dask.array")
    rows = blobs(CORNERS, 5000, 1)
    lazy = da.from_array(rows, (4000, 2)).map_blocks(lambda block: block + 0)
    model = KMeans(3, random_state=0).fit(lazy)
    content = pickle.dumps(model)
    assert len(content) < 5000
    assert b"dask" not in content
    restored = pickle.loads(content)
    assert not hasattr(restored, "labels_")
    assert_array_equal(restored.predict(rows), model.labels_.compute())


def test_a_chunked_data_array_is_the_dask_array_inside_it():
    xarray = pytest.importorskip("xarray")
    wrapped = xarray.DataArray(THREE, dims=("rows", "columns")).chunk({"rows": 40})
    weights = wrapped[:, 0] ** 2
    model = KMeans(3, random_state=0).fit(wrapped, sample_weight=weights)
    plain = KMeans(3, random_state=0).fit(wrapped.data, sample_weight=weights.data)
    assert_array_equal(model.cluster_centers_, plain.cluster_centers_)
    with warnings.catch_warnings(action="error"):
        assert_array_equal(model.predict(wrapped).compute(), plain.labels_.compute())
        assert_allclose(model.transform(wrapped).compute(), plain.transform(THREE))
        assert model.score(wrapped) == pytest.approx(plain.score(THREE))
    assert centroidal.PNN(3).fit(wrapped).inertia_ == centroidal.PNN(3).fit(THREE).inertia_
