"""The exported SQL gives `predict`'s labels in real databases."""

import os
import sqlite3
import warnings
from functools import cache

import duckdb
import numpy as np
import polars as pl
import psycopg
import pytest
import sqlglot
from numpy.testing import assert_array_equal

import centroidal
from centroidal import BalancedKMeans, KMeans, TableKMeans
from centroidal._cli.main import main
from tests.data import DATA
from tests.tables.frames import blank, customers

TABLE = """t"; DROP TABLE t; --"""
SERIES = "weekly-sales.csv", "eurostat.tsv"
PUBLIC = sorted((DATA / "tables").glob("*"))


@pytest.fixture(params=["sqlite", "duckdb", "postgres"])
def labels_in(request):
    """Return a function that loads a frame, and labels it with a model's SQL."""
    if request.param == "postgres" and "CENTROIDAL_POSTGRES" not in os.environ:
        pytest.skip("set CENTROIDAL_POSTGRES to the connection string of a PostgreSQL server")
    connect = {"sqlite": sqlite3.connect, "duckdb": duckdb.connect, "postgres": psycopg.connect}
    database = connect[request.param](
        os.environ["CENTROIDAL_POSTGRES"] if request.param == "postgres" else ":memory:"
    )

    def quoted(name):
        return '"' + name.replace('"', '""') + '"'

    def literal(value):
        return (
            "NULL"
            if value is None
            else "'" + value.replace("'", "''") + "'"
            if isinstance(value, str)
            else repr(value)
        )

    def run(model, frame, **options):
        frame = frame.with_columns(row_number=np.arange(frame.height))
        kinds = [
            "BOOLEAN"
            if kind == pl.Boolean
            else "BIGINT"
            if kind.is_integer()
            else "DOUBLE PRECISION"
            if kind.is_float()
            else "TEXT"
            for kind in frame.dtypes
        ]
        columns = ", ".join(
            f"{quoted(name)} {kind}" for name, kind in zip(frame.columns, kinds, strict=True)
        )
        database.execute(f"CREATE TEMPORARY TABLE {quoted(TABLE)} ({columns})")
        rows = ", ".join(f"({', '.join(map(literal, row))})" for row in frame.rows())
        database.execute(f"INSERT INTO {quoted(TABLE)} VALUES {rows}")
        found = database.execute(model.to_sql(TABLE, dialect=request.param, **options)).fetchall()
        database.execute(f"DROP TABLE {quoted(TABLE)}")
        assert len(found[0]) == frame.width + 1
        return np.array(
            [-1 if row[-1] is None else row[-1] for row in sorted(found, key=lambda row: row[-2])]
        )

    yield run
    database.close()


def awkward_table():
    frame, groups = customers()
    rng = np.random.default_rng(0)
    words = np.array(["it's; --", 'a "b" /* c', "Ünï\\code"])
    frame = blank(frame, "income", rng.random(300) < 0.1).with_columns(
        pl.Series("a'b\"; -- %s", words[groups]),
        amount=np.exp(rng.normal(groups)).round(2),
        member=groups == 1,
        rating=np.where(rng.random(300) < 0.1, 99, 1 + groups + rng.integers(2, size=300)),
        buys=np.array(["tea; jam", "tea", "beer", "jam;beer", "jam"])[
            groups + rng.integers(3, size=300)
        ],
        lat=rng.normal(40 + groups),
        lon=rng.normal(size=300),
    )
    return frame.with_columns(
        box1=pl.when("member").then(pl.lit("x")),
        box2=pl.when(pl.col("amount") > 2).then(pl.lit("y")),
    )


