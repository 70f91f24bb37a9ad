"""Notice in a file's bytes what polars may have misread: quotation marks, and leading zeros."""

from mmap import mmap

import numpy as np
import polars as pl

from centroidal._io.source import Source
from centroidal._tables.cells.codes import FEWEST_PADDED_DIGITS
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.detection.quoting import most_regular
from centroidal._tables.files.detection.records import Syntax, split_lines

# The text around the first escape shows whether it is one.
_WINDOW_BYTES = 2**16
# A block and its masks stay in the processor's cache.
_BLOCK_BYTES = 2**17
_ZERO = ord("0")


def may_be_misread(cells: pl.DataFrame, source: Source, syntax: Syntax, skip_lines: int) -> bool:
    """Say whether `cells`, as polars read them, need a second reading that checks each line."""
    if syntax.is_given or pl.String not in cells.dtypes:
        return False
    with source.mapped() as data:
        if data.find(b'"') < 0:
            return False
        if _has_escapes(data, syntax):
            return True
        n_lines = _count_line_ends(data) + (data[-1:] != b"\n")
    may_lack_cells = syntax.separator == "\t" and cells[:, -1].has_nulls()
    if n_lines == skip_lines + cells.height and not may_lack_cells:
        return False
    texts = (at for at, dtype in enumerate(cells.dtypes) if dtype == pl.String)
    return any(_may_swallow(cells, column, syntax) for column in texts)


def _count_line_ends(data: bytes | mmap) -> int:
    blocks = (data[start : start + _WINDOW_BYTES] for start in range(0, len(data), _WINDOW_BYTES))
    are_ends = (np.frombuffer(block, np.uint8) == ord("\n") for block in blocks)
    return sum(int(np.count_nonzero(is_end)) for is_end in are_ends)


def _has_escapes(data: bytes | mmap, syntax: Syntax) -> bool:
    first = data.find(b"\\")  # One byte is found much faster than two.
    if first < 0 or (first := data.find(b'\\"', first)) < 0:
        return False
    window = data[data.rfind(b"\n", 0, first) + 1 : first + _WINDOW_BYTES]
    lines = split_lines(window.decode(errors="replace"), syntax.separator)
    return most_regular(syntax, lines) != syntax


def _may_swallow(cells: pl.DataFrame, column: int, syntax: Syntax) -> bool:
    """Say whether a cell holds the end of its own row, or more rows."""
    text, separator = unnamed(cells[:, column]), syntax.separator
    if separator == "\t" and text.str.contains("\t", literal=True).any():
        return True
    rows = text.str.contains("\n", literal=True).arg_true()
    first_lines = text.gather(rows).str.extract("^(.*)")
    n_missing = syntax.width - 1 - column
    rows = rows.filter(first_lines.str.count_matches(separator, literal=True) == n_missing)
    rows = rows.filter(
        text.gather(rows).str.count_matches(separator, literal=True) >= syntax.width - 1
    )
    for row in cells[rows].iter_rows():
        written = separator.join("" if cell is None else str(cell) for cell in row)
        # A row that lost cells to the quotes was filled up with empty ones.
        if any(syntax.are_rows(way.split("\n")) for way in {written, written.rstrip(separator)}):
            return True
    return False


def may_hold_padding(data: bytes | mmap, separator: str) -> bool:
    """Say whether some cell may start as 007 does."""
    for start in range(0, len(data), _BLOCK_BYTES):
        text = data[max(0, start - 1) : start + _BLOCK_BYTES + FEWEST_PADDED_DIGITS]
        codes = np.frombuffer(text if start else b"\n" + text, np.uint8)
        before = codes[:-FEWEST_PADDED_DIGITS]
        # Line ends, white space, quotes and the comma all come before the minus sign.
        found = before < ord("-")
        if separator >= "-":
            found |= before == ord(separator)
        found &= codes[1 : len(before) + 1] == _ZERO
        for place in range(2, FEWEST_PADDED_DIGITS + 1):
            if not found.any():
                break
            found &= codes[place : len(before) + place] - _ZERO < 10
        if found.any():
            return True
    return False
