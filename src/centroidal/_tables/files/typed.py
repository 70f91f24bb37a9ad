"""Give each column of a table its real type, whether or not it is clustered."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import polars as pl

from centroidal._tables.cells.codes import is_zero_padded
from centroidal._tables.cells.date_numbers import (
    POSSIBLE_DAYS,
    are_dates,
    as_dates,
    doubt_about_dates,
)
from centroidal._tables.cells.dates import parse_dates
from centroidal._tables.cells.marks import without_marks
from centroidal._tables.cells.numbers import parse_numbers
from centroidal._tables.cells.types import CellType, read_cells, unnamed
from centroidal._tables.files.cell_notices import CellNotices
from centroidal._tables.files.columns import choose_decimals
from centroidal._tables.files.formats.arrow_types import pandas_periods
from centroidal._tables.files.table import Table

_LARGEST_EXACT = 2**53
# In a longer column, the fixed cost of polars' calls no longer counts.
_MOST_QUICK_ROWS = 20_000
_WEIGHTS = "the file gives its rows weights, which only `centroidal fit` uses"


def typed_frame(table: Table, as_text: Collection[str] = ()) -> pl.DataFrame:
    """Return the rows of `table` that are data (see `Table.is_data`), in their real types.

    Missing values are null, and so are NaN and stray words among numbers. Codes such as 0042
    stay text, and so do the columns `as_text` if they have any words. Columns with neither a name
    nor a value are dropped. What the user should know is added to `table.notices`.
    """
    if table.frequencies is not None and _WEIGHTS not in table.notices:
        table.notices.append(_WEIGHTS)
    if table.matrix is not None:
        return _matrix_frame(table)
    reading = _Reading(table)
    columns = [reading.column(name, name in as_text).alias(name) for name in table.columns]
    notices = [*reading.notices, *reading.seen.notices()]
    table.notices += [notice for notice in notices if notice not in table.notices]
    return pl.DataFrame(
        [cells for cells in columns if cells.count() or reading.written.get(cells.name, "").strip()]
    )


def _matrix_frame(table: Table) -> pl.DataFrame:
    if not isinstance(table.matrix, np.ndarray):
        raise ValueError(
            f"{table.name}: sparse rows are not a table; "
            "use `centroidal fit`, or load them with SciPy or scikit-learn"
        )
    return pl.DataFrame(table.matrix, schema=table.columns, orient="row").fill_nan(None)


class _Reading:
    """Types the columns of one table, and gathers the notices about them."""

    def __init__(self, table: Table) -> None:
        self.table, self.seen = table, CellNotices(table)
        self.notices: list[str] = []
        self.decimals = choose_decimals(table, table.columns, self.notices)
        self.written = table.written_names

    def column(self, name: str, as_text: bool) -> pl.Series:
        table, cells = self.table, self.table.data_cells(name)
        if isinstance(cells.dtype, pl.BaseExtension):
            cells = _without_extension(cells)
        if name in table.passed_through:
            return cells
        if cells.dtype == pl.String:
            return self._from_text(name, cells, as_text)
        if not table.is_grid or not cells.dtype.is_numeric():
            return cells.fill_nan(None) if cells.dtype.is_float() else cells
        return cells if _are_small_fractions(cells) else self._numbers(name, table.column(name))

    def _from_text(self, name: str, cells: pl.Series, as_text: bool) -> pl.Series:
        decimal = self.decimals[name]
        found, values, words = read_cells(self.written.get(name), cells, decimal)
        if found is not CellType.NUMBERS or (as_text and len(words)):
            return self._text(name, cells)
        if self.table.is_data is not None:
            values = parse_numbers(self.table.column(name), decimal)
        if is_zero_padded(cells.drop_nulls(), values.drop_nulls()):
            return without_marks(cells)
        return self._numbers(name, values)

    def _numbers(self, name: str, values: pl.Series) -> pl.Series:
        values = values.fill_nan(None) if values.dtype.is_float() else values
        if found := self.seen.add(name, self.table.column(name), values):
            self.notices.append(f"{found[0]}; counted as missing")
        values = self.table.in_data_rows(values)
        if values.dtype.is_float() and ((values == values.floor()) & values.is_finite()).all():
            if not (values.abs() < _LARGEST_EXACT).all():
                values = self._long_numbers(name, values)
                is_dates = values.dtype.is_numeric() and are_dates(self.written.get(name), values)
                return as_dates(values) if is_dates else values
            values = values.cast(pl.Int64)
        if are_dates(self.written.get(name), values):
            return as_dates(values)
        if self.table.is_grid and (doubt := doubt_about_dates(name, values)):
            self.notices.append(doubt)
        return values

    def _long_numbers(self, name: str, values: pl.Series) -> pl.Series:
        """Take whole numbers from the text, since a float has lost their last digits."""
        text = unnamed(self._as_written[name])
        if text.dtype != pl.String:
            return values
        text = without_marks(self.table.in_data_rows(text))
        if not text.str.contains(r"^-?[0-9]+$").all():
            return values
        whole = text.cast(pl.Int64, strict=False)
        return whole if whole.count() == text.count() else text

    @cached_property
    def _as_written(self) -> pl.DataFrame:
        return self.table.reread() if self.table.reread else self.table.cells

    def _text(self, name: str, cells: pl.Series) -> pl.Series:
        cells, dialect = without_marks(cells), self.table.dialect
        day_first = dialect is not None and dialect.separator == ";"
        if (dates := parse_dates(name, cells, self.notices, day_first=day_first)) is not None:
            return dates
        parts = (cells.drop_nulls().head(1), cells)
        if cells.count() and all(part.str.contains("(?i)^(true|false)$").all() for part in parts):
            return cells.str.to_lowercase() == "true"
        # An accent is one character or two, by the system that saved it.
        return cells.str.normalize("NFC") if cells.str.contains(r"\p{M}").any() else cells


def _are_small_fractions(cells: pl.Series) -> bool:
    """Say, far sooner than polars in a wide table, that floats are no counts or dates."""
    if not cells.dtype.is_float() or cells.has_nulls() or not 0 < len(cells) <= _MOST_QUICK_ROWS:
        return False
    values = cells.to_numpy()
    return bool(values.max() < POSSIBLE_DAYS[0] and (values != np.floor(values)).any())


def _without_extension(cells: pl.Series) -> pl.Series:
    """Return pandas' periods as the moments at which they start, and other types as stored."""
    periods = pandas_periods(cells)
    return (
        cells.ext.storage()
        if periods is None
        else pl.Series(periods.to_timestamp().to_numpy("M8[us]"))
    )
