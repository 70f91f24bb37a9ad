"""Read a table from HTML, which many programs export under the extension `.xls`."""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass, field
from html.parser import HTMLParser

import polars as pl

from centroidal._io import limits
from centroidal._io.source import Source, damage_reported
from centroidal._tables.files.detection.dialect import HEAD_ROWS
from centroidal._tables.files.detection.encoding import detect_encoding
from centroidal._tables.files.detection.layout import find_layout
from centroidal._tables.files.formats.sheets.grid import (
    advised,
    choose_sheet,
    grid_table,
    sheet_advice,
)
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table

_HEAD_BYTES = 2**16
_START = re.compile(
    rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(?:<\?xml|<!doctype\s|<!--|mime-version:"
    rb"|<(?:html|head|meta|body|style|title|div|table|h[1-6])[\s>])",
    re.IGNORECASE,
)
_CHARSET = re.compile(rb"""<meta[^<>]*charset=["']?([-\w]+)""", re.IGNORECASE)
# Other formats that look alike, whose cells would be garbled.
_LOOKALIKES = {
    r"\s*MIME-Version:": "a web archive",
    r"(?s).*?<(\w+:)?(Workbook|document)\s": "a spreadsheet in plain XML",
}
# Every cell takes several bytes, so only merged ones can outnumber those.
_ALWAYS_ALLOWED_CELLS = 10**6
_BREAKS = {"br", "p", "div", "li"}


def is_web_page(source: Source) -> bool:
    """Say whether the file starts with markup, in UTF-8, UTF-16 or a code page."""
    return bool(_START.match(source.read(1024).replace(b"\0", b"")))


def read_web_page(source: Source, options: ReadOptions) -> Table:
    """Read the table that holds the data, or the one whose number is `options.sheet`."""
    data = source.read()
    encoding = detect_encoding(source, options.encoding)
    if encoding.guessed and (declared := _CHARSET.search(data, 0, _HEAD_BYTES)):
        with suppress(LookupError):
            if (name := codecs.lookup(declared[1].decode()).name) != "utf-8":
                encoding = detect_encoding(source, name)
    text = encoding.decode(data)
    for pattern, kind in _LOOKALIKES.items():
        if re.match(pattern, text[:_HEAD_BYTES]):
            raise ValueError(f"it is {kind}, which cannot be read; save it as .xlsx or CSV")
    parser = _TableParser(max(_ALWAYS_ALLOWED_CELLS, len(data)))
    with damage_reported("HTML", AssertionError):  # the parser's answer to a broken declaration
        parser.feed(text)
        parser.close()
    if parser.open_grids:
        raise ValueError("a table in its HTML is never closed; the file may be truncated")
    grids = {str(number): grid for number, grid in enumerate(parser.grids, start=1)}
    if not grids:
        raise ValueError("it is HTML or XML without a table; save it as .xlsx or CSV")
    chosen = choose_sheet([*grids], options.sheet, lambda name: grids[name].rows[:HEAD_ROWS])
    advice = sheet_advice([*grids], chosen)
    with advised(advice):
        table = _as_table(grids[chosen].rows, options, parser.most_cells)
    table.advice = advice
    table.notices += encoding.notices()
    return table


def _as_table(rows: list[list[str]], options: ReadOptions, most_cells: int) -> Table:
    width = max(map(len, rows), default=0)
    limits.check_columns(width)
    _check_cells(width * len(rows), most_cells)
    # A title may span more columns than the table has.
    used = sorted({column for row in rows for column, cell in enumerate(row) if cell})
    rows = [[row[column] if column < len(row) else "" for column in used] for row in rows]
    head = rows[: HEAD_ROWS + (options.skip_rows or 0)]
    layout = find_layout(head, options)
    data = [[cell or None for cell in row] for row in rows[layout.start :]]
    schema = {str(column): pl.String for column in used}
    return grid_table(pl.DataFrame(data, schema=schema, orient="row"), head, layout)


def _check_cells(n_cells: int, most_cells: int) -> None:
    if n_cells > most_cells:
        raise limits.UnsupportedError(
            f"its cells exceed the limit of {most_cells:,} for a file of its size"
        )


@dataclass
class _Grid:
    """A table that is being parsed. `hanging` has, by column, a merged text and its last row."""

    rows: list[list[str]] = field(default_factory=list)
    hanging: dict[int, tuple[str, int]] = field(default_factory=dict)
    is_row_open: bool = False
    words: list[str] | None = None
    attributes: dict[str, str | None] = field(default_factory=dict)

    def start_row(self) -> None:
        self.end_row()
        self.rows.append([])
        self.is_row_open = True

    def start_cell(self, attributes: dict[str, str | None]) -> None:
        self.end_cell()
        if not self.is_row_open:
            self.start_row()
        self.words, self.attributes = [], attributes

    def end_cell(self) -> None:
        if self.words is None:
            return
        row, number = self.rows[-1], len(self.rows)
        while len(row) in self.hanging:
            row.append(self.hanging[len(row)][0])
        text, self.words = " ".join("".join(self.words).split()), None
        last = number + _span(self.attributes, "rowspan") - 1
        for part in [text] + [""] * (_span(self.attributes, "colspan") - 1):
            if last > number:
                self.hanging[len(row)] = part, last
            row.append(part)

    def end_row(self) -> None:
        self.end_cell()
        if not self.is_row_open:
            return
        row, self.is_row_open = self.rows[-1], False
        rest = range(len(row), max(self.hanging, default=-1) + 1)
        row += [self.hanging.get(column, ("", 0))[0] for column in rest]
        self.hanging = {at: cell for at, cell in self.hanging.items() if cell[1] > len(self.rows)}


def _span(attributes: dict[str, str | None], name: str) -> int:
    digits = re.match(r"\s*([1-9][0-9]{0,4})", attributes.get(name) or "")
    return int(digits[1]) if digits else 1


class _TableParser(HTMLParser):
    """Gathers the text of each table's cells. HTML lets cells and rows go unclosed."""

    def __init__(self, most_cells: int) -> None:
        super().__init__()
        self.grids: list[_Grid] = []
        self.open_grids: list[_Grid] = []
        self.most_cells, self._n_cells, self._is_code = most_cells, 0, False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._is_code = tag in ("script", "style")
        if tag == "table":
            self.grids.append(_Grid())
            self.open_grids.append(self.grids[-1])
        elif self.open_grids and tag == "tr":
            self._n_cells += max(self.open_grids[-1].hanging, default=0)
            self.open_grids[-1].start_row()
        elif self.open_grids and tag in ("td", "th"):
            self._n_cells += _span(dict(attrs), "colspan")
            self.open_grids[-1].start_cell(dict(attrs))
        elif tag in _BREAKS:
            self.handle_data(" ")
        elif tag == "sup":  # a footnote's number must not become a last digit
            self.handle_data("[")
        _check_cells(self._n_cells, self.most_cells)

    def handle_endtag(self, tag: str) -> None:
        self._is_code = False
        if not self.open_grids:
            return
        if tag == "table":
            self.open_grids.pop().end_row()
        elif tag == "tr":
            self.open_grids[-1].end_row()
        elif tag in ("td", "th"):
            self.open_grids[-1].end_cell()
        elif tag == "sup":
            self.handle_data("]")

    def handle_data(self, data: str) -> None:
        words = self.open_grids[-1].words if self.open_grids else None
        if words is not None and not self._is_code:
            words.append(data)
