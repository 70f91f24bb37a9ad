"""A cell means the same in a file, a pandas frame and a polars frame."""

import datetime as dt
import json
from dataclasses import dataclass, replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import centroidal
from centroidal import KMeans, TableKMeans
from centroidal._cli.main import main
from centroidal._engine.data.run import Run
from centroidal._tables.features.encoders.base import ENCODERS, Encoded, Encoder
from centroidal._tables.features.preparation import Preparation
from centroidal._tables.fit.driver import fit_table
from centroidal._tables.fit.records import TableSettings

N = 60
GROUPS = np.arange(N) % 2
SIZE = (10 * GROUPS + np.sin(np.arange(N))).round(3)
ARRAY = np.column_stack([SIZE, np.cos(np.arange(N))])


def fitted(table, **options):
    return TableKMeans(2, random_state=0, **options).fit(table)


def with_size(cells):
    return pd.DataFrame({"size": SIZE, "other": cells})


def roles(model):
    return {name: about["role"] for name, about in model.columns_.items()}


def by_the_command(frame, folder):
    frame.to_csv(folder / "table.csv", index=False)
    options = ["-k", "2", "--model", folder / "model.json", "-o", folder / "out.csv"]
    assert main(["analyze", *map(str, [folder / "table.csv", *options])]) == 0
    return centroidal.load(folder / "model.json"), pl.read_csv(
        folder / "out.csv", infer_schema=False
    )["cluster"].cast(int).fill_null(-1)


def test_declared_categories_of_codes_are_a_category():
    frame = with_size(pd.Categorical(np.arange(N) % 6 + 1))
    assert roles(fitted(frame))["other"] == "category"


def test_losses_are_numbers():
    model = fitted(with_size(["$12", "-$5", "(1,200)"] * 20))
    assert roles(model)["other"] == "number"
    assert model.profile_["other (mean)"] @ model.profile_["share"] == pytest.approx(
        (12 - 5 - 1200) / 3
    )


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        (["NA", "DE", "FR"], {"NA", "DE", "FR"}),
        (["NA", "north", "south"], {"north", "south"}),
        (["-", "north", "south"], {"north", "south"}),
        (["None", "north", "south"], {"None", "north", "south"}),
        (["app", "ａｐｐ", "web"], {"app", "web"}),
    ],
)
def test_levels_are_the_same_in_a_frame_and_a_file(cells, levels, tmp_path):
    frame = with_size(cells * 20)
    for model in fitted(frame), by_the_command(frame, tmp_path)[0]:
        assert set(model.prepared_features_[1:]) == {f"other = {level}" for level in levels}


def test_namibia_alone_in_a_batch_is_still_a_country():
    frame = with_size(["NA", "DE", "FR"] * 20)
    model = fitted(frame)
    assert_array_equal(model.transform(frame[:1]), model.transform(frame)[:1])


def test_an_open_band_among_numbers_is_a_step():
    assert roles(fitted(with_size([*"1234123412", "5+", "3"] * 5)))["other"] == "ordered"


def test_an_arrow_backed_duration_is_a_number():
    durations = pd.array(
        [dt.timedelta(minutes=n) for n in range(N - 1)] + [None], pd.ArrowDtype(pa.duration("s"))
    )
    assert roles(fitted(with_size(durations)))["other"] == "number"


def test_periods_are_dates(tmp_path):
    frame = with_size(pd.period_range("2020-01", periods=N, freq="M"))
    frame.to_parquet(tmp_path / "period.parquet")
    for table in frame, centroidal.read_table(tmp_path / "period.parquet"):
        assert sorted(fitted(table).profile_["other (median)"]) == ["2022-05-31", "2022-07-01"]
    assert main(["analyze", str(tmp_path / "period.parquet"), "-o", str(tmp_path / "out.csv")]) == 0


@pytest.mark.parametrize(
    "table",
    [dd.from_pandas(pd.DataFrame({"size": SIZE}), 2), pd.Series(SIZE), pl.Series("size", SIZE)],
    ids=["dask", "pandas", "polars"],
)
def test_a_dask_frame_or_a_series_is_a_table(table):
    assert_array_equal(fitted(table).predict(table) == fitted(table).labels_[1], GROUPS)


def test_unnamed_columns_are_counted():
    with pytest.raises(ValueError, match="X has 3 features, but TableKMeans is expecting 2"):
        fitted(ARRAY).predict(np.ones((4, 3)))


