"""A table's model as others meet it: in a cross table, a notebook, charts and a warehouse."""

import pickle
import re
from dataclasses import dataclass, replace
from pathlib import Path

import nbformat
import numpy as np
import polars as pl
import pytest
import sqlglot
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from nbclient import NotebookClient
from numpy.testing import assert_allclose, assert_array_equal

import centroidal
from centroidal import TableKMeans, plot
from centroidal._cli.main import main
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.features.encoders.base import ENCODERS, Encoded, Encoder
from tests.cli.raw_tables.test_defaults import shared
from tests.models.databases import DIALECTS, TABLE, Database

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MARKUP = "<img src=x> $a$"
GROUPS = np.arange(300) % 3


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    plans = np.where(rng.random(300) < 0.8, np.array(["a", MARKUP, "c"])[GROUPS], "d")
    left = np.where(rng.random(300) < 0.1 + 0.3 * GROUPS, "yes", "no")
    return pl.DataFrame({"spend": rng.normal(9 * GROUPS), "plan": plans, "left": left})


@pytest.fixture(scope="module")
def model(table):
    return TableKMeans(3, outcomes=["left"], random_state=0).fit(table)


def test_the_cross_table_has_the_rows_own_figures(model, table):
    named = model.rename({0: "one", 1: "two", 2: "one"})
    found = {row[0]: row[1:] for row in pickle.loads(pickle.dumps(named)).crosstab().rows()}
    assert named.crosstab().columns == ["variable", "one", "two", "all rows"]
    parts = table.filter(model.labels_ != 1), table.filter(model.labels_ == 1), table
    assert found["rows"] == tuple(map(len, parts))
    assert_allclose(found["spend"], [part["spend"].mean() for part in parts])
    assert_allclose(found["left: yes"], [(part["left"] == "yes").mean() for part in parts])


def test_the_summary_states_the_outcome_under_a_title(model, table):
    page = centroidal.report(model, table, title=MARKUP)
    shares = table.group_by(pl.Series(model.labels_)).agg((pl.col("left") == "yes").mean())["left"]
    assert f"{shares.max():.0%}, against {(table['left'] == 'yes').mean():.0%} overall" in page
    assert "<h1>&lt;img src=x&gt; $a$</h1>" in page


def test_users_text_stays_text_in_a_notebook_and_in_charts(model, table):
    named = model.rename({0: MARKUP})
    for html in (
        named._repr_mimebundle_()["text/html"],
        centroidal.report(named, table)._repr_html_(),
    ):
        assert "<img" not in html
    assert "<span>$</span>a" in named._repr_html_()
    assert "n_clusters" in TableKMeans(4)._repr_mimebundle_()["text/html"]
    for draw in plot.sizes, plot.profiles, plot.outcomes:
        ax = draw(named, ax=Figure().subplots())
        ax.figure.draw_without_rendering()
        labels = [*ax.get_xticklabels(), *ax.get_yticklabels()]
        assert {label.get_parse_math() for label in labels if "$a$" in label.get_text()} == {False}
    bars = plot.sizes(model, ax=Figure().subplots()).patches
    assert_allclose([bar.get_width() for bar in bars], np.bincount(model.labels_) / 300)


def test_names_use_the_files_own_words():
    model = TableKMeans(2, random_state=0).fit(centroidal.read_table(shared("wellbeing.sav")))
    assert "tpstress" in model.columns_
    assert "Total perceived stress" in model.crosstab()["variable"]
    model = TableKMeans(2, random_state=0).fit(centroidal.read_table(shared("social-media.csv")))
    assert {"easily distracted", "bothered by worries", "age"} <= set(model.roles_["label"])


def test_the_question_row_of_an_export_labels_its_columns(tmp_path, capsys):
    lines = [f"{1 + 3 * (at % 2) + at % 3 // 2},{at % 5 + 1}" for at in range(60)]
    top = ["Q1,Q2", "How satisfied are you with the price?,How often do you cook at home?"]
    (tmp_path / "t.csv").write_text("\n".join([*top, *lines]))
    assert main(["analyze", str(tmp_path / "t.csv"), "--report", str(tmp_path / "r.html")]) == 0
    assert "satisfied with the price" in capsys.readouterr().out
    assert "How often do you cook at home?" in (tmp_path / "r.html").read_text("utf-8")


