"""Read CSV, TSV and white-space text: find the dialect once, then parse any batch with it."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from centroidal._io import limits
from centroidal._io.source import Source, panics_hidden
from centroidal._tables.cells.codes import padded_cells
from centroidal._tables.cells.numbers import is_number
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.detection.dialect import HEAD_ROWS, Dialect, detect_dialect
from centroidal._tables.files.detection.encoding import detect_encoding
from centroidal._tables.files.detection.layout import filled
from centroidal._tables.files.detection.quoting import most_regular, quoting_notices
from centroidal._tables.files.detection.records import (
    WHITE_SPACE,
    Doubt,
    split_lines,
    split_records,
)
from centroidal._tables.files.formats.footer import mark_empty_rows, mark_footer
from centroidal._tables.files.formats.misreading import may_be_misread, may_hold_padding
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table, distinct_names, numbered_names
from centroidal._tables.wording import counted

_HEAD_BYTES = 2**16
_PYTHON_BATCH_ROWS = 50_000


def read_delimited(source: Source, options: ReadOptions) -> Table:
    """Read a whole text table."""
    with source.mapped() as data:
        limits.check_line_lengths(data)
        tail = data[-_HEAD_BYTES:]
    dialect = sniff(source, options)
    table = parse_batch(source.content, dialect, skip_lines=dialect.top_lines)
    table.notices += dialect.notices
    table.note_skipped_top()
    mark_footer(table)
    check_ending(table, dialect, tail)
    return table


def sniff(source: Source, options: ReadOptions) -> Dialect:
    """Detect the dialect of a text table from its head."""
    size, n_lines = _HEAD_BYTES, HEAD_ROWS // 4 + (options.skip_rows or 0)
    head = source.read(size)
    while len(head) == size <= 2 * limits.MAX_LINE_BYTES and _count_lines(head) < n_lines:
        size *= 4
        head = source.read(size)
    limits.check_line_lengths(head)
    encoding = detect_encoding(source, options.encoding)
    text = encoding.decode(head, whole=False)
    if len(head) == size:
        text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
    return detect_dialect(text, encoding, options)


def _count_lines(data: bytes) -> int:
    return max(data.count(b"\n"), data.count(b"\r"))


def parse_batch(
    content: Path | bytes, dialect: Dialect, *, skip_lines: int = 0, lines_before: int = 0
) -> Table:
    """Parse whole records, in the file's own encoding, that follow `lines_before` other lines."""
    content = _as_utf8(content, dialect)
    header = None if dialect.header is None else dialect.top[dialect.header]
    names = distinct_names(header) if header else numbered_names(len(dialect.plain))
    first_line = lines_before + skip_lines + 1

    notices: list[str] = []

    def as_text() -> pl.DataFrame:
        cells = _parse_quickly(content, dialect, dict.fromkeys(names, pl.String), skip_lines)
        if cells is None:
            return _parse_carefully(content, dialect, names, skip_lines, lines_before, notices)
        return cells

    typed = _parse_typed(content, dialect, names, skip_lines)
    cells = as_text() if typed is None else typed
    cells = cells.head(cells.height - _blank_lines_at_end(content))
    table = Table(
        cells=cells,
        header=header,
        top=dialect.top,
        header_row=dialect.header,
        dialect=dialect,
        first_row=first_line,
        row_word="line",
        reread=None if typed is None else lambda: as_text().head(cells.height),
        notices=list(notices),
    )
    table.join_header()
    mark_empty_rows(table)
    return table