def test_names_and_scores_pass_through_a_pipeline():
    frame = pd.DataFrame(ARRAY, columns=["a", "b"])
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), TableKMeans(2)).fit(frame)
        assert pipeline.score(frame) == pytest.approx(-pipeline[-1].inertia_)
    assert list(pipeline.get_feature_names_out()) == ["tablekmeans0", "tablekmeans1"]


@pytest.mark.parametrize("kind", [KMeans, TableKMeans])
def test_centres_in_a_frame_are_matched_by_name(kind):
    frame = pd.DataFrame(ARRAY, columns=["a", "b"])
    model = kind(2, random_state=0).fit(frame)
    centers = pd.DataFrame(model.cluster_centers_, columns=["a", "b"])
    model.cluster_centers_ = centers[["b", "a"]]
    assert_array_equal(model.predict(frame), model.labels_)
    model.cluster_centers_ = centers.rename(columns={"a": "c"})
    with pytest.raises(ValueError, match="have the columns c, b"):
        model.predict(frame)


def test_scikit_learns_checks():
    excused = {
        "check_sample_weight_equivalence_on_dense_data": "scales are learnt without weights",
        "check_fit2d_1sample": "the message counts rows, as the command's does",
    }
    check_estimator(TableKMeans(2, random_state=0), expected_failed_checks=excused)


_CELLS = [
    ["1", "2", "3.5", "", "17"],
    ["$12", "-$5", "(1,200)", "$3.50", "n/a"],
    ["10%", "25%", "7.5%", "-"],
    ["NA", "DE", "FR", ""],
    ["red", "Red ", "green", "?", "None"],
    ["Agree", "Disagree", "Neutral", "N/A"],
    ["true", "false", ""],
    ["2024-01-31", "2023-12-01", "2024-06-15", ""],
    ["00420", "10115", "07000"],
    ["1999", "2004", "2011"],
    ["1", "2", "3", "4", "5+"],
]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(_CELLS), min_size=1, max_size=4), st.integers(0, 999))
def test_a_table_gives_the_same_roles_and_labels_in_any_form(tmp_path_factory, kinds, seed):
    rng = np.random.default_rng(seed)
    columns = {f"c{n}": rng.choice(cells, N).tolist() for n, cells in enumerate(kinds)}
    columns = {"size": SIZE.tolist()} | columns
    from_file, labels = by_the_command(pd.DataFrame(columns), tmp_path_factory.mktemp("table"))
    for frame in pd.DataFrame(columns), pl.DataFrame(columns):
        model = fitted(frame)
        assert roles(model) == roles(from_file)
        assert_array_equal(model.labels_, labels)


@pytest.mark.parametrize("command", ["fit", "analyze"])
def test_the_command_saves_what_save_does(command, tmp_path):
    frame = pd.DataFrame(ARRAY, columns=["a", "b"])
    frame.to_csv(tmp_path / "table.csv", index=False)
    main([command, str(tmp_path / "table.csv"), "-k", "2", "--model", str(tmp_path / "a.json")])
    kind = KMeans if command == "fit" else TableKMeans
    centroidal.save(kind(2, random_state=0).fit(frame), tmp_path / "b.json")
    a, b = (json.loads((tmp_path / f"{name}.json").read_text()) for name in "ab")
    assert a.pop("decimals") == {"a": ".", "b": "."}  # only a file has decimal marks
    assert (a.keys(), set(a["attributes"])) == (b.keys(), set(b["attributes"]) - {"n_features_in_"})
    assert_allclose(a["centers"], b["centers"], atol=1e-12)


def test_a_new_kind_of_variable_needs_only_its_encoder(monkeypatch):
    monkeypatch.setitem(ENCODERS, "difference", None)

    @dataclass(frozen=True)
    class Difference(Encoder):
        roles = ("difference",)
        pair: tuple[str, ...]
        factor: float = 1.0

        @classmethod
        def fit(cls, name, columns, frame, weights):
            return cls(name, tuple(column.name for column in columns))

        @property
        def columns(self):
            return self.pair

        def encode(self, frame):
            values = (frame[self.pair[1]] - frame[self.pair[0]]).to_numpy()
            return Encoded(self.factor * values[:, None], np.zeros(len(values), bool))

        def weighted(self, factor):
            return replace(self, factor=factor)

        def treatment(self, frame):
            return ["subtracted"]

    start = 1000 * np.cos(np.arange(N))
    frame = pl.DataFrame({"start": start, "end": start + SIZE})
    asked = TableSettings(2, variables={"length": ("difference", ["start", "end"])})
    found = fit_table(frame, asked, Run(0))
    assert_array_equal(found.labels == found.labels[1], GROUPS)
    assert Preparation.from_record(found.preparation.as_record(), 1) == found.preparation
