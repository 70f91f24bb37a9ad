"""Dates and times that are written as text."""

import re

import polars as pl

from centroidal._tables.wording import quoted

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


def looks_like_date(cell: str) -> bool:
    """Say whether `cell` starts as a date or a time of day does."""
    return bool(_DATE.match(cell.strip()))


def parse_dates(
    name: str, cells: pl.Series, notices: list[str], *, day_first: bool
) -> pl.Series | None:
    """Return text as dates or times, or None unless one format fits every cell.

    `day_first` settles a column in which every cell can be read both ways, as 01/02/2024 can.
    """
    first = cells.drop_nulls().head(1).str.strip_chars()
    if first.is_empty() or not looks_like_date(first[0]):
        return None
    cells = cells.str.strip_chars()
    fitting = [form for form in _FORMATS if _parsed(first, form) is not None]
    readings = {form: dates for form in fitting if (dates := _parsed(cells, form)) is not None}
    if not readings:
        # A spreadsheet in another locale rewrites only the dates that it can read.
        alike = cells.str.replace(r"^(\d\d?)[-/](\d\d?)[-/](\d\d|\d{4})$", "${1}/${2}/${3}")
        alike = alike.str.replace(r"^(\d\d?/\d\d?/)([0-6]\d)$", "${1}20${2}")
        return (
            None if alike.equals(cells) else parse_dates(name, alike, notices, day_first=day_first)
        )
    form = next(iter(readings))
    swapped = form.replace("%d", "%_").replace("%m", "%d").replace("%_", "%m")
    if swapped in readings and not readings[form].equals(readings[swapped]):
        form = form if day_first else swapped
        notices.append(
            f"dates such as {quoted(first[0])} in column {quoted(name)} were read with the "
            f"{'day' if day_first else 'month'} first; if that is wrong, save them as 2024-12-31"
        )
    return readings[form]


def _parsed(cells: pl.Series, form: str) -> pl.Series | None:
    dates = cells.str.strptime(_FORMATS[form], form, strict=False)
    if dates.null_count() > cells.null_count():
        return None
    return None if "%Y" in form and (dates.dt.year() < 1000).any() else dates
