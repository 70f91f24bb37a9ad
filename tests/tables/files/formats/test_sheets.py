"""Generated workbooks and web pages are read as they are shown."""

import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from tests.tables.files.commands import read_noted, run

SHOWN = [("north", 0.5, 1), ("north", 0.5, 7), ("south", 2.5, 2), ("south", 2.5, 9)]
NAMES = ["region", "rate", "sales", "helper"]


def write_xlsx(path, top, left):
    book = openpyxl.Workbook()
    sheet = book.active
    for row, cells in enumerate([NAMES, *((*cells, 5 * cells[2]) for cells in SHOWN)], top + 1):
        for column, cell in enumerate(cells, left + 1):
            sheet.cell(row, column, cell)
    for row in (top + 2, top + 4):
        for column in (left + 1, left + 2):
            sheet.merge_cells(None, row, column, row + 1, column)
    sheet.row_dimensions[top + 3].hidden = True
    sheet.column_dimensions["DEFG"[left]].hidden = True
    book.save(path)


def write_xls(path, top, left):
    pytest.importorskip("xlrd")
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("S")
    for column, name in enumerate(NAMES, left):
        sheet.write(top, column, name)
    for row, cells in enumerate(SHOWN, top + 1):
        sheet.write(row, left + 2, cells[2])
        sheet.write(row, left + 3, 5 * cells[2])
        for column in (0, 1) if (row - top) % 2 else ():
            sheet.write_merge(row, row + 1, left + column, left + column, cells[column])
    sheet.row(top + 2).hidden = sheet.col(left + 3).hidden = True
    book.save(path)


def write_ods(path, top, left):
    def cell(value, more=""):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        return f'<table:table-cell office:value-type="{kind}"{more}><text:p>{value}</text:p></table:table-cell>'  # noqa: E501

    def row(cells, more=""):
        return f"<table:table-row{more}>{'<table:table-cell/>' * left}{cells}</table:table-row>"

    rows = [row("<table:table-cell/>")] * top + [row("".join(map(cell, NAMES)))]
    for at, (*merged, sales) in enumerate(SHOWN):
        first = "".join(cell(value, ' table:number-rows-spanned="2"') for value in merged)
        start = "<table:covered-table-cell/>" * 2 if at % 2 else first
        rows.append(
            row(
                start + cell(sales) + cell(5 * sales),
                ' table:visibility="filter"' if at == 1 else "",
            )
        )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S"><table:table-column table:number-columns-repeated="{left + 3}"/>'  # noqa: E501
            f'<table:table-column table:visibility="collapse"/>{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


@pytest.mark.parametrize("write", [write_xlsx, write_xls, write_ods])
@pytest.mark.parametrize(("top", "left"), [(0, 0), (3, 2)])
def test_merged_and_hidden_cells(tmp_path, write, top, left):
    write(path := tmp_path / "t.xls", top, left)
    frame, notes = read_noted(path)
    assert (frame.columns, frame.rows()) == (NAMES[:3], SHOWN)
    assert f"1 hidden row too, from row {top + 3}" in notes
    assert run("fit", path)["columns"] == ["rate", "sales"]
    assert run("fit", path, "--columns", "helper")["columns"] == ["helper"]


