"""The moment that the name of a column stands for, such as W12, März or 11/1/20."""

import re
import unicodedata
from collections.abc import Sequence

import polars as pl

from centroidal._tables.cells.dates import looks_like_date, parse_dates

# How each month starts in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|maer|maa|mrt", "apr|avr|abr", "may|mai|mag|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov"),
    "dec|dez|dic",
)
_NAMED_MONTH = re.compile(rf"(|.*[ _-])({'|'.join(_MONTHS)})[a-z]*\.?[ _-]?(\d{{2,4}})?(|[ _-]\D+)")
_PERIOD = re.compile(
    r"(.*(?<![a-z])(?:w|wk|week|kw|month|mon|day|hour|hr|year|t|period"
    r"|woche|monat|semaine|mois|semana|mes)[ _-]?)(\d+)"
)
_DATED = re.compile(r"(\D*)((?:19|20)\d\d(?:[-_/ ]?[qmw]?\d{1,2}){0,2})(\D*)")

# What a column measures, and numbers that sort by when.
Moment = tuple[str, tuple[int, ...]]


def moments_in(names: Sequence[str]) -> dict[str, Moment | None]:
    """Return the moment of each name that has one."""
    moments = {name: _named_moment(name) for name in names}
    dated = list(filter(looks_like_date, names))
    if dates := parse_dates(pl.Series(dated, dtype=pl.String), day_first=True):
        pairs = zip(dated, dates.cells.to_physical(), strict=True)
        moments |= {name: ("", (when,)) for name, when in pairs if when is not None}
    return moments


def _named_moment(name: str) -> Moment | None:
    name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name.strip().lower()))
    if match := _NAMED_MONTH.fullmatch(name):
        month = next(at for at, starts in enumerate(_MONTHS) if match[2] in starts.split("|"))
        return match[1] + match[4], (int(match[3] or 0), month)
    if match := _DATED.fullmatch(name):
        return match[1] + match[3], tuple(map(int, re.findall(r"\d+", match[2])))
    return (match[1], (int(match[2]),)) if (match := _PERIOD.fullmatch(name)) else None
