"""What a column of numbers means: a measure, a year, a code, or the name of a row."""

import re
from collections.abc import Callable, Iterable
from enum import Enum
from functools import cached_property

import numpy as np
import polars as pl

from centroidal._tables.cells.codes import (
    FEWEST_CODE_DIGITS,
    QUICK_LOOK,
    are_distinct,
    is_zero_padded,
)
from centroidal._tables.cells.date_numbers import are_dates, are_packed_dates
from centroidal._tables.cells.names import name_words, names_a_code, names_a_numbering
from centroidal._tables.cells.types import is_text

# A category with more levels is too thinly spread to shape a dozen clusters.
MOST_LEVELS = 30
# Identifiers repeat a little in real tables: a customer who came twice.
MOSTLY_DISTINCT = 0.9
# Fewer values count up by chance. Twice as many are needed where their name is no help.
_SHORTEST_RUN = 10
_INDEX_NAME = re.compile(r"|unnamed: ?0(\.\d+)?|__index_level_\d+__|level_0|\.\.\.1")
_COUNTER_NAMES = {"index", "idx", "row", "rownames", "#", "№", "n°", "obs", "record", "serial"}
_ROW_NAMES = {"rownames", "rowname", "row", "rownumber", "index", "idx"}
_YEAR_WORDS = {"year", "yr", "yyyy", "born", "birth", "jahr", "année", "año", "ano", "anno"}
_YEAR_WORDS |= {"built", "founded", "released", "vintage"}
_CALENDAR_NAMES = {"year", "yr", "quarter", "month", "mnth", "week", "weekday", "day", "dayofweek"}
# Last words that mark whole numbers as codes, and words that do so only as the whole name.
_CODE_WORDS = {"code", "type", "kind", "category", "cat", "group", "status", "channel", "region"}
_CODE_WORDS |= {"zone", "method", "department", "sector", "gender", "ethnicity"}
_CODE_NAMES = {
    *("state", "country", "city", "county", "district", "branch", "store", "site", "dept"),
    *("industry", "occupation", "job", "race", "religion", "marital", "marriage", "sex"),
    *("colour", "color", "brand", "origin", "mode", "source", "season", "language", "nationality"),
}


class Meaning(Enum):
    """What numbers mean, with the words for it. The first that fits a column is its meaning."""

    CONSTANT = "constant"
    YEARS = "a year"
    DATE_PARTS = "part of a date"
    CATEGORY_CODES = "category codes, judging by its name"
    WEIGHTS = "looks like a weight for each row"
    DATES = "dates, as numbers"
    PACKED_DATES = "dates, as digits"
    PADDED = "an identifier (leading zeros)"
    ROW_INDEX = "a saved row index"
    CLUSTERS = "labels from an earlier clustering"
    IDENTIFIER = "an identifier"
    RUNNING_NUMBER = "a running number"
    SERIALS = "whole numbers that look like serial numbers"
    COUNTER = "a running number that restarts"
    POSTCODES = "five digits that repeat, as postal codes do"
    BINARY = "2 different values"
    MEASURE = "numbers"


# Those that the name shows, or for which chance is ruled out. Their tests are also the quick ones.
PROVEN = (
    Meaning.DATES,
    Meaning.PADDED,
    Meaning.ROW_INDEX,
    Meaning.CLUSTERS,
    Meaning.IDENTIFIER,
    Meaning.RUNNING_NUMBER,
)


class NumberColumn:
    """The `numbers` among a column's `cells`. `name` is None in a file without a header."""

    def __init__(
        self, name: str | None, cells: pl.Series, numbers: pl.Series, is_first: bool
    ) -> None:
        self.name, self.words = name and name.strip().lower(), name_words(name or "")
        self.written_name, self.cells, self.is_first = name, cells, is_first
        self.values = numbers.drop_nulls()

    def meaning(self, among: Iterable[Meaning] = Meaning) -> Meaning:
        """Return the first of these meanings that fits, or else `Meaning.MEASURE`."""
        return next(filter(self._fits, among), Meaning.MEASURE)

    def _fits(self, meaning: Meaning) -> bool:
        needs_whole = meaning not in (
            Meaning.CONSTANT,
            Meaning.YEARS,
            Meaning.DATES,
            Meaning.WEIGHTS,
            Meaning.BINARY,
        )
        return (not needs_whole or self.is_whole) and bool(_TESTS[meaning](self))

    @cached_property
    def is_whole(self) -> bool:
        """Whether every value is a whole number."""
        parts = self.values.head(QUICK_LOOK), self.values
        is_integer = self.values.dtype.is_integer()
        return is_integer or all(
            ((part == part.floor()) & part.is_finite()).all() for part in parts
        )

    @cached_property
    def distinct(self) -> np.ndarray:
        """The different values, ascending."""
        return np.unique(self.values.cast(pl.Float64).to_numpy())

    @property
    def has_few_values(self) -> bool:
        """Whether the values repeat as the levels of a category do."""
        return len(self.distinct) <= min(MOST_LEVELS, len(self.values) / 3)


