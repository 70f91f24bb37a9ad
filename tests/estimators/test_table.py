"""TableKMeans as an estimator, and what becomes of each promise on a raw table."""

import datetime
import decimal
import doctest
import json
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

import centroidal
from centroidal import TableKMeans
from tests.tables.frames import blank, customers

FRAME, GROUPS = customers()
FRAME = blank(FRAME, "income", np.arange(FRAME.height) % 40 == 0)
PANDAS = pd.DataFrame(FRAME.to_dict(as_series=False))


@pytest.fixture(scope="module")
def model():
    return TableKMeans(random_state=0).fit(FRAME)


def test_docstring_example():
    example = doctest.DocTestParser().get_doctest(TableKMeans.__doc__, {}, "TableKMeans", None, 0)
    assert doctest.DocTestRunner().run(example) == (0, 4)


def test_outputs_agree(model):
    assert adjusted_rand_score(GROUPS, model.labels_) > 0.97
    assert_array_equal(model.predict(FRAME), model.labels_)
    distances = model.transform(FRAME)
    assert_array_equal(distances.argmin(axis=1), model.labels_)
    assert_allclose([model.inertia_, -model.score(FRAME)], np.square(distances.min(axis=1)).sum())
    assert model.profile_["size"].to_list() == sorted(np.bincount(model.labels_), reverse=True)
    assert_allclose(model.profile_["income (mean)"], PANDAS.groupby(model.labels_).income.mean())
    assert model.columns_["year"]["role"] == "describe"
    assert model.columns_["income"]["treatment"] == "standardised; 8 missing cells skipped"


def test_pandas_gives_the_same_clusters_and_pandas_frames(model):
    table = PANDAS.set_index("customer").astype({"plan": "category", "income": "Float64"})
    before = table.copy()
    other = TableKMeans(random_state=0).fit(table)
    assert_array_equal(other.labels_, model.labels_)
    assert other.typical_rows_.name.tolist() == model.typical_rows_["name"].to_list()
    assert isinstance(other.alternatives_, pd.DataFrame)
    pd.testing.assert_frame_equal(table, before)


def test_every_pandas_type_is_taken():
    n_rows, rng = 60, np.random.default_rng(0)
    days, steps = pd.date_range("2024-01-01", periods=n_rows), ["tall", "grande", "venti"]
    expected = {
        7: (rng.normal(size=n_rows).astype("f2"), "number"),
        "nullable": (pd.array([None, *rng.integers(9, size=n_rows - 1)], "Int64"), "number"),
        "flag": (pd.array([None, True, False] * 20, "boolean"), "category"),
        "decimal": ([decimal.Decimal(n % 7) / 4 for n in range(n_rows)], "number"),
        "mixed": ([1, "a", None, 2.5] * 15, "category"),
        "cup": (pd.Categorical(rng.choice(steps, n_rows), steps, ordered=True), "ordered"),
        "bins": (pd.cut(rng.random(n_rows), 4), "ordered"),
        "wait": (pd.to_timedelta(rng.random(n_rows), "h"), "number"),
        "zoned": (days.tz_localize("Asia/Kolkata"), "describe"),
        "period": (days.to_period("M"), "describe"),
        "date": (days.date, "describe"),
        "time": ([datetime.time(n % 24) for n in range(n_rows)], "describe"),
        "lists": ([[n] for n in range(n_rows)], "describe"),
        "nothing": ([None] * n_rows, "describe"),
    }
    table = pd.DataFrame({name: cells for name, (cells, _) in expected.items()})
    model = TableKMeans(2, column_weights={7: 2}, random_state=0).fit(table)
    roles = {name: about["role"] for name, about in model.columns_.items()}
    assert roles == {str(name): role for name, (_, role) in expected.items()}
    assert "tall < grande < venti" in model.columns_["cup"]["treatment"]
    assert_array_equal([model.predict(table[n : n + 1])[0] for n in range(8)], model.labels_[:8])


