"""Write a labelled table as an Excel workbook, in which text always stays text."""

import datetime as dt
import math
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache

import polars as pl

from centroidal._io.extras import require
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.formats.sheets.cells import time_from
from centroidal._tables.files.writers.conversions import column_named, flattened
from centroidal._tables.files.writers.labelled import Labelled, Sheet, Target, Writer
from centroidal._tables.wording import quoted

_MAX_ROWS = 1_048_576
_MAX_COLUMNS = 16_384
_MAX_CHARACTERS = 32_767
_LARGEST_EXACT = 10**15
_DATE_FORMATS = {
    dt.date: "yyyy-mm-dd",
    dt.datetime: "yyyy-mm-dd hh:mm:ss",
    dt.time: "hh:mm:ss",
    dt.timedelta: "[h]:mm:ss",
}
_COLUMN_WIDTH = 14


def check_sheet_size(n_rows: int, n_columns: int) -> None:
    """Refuse a table that no sheet can hold."""
    if n_rows > _MAX_ROWS or n_columns > _MAX_COLUMNS:
        raise ValueError(
            f"a sheet holds at most {_MAX_ROWS:,} rows and {_MAX_COLUMNS:,} columns; "
            "write .csv or .parquet"
        )


def check_cell_lengths(cells: pl.DataFrame) -> None:
    """Refuse text that is too long for a cell, in which an emoji counts as two characters."""
    for column in cells:
        text = unnamed(column)
        if text.dtype == pl.String:
            for cell in text.filter(text.str.len_bytes() > _MAX_CHARACTERS):
                _check_length(cell, f"column {quoted(column.name)}")


def _check_length(text: str, place: str) -> None:
    if len(text) > _MAX_CHARACTERS // 2 and len(text.encode("utf-16-le")) > 2 * _MAX_CHARACTERS:
        raise ValueError(
            f"{place} has a cell of more than the {_MAX_CHARACTERS:,} characters that a sheet "
            "allows (an emoji counts as two); write .csv or .parquet"
        )


class WorkbookWriter(Writer):
    """Sheets, written row by row."""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.xlsxwriter = require("xlsxwriter", "excel")
        options = {"constant_memory": True, "tmpdir": str(target.scratch)}
        self.book = self.xlsxwriter.Workbook(target.stream, options)
        self.sheet = self.book.add_worksheet()
        self.formats = {
            kind: self.book.add_format({"num_format": pattern})
            for kind, pattern in _DATE_FORMATS.items()
        }
        self.row = 0

    def append(self, batch: Labelled) -> None:
        """Add the rows of one batch, below the input's title and header if it is the first."""
        if self.row == 0:
            self.sheet.set_column(0, batch.cells.width, _COLUMN_WIDTH)
            for row in batch.top(add_header=True):
                self._write_row(row)
        columns = [_values(batch, cells) for cells in batch.cells]
        for values in zip(*columns, batch.labels, strict=True):
            self._write_row(values)

    def finish(self) -> None:
        """Add any further sheets, and pack the workbook."""
        for name, sheet in self.target.sheets().items():
            self.sheet, self.row = self.book.add_worksheet(name), 0
            self._write_sheet(sheet)
        try:
            self.book.close()
        except self.xlsxwriter.exceptions.XlsxFileError as error:
            raise ValueError(str(error)) from error

    def _write_sheet(self, sheet: Sheet) -> None:
        titles, style = list(sheet.columns)[:_MAX_COLUMNS], cache(self._style)
        self.sheet.set_column(0, len(titles) - 1, 2 * _COLUMN_WIDTH)
        if sheet.patterns:
            self.sheet.set_column(0, 0, 4 * _COLUMN_WIDTH)
        self.sheet.freeze_panes(1, 1)
        for column, title in enumerate(titles):
            self._write_text(
                column,
                title,
                style(
                    bold=True,
                    text_wrap=True,
                    align="center" if column and sheet.patterns else "left",
                ),
            )
        self.row = 1
        for at, values in enumerate(zip(*sheet.columns.values(), strict=True)):
            if not sheet.patterns:
                self._write_row(values[:_MAX_COLUMNS])
                continue
            self._write_text(0, values[0])
            for column, value in enumerate(values[1:_MAX_COLUMNS]):
                fill = {"bg_color": sheet.fills[at][column]} if sheet.fills[at][column:] else {}
                if math.isfinite(value):
                    own = style(num_format=sheet.patterns[at], align="center", **fill)
                    self.sheet.write_number(self.row, column + 1, value, own)
            self.row += 1

    def _style(self, **properties: object) -> object:
        return self.book.add_format(properties)

    def close(self) -> None:
        """Close the sheet's files, which xlsxwriter leaves open unless the workbook is packed."""
        for stream in (own for s in self.book.worksheets() for own in (s.row_data_fh, s.fh)):
            with suppress(OSError):  # a full disk fails again here
                stream.close()

    def _write_row(self, values: Sequence[object]) -> None:
        check_sheet_size(self.row + 1, len(values))
        for column, value in enumerate(values):
            if value is not None and value != "":
                self._write_cell(column, value)
        self.row += 1

    def _write_cell(self, column: int, value: object) -> None:
        if isinstance(value, dt.datetime) and value.tzinfo is not None:
            value = value.isoformat(" ")  # A cell has no time zone.
        elif isinstance(value, dt.datetime) and value.time() == dt.time():
            value = value.date()
        too_long = isinstance(value, int | Decimal) and not _is_exact(value)
        if isinstance(value, bool):
            self.sheet.write_boolean(self.row, column, value)
        elif isinstance(value, int | float | Decimal) and math.isfinite(value) and not too_long:
            self.sheet.write_number(self.row, column, value)
        elif type(value) in self.formats and getattr(value, "year", 1900) >= 1900:
            self.sheet.write_datetime(self.row, column, value, self.formats[type(value)])  # type: ignore[index]
        else:
            self._write_text(column, str(value))

    def _write_text(self, column: int, text: str, *style: object) -> None:
        _check_length(text, f"row {self.row + 1}")
        if text.startswith("<r>") and text.endswith("</r>"):
            # xlsxwriter would copy such a string into the sheet as markup; in pieces it is escaped.
            self.sheet.write_rich_string(self.row, column, text[0], text[1], text[2:], *style)
        else:
            self.sheet.write_string(self.row, column, text, *style)


def _is_exact(value: int | Decimal) -> bool:
    """Say whether a cell, which keeps 15 digits, holds this number."""
    return abs(int(value)) < _LARGEST_EXACT and Decimal(f"{float(value):.15g}") == value


def _values(batch: Labelled, cells: pl.Series) -> list[object]:
    """Return a column's cells, with text that is plainly a number as that number."""
    if cells.dtype != pl.String:
        values = cells if cells.dtype.is_temporal() else flattened(cells)
        check_cell_lengths(values.to_frame())
        with column_named(cells.name):
            return values.to_list()
    check_cell_lengths(cells.to_frame())
    texts = cells.to_list()
    if cells.name in batch.features.table.mixed_times:
        texts = [text and time_from(text) for text in texts]
    pairs = zip(texts, batch.numbers(cells.name).to_list(), strict=True)
    return [text if number is None else number for text, number in pairs]