def _are_years(column: NumberColumn) -> bool:
    """Ask for both the name and the range, since grams and prices have that range too."""
    words, distinct = column.words, column.distinct
    is_calendar = words in (["year"], ["date"], ["time"])
    is_named = _YEAR_WORDS.intersection(words) or "".join(words).startswith(("year", "yr"))
    is_in_range = distinct[0] >= 1000 and 1800 <= distinct[-1] <= 2200
    return bool(is_in_range and (is_calendar or (is_named and column.is_whole)))


def _are_date_parts(column: NumberColumn) -> bool:
    words, distinct = column.words, column.distinct
    if "".join(words) in _CALENDAR_NAMES:
        return bool(distinct[-1] < 100)
    return words[-1:] == ["month"] and "per" not in words and distinct[[0, -1]].tolist() == [1, 12]


def _are_category_codes(column: NumberColumn) -> bool:
    words = [word for word in column.words if not word.isdecimal()]
    is_count = not {"n", "num", "number", "count", "no", "per", "in", "at"}.isdisjoint(words[:-1])
    is_named = "".join(words) in _CODE_NAMES or (_CODE_WORDS & set(words[-1:]) and not is_count)
    is_postcode = column.words[-1:] == ["code"] and column.distinct[0] >= 10_000
    return bool(is_named) and 2 < len(column.distinct) <= len(column.values) / 3 and not is_postcode


def _are_weights(column: NumberColumn) -> bool:
    """Survey weights average 1, unlike those of bodies and parcels; or their name is plain."""
    name = " ".join(column.words)
    if (
        not re.search(r"weight|wgt|\bwt|wt\b|gewicht|pond|poids|peso", name)
        or column.distinct[0] < 0
    ):
        return False
    is_plain = re.search(r"(sampl\w+|survey|design|final|post ?strat\w*) ?w|^fnlwgt$", name)
    return bool(is_plain or abs(column.values.to_numpy().mean() - 1) < 0.1)


def _are_postcodes(column: NumberColumn) -> bool:
    distinct = column.distinct
    repeats = 2 < len(distinct) <= len(column.values) / 3 and (distinct % 10 == 0).mean() < 0.5
    is_scattered = 2 * len(distinct) < np.ptp(distinct) < 0.1 * distinct[0]
    return bool(_width(distinct) == 5 and repeats and is_scattered)


def _is_row_index(column: NumberColumn) -> bool:
    if column.name is None or not _INDEX_NAME.fullmatch(column.name):
        return False
    return bool(column.name) or (column.is_first and are_distinct(column.values))


def _is_identifier(column: NumberColumn) -> bool:
    if names_a_code(column.words):  # the minutes on the phone are no code
        is_id = "id" in column.words or column.words[-1].endswith("uid")
        return is_id or column.distinct[-1] >= 10 ** (FEWEST_CODE_DIGITS - 1)
    if not names_a_numbering(column.words):
        return False
    return are_distinct(column.values) or _width(column.distinct) >= FEWEST_CODE_DIGITS


def _width(distinct: np.ndarray) -> int:
    """Return the number of digits if all have the same, as codes do and amounts seldom; else 0."""
    low, high = f"{distinct[0]:.0f}", f"{distinct[-1]:.0f}"
    return len(low) if distinct[0] > 0 and len(low) == len(high) else 0


def _is_running_number(column: NumberColumn) -> bool:
    values, name = column.values, column.name
    if name in ("x", "y", "z") or (name is None and not column.is_first):
        return False
    parts = [part.cast(pl.Float64) for part in (values.head(QUICK_LOOK), values)]
    shortest = 2 if name in _COUNTER_NAMES else _SHORTEST_RUN * (1 + (name is None))
    # A few rows of a long, named column may have been deleted.
    share = MOSTLY_DISTINCT if name is not None and len(values) >= 2 * _SHORTEST_RUN else 1
    if len(values) < shortest or any(share * np.ptp(p.to_numpy()) >= len(values) for p in parts):
        return False
    counts_up = all((part.diff() == 1).all() for part in parts)  # the quicker test
    return counts_up or are_distinct(values)


