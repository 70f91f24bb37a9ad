"""Read one sheet of an Excel or OpenDocument workbook."""

import io
import logging
import re
import zipfile
from functools import cached_property, partial
from typing import Any

import polars as pl

from centroidal._io import limits
from centroidal._io.extras import require
from centroidal._io.source import Source, check_archive, damage_reported, panics_hidden
from centroidal._tables.files.detection.dialect import HEAD_ROWS
from centroidal._tables.files.detection.layout import find_layout
from centroidal._tables.files.formats.sheets import ods, xls, xlsx
from centroidal._tables.files.formats.sheets.cells import as_shown, may_hold_times, with_times_shown
from centroidal._tables.files.formats.sheets.grid import (
    advised,
    choose_sheet,
    grid_table,
    sheet_advice,
)
from centroidal._tables.files.formats.sheets.markup import Markup
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table
from centroidal._tables.wording import quoted

_NO_XLRD = "merged and hidden cells were read as plain ones; to heed them, run `pip install xlrd`"
_MOST_RELOADS = 10


class Book:
    """A workbook's values, from fastexcel, and what else its sheets declare."""

    def __init__(self, data: bytes) -> None:
        fastexcel = require("fastexcel", "excel")
        logging.getLogger("fastexcel").setLevel(logging.ERROR)  # It remarks on every empty column.
        self._archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        self._xml: dict[str, bytes] = {}
        self._old_markups = None
        if self._archive is not None:
            check_archive(self._archive)
            if ods.CONTENT in self._members:
                ods.check_content(self._archive)
                data = ods.with_media_type(data)
        elif "EncryptedPackage".encode("utf-16-le") in data:
            raise ValueError("it is protected by a password; save a copy without one")
        else:
            data = xls.with_possible_dimensions(xls.with_unicode_declared(data))
            self._old_markups = xls.read_markups(data)
        self._reader = fastexcel.read_excel(data)
        self.sheet_names: list[str] = self._reader.sheet_names

    @cached_property
    def _members(self) -> list[str]:
        return [] if self._archive is None else self._archive.namelist()

    def load(self, sheet: str, **options: Any) -> Any:
        """Return fastexcel's sheet, without a header."""
        if self._archive is not None and xlsx.WORKBOOK in self._members and sheet not in self._xml:
            content = xlsx.sheet_xml(self._archive, sheet)
            # A sheet is loaded as a full grid, so one far value costs as much as all before it.
            if xlsx.count_cells(content) > limits.MAX_SHEET_CELLS:
                raise limits.UnsupportedError(
                    f"the sheet {quoted(sheet)} reaches over the limit of "
                    f"{limits.MAX_SHEET_CELLS:,} cells; save it as CSV"
                )
            self._xml = {sheet: content}
        return self._reader.load_sheet(sheet, header_row=None, **options)

    def markup(self, sheet: str) -> Markup:
        """Return what the sheet that was loaded last declares."""
        if self._archive is None:
            if self._old_markups is None:
                return Markup(notices=[_NO_XLRD])
            return self._old_markups.get(sheet, Markup())
        if sheet in self._xml:
            return xlsx.read_markup(self._archive, self._xml[sheet])
        return ods.read_markup(self._archive, sheet) if ods.CONTENT in self._members else Markup()


def read_workbook(source: Source, options: ReadOptions) -> Table:
    """Read the sheet that `options` names, or the one that holds the data."""
    errors = require("fastexcel", "excel").FastExcelError, UnicodeDecodeError
    with damage_reported("Excel", *errors), panics_hidden():
        book = Book(source.read())
        sheet = choose_sheet(book.sheet_names, options.sheet, partial(_visible_head, book))
    advice = sheet_advice(book.sheet_names, sheet)
    with advised(advice), damage_reported("Excel", *errors), panics_hidden():
        table = _read_sheet(book, sheet, options)
    table.advice = advice
    return table


