"""A fitted model at work: nearest centres, vector input, binary files, an index, and stopping."""

import signal
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import dask.array as da
import h5py
import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

import centroidal
from centroidal import BalancedKMeans, KMeans, TableKMeans
from centroidal._cli.main import main
from centroidal._engine.data.distances import distance_table
from centroidal._engine.data.run import Run
from tests.data import blobs

ROWS = blobs(12 * np.eye(6, 8), 50, 1).astype(np.float32)


@pytest.fixture(scope="module")
def model():
    return KMeans(6, random_state=0).fit(ROWS)


def oracle(rows, centers, n):
    squares = cdist(rows.astype(float), centers.astype(float), "sqeuclidean")
    labels = np.argsort(squares, axis=1, kind="stable")[:, :n]
    return labels, np.sqrt(np.take_along_axis(squares, labels, axis=1))


@pytest.mark.kernel
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from([1, 7, 129, 700]),
    st.sampled_from([1, 3, 17, 64]),
    st.sampled_from([1, 9, 40, 300]),
    st.integers(1, 9),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from([(0, 1, 3), (0, 1, 999), (10**6, 1, 50), (0, 2.0**70, 9), (0, 2.0**-70, 9)]),
)
def test_nearest_is_exact_with_ties(n_rows, n_columns, k, n, dtype, values):
    (offset, unit, most), rng, n = values, np.random.default_rng(n_rows + k), min(n, k)
    rows, centers = (
        (offset + rng.integers(most, size=(count, n_columns))) * float(unit)
        for count in (n_rows, k)
    )
    labels, distances = KMeans.from_centers(centers.astype(dtype)).nearest(rows.astype(dtype), n)
    expected = oracle(rows, centers, n)
    assert_array_equal(labels, expected[0])
    assert_allclose(distances, expected[1], rtol=1e-6)


def test_nearest_is_exact_where_centres_are_pruned(rng):
    rows = (rng.integers(40, size=(17_000, 4)) @ rng.integers(-3, 4, size=(4, 64))).astype(
        np.float32
    )
    labels = KMeans.from_centers(rows[:2000]).nearest(rows, 4)[0]
    assert_array_equal(labels[::9], oracle(rows[::9], rows[:2000], 4)[0])


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_array, lambda rows: da.from_array(rows, (70, 8))]
)
def test_nearest_agrees_with_transform(metric, form):
    model = KMeans(6, metric=metric, random_state=0).fit(ROWS)
    labels, distances = map(np.asarray, model.nearest(form(ROWS), 3))
    assert (labels.dtype, distances.dtype) == (np.int32, np.float32)
    assert_array_equal(labels[:, 0], model.labels_)
    assert_allclose(distances, np.sort(model.transform(ROWS), axis=1)[:, :3], atol=1e-5)
    assert_array_equal(model.representatives(form(ROWS), 1)[:, 0], model.transform(ROWS).argmin(0))


@pytest.mark.parametrize("kind", [KMeans, BalancedKMeans, TableKMeans])
def test_representatives_are_members_nearest_first(kind):
    model = kind(6, random_state=0).fit(ROWS)
    table = model.transform(ROWS)
    assert_array_equal(model.nearest(ROWS, 2)[0], np.argsort(table, axis=1)[:, :2])
    for cluster, found in enumerate(model.representatives(ROWS, 52)):
        members = np.flatnonzero(model.labels_ == cluster)
        assert found.tolist() == [*members[np.argsort(table[members, cluster])], -1, -1]


@pytest.mark.parametrize("n", [0, 7, 1.5, True])
def test_a_wrong_n_is_refused(model, n):
    with pytest.raises(ValueError, match="n must be a whole number from 1 to"):
        model.nearest(ROWS, n)


def test_small_calls_follow_edits_from_any_thread():
    model = KMeans.from_centers(ROWS[::50])
    with ThreadPoolExecutor(4) as pool:
        assert np.concatenate(list(pool.map(model.predict, ROWS[:, None]))).tolist() == [
            *np.arange(300) // 50
        ]
    model.cluster_centers_[5] = ROWS[7]
    assert model.predict(ROWS[7:8]) == 5
    model.cluster_centers_[2, 3] = np.nan
    with pytest.raises(ValueError, match=r"cluster_centers_.*NaN at row 2"):
        model.predict(ROWS[:1])


