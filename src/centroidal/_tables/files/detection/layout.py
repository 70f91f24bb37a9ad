"""Find the table among a sheet's or a text file's rows: below its title, above its totals."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import polars as pl

from centroidal._tables.cells.numbers import is_number, is_word
from centroidal._tables.cells.types import as_numbers
from centroidal._tables.files.detection.header_rows import (
    are_column_numbers,
    are_dashes,
    are_roles,
    are_types,
    describes_columns,
    has_response,
    names_items,
)
from centroidal._tables.files.options import ReadOptions

Row = Sequence[str]

# Enough columns to tell what a row is, in a table of any width.
TELLING_COLUMNS = 100
_MAX_METADATA_ROWS = 30
# Further down, a row of words below numbers is more likely a fault in the data.
_MAX_NUMBERED_ROWS = 6
# Fewer cells say too little about what the data is like.
_FEWEST_ROWS = 3
_FEWEST_CELLS = 12
# A number is far from its column at this many times the column's range.
_FAR = 5
# So many measurements are seldom in order, or evenly spaced, by chance.
_LONG_ORDER = 8
_LONG_STEPS = 4
_MOSTLY = 0.9


@dataclass(frozen=True)
class Layout:
    """The index of the header row, if there is one, and of the first row of data."""

    header: int | None
    start: int
    notices: list[str] = field(default_factory=list)


def filled(row: Row) -> list[str]:
    """Return the cells of `row` that are not blank."""
    return list(filter(str.strip, row))


def is_filled(row: Row) -> bool:
    """Say whether `row` has a cell that is not blank."""
    return any(map(str.strip, row))


def body_of(rows: Sequence[Row], holds_number: Callable[[str], object] = is_number) -> list[Row]:
    """Return rows that are very likely data: the later half of those that hold a number."""
    used = [row for row in rows if is_filled(row)]
    numeric = [row for row in used if any(map(holds_number, row[:TELLING_COLUMNS]))] or used
    return numeric[(len(numeric) - 1) // 2 :] if len(numeric) > 2 else numeric[-1:]


def numeric_columns(body: Sequence[Row]) -> list[int]:
    """Return the first columns in which the rows have no more words than numbers."""
    numeric: list[int] = []
    for column in range(max(map(len, body), default=0)):
        counts = Counter(row[column] for row in body if column < len(row)).items()
        n_numbers = sum(count for cell, count in counts if is_number(cell))
        if n_numbers and n_numbers >= sum(count for cell, count in counts if is_word(cell)):
            numeric.append(column)
        if len(numeric) == TELLING_COLUMNS:
            break
    return numeric


def find_layout(rows: Sequence[Row], options: ReadOptions) -> Layout:
    """Find the header and the first row of data among the first `rows` of a file."""
    first = options.skip_rows or 0
    used = [index for index in range(first, len(rows)) if is_filled(rows[index])]
    if not used:
        raise ValueError("it has no rows of data")
    shape = _Shape(body_of(rows[first:]))
    if options.skip_rows is not None:
        has_header = shape.is_heading(rows[used[0]]) if options.header is None else options.header
        return Layout(used[0], used[0] + 1) if has_header else Layout(None, used[0])

    used = _without_numbered_top(rows, _without_metadata(rows, used, shape), shape)
    data = next((index for index in used if shape.is_data(rows[index])), len(rows))
    headings = [index for index in used if index < data and shape.is_heading(rows[index])]
    if options.header is False:
        return Layout(None, min([*headings, data]) if data < len(rows) else used[0])
    if headings:
        return _below_headings(rows, headings, shape)
    if data == len(rows):
        return Layout(used[0], used[0] + 1)
    if options.header:
        return Layout(data, data + 1)
    return _without_words_on_top(rows, [index for index in used if index <= data], shape)


class _Shape:
    """Which columns of the data hold numbers, and so what other rows are."""

    def __init__(self, body: list[Row]) -> None:
        self.body = body
        self.width = sorted(len(filled(row)) for row in body)[len(body) // 2]
        self.numeric = numeric_columns(body)

    def cells(self, row: Row) -> list[str]:
        return [row[column] for column in self.numeric if column < len(row)]

    def is_wide(self, row: Row) -> bool:
        return len(filled(row)) > self.width / 2

    def is_comment(self, row: Row) -> bool:
        return row[0].startswith("#") and len(row) != len(self.body[-1])

    def is_data(self, row: Row) -> bool:
        cells = self.cells(row)
        numbers, words = sum(map(is_number, cells)), sum(map(is_word, cells))
        # Words that overflow the table's width are a title that happens to hold a number.
        overflows = len(row) > max(map(len, self.body)) and any(map(is_word, row))
        narrow = not self.is_wide(row) and is_word(row[0]) and len(row) < len(self.body[-1])
        return numbers >= max(1, words) and not (overflows or narrow or self.is_comment(row))

    def is_heading(self, row: Row) -> bool:
        cells = self.cells(row)
        words, numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
        over_index = len(row) == 2 and not row[0].strip()
        wide = (self.is_wide(row) or over_index) and not self.is_comment(row)
        return wide and (words > numbers or not self.numeric)


def _without_metadata(rows: Sequence[Row], used: list[int], shape: _Shape) -> list[int]:
    """Drop a block of `name, value` rows that an empty row parts from the header."""
    for position, (above, index) in enumerate(pairwise(used[:_MAX_METADATA_ROWS]), start=1):
        top = filled(rows[above])
        if not is_word(top[0]) or (len(top) > 2 and shape.is_data(rows[above])):
            break
        if index > above + 1 and shape.numeric and shape.is_heading(rows[index]):
            return used[position:]
    return used


def _without_numbered_top(rows: Sequence[Row], used: list[int], shape: _Shape) -> list[int]:
    """Drop rows with numbers, such as the numbers of the columns, from above the first names."""
    n_titles = next((at for at, index in enumerate(used) if shape.is_data(rows[index])), 0)
    for position, index in enumerate(used[: n_titles + _MAX_NUMBERED_ROWS]):
        if not shape.is_heading(rows[index]):
            continue
        names = shape.cells(rows[index])
        are_names = len(names) > 1 and all(map(is_word, names)) and len(set(names)) > 1
        is_below_numbers = any(shape.is_data(rows[above]) for above in used[:position])
        is_near_top = 2 * position - n_titles + 1 < len(used)
        return used[position:] if are_names and is_below_numbers and is_near_top else used
    return used


def _below_headings(rows: Sequence[Row], headings: list[int], shape: _Shape) -> Layout:
    """Pick the column names from among rows of group names, column names, units and questions."""
    if len(headings) > _MAX_METADATA_ROWS or headings[-1] == len(rows) - 1:
        has_items = len(rows) > headings[0] + 2 and _is_row_of_items(rows, headings[0], shape)
        return Layout(headings[0], headings[0] + 1 + has_items)
    width = len(rows[headings[-1]])
    if width == 1:
        # In a lone column a word below a word may be a bad cell, which must be reported.
        header = max(index for index in headings if index - 1 not in headings)
        return Layout(header, header + 1)
    fitting = [index for index in headings if len(rows[index]) <= width]
    # Of rows that tell the columns apart equally well, the first has the names.
    header = max(fitting, key=lambda index: len(set(filled(rows[index]))))
    return Layout(header, _end_of_header(rows, header, shape))


def _end_of_header(rows: Sequence[Row], header: int, shape: _Shape) -> int:
    """Return the index of the first row after the column names and the rows that describe them."""
    names, end = shape.cells(rows[header]), header + 1
    for index in range(end, len(rows) - 1):
        row, cells = rows[index], shape.cells(rows[index])
        if not is_filled(row):
            continue
        if are_column_numbers(cells):
            end = index + 1
            continue
        if any(map(is_number, cells)):
            break
        below_types = end > header + 1 and are_types(shape.cells(rows[end - 1]))
        is_roles = below_types and are_roles(row)
        is_items = index == header + 1 and _is_row_of_items(rows, header, shape)
        if not (describes_columns(cells, names) or is_roles or is_items or are_dashes(row)):
            break
        end = index + 1
    return end


def _is_row_of_items(rows: Sequence[Row], header: int, shape: _Shape) -> bool:
    """Say whether the row below the header goes on naming the columns, and is no respondent."""
    row = rows[header + 1]
    lacks_numbers = bool(shape.numeric) and not any(map(is_number, shape.cells(row)))
    return names_items(rows[header], row) and (lacks_numbers or has_response(row))


def _without_words_on_top(rows: Sequence[Row], used: list[int], shape: _Shape) -> Layout:
    """Decide whether the first row that holds numbers is data, or names such as years."""
    first, row = used[-1], rows[used[-1]]
    names = [cell.strip() for cell in filled(shape.cells(row))]
    below = [
        cell.strip() for other in shape.body if other is not row for cell in shape.cells(other)
    ]
    counts_up = names == [str(number) for number in range(len(names))]
    over_fractions = len(rows) > 10 and not any(cell.lstrip("-").isdigit() for cell in below)
    in_order = sorted(set(names)) in (names, names[::-1])
    years = _are_years(names) and in_order and not _are_years(below)
    is_index = counts_up and (over_fractions or not row[0].strip())
    data = [shape.cells(other) for other in rows[first + 1 :] if is_filled(other)]
    are_names, may_be_names = signs_of_names(shape.cells(row), data)
    if len(names) > 1 and (years or is_index or are_names):
        notice = "the first row looks like column names; if it is data, use --no-header"
        return Layout(first, first + 1, [notice])
    # Rows with nothing but gaps where the numbers belong are data too.
    while first - 1 in used and _has_only_missing(rows[first - 1], shape):
        first -= 1
    doubtful = any(map(is_word, row)) or (counts_up and len(names) > 2) or may_be_names
    notice = "the first row was read as data; if it names the columns, use --header"
    return Layout(None, first, [notice] if doubtful else [])


def _are_years(cells: list[str]) -> bool:
    return all(re.fullmatch("(19|20)[0-9]{2}", cell) for cell in cells)


def _has_only_missing(row: Row, shape: _Shape) -> bool:
    complete = len(row) == len(shape.body[-1]) and not any(map(is_word, shape.cells(row)))
    return complete and (shape.is_wide(row) or not any(map(is_word, row)))


def signs_of_names(first: Sequence[str], below: Sequence[Sequence[str]]) -> tuple[bool, bool]:
    """Say whether the `first` cells in the columns of numbers are names, and whether they may be.

    Names are in order and show two signs, such as lying far from the cells below them.
    """
    rows = [row for row in below if len(row) == len(first)]
    if len(rows) < _FEWEST_ROWS or len(first) < 2:
        return False, False
    text = pl.Series([cell for row in (first, *rows) for cell in row], dtype=pl.String)
    values = as_numbers(text).to_numpy().reshape(-1, len(first))
    is_finite = np.isfinite(values)
    values = np.where(is_finite, values, np.nan)[:, is_finite[0] & is_finite[1:].any(axis=0)]
    names, data = values[0], values[1:]
    if len(names) < 2:
        return False, False
    with np.errstate(over="ignore", invalid="ignore"):
        low, high, steps = np.nanmin(data, axis=0), np.nanmax(data, axis=0), np.diff(names)
        is_far = (np.maximum(low - names, names - high) > _FAR * (high - low)).all()
        is_even = len(names) >= _LONG_STEPS and np.allclose(steps, steps[0])
    is_in_order = (steps > 0).all() or (steps < 0).all()
    is_rounder = (names % 1 == 0).all() and (data % 1 > 0).mean() > _MOSTLY
    # Rows that all rise, as running totals do, make the order of the first no sign.
    is_axis = (is_even or len(names) >= _LONG_ORDER) and not _are_in_order(data)
    signs = [is_far, is_rounder, is_axis, is_word(first[0])]
    n_signs = sum(map(bool, signs))
    if data.size < _FEWEST_CELLS:
        return False, n_signs > 1
    return bool(is_in_order and n_signs > 1), bool(n_signs > 1 or (is_in_order and n_signs))


def _are_in_order(rows: np.ndarray) -> bool:
    rises = rows[:, 1:] > rows[:, :-1]
    return bool((rises.all(axis=1) | ~rises.any(axis=1)).mean() > _MOSTLY)
