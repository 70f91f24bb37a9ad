"""`fit_many`, `Quantizer` and the silhouette, against NumPy, `KMeans` and scikit-learn."""

import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import metrics as peer
from sklearn.utils.estimator_checks import parametrize_with_checks

import centroidal
from centroidal import KMeans, Quantizer, fit_many, metrics
from tests import oracles

ROWS = np.random.default_rng(0).normal(size=(600, 7)).astype(np.float32)
SEEDS = st.integers(0, 10**6)


@pytest.mark.kernel
@settings(max_examples=60, deadline=None)
@given(SEEDS, st.sampled_from([1, 2, 9]), st.integers(1, 9), st.booleans(), st.booleans())
def test_every_problem_is_finished_whatever_the_others_are(seed, width, k, is_weighted, is_coarse):
    rng = np.random.default_rng(seed)
    problems = [
        rng.normal(size=(n, width)) * 10.0 ** rng.integers(-3, 4) for n in rng.integers(1, 260, 5)
    ]
    problems = [np.sign(rows) for rows in problems] if is_coarse else problems
    weights = [
        np.r_[1, rng.integers(0, 4, len(rows) - 1) if is_weighted else np.ones(len(rows) - 1)]
        for rows in problems
    ]
    fits = fit_many(problems, k, sample_weight=weights, random_state=1)
    for rows, own, centers, labels, error in zip(problems, weights, *fits, strict=True):
        table = oracles.squared_distances(rows, centers)
        assert_allclose(table[np.arange(len(rows)), labels], table.min(axis=1), atol=1e-12)
        assert error == pytest.approx(own @ table.min(axis=1), rel=1e-9, abs=1e-18)
        n_distinct = len(np.unique(rows[own > 0], axis=0))
        assert len(np.unique(labels[own > 0])) == min(k, n_distinct)
        for label in np.unique(labels[own > 0]):
            mean = np.average(rows[labels == label], 0, own[labels == label])
            assert_allclose(centers[label], mean, atol=1e-9 * np.abs(rows).max())
    alone = fit_many(problems[3:4], k, sample_weight=weights[3:4], random_state=1, n_threads=1)
    assert_array_equal(alone.centers[0], fits.centers[3])


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("shape", [(30, 100, 4), (3, 3000, 3)])
def test_the_error_is_that_of_kmeans(shape, metric):
    problems = np.random.default_rng(0).exponential(size=shape).astype(np.float32)
    fits = fit_many(problems, 6, metric=metric, random_state=0)
    errors = [KMeans(6, metric=metric, random_state=0).fit(rows).inertia_ for rows in problems]
    assert (fits.centers.dtype, fits.labels.shape) == (np.float32, shape[:2])
    assert np.mean(fits.inertia / errors) == pytest.approx(1, abs=0.004)


@pytest.mark.kernel
@pytest.mark.parametrize(("n_values", "slack"), [(128, 1e-9), (2000, 0.005)])
def test_one_column_is_at_the_optimum(n_values, slack):
    values = np.random.default_rng(0).standard_t(3, (20, n_values))
    values[0, 0] = 1e9
    fits = fit_many(values, 16)
    best = [KMeans(16, random_state=0).fit(own[:, None]).inertia_ for own in values]
    assert_allclose(fits.inertia[1:], best[1:], slack)
    assert fits.inertia[0] <= 1.02 * best[0]
    coded = np.take_along_axis(fits.centers, fits.labels, axis=1)
    assert_allclose(np.square(values - coded).sum(axis=1), fits.inertia)


def test_a_fault_is_named_by_its_problem_and_row():
    problems = np.ones((9, 20, 2))
    problems[7, 13, 1] = np.nan
    with pytest.raises(ValueError, match=r"Problem 7 .*NaN.*row 13"):
        fit_many(problems, 2)
    with pytest.raises(ValueError, match=r"Problem 1 .*-1 at row 2"):
        fit_many([[1, 2], [1, 2, 3]], 2, sample_weight=[[1, 1], [1, 1, -1]])
    with pytest.raises(ValueError, match=r"Problem 1 .*weight"):
        fit_many(np.ones((2, 3)), 2, sample_weight=[[1, 1, 1], [0, 0, 0]])


def test_progress_is_shown(capsys):
    fit_many(ROWS, 2, verbose=1)
    assert "600 of 600 problems" in capsys.readouterr().err


@pytest.mark.kernel
@pytest.mark.parametrize(("n_codes", "n_parts", "n_levels"), [(5, 3, 2), (300, 1, 1), (16, 7, 1)])
def test_codes_are_the_nearest_level_by_level(n_codes, n_parts, n_levels):
    rows = ROWS.astype(np.float64) + 1e6
    model = Quantizer(n_codes, n_parts=n_parts, n_levels=n_levels, random_state=0).fit(rows)
    codes, rest = model.transform(rows), rows.copy()
    assert codes.dtype == (np.uint8 if n_codes <= 256 else np.uint16)
    for own, book, part in zip(
        codes.T, model.codebooks_, n_levels * np.array_split(rest, n_parts, axis=1), strict=True
    ):
        table = oracles.squared_distances(part, book)
        assert_allclose(table[np.arange(len(own)), own], table.min(axis=1), atol=1e-5)
        part -= book[own]
    assert_allclose(model.inverse_transform(codes), rows - rest, rtol=1e-12)


