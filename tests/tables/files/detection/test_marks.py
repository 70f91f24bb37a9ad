"""Marks of a missing value are missing, and a flagged number is a number."""

import numpy as np
import polars as pl
import pytest

from tests.tables.files.reading import read_features

MARKS = ["..", "...", "…", ":", ": c", ": @z", "NaN", "nan", "-nan", "x", "(D)", "[c]", ".a", "*"]
ERRORS = ["#DIV/0!", "#VALUE!", "#NAME?", "#REF!", "#WERT!", "#NV", "#ДЕЛ/0!", "Err:502", "####"]


@pytest.mark.parametrize("mark", MARKS + ERRORS)
@pytest.mark.parametrize("place", [0, 2])
def test_a_mark_counts_as_missing(read, mark, place):
    lines = ["A,1.5,1.6", "C,9.1,9.2", "D,9.3,9.4"]
    lines.insert(place, f"B,{mark},1.7")
    features = read("\n".join(["land,a,b", *lines, f"E,{mark},{mark}"]))
    assert features.rows.tolist() == [[1.5, 1.6], [9.1, 9.2], [9.3, 9.4]]
    assert features.n_missing_rows == 2
    counted, unlabelled = features.notices
    assert "3 cells" in counted and f"line {place + 2}, column 'a'" in counted
    assert ("spreadsheet error" in counted) == (mark in ERRORS)
    assert "2 rows" in unlabelled


def test_nan_as_numpy_writes_it_past_the_head(tmp_path):
    rows = np.random.default_rng(0).normal(size=(500, 2))
    rows[400, 1] = np.nan
    np.savetxt(tmp_path / "t.txt", rows)
    pl.DataFrame(rows).write_parquet(tmp_path / "t.parquet")
    for name in ("t.txt", "t.parquet"):
        np.testing.assert_array_equal(read_features(tmp_path / name).rows, np.delete(rows, 400, 0))


@pytest.mark.parametrize(
    "cell", ["910 p", "910p", "910 bep", "910 e", "910 E", "910*", "910 (r)", "910[1]", "910,0 p"]
)
def test_a_flagged_number_is_a_number(read, cell):
    features = read(
        f"unit,geo\\time\t2019 \t2018 \nNR,A\t10 \t11 \nNR,B\t{cell}\t{cell}\nNR,C\t7\t9"
    )
    assert features.columns == ["2019", "2018"]
    assert features.rows.tolist() == [[10, 11], [910, 910], [7, 9]]
    assert sum("2 cells with a flag" in notice for notice in features.notices) == 1


@pytest.mark.parametrize("cell", ["12k", "5 m", "3rd", "12 kg", "12 W", "inf"])
def test_other_letters_are_not_flags(read, cell):
    with pytest.raises(ValueError, match="not a number at line 3"):
        read(f"a,b\n1,2\n{cell},3\n4,5\n")


def test_marks_and_flags_can_name_columns(read):
    assert read("x,*\n1,2\n5,3\n").columns == ["x", "*"]
    assert read("1d,7d\n1,2\n5,3\n").columns == ["1d", "7d"]
    assert read("class,b\n1b,2\n5c,3\n").columns == ["b"]
