"""Columns that are not clustered come out as they went in, or one line names them."""

import datetime as dt
import json
from decimal import Decimal

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from centroidal._tables.files.batches import open_table
from centroidal._tables.files.options import ReadOptions
from tests.tables.files.conftest import relabel
from tests.tables.files.reading import read_features

LONG = "1" * 50 + ".25"
INDIA = pa.timestamp("us", "+05:30")
MOMENT = dt.datetime(2024, 1, 1, 4, 30, tzinfo=dt.UTC)
# Each column's first cell, its type, and its text in a CSV.
COLUMNS = {
    "time": (dt.time(8, 30), pa.time64("ns"), "08:30:00"),
    "duration": (dt.timedelta(hours=30), pa.duration("us"), "P1DT6H"),
    "offset": (MOMENT, INDIA, "2024-01-01T04:30:00.000000+0000"),
    "offsets": ([MOMENT], pa.list_(INDIA), '["2024-01-01T04:30:00+00:00"]'),
    "decimal": (Decimal(LONG), pa.decimal256(60, 2), LONG),
    "bytes": (b"ab", pa.large_binary(), "6162"),
    "image": ({"^b$": b"ab"}, pa.struct({"^b$": pa.large_binary()}), '{"^b$":"6162"}'),
    "images": ([{"b": b"a"}], pa.large_list(pa.struct({"b": pa.large_binary()})), '[{"b":"61"}]'),
    "map": ([(1, 2)], pa.map_(pa.int8(), pa.int8()), '[{"key":1,"value":2}]'),
    "period": (600, pa.array(pd.period_range("2020", periods=1, freq="M")).type, "2020-01"),
}
SAVE = {"parquet": pyarrow.parquet.write_table, "arrow": pyarrow.feather.write_feather}
LOAD = {"parquet": pyarrow.parquet.read_table, "arrow": pyarrow.feather.read_table}


@pytest.mark.parametrize("suffix", SAVE)
@pytest.mark.parametrize("name", COLUMNS)
def test_arrow_types(tmp_path, capfd, name, suffix):
    cell, kind, text = COLUMNS[name]
    source = tmp_path / f"t.{suffix}"
    SAVE[suffix](pa.table({"x": [1.5, 7], name: pa.array([cell, None], kind)}), source)
    assert read_features(source).columns == ["x"]
    for target in SAVE:
        column = LOAD[target](relabel(source, tmp_path / f"o.{target}"))[name]
        assert column.type == kind or "binary" in str(column.type)  # Arrow has three such types.
        assert column.to_pylist() == [cell, None]
    written = pl.read_csv(relabel(source, tmp_path / "o.csv"), infer_schema=False)
    assert written[name].to_list() == [text, None]
    first, second = map(json.loads, relabel(source, tmp_path / "o.jsonl").read_text().splitlines())
    assert first[name] is not None and second[name] is None
    in_sheet = {"time": cell, "duration": cell, "offset": "2024-01-01 04:30:00+00:00"}
    sheet = openpyxl.load_workbook(relabel(source, tmp_path / "o.xlsx")).active
    assert (sheet["B2"].value, sheet["B3"].value) == (in_sheet.get(name, text), None)
    assert capfd.readouterr().err == ""


def test_a_type_that_polars_lacks_is_read_in_batches(tmp_path):
    table = pa.table({"x": range(100), "seen": pa.array(range(100), INDIA)})
    pyarrow.parquet.write_table(table, tmp_path / "t.parquet", row_group_size=7)
    batches = open_table(tmp_path / "t.parquet", ReadOptions()).batches(20)
    assert len(batches) > 1
    assert pl.concat(batch.read().cells for batch in batches)["x"].to_list() == list(range(100))


@pytest.mark.parametrize(
    "cells",
    [
        [dt.time(8, 30), dt.time(0, 0), None],
        [dt.timedelta(hours=30), dt.timedelta(minutes=5), None],
        [dt.datetime(2024, 1, 31, 8, 30), dt.datetime(2024, 2, 1), None],
        [dt.time(8, 30), "late", dt.datetime(2024, 1, 31)],
        [dt.timedelta(hours=30), "off", 5],
    ],
)
@pytest.mark.parametrize("epoch", [dt.datetime(1899, 12, 30), dt.datetime(1904, 1, 1)])
def test_times_in_a_sheet(tmp_path, cells, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in [("x", "y", "e"), *zip([1.5, 7, 2], [3, 1, 9], cells, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(relabel(tmp_path / "t.xlsx", tmp_path / "o.xlsx")).active
    assert [cell.value for cell in sheet["C"]] == ["e", *cells]


def test_error_values_in_a_sheet_are_counted(tmp_path):
    book = openpyxl.Workbook()
    for row in [("x", "y"), (1, 2), ("#DIV/0!", 3), (4, "#REF!"), (5, 9)]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    features = read_features(tmp_path / "t.xlsx")
    assert features.rows.tolist() == [[1, 2], [5, 9]]
    assert "2 cells with a spreadsheet error" in features.notices[0]
    assert "'#DIV/0!' in A3" in features.notices[0]


def test_emoji_count_twice_against_a_cells_limit(tmp_path):
    fitting, source = "😀" * 16_383 + "a", tmp_path / "t.parquet"
    pl.DataFrame({"x": [1.5], "remark": [fitting]}).write_parquet(source)
    sheet = openpyxl.load_workbook(relabel(source, tmp_path / "o.xlsx")).active
    assert sheet["B2"].value == fitting
    pl.DataFrame({"x": [1.5], "remark": [fitting + "a"]}).write_parquet(source)
    with pytest.raises(ValueError, match="column 'remark' has a cell of more than"):
        relabel(source, tmp_path / "long.xlsx")
    assert not (tmp_path / "long.xlsx").exists()


@pytest.mark.parametrize("source", ["t.csv", "t.parquet", "t.jsonl", "t.xlsx"])
@pytest.mark.parametrize("target", ["o.csv", "o.parquet", "o.jsonl", "o.xlsx"])
def test_names_are_never_patterns(tmp_path, source, target):
    names = ["^a$", "*", "^.*$", "a"]
    frame = pd.DataFrame([[0.5, "1", "p", 4], [1.5, "n/a", "q", 5], [11, "3", "r", 9]], None, names)
    save = {
        "t.csv": lambda path: frame.to_csv(path, index=False),
        "t.parquet": frame.to_parquet,
        "t.jsonl": lambda path: frame.to_json(path, orient="records", lines=True),
        "t.xlsx": lambda path: frame.to_excel(path, index=False),
    }
    save[source](tmp_path / source)
    features = read_features(relabel(tmp_path / source, tmp_path / target))
    assert features.table.columns == [*names, "cluster"]
    assert features.columns == ["^a$", "*", "a"]
    assert features.rows.tolist() == [[0.5, 1, 4], [11, 3, 9]]