def test_a_quantizer_is_saved_and_takes_every_input(tmp_path):
    model = Quantizer(8, n_parts=3, n_levels=2, random_state=0).fit(ROWS)
    codes = model.transform(ROWS)
    np.save(tmp_path / "rows.npy", ROWS)
    on_disk = np.load(tmp_path / "rows.npy", "r"), centroidal.open_vectors(tmp_path / "rows.npy")
    for rows in (
        *on_disk,
        da.from_array(ROWS, (170, 4)),
        sparse.csr_array(ROWS),
        pd.Series(list(ROWS)),
    ):
        assert_array_equal(model.transform(rows), codes)
        assert_array_equal(Quantizer(**model.get_params()).fit(rows).transform(ROWS), codes)
    for name in "q.json", "q.npz":
        centroidal.save(model, tmp_path / name)
        assert_array_equal(centroidal.load(tmp_path / name).transform(ROWS), codes)
    assert_array_equal(pickle.loads(pickle.dumps(model)).transform(ROWS), codes)
    with pytest.raises(ValueError, match=r"Row 0, column 1 .* holds 8.* from 0 to 7"):
        model.inverse_transform([[0, 8, 0, 0, 0, 0]])


def _expected_failures(_):
    reason = "a search draws other rows when they are repeated"
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")
    }


@parametrize_with_checks([Quantizer(3)], expected_failed_checks=_expected_failures)
def test_a_quantizer_is_a_scikit_learn_transformer(estimator, check):
    check(estimator)


@settings(max_examples=60, deadline=None)
@given(
    SEEDS,
    st.sampled_from(["euclidean", "sqeuclidean", "cosine"]),
    st.sampled_from([5, 90, 1300]),
    st.booleans(),
)
def test_the_silhouette_is_scikit_learns(seed, metric, n_rows, is_sparse):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n_rows, 4))[rng.integers(n_rows // 2 + 1, size=n_rows)]
    rows[0] = 0
    labels = np.r_[-1, 0, 0, rng.integers(rng.choice([2, n_rows // 2]), size=n_rows - 3)]
    expected = peer.silhouette_samples(rows, labels, metric=metric)
    own = sparse.csr_array(rows) if is_sparse else rows
    # scikit-learn's own distance between equal rows is about 1e-8.
    is_sure = np.abs(expected) < 1 - 1e-6 if n_rows == 5 else slice(None)
    found = metrics.silhouette_samples(own, labels, metric=metric)
    assert_allclose(found[is_sure], expected[is_sure], atol=1e-6)


def test_a_sample_is_measured_against_all_rows():
    labels = KMeans(4, random_state=0).fit_predict(ROWS)
    picks = np.random.default_rng(3).choice(len(ROWS), 50, replace=False)
    score = metrics.silhouette_score(
        ROWS, labels, sample_size=50, random_state=np.random.default_rng(3)
    )
    assert score == pytest.approx(peer.silhouette_samples(ROWS, labels)[picks].mean(), abs=1e-6)


@pytest.mark.parametrize("name", ["float16", "bfloat16", "float32", "float64", "float8_e4m3fn"])
def test_tensors_are_rows_weights_and_centres(name):
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(ROWS, requires_grad=True).to(getattr(torch, name))
    rows, weights = tensor.detach().float().numpy(), tensor.float()[:, 0].abs()
    model = KMeans(3, init=tensor[:3]).fit(tensor, sample_weight=weights)
    expected = KMeans(3, init=rows[:3]).fit(rows, sample_weight=np.abs(rows[:, 0]))
    assert_array_equal(model.predict(tensor), expected.labels_)
    model.cluster_centers_ = tensor[:2]
    assert_array_equal(model.predict(rows), oracles.squared_distances(rows, rows[:2]).argmin(1))
    assert_allclose(fit_many(tensor.T, 4).inertia, fit_many(rows.T, 4).inertia, 1e-5)
    assert Quantizer(4).fit_transform(tensor).shape == (len(rows), 1)


def test_columns_of_vectors_and_lists_of_files_give_the_arrays_labels(tmp_path):
    model = KMeans(5, random_state=0).fit(ROWS)
    tensors = pa.FixedShapeTensorArray.from_numpy_ndarray(ROWS)
    with dask.config.set({"dataframe.convert-string": False}):
        frame = dd.from_pandas(pd.DataFrame({"vector": list(ROWS)}), npartitions=3)
        for rows in tensors, pa.table({"vector": tensors}), frame, frame["vector"]:
            assert_array_equal(model.predict(rows), model.labels_)
    np.save(tmp_path / "b.npy", ROWS[:250])
    np.save(tmp_path / "a.npy", ROWS[250:])
    files = centroidal.open_vectors([tmp_path / "b.npy", tmp_path / "a.npy"])
    assert_array_equal(model.predict(files), model.labels_)
    assert_array_equal(files[[599, 3, 3, -2, 250]], ROWS[[599, 3, 3, -2, 250]])


@pytest.mark.parametrize("kind", ["one cloud", "long tails", "a rare far group"])
def test_a_large_codebook_codes_new_rows_as_well_as_kmeans(kind):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(24_000, 8))
    if kind == "long tails":
        rows *= rng.lognormal(size=(len(rows), 1))
    elif kind == "a rare far group":
        rows[::1500] += 40
    old, new = np.split(rows, 2)
    quantizer = centroidal.Quantizer(128, random_state=0).fit(old)
    error = np.square(quantizer.inverse_transform(quantizer.transform(new)) - new).sum()
    assert error < -1.01 * centroidal.KMeans(128, random_state=0).fit(old).score(new)