def write_vecs(path, rows):
    lengths = np.full((len(rows), 1), rows.shape[1], "<i4")
    np.hstack([lengths.view(np.uint8), rows.view(np.uint8)]).tofile(path)


def in_shards(folder, suffix):
    for number, part in zip((2, 10), np.split(ROWS, [110]), strict=True):
        path = folder / f"part-{number}{suffix}"
        if suffix == ".parquet":
            pl.DataFrame({"id": range(len(part)), "vector": part}).write_parquet(path)
        else:
            (np.save if suffix == ".npy" else write_vecs)(path, part)
    return centroidal.open_vectors(folder)


FORMS = {
    "pandas": lambda _: pd.Series(list(ROWS)),
    "pandas frame": lambda _: pd.DataFrame({"v": list(ROWS)}),
    "pandas on Arrow": lambda _: pl.Series(ROWS).to_pandas(use_pyarrow_extension_array=True),
    "polars Array": lambda _: pl.Series(ROWS),
    "polars List": lambda _: pl.DataFrame({"v": pl.Series(ROWS).arr.to_list()}),
    "Arrow": lambda _: pa.FixedSizeListArray.from_arrays(ROWS.ravel(), 8),
    "Arrow chunks": lambda _: pa.chunked_array(
        [pa.array(list(ROWS[:9])), pa.array(list(ROWS[9:]))]
    ),
    "HDF5": lambda folder: h5py.File(folder / "v.h5", "w").create_dataset("v", data=ROWS),
    "zarr": lambda _: zarr.array(ROWS, chunks=(64, 8)),
    **{suffix: partial(in_shards, suffix=suffix) for suffix in (".npy", ".fvecs", ".parquet")},
}


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_vectors_give_the_arrays_labels(model, form, is_large, tmp_path, monkeypatch):
    if is_large:
        monkeypatch.setattr(
            "centroidal._estimators.common.chunked_input.fits_in_memory", lambda _: False
        )
    vectors = FORMS[form](tmp_path)
    fitted = KMeans(6, random_state=0).fit(vectors)
    assert fitted.cluster_centers_.dtype == np.float32
    assert fitted.inertia_ == pytest.approx(model.inertia_)
    assert_array_equal(model.predict(vectors), model.labels_)
    assert_array_equal(model.nearest(vectors, 2)[0], model.nearest(ROWS, 2)[0])


def test_bfloat16_is_float32(model):
    rows = ROWS.astype(ml_dtypes.bfloat16)
    assert KMeans(6).fit(rows).cluster_centers_.dtype == np.float32
    assert_array_equal(model.predict(rows), model.labels_)


