"""SPSS, Stata and SAS files keep their categories, dates and missing codes."""

import datetime as dt
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from centroidal._cli.main import main
from centroidal._io.extras import MissingExtraError
from centroidal._tables.files.options import ColumnChoice, ReadOptions
from centroidal._tables.files.reading import read_table
from centroidal._tables.files.typed import typed_frame
from tests.tables.files.conftest import relabel
from tests.tables.files.reading import read_features

DAY = dt.date(2024, 1, 31)


def test_spss_declarations(tmp_path):
    frame = {"age": [31, 99, 45, 52], "sex": [1, 2, 9, 1], "likes": [3, 1, 2, 3]}
    frame |= {"region": [4, 7, 4, 7], "pay": [1.5, 2, -8, 3], "day": [DAY] * 4}
    pyreadstat.write_sav(
        pd.DataFrame(frame),
        tmp_path / "t.sav",
        variable_value_labels={
            "age": {99: "refused"},
            "sex": {1: "man", 2: "woman", 9: "refused"},
            "likes": {1: "no", 3: "a lot"},
        },
        missing_ranges={"age": [99], "sex": [9], "pay": [{"lo": -9, "hi": -1}]},
        variable_measure={"likes": "ordinal", "region": "nominal"},
    )
    features = read_features(tmp_path / "t.sav")
    assert (features.columns, features.rows.tolist()) == (["age", "pay"], [[31, 1.5], [52, 3]])
    typed = typed_frame(features.table)
    assert typed.row(2) == (45, None, "2", "4", None, DAY)
    assert typed.dtypes[1:4] == [pl.Categorical, pl.Enum(["no", "2", "a lot"]), pl.Categorical]
    codes = read_features(tmp_path / "t.sav", choice=ColumnChoice(("likes",)))
    assert codes.rows[:, 0].tolist() == frame["likes"]
    lines = relabel(tmp_path / "t.sav", tmp_path / "o.csv").read_text().splitlines()
    assert lines[1] == "31,man,a lot,4,1.5,2024-01-31,0"


def test_stata_as_pandas_writes_it(tmp_path):
    frame = pd.DataFrame({"x": np.float32([5.1, np.nan, 2]), "kind": pd.Categorical(list("aba"))})
    frame.to_stata(tmp_path / "t.dta", write_index=False)
    assert read_features(tmp_path / "t.dta").plan.left_out == {"kind": "a category"}
    written = relabel(tmp_path / "t.dta", tmp_path / "o.csv").read_text()
    assert written == "x,kind,cluster\n5.1,a,0\n,b,\n2.0,a,0\n"


def test_one_labelled_amount_stays_a_number(tmp_path):
    labels = {"age": {89: "89 or older"}}
    frame = pd.DataFrame({"age": [31, 89, 45, "a"]})
    pyreadstat.write_dta(
        frame, tmp_path / "t.dta", variable_value_labels=labels, missing_user_values={"age": ["a"]}
    )
    features = read_features(tmp_path / "t.dta")
    assert (features.rows[:, 0].tolist(), features.n_missing_rows) == ([31, 89, 45], 1)
    assert "89 ('89 or older')" in features.notices[0]


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_por])
def test_transport_files_are_known_by_their_first_bytes(tmp_path, write):
    write(pd.DataFrame({"A": [1.5, np.nan, 7], "DAY": [DAY] * 3}), tmp_path / "t")
    assert typed_frame(read_table(tmp_path / "t")).rows() == [(1.5, DAY), (None, DAY), (7, DAY)]


def test_text_in_a_legacy_encoding(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"a": [1.5], "b": ["Zoq"]}), tmp_path / "t.xpt")
    (tmp_path / "t.xpt").write_bytes((tmp_path / "t.xpt").read_bytes().replace(b"Zoq", b"Zo\xeb"))
    with pytest.raises(ValueError, match=r"t\.xpt: its text cannot be decoded.*--encoding"):
        read_table(tmp_path / "t.xpt")
    assert read_table(tmp_path / "t.xpt", ReadOptions(encoding="cp1252")).cells["b"][0] == "Zoë"


def test_text_under_a_statistical_extension_is_text(read):
    assert read("1 2\n3 5\n", name="t.dta").rows.tolist() == [[1, 2], [3, 5]]


def test_a_stated_size_past_the_limit_is_refused(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"a": [1.5]}), tmp_path / "t.sav")
    data = bytearray((tmp_path / "t.sav").read_bytes())
    data[80:84] = (10**9).to_bytes(4, sys.byteorder)  # The number of cases.
    (tmp_path / "t.sav").write_bytes(data)
    with pytest.raises(ValueError, match="exceed the limit"):
        read_table(tmp_path / "t.sav")


def test_the_extra_is_named(tmp_path, monkeypatch):
    pyreadstat.write_sav(pd.DataFrame({"a": [1.5]}), tmp_path / "t.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(MissingExtraError, match=r"pip install pyreadstat.*\[stats\]"):
        read_table(tmp_path / "t.sav")


def test_a_file_that_crashes_the_library_gets_a_message(tmp_path):
    frame = pd.DataFrame({"a": [1.5], "b": [1.0]})
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels={"b": {1: "yes"}})
    data = bytearray((tmp_path / "t.sav").read_bytes())
    data[213] = 173  # The second variable's type becomes a string of impossible width.
    (tmp_path / "t.sav").write_bytes(data)
    with pytest.raises(ValueError, match=r"t\.sav: .*damaged"):
        read_table(tmp_path / "t.sav")


@pytest.mark.parametrize("is_declared", [False, True])
@pytest.mark.parametrize("command", ["fit", "analyze"])
def test_a_model_of_dates_or_of_their_stored_numbers_reads_declared_dates(
    tmp_path, monkeypatch, capsys, command, is_declared
):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame({"visit": 22_000.0 + np.arange(40) % 2 * 700 + np.arange(40) % 7})
    pyreadstat.write_dta(frame, "dates.dta", variable_format={"visit": "%tdnn/dd/CCYY"})
    pyreadstat.write_dta(frame, "numbers.dta")
    asked = ["--columns", "visit"] if command == "fit" else ["--role", "visit=number"]
    fitted = "dates.dta" if is_declared else "numbers.dta"
    assert main([command, fitted, "-k", "2", *asked, "--model", "m.json"]) == 0
    capsys.readouterr()
    assert main(["predict", "m.json", "dates.dta"]) == 0
    assert "".join(capsys.readouterr().out.split()) in ("01" * 20, "10" * 20)
