"""`centroidal.read_table` reads as the command does, and gives each column its real type."""

import datetime as dt
import re

import numpy as np
import polars as pl
import pytest

import centroidal

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return centroidal.read_table(tmp_path / "t.csv", **options)

    return read


def test_a_spreadsheets_export(read):
    text = "Sales;;;;;;\nnr;town;since;paid;n;pet;ok;\n"
    text += "0001; Kö ;31.01.2024;1.234,50 €;3;None;TRUE;\n;;;;;;;\n"
    text += "0002;n/a;01.02.2024;..;4;cat;false;\nTotal;;;1.234,50 €;7;;;\n"
    with pytest.warns(UserWarning) as caught:
        table = read(text)
    assert table.rows() == [
        ("0001", "Kö", dt.date(2024, 1, 31), 1234.5, 3, "None", True),
        ("0002", None, dt.date(2024, 2, 1), None, 4, "cat", False),
    ]
    assert table.schema["n"] == pl.Int64
    notices = " ".join(str(warning.message) for warning in caught)
    assert re.search("skip_rows.*'Total'.*'..' at line 5", notices)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("a", ["2024-01-31", ""], [dt.date(2024, 1, 31), None]),
        ("a", ["1/2/24", "1/31/24"], [dt.date(2024, 1, 2), dt.date(2024, 1, 31)]),
        ("a", ["31 Jan 2024"], [dt.date(2024, 1, 31)]),
        ("a", ["12/31/2010 8:26"], [dt.datetime(2010, 12, 31, 8, 26)]),
        ("a", ["2024-01-01T10:00:00+05:30"], [dt.datetime(2024, 1, 1, 4, 30, tzinfo=dt.UTC)]),
        ("a", ["08:30"], [dt.time(8, 30)]),
        ("a", ["2024-01-31", "soon"], ["2024-01-31", "soon"]),
        ("joined", ["45000", "45001"], [dt.date(2023, 3, 15), dt.date(2023, 3, 16)]),
        ("order date", ["45000.25"], [dt.datetime(2023, 3, 15, 6)]),
        ("date", ["20240131"], [dt.date(2024, 1, 31)]),
        ("a", ["9007199254740993", "1"], [9007199254740993, 1]),
        ("InvoiceNo", ["500100", "C500102", "500103b"], ["500100", "C500102", "500103b"]),
        ("country", ["DE", "NA", ""], ["DE", "NA", None]),
        ("a", ["Zoe\u0308", "Zoë"], ["Zoë", "Zoë"]),
        ("^a$", ["p", "?"], ["p", None]),
        ("^a$", ["1.5", "NA"], [1.5, None]),
    ],
)
def test_column_types(read, name, cells, expected):
    table = read(f"v,{name}\n" + "".join(f"0.5,{cell}\n" for cell in cells), separator=",")
    assert (table.columns, table[name].to_list()) == (["v", name], expected)


def test_doubts_are_warnings(read):
    with pytest.warns(UserWarning, match="'01/02/2024'.*month first"):
        assert read("a,b\n01/02/2024,1\n")["a"][0] == dt.date(2024, 1, 2)
    with pytest.warns(UserWarning, match=r"line 3 \('oops'\); counted as missing"):
        assert read("a,b\n1,2\noops,3\n4,5\n")["a"].to_list() == [1, None, 4]
    with pytest.warns(UserWarning, match='use decimal=","'):
        read("7,5\n2,25\n")


def test_overrides(read):
    assert read("7,5\n2,25\n", decimal=",").rows() == [(7.5,), (2.25,)]
    with pytest.warns(UserWarning, match="skipped 1 row"):
        assert read("9\n1:2\n3:4\n", separator=":", skip_rows=1, header=True).columns == ["1", "2"]
    with pytest.raises(ValueError, match=r"^separator takes one"):
        read("1,2\n", separator="ab")


def test_sheets_and_arrays(tmp_path):
    pl.DataFrame({"x": [1.5, 2]}).write_excel(tmp_path / "t.xlsx")
    assert centroidal.read_table(tmp_path / "t.xlsx", sheet=1).rows() == [(1.5,), (2,)]
    np.save(tmp_path / "t.npy", [[1, np.nan]])
    assert centroidal.read_table(str(tmp_path / "t.npy")).rows() == [(1, None)]


def test_a_folder_is_one_table(tmp_path):
    (tmp_path / "1.csv").write_text("x,y\n1,\n")
    (tmp_path / "2.csv").write_text("x,y\n2.5,3\n")
    assert centroidal.read_table(tmp_path).rows() == [(1, None), (2.5, 3)]
    (tmp_path / "3.csv").write_text("x,z\n2.5,3\n")
    with pytest.raises(ValueError, match=r"3\.csv: its columns differ"):
        centroidal.read_table(tmp_path)
