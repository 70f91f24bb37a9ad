"""The exported SQL gives `predict`'s labels in real databases."""

import warnings
from functools import cache

import numpy as np
import polars as pl
import pytest
import sqlglot
from numpy.testing import assert_array_equal
from sqlglot.optimizer.scope import traverse_scope

import centroidal
from centroidal import BalancedKMeans, KMeans, TableKMeans
from centroidal._cli.main import main
from tests.data import DATA
from tests.models.databases import ERRORS, TABLE, Database, quoted
from tests.tables.frames import blank, customers

# Series, a log of products, and texts.
BEYOND_SQL = ["weekly-sales.csv", "eurostat.tsv", "stock-moves.csv", "groceries.csv"]
BEYOND_SQL += ["restaurant-reviews.tsv"]
PUBLIC = sorted((DATA / "tables").glob("*"))


@pytest.fixture
def labels_in(database):
    return database.labels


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
    "path", [path for path in PUBLIC if path.name not in BEYOND_SQL], ids=lambda path: path.name
)
def test_public_tables(database, path):
    model, frame = public_fit(path)
    frame = pl.DataFrame([frame[name] for name in model._fitted.preparation.inputs])
    if database.dialect == "postgres" and max(len(name.encode()) for name in frame.columns) > 63:
        short = {name: f"c{at}" for at, name in enumerate(frame.columns)}  # PostgreSQL cuts names
        model = TableKMeans(4, random_state=0).fit(frame := frame.rename(short))
    for types in None, "csv":
        assert_array_equal(database.labels(model, frame, types), model.labels_[:200])


@pytest.mark.parametrize(
    "dialect", ["postgres", "duckdb", "sqlite", "bigquery", "snowflake", "spark", "tsql"]
)
@pytest.mark.parametrize("options", [[], ["--rules"]])
def test_every_dialect_parses_and_has_no_correlated_subquery(dialect, options, tmp_path, capsys):
    centroidal.save(TableKMeans(3).fit(awkward_table()), path := str(tmp_path / "m.json"))
    assert main(["export", path, "--sql", dialect, "--table", "shop.t", *options]) == 0
    (query,) = sqlglot.parse(capsys.readouterr().out, dialect)
    names = {column.name for column in query.find_all(sqlglot.exp.Column)}
    assert options or "a'b\"; -- %s" in names
    assert not any(own.find(sqlglot.exp.Select) for own in query.selects)
    if dialect != "tsql":  # which has CROSS APPLY
        for scope in traverse_scope(query):
            assert {column.table for column in scope.columns} <= {"", *scope.sources}


def test_sql_server_gets_unicode_literals():
    frame = customers()[0].with_columns(pl.col("plan").replace("basic", "Москва"))
    query = TableKMeans(3).fit(frame).to_sql("t", dialect="tsql")
    assert query.count("'москва'") == query.count("N'москва'") > 0
    assert query.count("VARCHAR") == query.count("NVARCHAR") > 0


def test_a_query_keeps_within_its_dialects_length(rng):
    model = KMeans.from_centers(rng.normal(size=(18, 384)))
    assert len(model.to_sql("t", dialect="bigquery")) < 1_000_000
    with pytest.raises(ValueError, match=r"too large for SQL in BigQuery.* limit is 1,024,000"):
        KMeans.from_centers(rng.normal(size=(50, 400))).to_sql("t", dialect="bigquery")


@pytest.mark.parametrize(("k", "width"), [(18, 384), (1000, 2)])
def test_a_large_model(labels_in, rng, k, width):
    model, rows = KMeans.from_centers(rng.normal(size=(k, width))), rng.normal(size=(20, width))
    frame = pl.DataFrame(rows, [f"x{at}" for at in range(width)])
    assert_array_equal(labels_in(model, frame), model.predict(rows))


def test_sqlite_joins_by_an_index(tmp_path):
    database, frame = Database("sqlite", tmp_path), awkward_table()
    database.load(frame)
    query = TableKMeans(3, random_state=0).fit(frame).to_sql(TABLE, dialect="sqlite")
    assert "USING AUTOMATIC" in database.execute(f"EXPLAIN QUERY PLAN {query}").fetchall()[-1][-1]


def test_a_view_with_equal_rows(database):
    frame = customers()[0]
    model = TableKMeans(3, random_state=0).fit(frame)
    database.load(frame)
    rows = f"SELECT income, spending, plan FROM {quoted(TABLE)}"
    database.execute(f"CREATE TEMPORARY VIEW twice AS {rows} UNION ALL {rows}")
    query = model.to_sql("twice", dialect=database.dialect)
    counts = database.execute(f"SELECT COUNT(*) FROM ({query}) AS q GROUP BY cluster").fetchall()
    assert sorted(count for (count,) in counts) == sorted(2 * np.bincount(model.labels_))


@pytest.mark.parametrize("command", ["analyze", "fit"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_table_that_has_a_cluster_already(database, tmp_path, capsys, command, suffix):
    frame = customers()[0].with_columns(cluster=np.arange(300) % 7)
    getattr(frame, f"write_{suffix}")(source := tmp_path / f"t.{suffix}")
    model, out = str(tmp_path / "m.json"), str(tmp_path / "out.csv")
    assert main([command, str(source), "-k", "3", "--model", model, "-o", out]) == 0
    database.load(frame)
    for options, name in ([], "cluster_2"), (["--column", "a b"], '"a b"'):
        capsys.readouterr()
        assert main(["export", model, "--sql", database.dialect, "--table", TABLE, *options]) == 0
        query = capsys.readouterr().out.strip().removesuffix(";")
        found = database.execute(f"SELECT {name} FROM ({query}) AS q ORDER BY row_number")
        assert [row[0] for row in found.fetchall()] == pl.read_csv(out)["cluster_2"].to_list()
    assert main(["export", model, "--sql", "duckdb", "--column", "Income"]) == 2
    assert "give the result another name" in capsys.readouterr().err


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
    with pytest.raises(ERRORS, match=r"column spend holds text.*\$1,000"):
        labels_in(TableKMeans(2).fit(frame), frame)
