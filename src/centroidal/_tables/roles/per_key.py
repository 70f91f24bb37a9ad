"""Sum a log up in one row for each key, by the steps that `logs.py` plans."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import level_codes
from centroidal._tables.cells.losses import MadeMissing, merged, value_counts
from centroidal._tables.cells.types import cells_of, is_text, number_values
from centroidal._tables.files.table import Table
from centroidal._tables.files.typed import typed_frame
from centroidal._tables.roles.column import check_names
from centroidal._tables.roles.logs import DAY_ORDERS, TIMING, Step, sources_of
from centroidal._tables.wording import counted, quoted, tally

# A date, such as 9999-12-31, is no real one if it lies this many days beyond nearly all others,
FARTHEST_DAYS = 1826
# which are all but one in this many at each end, and also farther than those span.
ONE_IN = 50
# Sums keep this many digits, which drops the error of adding binary fractions.
_DIGITS = 12


class Summary(NamedTuple):
    """One row for each key, in the order in which the keys first occur."""

    rows: pl.DataFrame
    notes: list[str]
    made_missing: MadeMissing


def summed_up(log: pl.DataFrame, steps: Sequence[Step]) -> Summary:
    """Apply the steps. Rows without a key are left out."""
    check_names(log, [source for step in steps for source in sources_of(step)])
    groups = _Groups(log, steps[0][2])
    rows = pl.DataFrame({name: groups.summary(*how) for name, *how in steps})
    notes = [*_key_notes(log, rows, steps[0][0])]
    notes += [
        f"column {quoted(name)} has dates far from all others, {tally(counts)}; counted as missing"
        for name, counts in groups.far_dates.items()
    ]
    summed = {name for step in steps if step[1] != "constant" for name in sources_of(step)}
    floats = (cells for cells in log if cells.name in summed and cells.dtype.is_float())
    infinite = {cells.name: value_counts(cells, np.isinf(cells.to_numpy())) for cells in floats}
    return Summary(rows, notes, merged(groups.far_dates, infinite))


def read_log(table: Table, steps: Sequence[Step]) -> pl.DataFrame:
    """Type a log as the one was for which the steps were planned."""
    known = ((source, order) for _, how, source, order in steps if how in TIMING and order)
    table.day_first |= {source: order == DAY_ORDERS[True] for source, order in known}
    return typed_frame(table, key=steps[0][0])


def _key_notes(log: pl.DataFrame, rows: pl.DataFrame, key: str) -> list[str]:
    notes, keys = [], cells_of(rows, key)
    if count := log.get_column(key).null_count():
        notes.append(f"left out {counted(count, 'row')} with no {quoted(key)}")
    if is_text(keys):
        folded = keys.cast(pl.String).str.to_lowercase()
        if len(twins := keys.filter(folded.is_duplicated())):
            pair = keys.filter(folded == twins[0].lower())
            notes.append(
                f"{counted(len(twins), 'value')} of {quoted(key)} differ only in letter case, such "
                f"as {quoted(pair[0])} and {quoted(pair[-1])}, and count as different keys; if "
                "they are the same, correct the log"
            )
    return notes


class _Groups:
    """The rows of each key. NumPy adds them in the log's order, so every run gives one result."""

    def __init__(self, log: pl.DataFrame, key: str) -> None:
        self._log, keys = log, cells_of(log, key)
        firsts = keys.to_frame("key").with_row_index().select(pl.col("index").min().over("key"))
        is_first = (
            firsts.to_series().to_numpy() == np.arange(len(keys))
        ) & keys.is_not_null().to_numpy()
        self._firsts, self._n_keys = np.flatnonzero(is_first), int(is_first.sum())
        # Rows without a key form a last group, which no result has.
        self._codes = (is_first.cumsum() - 1)[firsts.to_series().to_numpy()]
        self._codes[keys.is_null().to_numpy()] = self._n_keys
        self.far_dates: MadeMissing = {}
        self._days = cache(self._read_days)
        self._spellings = cache(lambda name: cells_of(log, name).unique().drop_nulls())

    def summary(self, how: str, source: str, detail: str) -> pl.Series:
        """Return one value for each key."""
        cells = cells_of(self._log, source)
        if how in ("key", "constant"):
            return self._first_filled(cells)
        if how == "rows":
            return pl.Series(self._sum(None), dtype=pl.UInt32)
        if how in TIMING:
            return self._timing(how, self._days(source))
        if how == "share":
            spellings = self._spellings(source)
            own = spellings.filter(level_codes(spellings, [detail]) == 0)
            cells = cells == own[0] if len(own) == 1 else cells.is_in(own.implode())
        values = number_values(cells)
        if how.startswith("spend"):
            values = values * number_values(cells_of(self._log, detail))
        elif how.startswith("order"):
            values = self._once_for_each(cells_of(self._log, detail), values)
        is_filled = ~np.isnan(values)
        sums, counts = self._sum(np.where(is_filled, values, 0)), self._sum(is_filled)
        found = sums / np.where(counts > 0, 1 if how.endswith("total") else counts, np.nan)
        rounded = pl.Series(found, nan_to_null=True).round_sig_figs(_DIGITS)
        is_whole = how in ("total", "order total") and cells.dtype.is_integer()
        return pl.Series(found, nan_to_null=True).cast(pl.Int64) if is_whole else rounded

    def _sum(self, values: np.ndarray | None) -> np.ndarray:
        return np.bincount(self._codes, values, self._n_keys + 1)[:-1]

    def _first_filled(self, cells: pl.Series) -> pl.Series:
        if not cells.has_nulls():
            return cells.gather(self._firsts)
        rows, firsts = np.flatnonzero(cells.is_not_null()), np.full(self._n_keys + 1, len(cells))
        np.minimum.at(firsts, self._codes[rows], rows)
        return cells.gather(np.where(firsts[:-1] < len(cells), firsts[:-1], self._firsts))

    def _once_for_each(self, orders: pl.Series, values: np.ndarray) -> np.ndarray:
        """Return the values with NaN where a line repeats an earlier one of its order."""
        lines = pl.DataFrame({"key": self._codes, "order": orders, "value": values})
        is_first = lines.select(pl.struct(pl.all()).is_first_distinct()).to_series()
        return np.where((is_first | orders.is_null()).to_numpy(), values, np.nan)

    def _read_days(self, name: str) -> np.ndarray:
        cells = cells_of(self._log, name)
        if cells.dtype not in (pl.Date, pl.Datetime):
            raise ValueError(f"column {quoted(name)} must hold dates")
        days = cells.dt.date().to_physical().cast(pl.Float64).to_numpy()
        known = days[~np.isnan(days)]
        if len(known) < 3:
            return days
        tail = -(-len(known) // ONE_IN)
        low, high = np.partition(known, [tail, -1 - tail])[[tail, -1 - tail]]
        margin = max(high - low, FARTHEST_DAYS)
        if (is_far := (days < low - margin) | (days > high + margin)).any():
            self.far_dates[name] = value_counts(cells.dt.date(), is_far)
        return np.where(is_far, np.nan, days)

    def _timing(self, how: str, days: np.ndarray) -> pl.Series:
        if how == "frequency":
            pairs = pl.DataFrame({"key": self._codes, "day": days}).drop_nans().unique()
            counts = np.bincount(pairs["key"].to_numpy(), minlength=self._n_keys + 1)
            return pl.Series(counts[:-1], dtype=pl.UInt32)
        own = np.full(self._n_keys + 1, np.nan)
        (np.fmax if how == "recency" else np.fmin).at(own, self._codes, days)
        last = np.fmax.reduce(days, initial=np.nan)
        return pl.Series(last - own[:-1], nan_to_null=True).cast(pl.Int32)
