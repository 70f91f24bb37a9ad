"""Generated files that a library would choke on, or that a separator would cut up."""

import zipfile

import polars as pl
import pytest

import centroidal
from centroidal._io.source import damage_reported


def test_a_cell_beyond_the_last_column_is_refused_unread(tmp_path):
    pl.DataFrame({"a": [1, 2, 3]}).write_excel(tmp_path / "good.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "good.xlsx") as good,
        zipfile.ZipFile(tmp_path / "bad.xlsx", "w") as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, good.read(name).replace(b'r="A3"', b'r="NANA3"'))
    with pytest.raises(ValueError, match="a cell lies in column 247,105"):
        centroidal.read_table(tmp_path / "bad.xlsx")


def test_any_library_s_panic_is_a_damaged_file():
    panic = type("PanicException", (BaseException,), {"__module__": "pyo3_runtime"})
    with pytest.raises(ValueError, match="damaged"), damage_reported("Excel"):
        raise panic("index out of range")
    with pytest.raises(KeyboardInterrupt), damage_reported("Excel"):
        raise KeyboardInterrupt


def test_one_column_of_phrases_is_not_cut_at_its_spaces(tmp_path):
    answers = ["Strongly agree", "Agree", "Strongly disagree", "Strongly agree"] * 5
    (tmp_path / "t.csv").write_text("\n".join(["answer", *answers]))
    assert centroidal.read_table(tmp_path / "t.csv").to_dict(as_series=False) == {"answer": answers}


@pytest.mark.filterwarnings("ignore:skipped")
@pytest.mark.parametrize("n_comments", [0, 2, 9])
def test_a_numbered_header_is_found_below_any_number_of_comments(tmp_path, n_comments):
    top = ["# a remark;;"] * n_comments + ["Column;1;2", "place;area;people"]
    rows = [f"town {chr(97 + n)};{n * 7 % 11},5;{n * 37 % 101}" for n in range(12)]
    (tmp_path / "t.csv").write_text("\n".join(top + rows))
    frame = centroidal.read_table(tmp_path / "t.csv")
    assert (frame.columns, frame.height) == (["place", "area", "people"], 12)
