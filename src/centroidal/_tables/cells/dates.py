"""Dates and times that are written as text."""

import math
import re
from typing import NamedTuple

import polars as pl

_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{1,2}:\d\d|\d{1,2}[ -][^\W\d]{3,9}[ -]\d{2,4}"
    r"|[^\W\d]{3,9} \d{1,2}, \d{4}|(19|20)\d\d[- ]?([qQ][1-4]|-[01]\d)$"
)
# Two-digit years come first, since %Y would take 12 for the year 12.
_DAYS = [
    *(f"%d{mark}%m{mark}{year}" for year in ("%y", "%Y") for mark in "/.-"),
    *(f"%m{mark}%d{mark}{year}" for year in ("%y", "%Y") for mark in "/-"),
    *(f"%Y{mark}%m{mark}%d" for mark in "-/."),
    *(f"%d{mark}%B{mark}{year}" for year in ("%y", "%Y") for mark in " -"),
    "%B %d, %Y",
]
_CLOCKS = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"]
_FORMATS: dict[str, type[pl.Date | pl.Datetime | pl.Time]] = {
    **dict.fromkeys(_DAYS, pl.Date),
    **dict.fromkeys((f"{day} {clock}" for day in _DAYS for clock in _CLOCKS), pl.Datetime),
    **dict.fromkeys(
        (f"%Y-%m-%d{gap}%H:%M:%S%.f{zone}" for gap in "T " for zone in ("", "%#z")), pl.Datetime
    ),
    "%Y-%m-%dT%H:%M": pl.Datetime,
    **dict.fromkeys(_CLOCKS, pl.Time),
}
_NAMED_ZONE = r" ?(?:UTC|GMT)(?:[-+]\d\d?(?::?\d\d)?)?"
_OFFSET = r" ?(?:Z|[-+]\d\d(?::?\d\d)?)"
_TELLING_CELLS = 5
# With more cells that are no date, the column is text.
_MOST_BAD_SHARE = 0.1


def looks_like_date(cell: str) -> bool:
    """Say whether `cell` starts as a date or a time of day does."""
    return bool(_DATE.match(cell.strip()))


class Dates(NamedTuple):
    """Parsed cells. `day_first` is None unless the day and the month come before the year."""

    cells: pl.Series
    day_first: bool | None
    is_ambiguous: bool = False


def parse_dates(cells: pl.Series, *, day_first: bool, is_local: bool = False) -> Dates | None:
    """Return text as dates or times, or None unless one format fits all but a few bad cells.

    `day_first` settles a column in which every cell can be read both ways, as 01/02/2024 can.
    With `is_local`, times stay those of the clock, and do not become UTC.
    """
    firsts = cells.drop_nulls().head(_TELLING_CELLS).str.strip_chars().to_list()
    if 2 * sum(map(looks_like_date, firsts)) <= len(firsts):
        return None
    cells = cells.str.strip_chars()
    zone = f"{_NAMED_ZONE}|{_OFFSET}" if is_local else _NAMED_ZONE
    if any(":" in first for first in firsts):
        cells = cells.str.replace(rf"(:\d\d(?:\.\d+)?(?: [AP]M)?)(?:{zone})$", "${1}")
    return _read(cells, day_first, 0) or _read(_alike(cells), day_first, _MOST_BAD_SHARE)


def _alike(cells: pl.Series) -> pl.Series:
    """Undo what makes one column's dates differ in form."""
    # A spreadsheet in another locale rewrites only the dates that it can read.
    cells = cells.str.replace(r"^(\d\d?)[-/](\d\d?)[-/](\d\d|\d{4})$", "${1}/${2}/${3}")
    cells = cells.str.replace(r"^(\d\d?/\d\d?/)([0-6]\d)$", "${1}20${2}")
    if not cells.str.contains(r"^\d{4}-\d\d-\d\d[T ]\d").any():
        return cells
    # Many programs write midnight as the day alone.
    cells = cells.str.replace(r"^(\d{4}-\d\d-\d\d)$", "${1} 00:00:00")
    return cells.str.replace(r"^(\d{4}-\d\d-\d\d)T", "${1} ")


def _read(cells: pl.Series, day_first: bool, bad_share: float) -> Dates | None:
    firsts = cells.drop_nulls().head(_TELLING_CELLS if bad_share else 1)
    fitting = (form for form in _FORMATS if _parsed(firsts, form).count())
    readings = {form: _parsed(cells, form) for form in fitting}
    if not readings:
        return None
    form = max(readings, key=lambda form: readings[form].count())
    swapped = form.replace("%d", "%_").replace("%m", "%d").replace("%_", "%m")
    rival = readings.get(swapped, readings[form])
    is_ambiguous = rival.count() == readings[form].count() and not rival.equals(readings[form])
    form = swapped if is_ambiguous and not day_first else form
    bad = cells.filter(readings[form].is_null()).drop_nulls()
    if len(bad) > math.ceil(bad_share * cells.count()):
        return None
    # A date in another format is no slip, and must not be dropped as one.
    if len(bad) and any(_parsed(bad, other).count() for other in _FORMATS):
        return None
    order = {"%d": True, "%m": False}.get(form[:2])
    return Dates(readings[form], order, is_ambiguous)


def _parsed(cells: pl.Series, form: str) -> pl.Series:
    dates = cells.str.strptime(_FORMATS[form], form, strict=False)
    if "%Y" not in form or not (is_early := dates.dt.year() < 1000).any():
        return dates
    return pl.select(pl.when(~is_early).then(dates)).to_series()