@pytest.mark.parametrize("kind", [pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize(("third", "fault"), [(None, "no vector"), ([1.0], "1 number")])
def test_a_bad_vector_is_named(kind, third, fault):
    with pytest.raises(ValueError, match=rf"Row 2 \(counting from 0\) holds {fault}"):
        KMeans(2).fit(kind([[1.0, 2.0], [3.0, 4.0], third]))


def test_bad_files_of_vectors_are_named(tmp_path):
    pl.DataFrame({"v": [[1.0], None, [2.0]]}).write_parquet(tmp_path / "a.parquet")
    with pytest.raises(ValueError, match=r"a\.parquet: row 2 holds no vector"):
        KMeans(2).fit(centroidal.open_vectors(tmp_path / "a.parquet"))
    write_vecs(tmp_path / "b.bvecs", np.eye(5, dtype=np.uint8))
    assert main(["fit", str(tmp_path / "b.bvecs"), "-k", "2"]) == 0
    (tmp_path / "b.bvecs").write_bytes((tmp_path / "b.bvecs").read_bytes()[:-1])
    with pytest.raises(ValueError, match=r"b\.bvecs: it is truncated"):
        centroidal.open_vectors(tmp_path / "b.bvecs")


@pytest.mark.parametrize("has_weights", [False, True])
def test_a_cosine_fit_makes_no_copy_that_would_not_fit(monkeypatch, rng, has_weights):
    rows = np.abs(blobs(60 * np.eye(6, 64), 20_000, 3)).astype(np.uint8)
    weights = rng.integers(3, size=len(rows)) if has_weights else None
    whole = KMeans(6, metric="cosine", random_state=0).fit(rows, sample_weight=weights)
    monkeypatch.setattr("centroidal._fit.rows.fits_in_memory", lambda n: n <= rows.nbytes)
    monkeypatch.setattr("centroidal._chunks.chunks.CHUNK_ROWS", 4000)
    tracemalloc.start()
    model = KMeans(6, metric="cosine", random_state=0).fit(rows, sample_weight=weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * rows.nbytes
    assert model.inertia_ == pytest.approx(whole.inertia_, rel=1e-4)
    assert_array_equal(model.labels_, model.predict(rows))


@pytest.mark.parametrize("kind", [KMeans, BalancedKMeans, TableKMeans])
def test_a_binary_model_loads_the_same(kind, tmp_path):
    model = kind(6, random_state=0).fit(ROWS)
    centroidal.save(model, tmp_path / "model.npz")
    assert_array_equal(np.load(tmp_path / "model.npz")["centers"], model.cluster_centers_)
    loaded = centroidal.load((tmp_path / "model.npz").rename(tmp_path / "renamed.json"))
    assert (loaded.get_params(), loaded.inertia_) == (model.get_params(), model.inertia_)
    assert_array_equal(loaded.predict(ROWS), model.predict(ROWS))


def test_a_damaged_binary_model_is_refused(model, tmp_path):
    centroidal.save(model, path := tmp_path / "model.npz")
    whole = path.read_bytes()
    absurd = whole.replace(b"(6, 8), }" + 12 * b" ", b"(6000000000000, 8), }")
    for data in absurd, *(whole[:size] for size in range(60, len(whole), 97)):
        path.write_bytes(data)
        with pytest.raises(ValueError, match="damaged model file"):
            centroidal.load(path)


@pytest.mark.parametrize("command", ["fit", "analyze"])
def test_predict_adds_distances(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pl.DataFrame(ROWS.astype(float).round(3))
    pl.concat([frame[:5], frame.clear(1), frame[5:]]).with_row_index("id").write_csv("t.csv")
    assert main([command, "t.csv", "-k", "6", "--model", "m.npz"]) == 0
    assert main(["predict", "m.npz", "t.csv", "--distances"]) == 2
    assert main(["predict", "m.npz", "t.csv", "--distances", "-o", "out.csv"]) == 0
    out = pl.read_csv("out.csv").drop_nulls("cluster")
    labels, distances = centroidal.load("m.npz").nearest(
        frame if command == "analyze" else frame.to_numpy(), 2
    )
    assert_array_equal(out["cluster", "cluster_second"], labels)
    assert_allclose(out["cluster_distance"], distances[:, 0])


def test_distances_of_sparse_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sparse.save_npz("t.npz", sparse.csr_array(ROWS))
    main(["fit", "t.npz", "-k", "6", "--model", "m.npz"])
    assert main(["predict", "m.npz", "t.npz", "--distances", "-o", "out.csv"]) == 0
    assert pl.read_csv("out.csv").shape == (300, 3)


@pytest.mark.parametrize("form", [np.asarray, lambda rows: da.from_array(rows, (2000, 8))])
def test_an_index_has_more_even_lists(rng, form, tmp_path):
    rows = rng.normal(size=(6000, 8)) * rng.lognormal(0, 0.6, (6000, 1))
    plain, index = (
        KMeans(40, objective=goal, random_state=0).fit(form(rows)) for goal in ("error", "index")
    )
    labels = np.asarray(index.labels_)
    assert np.bincount(labels).std() < 0.6 * np.bincount(plain.labels_).std()
    expected = oracle(rows, index.cluster_centers_, 1)
    assert_array_equal(labels, expected[0][:, 0])
    assert index.inertia_ == pytest.approx(np.square(expected[1]).sum())
    centroidal.save(index, tmp_path / "model.json")
    assert centroidal.load(tmp_path / "model.json").objective == "index"


def test_a_fit_goes_on_from_the_callbacks_centres(rng):
    rows, steps = rng.normal(size=(3000, 6)), []
    stopped = KMeans(30, callback=lambda step: steps.append(step) or step.centers is not None).fit(
        rows
    )
    error = -KMeans.from_centers(steps[-1].centers).score(rows)
    assert stopped.history_[: len(steps)] == steps
    assert KMeans(30, init=steps[-1].centers, effort="normal").fit(rows).inertia_ <= error


def test_ctrl_c_saves_the_best_model_so_far(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("rows.npy", ROWS)
    report, steps = Run.report, []

    def interrupted(run, *step):
        if not steps:
            signal.raise_signal(signal.SIGINT)
        steps.append(step)
        return report(run, *step)

    monkeypatch.setattr(Run, "report", interrupted)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    assert (
        main(["fit", "rows.npy", "-k", "20", "--effort", "high", "--model", "m.npz", "-o", "o.csv"])
        == 130
    )
    assert "--like m.npz" in capsys.readouterr().err
    assert centroidal.load("m.npz").n_clusters_ == 20
    assert not Path("o.csv").exists()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(("k", "n"), [(4, 2), (50, 7)])  # too few centres or ranks for tiles
def test_the_nearest_of_many_float16_rows(rng, k, n):
    rows = rng.normal(size=(1000, 8)).astype(np.float16)
    centers = rng.normal(size=(k, 8))
    labels, distances = KMeans.from_centers(centers).nearest(rows, n)
    expected = cdist(rows.astype(float), centers)
    assert_array_equal(labels, expected.argsort(axis=1)[:, :n])
    assert_allclose(distances, np.sort(expected, axis=1)[:, :n], rtol=1e-6)


@pytest.mark.parametrize("k", [5, 200])
@pytest.mark.parametrize("n_rows", [1, 40, 3000])
def test_every_call_follows_an_edit_in_place(rng, k, n_rows):
    rows, model = rng.normal(size=(n_rows, 50)), KMeans.from_centers(rng.normal(size=(k, 50)))
    for turn in range(2):
        table = cdist(rows, model.cluster_centers_)
        assert_array_equal(model.predict(rows), table.argmin(axis=1))
        assert_allclose(model.transform(rows), table, rtol=1e-12)
        assert_array_equal(model.nearest(rows, 3)[0], table.argsort(axis=1)[:, :3])
        assert model.score(rows) == pytest.approx(-np.square(table.min(axis=1)).sum())
        model.cluster_centers_[turn + 1] = rows[0] + 1e-9 * (turn + 1)
    model.cluster_centers_[-1, -1] = np.nan
    for call in model.predict, model.transform, model.nearest, model.score:
        with pytest.raises(ValueError, match=r"cluster_centers_.*NaN"):
            call(rows)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e200])
@pytest.mark.parametrize("k", [5, 40, 300])
def test_every_scan_names_a_bad_value(rng, bad, k):
    rows, model = rng.normal(size=(3000, 64)), KMeans.from_centers(rng.normal(size=(k, 64)))
    rows[2345, 17] = bad
    several = partial(model.nearest, n=k)
    for call in model.predict, model.transform, model.nearest, several, model.score:
        with pytest.raises(ValueError, match="at row 2345, column 17"):
            call(rows)


@pytest.mark.parametrize("n", [7, 40, 300])
def test_many_nearest_break_ties_by_number(rng, n):
    rows, centers = np.split(rng.integers(3, size=(500, 6)) / 3 + 1000, [200])
    labels = KMeans.from_centers(centers).nearest(rows, n)[0]
    assert_array_equal(labels, np.argsort(distance_table(rows, centers), kind="stable")[:, :n])
