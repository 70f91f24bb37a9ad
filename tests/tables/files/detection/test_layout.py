"""Extra header rows are not data, and uneven white space does not move a cell."""

import numpy as np
import pytest

ROWS = np.random.default_rng(0).integers(1, 99, (12, 2))
QUALTRICS = '"{""ImportId"":""duration""}","{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"'


@pytest.mark.parametrize(
    "extra",
    [
        ["w,How much do you like it?,Why?", QUALTRICS],
        ['Time to finish the form,"Overall, how was it",Any comments'],
        ["Response,Response,Open-Ended Response"],
        ["continuous,continuous,discrete", ",,class"],
        ["c,c,d", ",,"],
        ["float64,int64,object"],
        ["<dbl>,<int>,<chr>"],
        ["km/h,°C,"],
        [",mg/L,"],
        ["m²,-,-"],
        ["-,-,"],
        ["-----,-----,----"],
        ["kWh,USD,", "numeric,numeric,text"],
    ],
)
@pytest.mark.parametrize("separator", [",", "\t"])
def test_rows_below_the_names_are_skipped(read, extra, separator):
    lines = ["w,h,kind", *extra, *(f"{w},{h},a" for w, h in ROWS)]
    features = read("\n".join(lines).replace(",", separator))
    assert (features.columns, features.n_missing_rows) == (["w", "h"], 0)
    np.testing.assert_array_equal(features.rows, ROWS)
    assert "skipped" in features.notices[0]


def test_a_first_row_of_gaps_is_data(read):
    assert read("w,h,sex\n?,?,m\n1,2,f\n3,5,m\n").n_missing_rows == 1


@pytest.mark.parametrize(
    ("line", "form"),
    [
        (1, "{}\t{}\t\t{}"),
        (0, "{}\t\t{}\t\t\t{}"),
        (299, "{}\t\t{}\t{}"),
        (250, "\t{}\t{}\t{}"),
        (2, "{} {}\t{}"),
        (3, "  {}  {}  {}  "),
    ],
)
def test_uneven_white_space(read, line, form):
    rows = np.random.default_rng(0).integers(1, 99, (300, 3)) / 2
    lines = [(form if at == line else "{}\t{}\t{}").format(*row) for at, row in enumerate(rows)]
    np.testing.assert_array_equal(read("\n".join(lines)).rows, rows)


def test_an_empty_cell_between_tabs_is_still_missing(read):
    features = read("1\t2\t3\n4\t\t6\n7\t8\t9\n")
    assert (features.rows.tolist(), features.n_missing_rows) == ([[1, 2, 3], [7, 8, 9]], 1)