def test_new_rows_come_raw_and_in_any_order(model):
    new = PANDAS[["plan", "spending", "income"]].assign(extra=1, plan=PANDAS.plan.str.upper())
    assert_array_equal(model.predict(new), model.labels_)
    assert model.predict(FRAME.clear()).shape == (0,)
    with pytest.warns(UserWarning, match="'plan': 'gold' is not among .* missing in 300 rows"):
        unseen = model.predict(new.assign(plan="gold"))
    assert_array_equal(unseen, model.predict(new.assign(plan=None)))
    with pytest.warns(UserWarning, match="1 row left unlabelled"):
        assert model.predict({"plan": [None], "spending": [np.inf], "income": [None]}) == [-1]
    with pytest.raises(ValueError, match="no column 'spending', which the model needs"):
        model.predict(FRAME.drop("spending"))


@pytest.mark.parametrize("table", [FRAME, PANDAS], ids=["polars", "pandas"])
def test_pipelines(table):
    pipeline = make_pipeline(TableKMeans(3, roles={"year": "id"}), LogisticRegression())
    assert clone(pipeline).fit(table, GROUPS).score(table, GROUPS) > 0.97
    distances = TableKMeans(3).set_output(transform="pandas").fit_transform(table)
    assert list(distances) == ["tablekmeans0", "tablekmeans1", "tablekmeans2"]


def test_a_pickle_names_nothing_private(model):
    data = pickle.dumps(model)
    assert b"centroidal._" not in data
    copy = pickle.loads(data)
    assert_array_equal(copy.transform(FRAME), model.transform(FRAME))
    assert copy.worst_rows_.drop("name").equals(model.worst_rows_.drop("name"))
    assert b"C00" not in data


def test_a_model_file_keeps_all_but_the_rows(model, tmp_path):
    centroidal.save(model, path := tmp_path / "model.json")
    loaded = centroidal.load(path)
    assert json.loads(path.read_text())["version"] == 4
    assert "C00" not in path.read_text()
    assert_array_equal(loaded.transform(FRAME), model.transform(FRAME))
    assert loaded.get_params() == model.get_params()
    assert (loaded.columns_, loaded.cluster_names_) == (model.columns_, model.cluster_names_)
    assert loaded.profile_.equals(model.profile_)
    assert loaded._table_fit(FRAME).description.rules == model._table_fit(FRAME).description.rules
    assert not hasattr(loaded, "typical_rows_")


def test_one_seed_gives_the_same_bits_on_any_threads(model):
    def centers(n_threads):
        return TableKMeans(n_threads=n_threads, random_state=0).fit(FRAME).cluster_centers_

    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(centers, [1, 3]):
            assert_array_equal(found, model.cluster_centers_)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_is_refused_and_does_not_hang(model):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        result = pool.apply_async(model.predict, [np.zeros((1, 1))])
        with pytest.raises(RuntimeError, match="spawn"):
            result.get(timeout=60)


def test_units_change_no_label():
    frame = FRAME.with_columns(spending=(pl.col("spending") / 20).exp())
    other = frame.with_columns(pl.col("income") * 1e-9 - 5, pl.col("spending") * 1e12 - 3e13)
    first, second = (TableKMeans(5, random_state=0).fit(table) for table in (frame, other))
    assert "log scale" in first.columns_["spending"]["treatment"]
    assert_array_equal(first.labels_, second.labels_)


@pytest.mark.parametrize("stop", [{"max_time": 0}, {"callback": lambda _: True}])
def test_a_stopped_fit_is_whole(stop):
    model = TableKMeans(random_state=0, **stop).fit(FRAME)
    assert_array_equal(model.predict(FRAME), model.labels_)
    assert len(set(model.labels_)) == model.n_clusters_
    assert max(model.scores_) < 12
    assert np.isnan(model.stability_)


def test_a_share_that_cannot_be_kept_is_a_warning():
    with pytest.warns(ConvergenceWarning, match="no split into 4 clusters .* 0.3 of the rows"):
        assert TableKMeans(4, min_share=0.3).fit(FRAME).n_clusters_ == 4


@pytest.mark.parametrize(
    "wrong", [{"min_share": 2}, {"roles": ["income"]}, {"exclude": "wage"}, {"n_clusters": 301}]
)
def test_a_failed_fit_leaves_the_old_one_whole(model, wrong):
    model = pickle.loads(pickle.dumps(model)).set_params(**wrong)
    with pytest.raises(ValueError, match=r"min_share|roles|wage|301"):
        model.fit(FRAME)
    assert_array_equal(model.predict(FRAME), model.labels_)


def test_an_unfitted_model_says_so():
    with pytest.raises(NotFittedError):
        TableKMeans().predict(FRAME)
