"""What the cells of a column hold, whatever type they are stored in."""

import re
from enum import Enum
from typing import NamedTuple

import numpy as np
import polars as pl

from centroidal._tables.cells.codes import are_codes
from centroidal._tables.cells.dates import looks_like_date
from centroidal._tables.cells.marks import is_mark, is_missing
from centroidal._tables.cells.numbers import evident_decimal, is_number, parse_numbers

_SAMPLE_CELLS = 200
# Cells such as 1,234 and n.a. say nothing of the decimal mark.
_EITHER_MARK = r"^[^0-9]*(?:[1-9][0-9]{0,2}[.,][0-9]{3}[^0-9]*)?$"
# Beside a few plain numbers, "5+" and "<1" are steps of a scale, and no slips of the hand.
_BAND, _MOST_BANDS = r"^\s*(?:[<>≤≥]=?\s*[0-9]+|[0-9]+\s*(?:\+|-\s*[0-9]+))\s*$", 30
_is_code_list = re.compile(r" *[0-9]{1,2}(?:, ?[0-9]{1,2})* *").fullmatch


class CellType(Enum):
    """What a column holds, with the words for it."""

    NUMBERS = "numbers"
    EMPTY = "empty"
    TEXT = "text"
    MIXED = "numbers and text"
    CODES = "codes with letters"
    CATEGORY = "a category"
    BOOLEAN = "true or false"
    DATES = "dates"
    DATE_TEXT = "dates or times, as text"
    TIMES = "times of day"
    DURATIONS = "durations, in seconds"
    NESTED = "lists or other nested values"


class CellReading(NamedTuple):
    """A column's type. Numbers and mixed cells come with their `numbers`, and other `words`."""

    type: CellType
    numbers: pl.Series = pl.Series(dtype=pl.Float64)
    words: pl.Series = pl.Series(dtype=pl.String)


def read_cells(name: str | None, cells: pl.Series, decimal: str | None = None) -> CellReading:
    """Decide what a column holds. `name` is None in a file without a header."""
    if cells.null_count() == len(cells):
        return CellReading(CellType.EMPTY)
    if not is_scalar(cells):
        return CellReading(CellType.NESTED)
    if cells.dtype == pl.String:
        return _read_text(name, cells, decimal)
    if cells.dtype.is_numeric():
        return CellReading(CellType.NUMBERS, as_numbers(cells))
    declared = {
        pl.Boolean: CellType.BOOLEAN,
        pl.Time: CellType.TIMES,
        pl.Duration: CellType.DURATIONS,
    }
    other = CellType.DATES if cells.dtype.is_temporal() else CellType.CATEGORY
    return CellReading(declared.get(cells.dtype.base_type(), other))