def _read_sheet(book: Book, sheet: str, options: ReadOptions) -> Table:
    n_rows = HEAD_ROWS + (options.skip_rows or 0)
    loaded = book.load(sheet, skip_rows=0, dtypes="string")
    limits.check_columns(loaded.width)
    if not loaded.width:
        raise ValueError("it has no rows of data")
    text, markup = pl.DataFrame(loaded), book.markup(sheet)
    left = loaded.selected_columns[0].absolute_index
    head = _rows(markup.shown(text.head(n_rows), 0, left))
    if any("\0" in cell for row in head for cell in row):
        raise ValueError("its text cannot be decoded; save it again as .xlsx or CSV")
    layout = find_layout(head, options)
    if layout.start >= text.height:
        raise ValueError(f"the sheet {quoted(sheet)} has no rows of data below its header")
    cells, mixed_times = _with_times(
        _load_exactly(book, sheet, layout.start), book, sheet, layout.start
    )
    table = grid_table(markup.shown(cells, layout.start, left), head, layout)
    table.mixed_times = {table.columns[index] for index in mixed_times}
    markup.declare(table, left)
    return table


def _visible_head(book: Book, name: str) -> list[list[str]]:
    try:
        sheet = book.load(name, n_rows=HEAD_ROWS, dtypes="string")
    except limits.UnsupportedError:  # too large, which matters only if it is chosen
        return []
    is_readable = sheet.visible == "visible" and 0 < sheet.width <= limits.MAX_COLUMNS
    return _rows(pl.DataFrame(sheet)) if is_readable else []


def _rows(text: pl.DataFrame) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in text.rows()]


def _load(book: Book, sheet: str, skip_rows: int = 0, dtypes: Any = None) -> pl.DataFrame:
    loaded = book.load(sheet, skip_rows=skip_rows, schema_sample_rows=None, dtypes=dtypes)
    return pl.DataFrame(loaded) if loaded.width else pl.DataFrame()


def _load_typed(book: Book, sheet: str, start: int) -> pl.DataFrame:
    """Load each column in its own type, or as text where its cells have none in common."""
    mismatch = require("fastexcel", "excel").UnsupportedColumnTypeCombinationError
    as_text: dict[str, str] = {}
    while len(as_text) < _MOST_RELOADS:
        try:
            return _load(book, sheet, start, as_text or None)
        except mismatch as error:
            column = re.search(r"__UNNAMED__[0-9]+", str(error))
            if column is None or column[0] in as_text:
                break
            as_text[column[0]] = "string"
    return _load(book, sheet, start, "string")


def _with_times(
    cells: pl.DataFrame, book: Book, sheet: str, start: int
) -> tuple[pl.DataFrame, list[int]]:
    """Return the cells as the sheet shows them, and which columns mix times with other cells."""
    columns = list(map(as_shown, cells))
    mixed = [
        at for at, text in enumerate(columns) if text.dtype == pl.String and may_hold_times(text)
    ]
    if mixed:
        durations = _load(book, sheet, start, "duration")
        mixed = [at for at in mixed if durations[:, at].count()]
        for at in mixed:
            columns[at] = with_times_shown(columns[at], durations[:, at])
    return pl.DataFrame(columns), mixed


def _load_exactly(book: Book, sheet: str, start: int) -> pl.DataFrame:
    """Load the rows from `start`, with each column in its own type."""
    cells = _load_typed(book, sheet, start)
    mixed = [
        column
        for column in cells.select(pl.col(pl.String))
        if column.cast(pl.Float64, strict=False).count()
    ]
    if not mixed:
        return cells
    # Numbers in a column that also holds text come as text rounded to nine decimals.
    exact = _load(book, sheet, start, dtypes="float")
    return cells.with_columns(
        pl.when(column.cast(pl.Float64, strict=False) != exact[column.name])
        .then(exact[column.name].cast(pl.String))
        .otherwise(column)
        .alias(column.name)
        for column in mixed
    )
