"""Recognise the variables that span several columns: places and series."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import polars as pl

from centroidal._tables.cells.names import name_words
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.roles.column import Cause, Column

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_PERIOD = re.compile(
    r"(.*(?<![a-z])(?:w|wk|week|kw|month|mon|day|hour|hr|year|t|period"
    r"|woche|monat|semaine|mois|semana|mes)[ _-]?)(\d+)"
)
_DATED = re.compile(r"(\D*)((?:19|20)\d\d(?:[-_/ ]?[qmw]?\d{1,2}){0,2})(\D*)")
_NAMED_MONTH = re.compile(rf"(|.*[ _-])({'|'.join(_MONTHS)})[a-z]*[ _-]?(\d{{2,4}})?(|[ _-]\D+)")
_DIGITS = re.compile(r"\d+")
# Fewer columns have no shape to speak of.
_SHORTEST_SERIES = 6
# A column this closely correlated with a series' mean only sums it up.
_SUMMARY_CORRELATION = 0.9

Variables = dict[str, tuple[str, list[str]]]


def find_variables(frame: pl.DataFrame, free: list[str]) -> Variables:
    """Return the places and series among the `free` columns."""
    numeric = [name for name in free if frame.get_column(name).dtype.is_numeric()]
    return _places(frame, numeric) | _series(numeric)


def _places(frame: pl.DataFrame, names: list[str]) -> Variables:
    def named(words: set[str], limit: float) -> dict[str, str]:
        return {
            " ".join(word for word in name_words(name) if word not in words): name
            for name in names
            if words.intersection(name_words(name))
            and (cells_of(frame, name).drop_nulls().abs() <= limit).to_numpy().mean() > 0.9
        }

    latitudes = named({"lat", "latitude", "latitud", "breitengrad"}, 90)
    longitudes = named({"lon", "lng", "long", "longitude", "longitud", "längengrad"}, 360)
    return {
        f"{rest} place".strip(): ("place", [latitudes[rest], longitudes[rest]])
        for rest in latitudes
        if rest in longitudes
    }


def _moment(name: str) -> tuple[str, tuple[int, ...]] | None:
    """Return what a name measures, and when."""
    name = name.strip().lower()
    if match := _NAMED_MONTH.fullmatch(name):
        return match[1] + match[4], (int(match[3] or 0), _MONTHS.index(match[2]))
    if match := _DATED.fullmatch(name):
        return match[1] + match[3], tuple(map(int, re.findall(r"\d+", match[2])))
    return (match[1], (int(match[2]),)) if (match := _PERIOD.fullmatch(name)) else None


def _series(names: list[str]) -> Variables:
    by_measure, moments = defaultdict(list), {name: _moment(name) for name in names}
    # Beside x1899, x1900 is a column's number and no year.
    numbered = {_DIGITS.sub("#", name) for name, moment in moments.items() if not moment}
    for name, moment in moments.items():
        if moment and _DIGITS.sub("#", name) not in numbered:
            by_measure[moment[0]].append((moment[1], name))
    long = [
        [name for _, name in sorted(own)]
        for own in by_measure.values()
        if len(own) >= _SHORTEST_SERIES
    ]
    return {f"{own[0]}..{own[-1]}": ("series", own) for own in long}


def without_summaries(frame: pl.DataFrame, columns: list[Column]) -> list[Column]:
    """Set aside the numbers that only repeat the level of a series, such as its total."""
    for variable in {column.variable for column in columns if column.role == "series"}:
        members = (
            number_values(cells_of(frame, c.name)) for c in columns if c.variable == variable
        )
        level = pl.Series(sum(map(np.nan_to_num, members)))
        for at, column in enumerate(columns):
            if column.role == "number" and column.cause is Cause.GUESSED:
                values = pl.Series(number_values(cells_of(frame, column.name)), nan_to_null=True)
                if (pl.select(pl.corr(level, values)).item() or 0) > _SUMMARY_CORRELATION:
                    columns[at] = replace(column, role="describe", reason="sums up a series")
    return columns