def _read_text(name: str | None, cells: pl.Series, decimal: str | None) -> CellReading:
    sample = sample_cells(cells)
    filled = [cell for cell in sample if not is_mark(cell, among_numbers=True)]
    is_dates = filled and all(map(looks_like_date, filled))
    text = CellReading(CellType.DATE_TEXT if is_dates else CellType.TEXT)
    # A sample spares parsing every cell of a long column of names.
    is_telling = 2 * len(filled) >= len(sample) or len(cells) == len(sample)
    if filled and is_telling and not any(map(is_number, set(filled))):
        return text
    if _are_answer_lists(filled):
        return text
    numbers = as_numbers(cells, decimal).fill_nan(None)
    if not (n_numbers := numbers.count()):
        return CellReading(CellType.EMPTY) if is_missing(cells, among_numbers=False).all() else text
    words = cells.filter(numbers.is_null()) if numbers.has_nulls() else cells.clear()
    words = words.filter(~is_missing(words)) if len(words) else words
    if are_codes(name, cells, has_words=len(words) > 0):
        return CellReading(CellType.CODES)
    is_mixed = len(words) > min(n_numbers, max(3, n_numbers // 4))
    is_scale = (
        len(words) > 1 and words.str.contains(_BAND).all() and cells.n_unique() <= _MOST_BANDS
    )
    return CellReading(CellType.MIXED if is_mixed or is_scale else CellType.NUMBERS, numbers, words)


def _are_answer_lists(cells: list[str]) -> bool:
    """Tell ticked codes, such as 1,2 and 1,3,5, from numbers with a decimal comma."""
    if not all(map(_is_code_list, cells)):
        return False
    lists = [list(map(int, cell.split(","))) for cell in set(cells) if "," in cell]
    # Both halves of a pair are then among the single answers, and the lower comes first.
    singles = {int(cell) for cell in cells if "," not in cell}
    are_pairs = len(lists) > 3 and all(own[0] < own[1] and singles >= {*own} for own in lists)
    return are_pairs or sum(len(own) > 2 for own in lists) > 1


def sample_cells(cells: pl.Series) -> list[str]:
    """Return some filled cells from all along a column."""
    present = unnamed(cells).drop_nulls()
    return present.gather_every(max(1, len(present) // _SAMPLE_CELLS)).to_list()


def marked_cells(cells: pl.Series, sample: list[str]) -> list[str]:
    """Return a `sample` of a column of numbers, and any other cells that show its decimal mark."""
    if evident_decimal(sample) or len(sample) == cells.count():
        return sample
    cells = unnamed(cells)
    marked = cells.filter(cells.str.contains("[.,]"))
    telling = marked.filter(~marked.str.contains(_EITHER_MARK))
    return sample + sample_cells(marked if telling.is_empty() else telling)


def as_numbers(cells: pl.Series, decimal: str | None = None) -> pl.Series:
    """Return a column as numbers, with null for every cell that is not one."""
    cells = unnamed(cells)
    if cells.dtype.is_float() or cells.dtype.is_integer():
        return cells
    if cells.dtype.is_decimal() or cells.dtype in (pl.Boolean, pl.Null):
        return cells.cast(pl.Float64)
    if is_text(cells):
        cells = cells.cast(pl.String)
        decimal = decimal or evident_decimal(marked_cells(cells, sample_cells(cells)))
        return parse_numbers(cells, decimal or ".")
    return pl.Series(cells.name, dtype=pl.Float64).clear(len(cells))


def number_values(cells: pl.Series) -> np.ndarray:
    """Return a column as float64, with NaN for each cell that is not a finite number.

    Durations and times of day count in seconds, and dates in seconds since 1970.
    """
    if isinstance(cells.dtype, pl.Float64):  # each call of polars counts in a wide table
        return _finite(cells.to_numpy())
    if cells.dtype in (pl.Date, pl.Datetime):
        cells = cells.dt.epoch("us") / 1e6
    elif cells.dtype == pl.Duration:
        cells = cells.dt.total_microseconds() / 1e6
    elif cells.dtype == pl.Time:
        cells = cells.to_physical() / 1e9
    return _finite(as_numbers(cells).cast(pl.Float64).to_numpy())


def _finite(values: np.ndarray) -> np.ndarray:
    is_infinite = np.isinf(values)
    return np.where(is_infinite, np.nan, values) if is_infinite.any() else values


def unnamed(cells: pl.Series) -> pl.Series:
    """Return a column on which any method works: polars takes a name such as ^a$ for a pattern."""
    return cells.alias("") if cells.name else cells


def cells_of(frame: pl.DataFrame, name: str) -> pl.Series:
    """Return a column of a frame, `unnamed`."""
    return unnamed(frame.get_column(name))


def is_text(cells: pl.Series) -> bool:
    """Say whether a column holds strings, plain or as a categorical type."""
    return cells.dtype in (pl.String, pl.Categorical, pl.Enum)


def is_scalar(cells: pl.Series) -> bool:
    """Say whether each cell is one number, string, date or truth value."""
    return not (cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object))