def _are_serials(column: NumberColumn) -> bool:
    """Recognise identifiers by their values. Amounts, such as populations, must not pass."""
    n_values, distinct, is_first = len(column.values), column.distinct, column.is_first
    if (
        n_values < 2 * _SHORTEST_RUN
        or distinct[0] < 0
        or len(distinct) < MOSTLY_DISTINCT * n_values
    ):
        return False
    if "".join(column.words) in _ROW_NAMES:
        return True
    # Among measurements, there is about one tie for every two pairs of consecutive values.
    n_consecutive = np.count_nonzero(np.diff(distinct) == 1)
    if n_consecutive >= 24 and n_values - len(distinct) <= n_consecutive / 50:
        return True
    if (distinct % 10 == 0).mean() > 0.5:
        return False  # rounded amounts
    if is_first and column.name is None and np.median(distinct) >= 10_000:
        return True
    # Counted or drawn numbers keep to one width and spread evenly; amounts seldom do both.
    spread = (distinct - distinct[0]) / (distinct[-1] - distinct[0])
    unevenness = np.abs(spread - np.linspace(0, 1, len(spread))).max()
    is_even = unevenness < 2 / len(spread) ** 0.5
    if is_first and is_even and (np.diff(column.values.to_numpy()) > 0).all():
        return True
    # Only many values can show that, and a bell is never so even.
    is_drawn = is_even and unevenness < 0.1 and n_values >= 100
    uses_every_digit = _width(distinct) >= 9 and distinct[-1] > 8 * distinct[0]
    is_telling = is_first or uses_every_digit or distinct[-1] < 1.05 * distinct[0]
    return is_drawn and _width(distinct) >= 6 and is_telling


def _is_counter(column: NumberColumn) -> bool:
    """Recognise "sample number" or "index" that counts from 0 or 1, within groups of rows."""
    words, distinct = column.words, column.distinct
    is_named = "".join(words) in _ROW_NAMES or words[-1:] in (["number"], ["no"], ["nr"])
    is_unbroken = distinct[0] in (0, 1) and distinct[-1] <= len(distinct)
    return bool(is_named and is_unbroken and len(distinct) > _SHORTEST_RUN)


def doubt_about(column: NumberColumn) -> str:
    """Say what else a measure may be, where its values alone cannot show it."""
    distinct = column.distinct
    if not column.is_whole or len(column.values) < 2 * _SHORTEST_RUN:
        return ""
    if distinct[0] >= 1900 and distinct[-1] <= 2050:
        return "years"
    is_rounded = (distinct % 10 == 0).mean() > 0.5
    is_long = _width(distinct) >= 6 and not is_rounded and distinct[-1] < 2.5 * distinct[0]
    return "codes or times" if is_long else ""


_TESTS: dict[Meaning, Callable[[NumberColumn], object]] = {
    Meaning.CONSTANT: lambda c: len(c.distinct) < 2,
    Meaning.YEARS: _are_years,
    Meaning.DATE_PARTS: _are_date_parts,
    Meaning.CATEGORY_CODES: _are_category_codes,
    Meaning.WEIGHTS: _are_weights,
    Meaning.POSTCODES: _are_postcodes,
    Meaning.DATES: lambda c: are_dates(c.written_name, c.values),
    Meaning.PACKED_DATES: lambda c: are_packed_dates(c.values),
    Meaning.PADDED: lambda c: is_text(c.cells) and is_zero_padded(c.cells.drop_nulls(), c.values),
    Meaning.ROW_INDEX: _is_row_index,
    Meaning.CLUSTERS: lambda c: re.fullmatch("cluster(_[0-9]+)?", c.name or ""),
    Meaning.IDENTIFIER: _is_identifier,
    Meaning.RUNNING_NUMBER: _is_running_number,
    Meaning.SERIALS: _are_serials,
    Meaning.COUNTER: _is_counter,
    Meaning.BINARY: lambda c: (
        len(c.distinct) == 2 and (c.has_few_values or [*c.distinct] == [0, 1])
    ),
    Meaning.MEASURE: lambda c: True,
}
