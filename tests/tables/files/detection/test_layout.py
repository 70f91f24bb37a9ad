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


SPECTRA = "".join(f"{a / 97:.3f},{b / 89:.3f},{a / 83:.3f},{b / 79:.3f}\n" for a, b in ROWS)


@pytest.mark.parametrize("names", ["450,500,550,600", "900,700,610,400", "400.5,401,401.5,402"])
def test_names_that_are_numbers(read, names):
    features = read(f"{names}\n{SPECTRA}")
    assert (features.columns, len(features.rows)) == (names.split(","), len(ROWS))
    assert "--no-header" in features.notices[0]


@pytest.mark.parametrize("first", ["0,0,0,0", "900,20,500,70", "0.1,0.2,0.3,0.4"])
def test_an_odd_first_row_is_data(read, first):
    assert len(read(f"{first}\n{SPECTRA}").rows) == len(ROWS) + 1


@pytest.mark.parametrize(
    "top", ["1,2\nw,h", "0,1\nw,h", "Table 3\n2023,2024\nw,h", "w,h\n(1),(2)", "1,2\n\nw,h\nkg,m"]
)
def test_numbered_rows_around_the_names(read, top):
    features = read("\n".join([top, *(f"{w},{h}" for w, h in ROWS)]))
    assert features.columns == ["w", "h"]
    np.testing.assert_array_equal(features.rows, ROWS)


@pytest.mark.parametrize(
    "footer",
    [
        ",,\n,Source: farm,",
        ",* estimated,",
        "Source: farm,,",
        "\nNote: hens, ducks, geese",
        ",,\nSource:,farm,",
        "\na\nb\nc\nd\ne",
    ],
)
def test_notes_under_any_column(read, footer):
    features = read("\n".join(["farm,kind,w", *(f"Ely,hen,{w}" for w, _ in ROWS), footer]))
    assert (len(features.rows), features.n_missing_rows) == (len(ROWS), 0)
    assert "a total or a note" in features.notices[0]


def test_too_few_cells_to_judge_the_first_row_get_a_notice(read):
    features = read("450,500\n0.11,0.12\n0.12,0.1\n0.81,0.83\n")
    assert (len(features.rows), "--header" in features.notices[0]) == (4, True)
