"""Mark the rows of a sheet or a text table that are not data: empty rows, totals and notes."""

import re
from itertools import takewhile

import numpy as np
import polars as pl

from centroidal._tables.cells.numbers import is_number, is_word
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.detection.layout import filled
from centroidal._tables.files.table import Table
from centroidal._tables.wording import quoted

_TOTAL = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt(summe)?|totale|totaal|totalt|suma|somme|razem|average"
    r"|итого|всего|合計|合计|总计|합계",
    re.IGNORECASE,
)
_NOTE_START = re.compile(r"[#*†©]|[^\W\d]+ ?: \S|\(?[0-9a-z]\) \S")
_MAX_FOOTER_ROWS = 20


def mark_empty_rows(table: Table) -> None:
    """Mark the rows in which every cell is blank. In a lone column those are missing values."""
    cells = table.cells
    if cells.width == 1:
        return
    if any(column.dtype != pl.String and not column.has_nulls() for column in cells):
        return
    rows = pl.int_range(cells.height, eager=True)
    for column in map(unnamed, cells):
        part = column.gather(rows)
        blank = part.str.strip_chars() == "" if column.dtype == pl.String else part.is_null()
        rows = rows.filter(blank.fill_null(True))
        if rows.is_empty():
            return
    _mark(table, rows.to_numpy())


def mark_footer(table: Table) -> None:
    """Mark the totals and notes that follow the last row of data."""
    start = max(0, table.n_rows - _MAX_FOOTER_ROWS)
    tail = [
        ["" if cell is None else str(cell) for cell in row] for row in table.cells[start:].rows()
    ]
    for index in range(len(tail) - 1, 0, -1):
        if not filled(tail[index]):
            continue
        if not (_is_total(tail[index], tail[:index]) or _is_note(tail[index], tail[:index])):
            return
        _mark(table, np.array([start + index]))
        table.notices.append(
            f"{table.place(start + index)} ({quoted(filled(tail[index])[0])}) "
            "looks like a total or a note, and was not clustered"
        )


def _mark(table: Table, rows: np.ndarray) -> None:
    if table.is_data is None:
        table.is_data = np.ones(table.n_rows, dtype=bool)
    table.is_data[rows] = False


def _is_total(row: list[str], above: list[list[str]]) -> bool:
    label = filled(row)[0]
    # A word that the rows above use too is a category.
    repeated = any(label in other for other in above)
    return bool(_TOTAL.fullmatch(label.strip(" :"))) and not repeated


def _is_note(row: list[str], above: list[list[str]]) -> bool:
    if row[0].startswith("```"):
        return True
    cells = filled(row)
    if len(row) == 1 or not _is_remark(cells):
        return False
    block = takewhile(filled, reversed(above))
    remarks = [_is_remark(filled(other)) for other in block]
    is_set_apart = len(remarks) < len(above) and all(remarks)
    # A phrase cannot be data in a column of numbers.
    is_phrase = is_number(above[0][row.index(cells[0])]) and " " in cells[0]
    return is_set_apart or is_phrase or bool(_NOTE_START.match(" ".join(cells)))


def _is_remark(cells: list[str]) -> bool:
    """Say whether the filled cells of a row are one text, perhaps after a label such as Source:."""
    is_one_text = len(cells) == 1 or (len(cells) == 2 and cells[0].rstrip().endswith(":"))
    # A separator in a note that nobody quoted cuts it up.
    return (is_one_text or bool(_NOTE_START.match(cells[0]))) and all(map(is_word, cells))