def test_a_new_kind_of_column_is_one_class(monkeypatch, tmp_path):
    monkeypatch.setitem(ENCODERS, "angle", None)

    @dataclass(frozen=True)
    class Angle(Encoder):
        roles = ("angle",)
        radius: float = 1.0

        @classmethod
        def fit(cls, name, columns, frame, weights):
            return cls(name)

        @property
        def features(self):
            return [f"{self.name} (x)", f"{self.name} (y)"]

        def _point(self, degrees):
            return [self.radius * turn(np.radians(degrees)) for turn in (np.cos, np.sin)]

        def encode(self, frame):
            point = self._point(number_values(cells_of(frame, self.name)))
            return Encoded(np.column_stack(point), np.zeros(frame.height, bool))

        def sql(self, cells):
            return self._point(cells.numbers(self.name))

        def weighted(self, factor):
            return replace(self, radius=self.radius * factor)

        def treatment(self, frame):
            return ["a point on a circle"]

    frame = pl.DataFrame({"wind": (120 * GROUPS + 9 * np.cos(np.arange(300))) % 360})
    centroidal.save(TableKMeans(3, roles={"wind": "angle"}).fit(frame), tmp_path / "m.json")
    loaded = centroidal.load(tmp_path / "m.json")
    labels = loaded.predict(frame)
    assert_array_equal(labels, np.tile(labels[:3], 100))
    assert "a point on a circle" in centroidal.report(loaded, frame)
    assert_array_equal(Database("duckdb", tmp_path).labels(loaded, frame), labels)


def assert_the_query_labels_each_key(dialect, path, key, folder, types=None):
    saved, out = str(folder / "m.json"), str(folder / "out.csv")
    assert main(["analyze", str(path), "--per", key, "-k", "4", "--model", saved]) == 0
    assert main(["predict", saved, str(path), "-o", out]) == 0
    expected = pl.read_csv(out, infer_schema=False).select(key, "cluster").rows()
    database, model = Database(dialect, folder), centroidal.load(saved)
    database.load(pl.read_csv(path, encoding="utf8-lossy", infer_schema_length=None), types)
    if dialect == "postgres":
        database.execute("SET jit = off")
    found = database.execute(model.to_sql(TABLE, dialect=dialect)).fetchall()
    assert sorted((str(own), str(label)) for own, label in found) == sorted(expected)
    return model


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    ("name", "key"), [("superstore.csv", "Customer ID"), ("groceries.csv", "Member_number")]
)
def test_real_logs_in_sql(dialect, name, key, tmp_path):
    model = assert_the_query_labels_each_key(dialect, shared(name), key, tmp_path)
    for other in ("bigquery", "snowflake", "spark", "tsql") if dialect == "sqlite" else ():
        assert (
            sqlglot.parse_one(model.to_sql("log", dialect=other), other).selects[1].alias
            == "cluster"
        )


@pytest.mark.parametrize("dialect", DIALECTS)
@settings(max_examples=5, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    seed=st.integers(0, 10**6),
    form=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%-m/%-d/%y %H:%M"]),
    types=st.sampled_from([None, "csv"]),
)
def test_generated_logs_in_sql(dialect, seed, form, types, tmp_path):
    rng = np.random.default_rng(seed)
    orders = rng.integers(150, size=400)
    keys, days = orders % 40, pl.Series(np.datetime64("2023-12-01") + 7 * orders % 400)
    dates = (
        days.cast(pl.Datetime)
        .dt.strftime(form)
        .scatter([5, 9], [None, re.sub("[1-9]", "0", "2020-01-01")])
    )
    log = {
        "who": pl.Series([f"k{key}" for key in keys]).scatter(3, None),
        "order_id": 1000 + orders,
        "when": dates.scatter(7, "9999-12-31") if form == "%Y-%m-%d" else dates,
        "order_total": rng.gamma(2, 30, 150).round(2)[orders],
        "quantity": pl.Series(rng.integers(1, 9, 400)).scatter(11, None),
        "channel": pl.Series(rng.choice(["web", "Store", "phone"], 400)).scatter(13, None),
        "tier": rng.choice(["gold", "basic"], 40)[keys],
    }
    pl.DataFrame(log).write_csv(tmp_path / "log.csv")
    assert_the_query_labels_each_key(dialect, tmp_path / "log.csv", "who", tmp_path, types)


def test_the_example_notebook_runs_in_a_kernel(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    folder = Path(__file__).parents[2] / "examples"
    notebook = nbformat.read(folder / "segments.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600).execute(cwd=folder)
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) == 3
    pages = [data["text/html"] for data in shown if "text/html" in data]
    assert "segments of 1,200 rows" in pages[1]
    assert all("Regulars" in page for page in pages[2:])
