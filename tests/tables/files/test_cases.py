"""Small generated files, each of which stands for a kind of fault in reading."""

import datetime as dt

import polars as pl
import pytest

from tests.data import DATA
from tests.tables.files.commands import read_noted, run

CASES = [
    ("stray-quotes.tsv", 5, ["minutes", "score"], "quotation mark on line 3"),
    ("backslash-quote.csv", 4, ["price", "weight"], "escapes"),
    ("two-members.xpt", 5, ["LEN", "WID"], "2 data sets"),
    ("uncalculated-formulas.xlsx", 4, ["qty", "price"], "'total' were never calculated"),
    ("numeric-header.csv", 4, ["450", "500", "550", "600"], "looks like column names"),
    ("numbered-header.csv", 40, ["Fläche", "Einwohner", "Quote"], "skipped 2 rows"),
    ("late-leading-zeros.csv", 201, ["rain"], ""),
    ("repeated-short-codes.csv", 6, ["rain"], ""),
    ("note-under-a-category.xlsx", 12, ["weight"], "Source: farm records"),
    ("epoch-created-at.csv", 12, ["spend"], ""),
    ("end-labels.dta", 400, ["therm", "h"], ""),
    ("pandas-index.parquet", 300, ["x", "y"], ""),
    ("merged-and-hidden.xlsx", 12, ["rate", "sales"], "1 hidden row"),
    ("notes-sheet-first.xlsx", 6, ["a", "b"], "sheet 'Data'"),
    ("far-blank-cell.xlsx", 11, ["a", "b"], "sheet 'Data'"),
    ("wide-text.xls", 4, ["price €", "weight"], ""),
    ("no-mimetype.ods", 4, ["a", "b"], ""),
]


def case(name):
    if not (path := DATA.parent / "cases" / name).exists():
        pytest.skip("the shared cases are absent; see CENTROIDAL_DATA")
    return path


@pytest.mark.parametrize(("name", "n_rows", "numbers", "note"), CASES)
def test_every_way_in_reads_the_same_rows(name, n_rows, numbers, note):
    fitted, analysed = run("fit", case(name)), run("analyze", case(name))
    frame, warned = read_noted(case(name))
    assert sum(fitted["sizes"]) == sum(analysed["sizes"]) == frame.height == n_rows
    assert fitted["columns"] == numbers
    assert set(numbers) <= set(analysed["columns"])
    assert all(note in notes for notes in (fitted["notes"], analysed["notes"], warned))


@pytest.mark.parametrize("command", ["fit", "analyze"])
@pytest.mark.parametrize(
    ("name", "sizes"), [("numeric-header.csv", [2, 2]), ("epoch-created-at.csv", [6, 6])]
)
def test_sizes(command, name, sizes):
    assert run(command, case(name))["sizes"] == sizes


@pytest.mark.parametrize(
    ("name", "column"), [("pandas-index.parquet", "shop"), ("merged-and-hidden.xlsx", "helper")]
)
def test_analyze_leaves_out_an_index_or_hidden_column_unless_it_is_named(name, column):
    assert run("analyze", case(name))["roles"][column] == "id"
    assert column in run("analyze", case(name), "--role", f"{column}=number")["columns"]


def test_centres_below_escaped_quotes():
    assert sorted(run("fit", case("backslash-quote.csv"))["centers"]) == [[4, 1.5], [32, 10]]


def test_one_note_for_the_lines_above_the_header():
    assert run("fit", case("numbered-header.csv"))["notes"].count("\n") == 1


@pytest.mark.parametrize("command", ["fit", "analyze"])
@pytest.mark.parametrize(
    ("name", "column", "last"),
    [
        ("uncalculated-formulas.xlsx", "total", None),
        ("late-leading-zeros.csv", "district", "07315"),
        ("repeated-short-codes.csv", "district", "2290"),
    ],
)
def test_what_is_written(tmp_path, command, name, column, last):
    assert column not in run(command, case(name), "-o", tmp_path / "o.parquet")["columns"]
    assert pl.read_parquet(tmp_path / "o.parquet")[column][-1] == last
    assert read_noted(case(name))[0][column][-1] == last


def test_dates():
    assert read_noted(case("end-labels.dta"))[0].select("visit", "wave").row(0) == (
        dt.date(1960, 1, 1) + dt.timedelta(22292),
        dt.date(2021, 9, 1),
    )
    first = read_noted(case("epoch-created-at.csv"))[0]["created_at"][0]
    assert first == dt.datetime(1970, 1, 1) + dt.timedelta(seconds=1690652863)
    assert not {"visit", "wave"} & set(run("analyze", case("end-labels.dta"))["columns"])
