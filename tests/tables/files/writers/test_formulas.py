"""Text that was safe in the input is no formula in a text output. All tables are generated."""

import csv
import re
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from centroidal._cli.main import main
from centroidal._tables.cells.formulas import as_plain_cells, as_plain_text, from_plain_text
from tests.tables.frames import customers

RISKY = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "a;=1+1", "a\t=1", "a\n=1", "-5\n=1"]
HARMLESS = ["-5", "+1.5e-3", "-", "a=b", "a; -b", "x"]
TEXTS = (RISKY + HARMLESS) * 10


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return customers(len(TEXTS))[0].with_columns(pl.Series("=note", TEXTS))


def formulas_in(path):
    """Return the cells that would be run, whichever separator a spreadsheet expects."""
    found = []
    for separator in ",;\t":
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
        found += [cell for cell in cells if re.match(r"[=@]|[-+](SUM|2\+)", cell)]
    return found


@pytest.mark.parametrize("command", ["fit", "analyze"])
@pytest.mark.parametrize("source", ["in.parquet", "in.xlsx", "in.jsonl"])
def test_text_from_other_formats_stays_text(frame, capsys, command, source):
    frame.write_parquet("in.parquet")
    frame.write_ndjson("in.jsonl")
    with xlsxwriter.Workbook("in.xlsx", {"strings_to_formulas": False}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([frame.columns, *frame.rows()]):
            sheet.write_row(number, 0, row)
    assert main([command, source, "-k", "3", "-o", "out.csv"]) == 0
    assert "note: added an apostrophe to 81 cells" in capsys.readouterr().err
    assert not formulas_in("out.csv")
    assert list(map(from_plain_text, pl.read_csv("out.csv")["'=note"])) == TEXTS


def test_text_from_a_text_file_keeps_its_bytes(frame, capsys):
    frame.write_csv("in.csv")
    assert main(["analyze", "in.csv", "-k", "3", "-o", "out.csv"]) == 0
    assert pl.read_csv("out.csv")["=note"].to_list() == TEXTS
    frame.with_columns(customer="@" + pl.col("customer")).write_csv("log.csv")
    assert main(["analyze", "log.csv", "--per", "customer", "-k", "3", "-o", "keys.csv"]) == 0
    assert pl.read_csv("keys.csv")["customer"][0] == "@C0000"
    assert "apostrophe" not in capsys.readouterr().err


def test_a_name_in_the_roles_file_stays_text_and_reads_back(frame):
    frame.rename({"income": "a;=1+1"}).write_csv("in.csv")
    assert main(["analyze", "in.csv", "-k", "3", "--write-roles", "roles.csv"]) == 0
    assert not formulas_in("roles.csv")
    assert main(["analyze", "in.csv", "-k", "3", "--roles", "roles.csv"]) == 0


def test_cells_and_single_texts_are_marked_alike():
    assert as_plain_cells(pl.Series([*TEXTS, None])).to_list() == [*map(as_plain_text, TEXTS), None]
    assert list(map(as_plain_text, HARMLESS)) == HARMLESS
