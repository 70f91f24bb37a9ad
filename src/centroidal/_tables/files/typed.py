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
from centroidal._tables.cells.losses import MadeMissing, lost_cells, merged
from centroidal._tables.cells.marks import NA_SPELLINGS, is_na, without_marks
from centroidal._tables.cells.numbers import parse_numbers
from centroidal._tables.cells.types import CellType, read_cells, unnamed
from centroidal._tables.files.cell_notices import CellNotices
from centroidal._tables.files.columns import choose_decimals
from centroidal._tables.files.formats.arrow_types import pandas_periods
from centroidal._tables.files.table import Table
from centroidal._tables.wording import quoted, tally

_LARGEST_EXACT = 2**53
# In a longer column, the fixed cost of polars' calls no longer counts.
_MOST_QUICK_ROWS = 20_000
_WEIGHTS = "the file gives its rows weights, which only `centroidal fit` uses"


def typed_frame(
    table: Table, as_text: Collection[str] = (), key: str | None = None
) -> pl.DataFrame:
    """Return the rows of `table` that are data (see `Table.is_data`), in their real types.

    Missing values are null, and so are NaN and stray words among numbers. Codes such as 0042
    stay text, and so do the columns `as_text` if they have any words. Columns with neither a name
    nor a value are dropped. What the user should know is added to `table.notices`, and the cells
    that became null to `table.made_missing`. In a log, the `key` stays as it was typed, and times
    stay those of the clock, so that days are local.
    """
    if table.frequencies is not None and _WEIGHTS not in table.notices:
        table.notices.append(_WEIGHTS)
    if table.matrix is not None:
        return _matrix_frame(table)
    reading = _Reading(table, is_log=key is not None)
    typed = {name: reading.column(name, name in as_text or name == key) for name in table.columns}
    if key in typed:
        typed[key] = reading.as_typed(key, typed[key])
    typed |= reading.without_na(typed)
    losses = merged(reading.losses(typed))
    table.made_missing = merged(table.made_missing, losses) if table.is_frame else losses
    columns = [cells.alias(name) for name, cells in typed.items()]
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

    def __init__(self, table: Table, is_log: bool) -> None:
        self.table, self.seen, self._is_log = table, CellNotices(table), is_log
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

    def as_typed(self, name: str, cells: pl.Series) -> pl.Series:
        """Return a column as its text, if reading it as numbers has changed any cell."""
        is_whole = cells.dtype.is_integer() and self.table.cells[name].dtype != pl.String
        if is_whole or not cells.dtype.is_numeric() or self._as_written[name].dtype != pl.String:
            return cells
        text = _without_na(without_marks(self.table.in_data_rows(unnamed(self._as_written[name]))))
        return cells if cells.dtype.is_integer() and cells.cast(pl.String).equals(text) else text

    def without_na(self, typed: dict[str, pl.Series]) -> dict[str, pl.Series]:
        """Return the columns of text in which NA is missing, without it.

        A file's mark for a missing value runs across its columns, and a value belongs to one.
        """
        texts = {n: own for n, own in typed.items() if own.dtype == pl.String and is_na(own).any()}
        if not texts:
            return {}
        is_mark = len(texts) > 1 or any(
            counts.keys() & NA_SPELLINGS for counts in self.losses(typed).values()
        )
        return {
            name: _without_na(cells)
            for name, cells in texts.items()
            if not _are_abbreviations(cells) and (is_mark or _are_in_lower_case(cells))
        }

    def losses(self, typed: dict[str, pl.Series]) -> MadeMissing:
        """Count the cells that have become null."""
        written = self.table.data_cells
        return {n: lost_cells(written(n), own) for n, own in typed.items() if own.has_nulls()}

    def _from_text(self, name: str, cells: pl.Series, as_text: bool) -> pl.Series:
        decimal = self.decimals[name]
        found, values, words = read_cells(self.written.get(name), cells, decimal)
        if found is not CellType.NUMBERS or (as_text and len(words)):
            return self._text(name, cells)
        if self.table.is_data is not None:
            values = parse_numbers(self.table.column(name), decimal)
        if is_zero_padded(cells.drop_nulls(), values.drop_nulls()):
            return _without_na(without_marks(cells))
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
        text = _without_na(without_marks(self.table.in_data_rows(text)))
        if not text.str.contains(r"^-?[0-9]+$").all():
            return values
        whole = text.cast(pl.Int64, strict=False)
        return whole if whole.count() == text.count() else text

    @cached_property
    def _as_written(self) -> pl.DataFrame:
        return self.table.reread() if self.table.reread else self.table.cells

    def _text(self, name: str, cells: pl.Series) -> pl.Series:
        cells = without_marks(cells)
        filled = _without_na(cells)
        if (dates := self._dates(name, filled)) is not None:
            return dates
        parts = (filled.drop_nulls().head(1), filled)
        if filled.count() and all(part.str.contains("(?i)^(true|false)$").all() for part in parts):
            return filled.str.to_lowercase() == "true"
        # An accent is one character or two, by the system that saved it.
        return cells.str.normalize("NFC") if cells.str.contains(r"\p{M}").any() else cells

    def _dates(self, name: str, cells: pl.Series) -> pl.Series | None:
        table = self.table
        is_european = table.dialect is not None and table.dialect.separator == ";"
        day_first = table.day_first.get(name, is_european)
        if (dates := parse_dates(cells, day_first=day_first, is_local=self._is_log)) is None:
            return None
        if dates.is_ambiguous and name not in table.day_first:
            self.notices.append(
                f"dates such as {quoted(cells.drop_nulls()[0])} in column {quoted(name)} were read "
                f"with the {'day' if day_first else 'month'} first; if that is wrong, save them as "
                "2024-12-31"
            )
        if bad := lost_cells(cells, dates.cells):
            self.notices.append(
                f"column {quoted(name)} has no date, but {tally(bad)}; counted as missing"
            )
        if dates.day_first is not None:
            table.day_first[name] = dates.day_first
        return dates.cells


def _without_na(cells: pl.Series) -> pl.Series:
    return cells.set(marks, None) if (marks := is_na(cells)).any() else cells


def _are_abbreviations(cells: pl.Series) -> bool:
    """Say whether NA stands among the likes of EMEA and US."""
    others = _without_na(cells).drop_nulls().unique()
    return 2 * others.str.contains("^[A-Z]{2,4}$").sum() > len(others) > 0


def _are_in_lower_case(cells: pl.Series) -> bool:
    """Say whether NA stands among words that are not written as it is."""
    return not _without_na(cells).str.contains(r"\p{Lu}").any()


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