def _as_utf8(content: Path | bytes, dialect: Dialect) -> Path | bytes:
    """Return `content` as polars can parse it, copying only if it must change."""
    source = Source("", content)
    if dialect.encoding.name != "utf-8":
        source = Source("", dialect.encoding.decode(source.read()).encode())
    if dialect.line_end == "\r":
        source = Source("", source.read().replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
    if dialect.separator == WHITE_SPACE:
        data = source.read().removeprefix("\ufeff".encode())
        return data if b'"' in data else _single_spaced(data)
    return source.content


def _single_spaced(data: bytes) -> bytes:
    codes = np.frombuffer(b"\n" + data.replace(b"\t", b" ").replace(b"\r\n", b"\n"), np.uint8)
    after_gap = (codes[:-1] == ord(" ")) | (codes[:-1] == ord("\n"))
    kept = codes[1:][(codes[1:] != ord(" ")) | ~after_gap]
    return kept.tobytes().replace(b" \n", b"\n").removesuffix(b" ")


def _blank_lines_at_end(content: Path | bytes) -> int:
    with Source("", content).mapped() as data:
        tail = data[-_HEAD_BYTES:]
    return max(0, tail[len(tail.rstrip(b"\r\n")) :].count(b"\n") - 1)


def _parse_typed(
    content: Path | bytes, dialect: Dialect, names: list[str], skip_lines: int
) -> pl.DataFrame | None:
    """Parse the plain columns straight to numbers, or return None where that could lose something.

    The head does not speak for the rest, where 0412 or 1.250 may yet follow 950.
    """
    if not any(dialect.plain):
        return None
    kinds = [pl.Float64 if plain else pl.String for plain in dialect.plain]
    schema = dict(zip(names, kinds, strict=True))
    with Source("", content).mapped() as data:
        if dialect.separator == ";" and dialect.decimal is None and data.find(b".") >= 0:
            return None
        # Looking for leading zeros takes one core, so it goes on beside the parsing.
        with ThreadPoolExecutor(1) as pool:
            searched = data if dialect.may_be_codes else b""
            is_padded = pool.submit(may_hold_padding, searched, dialect.separator)
            cells = None
            if not may_hold_padding(searched[:_HEAD_BYTES], dialect.separator):
                cells = _parse_quickly(content, dialect, schema, skip_lines)
    if not is_padded.result():
        return cells
    doubtful = [names[column] for column in dialect.may_be_codes]
    cells = _parse_quickly(
        content, dialect, schema | dict.fromkeys(doubtful, pl.String), skip_lines
    )
    if cells is None:
        return None
    columns = {column.name: column for column in cells}
    for name in doubtful:
        text = unnamed(columns[name])
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.null_count() == text.null_count() and padded_cells(text).is_empty():
            columns[name] = numbers
    return pl.DataFrame(columns)


def _parse_quickly(
    content: Path | bytes, dialect: Dialect, schema: dict, skip_lines: int
) -> pl.DataFrame | None:
    """Parse with polars, or return None where it fails or could misread."""
    source = Source("", content)
    spaced = dialect.separator == WHITE_SPACE
    syntax = dialect.syntax
    if syntax.padded or dialect.has_strays or syntax.quoting not in ("double", "none"):
        return None
    if not dialect.separator.isascii() or (spaced and b'"' in source.read()):
        return None
    if source.read(2) == b"x^":  # polars would take these bytes for the start of a zlib stream.
        content, skip_lines = b"\n" + source.read(), skip_lines + 1
    try:
        with panics_hidden():
            cells = pl.read_csv(
                content.absolute() if isinstance(content, Path) else content,
                has_header=False,
                separator=dialect.separator,
                quote_char=None if syntax.quoting == "none" else '"',
                skip_lines=skip_lines,
                schema=schema,
                missing_columns="insert",
                glob=False,
            )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):  # a lone quote can panic it
        return None
    short_rows = spaced and cells[:, -1].null_count() > cells[:, 0].null_count()
    return None if short_rows or may_be_misread(cells, source, syntax, skip_lines) else cells


def _parse_carefully(
    content: Path | bytes,
    dialect: Dialect,
    names: list[str],
    skip_lines: int,
    lines_before: int,
    notices: list[str],
) -> pl.DataFrame:
    """Parse in Python, which accounts for every line, and add what was doubtful to `notices`."""
    text = replace(dialect.encoding, name="utf-8").decode(Source("", content).read())
    rows = _rows(split_lines(text, dialect.separator), dialect, skip_lines, lines_before, notices)
    schema = dict.fromkeys(names, pl.String)
    parts = [pl.DataFrame(schema=schema)]
    while batch := list(islice(rows, _PYTHON_BATCH_ROWS)):
        parts.append(pl.DataFrame(batch, schema=schema, orient="row"))
    return pl.concat(parts)


def _rows(
    lines: list[str], dialect: Dialect, skip_lines: int, lines_before: int, notices: list[str]
) -> Iterator[list[str | None]]:
    # The first escape may come after the head.
    syntax = most_regular(dialect.syntax, lines, skip_lines)
    if syntax != dialect.syntax:
        notices += quoting_notices(syntax)
    has_doubted = False
    for start, _, cells, doubt in split_records(lines, syntax, skip_lines):
        line = lines_before + start + 1
        if doubt is Doubt.UNCLOSED:
            raise ValueError(doubt.value.format(line=line))
        if doubt and not has_doubted:
            notices.append(doubt.value.format(line=line, quoting=syntax.quoting))
            has_doubted = True
        yield _fitted(cells, syntax.width, dialect, line)


def _fitted(record: list[str], width: int, dialect: Dialect, line: int) -> list[str | None]:
    if dialect.separator == "\t" and len(record) > width:
        # Past the head of a file of numbers, a doubled tab is still only white space.
        cells = filled(record)
        record = cells if len(cells) == width and all(map(is_number, cells)) else record
    # With white space between cells there is no telling which cell a short row lacks.
    short = dialect.separator == WHITE_SPACE and len(record) < width and any(map(is_number, record))
    if short or filled(record[width:]):
        raise ValueError(
            f"line {line} has {counted(len(record), 'cell')} where the table has {width}; "
            "fix the line, or check --separator, --quoting and --skip-rows"
        )
    return [cell or None for cell in record[:width]] + [None] * (width - len(record))


def check_ending(table: Table, dialect: Dialect, tail: bytes) -> None:
    """Refuse a file that stops in the middle of its last row."""
    last = table.n_rows - 1
    line = tail.decode(dialect.encoding.name, "replace").replace("\r", "\n").rpartition("\n")[2]
    is_data = table.is_data is None or table.is_data[last]
    short = line.count(dialect.separator) < table.cells.width - 1 and table.cells[last, -1] is None
    if line.strip() and is_data and short and table.cells[:, -1].count():
        raise ValueError(f"{table.place(last)} has too few cells; the file may be truncated")