def test_a_name_that_is_merged_over_two_header_rows(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:A2", "shop")
        sheet.merge_range("B1:C1", "sales")
        for row, cells in enumerate([("tea", "beer"), (1, 2), (5, 3), (4, 4)], 1):
            sheet.write_row(row, 1, cells)
        sheet.write_column("A3", "abc")
    assert read_noted(tmp_path / "t.xlsx")[0].columns == ["shop", "tea", "beer"]


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_formulas_without_results(tmp_path, engine):
    frame = pd.DataFrame({"a": [1, 2, 9], "b": ["=A2*2", "=A3*2", 18], "zeros": 0})
    frame.to_excel(tmp_path / "t.xlsx", index=False, engine=engine)
    found, notes = read_noted(tmp_path / "t.xlsx")
    assert found.rows() == [(1, None, 0), (2, None, 0), (9, 18, 0)]
    assert "formulas in 'b' were never calculated" in notes


def test_a_result_of_zero_is_kept(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["a", 0, 3])
        sheet.write("B1", "b")
        sheet.write_formula("B2", "=A2*2", value=0)
        sheet.write_formula("B3", "=A3*2", value=6)
    frame, notes = read_noted(tmp_path / "t.xlsx")
    assert (frame["b"].to_list(), notes) == ([0, 6], "")


DATA = [["a", "b"], *([row % 5, row % 3] for row in range(12))]


def write_sheets(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


@pytest.mark.parametrize(
    "first",
    [
        [["Year", 2024], ["Version", 3], ["By", "us"]],
        [["no", "note"], *([number, "Rounded."] for number in range(1, 30))],
        [["name", "meaning"], *([f"q{number}", "A question"] for number in range(40))],
        [],
    ],
)
def test_the_sheet_with_the_data_is_chosen(tmp_path, first):
    assert read_noted(write_sheets(tmp_path / "t.xlsx", About=first, Data=DATA))[0].height == 12


def test_of_two_sheets_of_data_the_first_is_read(tmp_path):
    path = write_sheets(tmp_path / "t.xlsx", Old=DATA[:9], New=DATA)
    assert read_noted(path)[0].height == 8


@pytest.mark.parametrize("about", [[["a", "b"]], [["a", "b"], ["c", "d"]], []])
def test_an_error_names_the_other_sheets(tmp_path, about):
    path = write_sheets(tmp_path / "t.xlsx", About=about, Data=DATA)
    assert "About, Data" in run("fit", path, "--sheet", "About")["error"]


def test_only_values_count_towards_the_size_of_a_sheet(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        far, near = book.add_worksheet("Far"), book.add_worksheet("Near")
        for sheet in (far, near):
            sheet.write_column("A1", ["a", 1, 5])
        far.write("XFD1048576", 1)
        near.write_blank("XFD1048576", None, book.add_format({"bold": True}))
    assert read_noted(tmp_path / "t.xlsx")[0].rows() == [(1,), (5,)]
    assert "'Far' reaches over the limit" in run("fit", tmp_path / "t.xlsx", "--sheet", 1)["error"]


@pytest.mark.parametrize("code_page", [1252, 1251, 932])
def test_unicode_in_an_xls_file_that_names_a_code_page(tmp_path, code_page):
    book, stream = pytest.importorskip("xlwt").Workbook(), io.BytesIO()
    sheet = book.add_sheet("Лист")
    for row, cells in enumerate([["цена €", "größe"], [1, 2], [5, 3]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(stream)
    data = stream.getvalue().replace(b"B\0\2\0\xb0\4", b"B\0\2\0" + code_page.to_bytes(2, "little"))
    assert data != stream.getvalue()
    (tmp_path / "t.xls").write_bytes(data)
    assert read_noted(tmp_path / "t.xls")[0].columns == ["цена €", "größe"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_html_as_pandas_writes_it(tmp_path, encoding):
    frame = pd.DataFrame({"имя": ["a & b", "<c>", "d"], "zip": ["01234"] * 3, "x": [1.5, 2, 9]})
    page = f'<html><meta charset="{encoding}">{frame.to_html(index=False)}</html>'
    (tmp_path / "t.xls").write_text(page, encoding)
    assert read_noted(tmp_path / "t.xls")[0].to_dict(as_series=False) == frame.to_dict("list")
    assert run("fit", tmp_path / "t.xls")["columns"] == ["x"]
    assert sum(run("analyze", tmp_path / "t.xls")["sizes"]) == 3


def test_html_with_spans_open_cells_and_a_layout_table(tmp_path):
    (tmp_path / "t.xls").write_text(
        "<TABLE><tr><td>Made in 2024<td><table><tr><th colspan=99>Sales<tr><th>region<th>rate"
        "<th>sales<tr><td rowspan=2>north<td rowspan='2'>0.5<td>1<sup>2</sup><tr><td>&nbsp;7"
        "<tr><td>south<td>2.5<td>2<script>9</script><tr><td>south<td>2.5<td><b>9</b></table></TABLE>"
    )
    frame, notes = read_noted(tmp_path / "t.xls")
    assert (frame.columns, frame.rows()) == (NAMES[:3], SHOWN)
    assert "read the sheet '2'" in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<table><tr><td>1<td>2<tr><td>3", "truncated"),
        ("<html><body>Please log in</body></html>", "without a table"),
        ('<?xml version="1.0"?><Workbook xmlns="x"><Table><Row/></Table></Workbook>', "plain XML"),
        ("MIME-Version: 1.0\n\n<table><tr><td colspan=3D2>1</table>", "web archive"),
        ("<table><td colspan=9999 rowspan=9999>" + "<tr>" * 9999 + "</table>", "exceed the limit"),
    ],
    ids=range(5),
)
def test_markup_that_is_refused(tmp_path, text, cause):
    (tmp_path / "t.xls").write_text(text)
    assert cause in run("fit", tmp_path / "t.xls")["error"]


def test_a_workbook_with_prefixed_tags_and_other_letter_case(tmp_path):
    write_xlsx(tmp_path / "plain.xlsx", 0, 0)
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain:
        members = {name: plain.read(name) for name in plain.namelist()}
    sheet = re.sub(rb"(</?)", rb"\1x:", members.pop("xl/worksheets/sheet1.xml"))
    members["xl/worksheets/Sheet1.xml"] = sheet.replace(b"xmlns=", b"xmlns:x=")
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w") as odd:
        for name, content in members.items():
            odd.writestr(name, content)
    assert read_noted(tmp_path / "t.xlsx")[0].rows() == SHOWN


def test_a_truncated_open_document_is_refused(tmp_path):
    write_ods(path := tmp_path / "t.ods", 0, 0)
    with zipfile.ZipFile(path) as whole:
        content = whole.read("content.xml")
    with zipfile.ZipFile(path, "w") as cut:
        cut.writestr("META-INF/manifest.xml", "<manifest/>")
        cut.writestr("content.xml", content[: content.rindex(b"</table:table>")])
    assert "truncated" in run("fit", path)["error"]


def test_an_xls_sheet_that_states_an_impossible_size(tmp_path):
    write_xls(path := tmp_path / "t.xls", 0, 0)
    data = bytearray(path.read_bytes())
    data[data.index(b"\0\2\x0e\0") + 11] = 0xE7  # the highest byte of the last row
    path.write_bytes(data)
    assert read_noted(path)[0].rows() == SHOWN
