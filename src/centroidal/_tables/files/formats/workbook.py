"""Read one sheet of an Excel or OpenDocument workbook."""

import logging
import re
import zipfile
from typing import Any

import polars as pl

from centroidal._io import limits
from centroidal._io.extras import require
from centroidal._io.source import Source, check_archive, damage_reported, panics_hidden
from centroidal._tables.cells.numbers import is_number
from centroidal._tables.files.detection.dialect import HEAD_ROWS
from centroidal._tables.files.detection.layout import find_layout
from centroidal._tables.files.formats.footer import mark_empty_rows, mark_footer
from centroidal._tables.files.formats.sheet_cells import as_shown, may_hold_times, with_times_shown
from centroidal._tables.files.formats.sheet_errors import error_notices
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table, distinct_names, numbered_names
from centroidal._tables.wording import listed, quoted

_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]+)([0-9]+)"')
_MOST_RELOADS = 10


def read_workbook(source: Source, options: ReadOptions) -> Table:
    """Read the sheet that `options` names, or the first that holds numbers."""
    fastexcel = require("fastexcel", "excel")
    logging.getLogger("fastexcel").setLevel(logging.ERROR)  # It remarks on every empty column.
    with damage_reported("Excel", fastexcel.FastExcelError), panics_hidden():
        _check_size(source)
        book = fastexcel.read_excel(source.read())
        sheet = _choose_sheet(book, options.sheet)
        text = _load(book, sheet, dtypes="string")
        limits.check_columns(text.width)
        head = _rows(text.head(HEAD_ROWS + (options.skip_rows or 0)))
        layout = find_layout(head, options)
        if layout.start >= text.height:
            raise ValueError(f"the sheet {quoted(sheet)} has no rows of data below its header")
        cells = _load_exactly(book, sheet, layout.start)
        cells, mixed_times = _with_times(cells, book, sheet, layout.start)
        errors = error_notices(source, sheet) if any(cells.null_count().row(0)) else []
    header = None if layout.header is None else head[layout.header]
    cells.columns = distinct_names(header) if header else numbered_names(cells.width)
    table = Table(
        cells=cells,
        header=header,
        top=head[: layout.start],
        header_row=layout.header,
        is_sheet=True,
        first_row=layout.start + 1,
        mixed_times={cells.columns[index] for index in mixed_times},
        notices=[*layout.notices, *errors],
    )
    if options.sheet is None and len(book.sheet_names) > 1:
        table.notices.append(
            f"read the sheet {quoted(sheet)}; --sheet picks among {listed(book.sheet_names)}"
        )
    table.join_header()
    table.note_skipped_top()
    mark_empty_rows(table)
    mark_footer(table)
    return table


def _check_size(source: Source) -> None:
    if source.read(2) != b"PK":
        if "EncryptedPackage".encode("utf-16-le") in source.read():
            raise ValueError("it is protected by a password; save a copy without one")
        return
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        check_archive(archive)
        for name in archive.namelist():
            with archive.open(name) as member:
                extent = _EXTENT.search(member.read(4096))
            # A sheet is loaded as a full grid, so one far cell costs as much as all before it.
            if extent and _column_number(extent[1]) * int(extent[2]) > limits.MAX_SHEET_CELLS:
                raise ValueError(
                    f"a sheet reaches to {(extent[1] + extent[2]).decode()}, over the limit of "
                    f"{limits.MAX_SHEET_CELLS:,} cells; save it as CSV"
                )


def _column_number(letters: bytes) -> int:
    return sum((code - ord("@")) * 26**power for power, code in enumerate(reversed(letters)))


def _choose_sheet(book: Any, requested: str | None) -> str:
    names = book.sheet_names
    if not names:
        raise ValueError("the workbook has no sheets")
    if requested is None:
        return next((name for name in names if len(names) == 1 or _has_data(book, name)), names[0])
    for number, name in enumerate(names, start=1):
        if requested == name or (requested not in names and requested == str(number)):
            return name
    raise ValueError(f"there is no sheet {quoted(requested)}; the sheets are {listed(names)}")


def _has_data(book: Any, name: str) -> bool:
    sheet = book.load_sheet(name, header_row=None, n_rows=HEAD_ROWS, dtypes="string")
    if sheet.visible != "visible" or not sheet.width:
        return False
    return sum(any(map(is_number, row)) for row in _rows(pl.DataFrame(sheet))) > 1


def _rows(text: pl.DataFrame) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in text.rows()]


def _load(book: Any, sheet: str, skip_rows: int = 0, dtypes: Any = None) -> pl.DataFrame:
    loaded = book.load_sheet(
        sheet, header_row=None, skip_rows=skip_rows, schema_sample_rows=None, dtypes=dtypes
    )
    return pl.DataFrame(loaded) if loaded.width else pl.DataFrame()


def _load_typed(book: Any, sheet: str, start: int) -> pl.DataFrame:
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
    cells: pl.DataFrame, book: Any, sheet: str, start: int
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


def _load_exactly(book: Any, sheet: str, start: int) -> pl.DataFrame:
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
