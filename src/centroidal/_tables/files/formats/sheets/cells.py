"""Turn the cells of a sheet, as they are stored, into the values that a spreadsheet shows."""

import datetime as dt
import re

import polars as pl

# A time of day or a duration is stored as a moment after one of these days.
_DAY_ZERO = dt.datetime(1899, 12, 31)
_FIRST_DAYS = [dt.date(1899, 12, 30), _DAY_ZERO.date(), dt.date(1904, 1, 1)]
_MOMENT = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?$"
_CLOCK = re.compile(r"(\d\d+):([0-5]\d):([0-5]\d)")


def as_shown(cells: pl.Series) -> pl.Series:
    """Undo a sheet's storing of whole numbers as floats, and of days and times as moments."""
    if cells.dtype == pl.Float64 and ((cells == cells.floor()) & (cells.abs() < 2**53)).all():
        return cells.cast(pl.Int64)
    if cells.dtype != pl.Datetime:
        return cells
    if cells.dt.date().is_in(_FIRST_DAYS).all():
        return cells.dt.time()
    if (cells.dt.date() == _DAY_ZERO.date()).any() and (cells.dt.year() <= 1900).all():
        return cells - _DAY_ZERO  # Times of day, of which some reach 24:00.
    return cells.dt.date() if (cells == cells.dt.truncate("1d")).all() else cells


def may_hold_times(text: pl.Series) -> bool:
    """Say whether a column that was loaded as text may have cells of dates or times."""
    return text.str.contains(_MOMENT).any()


def with_times_shown(text: pl.Series, durations: pl.Series) -> pl.Series:
    """Rewrite the dates and times in a mixed column: those cells for which there is a duration."""
    rows = durations.is_not_null().arg_true()
    shown = [_shown(text[row], durations[row]) for row in rows]
    return text.clone().scatter(rows, shown) if shown else text


def _shown(moment: str | None, duration: dt.timedelta) -> str | None:
    seconds = round(duration.total_seconds())
    if moment is None or not 0 <= duration.days <= 366:
        return moment and moment.removesuffix(" 00:00:00")
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def time_from(text: str) -> object:
    """Return the date, time or duration that `with_times_shown` wrote as `text`, or the text."""
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = map(int, clock.groups())
        if hours < 24:
            return dt.time(hours, minutes, seconds)
        return dt.timedelta(seconds=3600 * hours + 60 * minutes + seconds) if hours < 9000 else text
    try:
        return dt.datetime.fromisoformat(text) if re.match(r"\d{4}-\d\d-\d\d", text) else text
    except ValueError:
        return text
