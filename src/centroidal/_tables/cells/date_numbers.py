"""Dates that were saved as numbers: a spreadsheet's days since 1900, or a time stamp."""

import datetime as dt

import polars as pl

from centroidal._tables.cells.names import name_words
from centroidal._tables.wording import quoted

_DAY_ZERO = dt.datetime(1899, 12, 30)
_RECENT_DAYS = (29_221, 51_136)  # 1980 to 2039
_FEWEST_DOUBTFUL = 5
# A name that starts or ends with one of these is a date in any form, such as 20240131.
_DATE_WORDS = {"date", "datum", "timestamp", "datetime", "fecha", "дата"}
# These say so only above numbers that a spreadsheet would show as dates.
_EVENT_WORDS = {
    *("date", "dt", "dob", "birthday", "birthdate", "born", "when", "since", "deadline", "expiry"),
    *("joined", "created", "updated", "modified", "registered", "hired", "signup", "enrolled"),
    *("opened", "closed", "started", "ended", "expires", "geburtstag"),
}
_PERIOD_NAMES = {"day", "week", "month", "period", "start", "end", "tag", "jour", "dia", "día"}
POSSIBLE_DAYS = (10_000, 73_050)  # 1927 to 2099
# Seconds since 1970, from 1980 to 2099. Finer units are a thousand times as many, each.
_UNIX_SECONDS = (315_532_800, 4_102_444_800)
_UNITS_PER_SECOND = (1, 10**3, 10**6, 10**9)
# These say so only above such numbers.
_CLOCK_WORDS = {"time", "ts", "epoch", "unix", "unixtime", "utc", "seen", "login"}


def doubt_about_dates(name: str, values: pl.Series) -> str | None:
    """Return a notice if numbers under a name that does not say so could all be recent dates."""
    if values.count() < _FEWEST_DOUBTFUL or not lie_within(values, _RECENT_DAYS):
        return None
    first = float(values.drop_nulls()[0])
    return (
        f"column {quoted(name)} was read as numbers, but may hold a spreadsheet's dates "
        f"({first:g} would be {_DAY_ZERO + dt.timedelta(first):%Y-%m-%d}); "
        "if so, use --exclude, or put 'date' in its name"
    )


def as_dates(values: pl.Series) -> pl.Series:
    """Return a spreadsheet's days, Unix times or numbers such as 20240131 as dates, if they are."""
    if per_second := _unix_unit(values):
        microseconds = (values.cast(pl.Float64) * (10**6 / per_second)).round()
        return microseconds.cast(pl.Int64).cast(pl.Datetime("us"))
    is_whole = (values == values.floor()).all()
    if lie_within(values, (1, POSSIBLE_DAYS[1])):
        seconds = (values.cast(pl.Float64) * 86_400).round().cast(pl.Int64)
        moments = (seconds * 1000).cast(pl.Duration("ms")) + _DAY_ZERO
        return moments.dt.date() if is_whole else moments
    return _unpacked(values) if is_whole and are_packed_dates(values) else values


def _unix_unit(values: pl.Series) -> int | None:
    """Return the units in a second, if all values could be times counted from 1970."""
    low, high = _UNIX_SECONDS
    fitting = (n for n in _UNITS_PER_SECOND if lie_within(values, (low * n, high * n)))
    return next(fitting, None)


def are_packed_dates(values: pl.Series) -> bool:
    """Say whether whole numbers are dates such as 20240131."""
    is_near = lie_within(values, (1800_00_00, 2200_00_00))
    return is_near and _unpacked(values).count() == values.count()


def _unpacked(values: pl.Series) -> pl.Series:
    return values.cast(pl.Int64).cast(pl.String).str.to_date("%Y%m%d", strict=False)


def are_dates(name: str | None, values: pl.Series) -> bool:
    """Say whether a column's name shows that its numbers are dates."""
    words = name_words(name or "")
    if words[-2:] == ["to", "date"]:  # "sales to date"
        return False
    if _DATE_WORDS.intersection(words[:1] + words[-1:]) and (values > POSSIBLE_DAYS[0]).all():
        return True
    last = words[-1] if words else ""
    says_so = (
        _EVENT_WORDS.intersection(words)
        or last.endswith(("datum", "date"))
        or (len(words) == 1 and last in _PERIOD_NAMES)
        or (len(words) > 1 and last in ("at", "on"))
    )
    if (says_so or _CLOCK_WORDS.intersection(words)) and _unix_unit(values):
        return True
    # A few people were born before 1927.
    is_possible = bool(says_so) and lie_within(values, (1, POSSIBLE_DAYS[1]))
    return is_possible and (values > POSSIBLE_DAYS[0]).sum() >= 0.9 * values.count()


def lie_within(values: pl.Series, bounds: tuple[int, int]) -> bool:
    """Say whether there are values, and all are within `bounds`."""
    if not values.count() or (values[0] is not None and not bounds[0] <= values[0] <= bounds[1]):
        return False
    return bool(bounds[0] <= values.min() and values.max() <= bounds[1])  # type: ignore[operator]