@pytest.mark.filterwarnings("ignore:column|.*unlabelled")
def test_a_table_with_awkward_names_and_cells(labels_in):
    frame = awkward_table()
    model = TableKMeans(5, missing_values={"rating": [99]}, random_state=0).fit(frame)
    new = pl.concat(
        [
            frame,
            frame[:20].with_columns(plan=pl.lit("gold")),
            frame[:20].with_columns(pl.col("plan").str.to_uppercase(), income=1e9),
            frame.clear(1),
        ]
    )
    assert_array_equal(labels_in(model, new), model.predict(new))
    share = (labels_in(model, frame, rules=True) == model.labels_).mean()
    assert share == pytest.approx(model.rule_accuracy_)
    assert f"{share:.1%}" in model.to_sql("t", rules=True).splitlines()[0]


@pytest.mark.parametrize(
    "model", [KMeans(130), KMeans(1), KMeans(4, metric="cosine"), BalancedKMeans(4)]
)
def test_models_of_numbers(labels_in, model):
    frame = customers()[0]["income", "spending"]
    assert_array_equal(labels_in(model.fit(frame), frame), model.predict(frame))


@cache
def public_fit(path):
    with warnings.catch_warnings(action="ignore"):
        frame = centroidal.read_table(path)[:1500]
        model = TableKMeans(4, random_state=0).fit(frame)
    return model, frame[:200]


@pytest.mark.skipif(not PUBLIC, reason="the public tables are absent; see CENTROIDAL_DATA")
@pytest.mark.parametrize(
    "path", [path for path in PUBLIC if path.name not in SERIES], ids=lambda path: path.name
)
def test_public_tables(labels_in, path):
    model, frame = public_fit(path)
    frame = pl.DataFrame([frame[name] for name in model._fitted.preparation.inputs])
    if (
        max(len(name.encode()) for name in frame.columns) > 63
        and "CENTROIDAL_POSTGRES" in os.environ
    ):
        short = {name: f"c{at}" for at, name in enumerate(frame.columns)}  # PostgreSQL cuts names
        model = TableKMeans(4, random_state=0).fit(frame := frame.rename(short))
    assert_array_equal(labels_in(model, frame), model.labels_[:200])


@pytest.mark.parametrize("dialect", ["bigquery", "snowflake", "spark", "tsql"])
def test_other_dialects_parse(dialect, tmp_path, capsys):
    centroidal.save(TableKMeans(3).fit(awkward_table()), tmp_path / "m.json")
    assert main(["export", str(tmp_path / "m.json"), "--sql", dialect, "--table", "shop.t"]) == 0
    (query,) = sqlglot.parse(capsys.readouterr().out, dialect)
    assert "a'b\"; -- %s" in {column.name for column in query.find_all(sqlglot.exp.Column)}


def test_what_sql_cannot_hold_is_refused(rng):
    with pytest.raises(ValueError, match="too large for SQL"):
        KMeans.from_centers(rng.normal(size=(100, 384))).to_sql("t")
    with pytest.raises(ValueError, match="cannot express the vector 'v'"):
        TableKMeans(2).fit(pl.DataFrame({"v": rng.normal(size=(50, 8))})).to_sql("t")
    with pytest.raises(ValueError, match="cannot express the series"):
        TableKMeans(2).fit(pl.DataFrame({f"week {n}": rng.random(50) for n in range(9)})).to_sql(
            "t"
        )


def test_numbers_that_the_database_holds_as_text(labels_in):
    frame = customers()[0]
    model = TableKMeans(3, random_state=0).fit(frame)
    cells = [
        ["?", " ", "NA"][row % 3] if row % 5 == 0 else str(x)
        for row, x in enumerate(frame["income"])
    ]
    frame = frame.with_columns(income=pl.Series(cells))
    assert_array_equal(labels_in(model, frame), model.predict(frame))


def test_amounts_that_the_database_holds_as_text_are_an_error_there(labels_in):
    frame = pl.DataFrame({"spend": [f"${n % 2 * 5 + 1},{n:03}" for n in range(40)]})
    with pytest.raises((sqlite3.Error, duckdb.Error, psycopg.Error), match=r"holds text|\$1,000"):
        labels_in(TableKMeans(2).fit(frame), frame)
