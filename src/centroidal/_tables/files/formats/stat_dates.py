"""Dates and times of SPSS, Stata and SAS, in the formats that pyreadstat leaves as numbers."""

import datetime as dt
import re

import polars as pl

_SAS_ZERO = dt.datetime(1960, 1, 1)  # Stata's too
_SPSS_ZERO = dt.datetime(1582, 10, 14)
_DAY = 86_400
# For each program: its formats, in order, and what a number under each counts.
_UNITS = {
    "Stata": {
        r"%-?t?d": "days",
        r"%-?t[cC]": "milliseconds",
        r"%-?tw": "weeks",
        r"%-?tm": "months",
        r"%-?tq": "quarters",
        r"%-?th": "half-years",
        r"%-?ty": "years",
    },
    "SPSS": {
        r"(?i)DATETIME|YMDHMS": "seconds",
        r"(?i)[AEJS]?DATE|MOYR|QYR|WKYR": "seconds to a day",
        r"(?i)[DM]?TIME": "duration",
    },
    "SAS": {
        r"(?i)DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)"
        r"|(B|E|IS)8601D[NTXZ]|EURDFDT": "seconds",
        r"(?i)(DATE|DAY|DOWNAME|JULDAY|JULIAN|MON(NAME|TH|YY)|QTRR?|WEEK(DAT[EX]|DAY|[UVW])"
        r"|WORDDAT[EX]|YEAR|YYMON|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYWEEK[UVW]"
        r"|NLDATE[A-Z]*|EURDF[A-Z]+|(B|E|IS)8601DA|MINGUO|NENGO)[0-9.]*$": "days",
        r"(?i)(TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|(B|E|IS)8601TM|NLTIME)[0-9.]*$": "duration",
    },
}
_SECONDS = {"days": _DAY, "milliseconds": 0.001, "seconds": 1, "seconds to a day": 1}
_PER_YEAR = {"weeks": 52, "months": 12, "quarters": 4, "half-years": 2, "years": 1}
# Python's dates end here.
_LAST_YEAR = 9999


def as_declared_dates(cells: pl.Series, form: str | None, program: str) -> pl.Series | None:
    """Return numbers as what their display format declares, or None if that is no date or time."""
    units = (unit for pattern, unit in _UNITS[program].items() if re.match(pattern, form or ""))
    if (unit := next(units, None)) is None or not cells.dtype.is_numeric():
        return None
    numbers = cells.cast(pl.Float64).fill_nan(None)
    if unit in _PER_YEAR:
        return _periods(numbers, unit)
    seconds = numbers * _SECONDS.get(unit, 1)
    zero = _SPSS_ZERO if program == "SPSS" else _SAS_ZERO
    earliest, latest = ((year - zero.year) * 365 * _DAY for year in (1, _LAST_YEAR))
    if not seconds.is_between(earliest, latest).all():
        return None
    elapsed = ((seconds * 1000).round().cast(pl.Int64) * 1000).cast(pl.Duration("us"))
    if unit == "duration":
        return elapsed
    return (elapsed + zero).dt.date() if unit in ("days", "seconds to a day") else elapsed + zero


def _periods(numbers: pl.Series, unit: str) -> pl.Series | None:
    """Return the first day of each period, which Stata counts from 1960."""
    per_year = _PER_YEAR[unit]
    years = (numbers / per_year).floor() + (0 if unit == "years" else _SAS_ZERO.year)
    if not years.is_between(1, _LAST_YEAR).all():
        return None
    year, part = pl.lit(years), pl.lit(numbers.floor().cast(pl.Int64) % per_year)
    if unit == "weeks":
        return pl.select(pl.date(year, 1, 1) + pl.duration(weeks=part)).to_series()
    return pl.select(pl.date(year, part * (12 // per_year) + 1, 1)).to_series()
