"""Guess one column's role from its name and its cells."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from centroidal._tables.cells import (
    count_levels,
    is_blank,
    is_scalar,
    is_text,
    level_text,
    number_values,
    sample_rows,
)
from centroidal._tables.columns import Column
from centroidal._tables.identifiers import identifier_reason, name_words
from centroidal._tables.recognition.scales import scale_order

# A category with more levels is too thinly spread to shape a dozen clusters.
MOST_LEVELS = 30
_SAMPLED_CELLS = 5000
_LEAST_FILLED = 0.5
# The share of one value above which a flag is rare, and any other column nearly constant.
_RARE_FLAG, _NEARLY_CONSTANT = 0.9, 0.95
# Identifiers repeat a little in real tables: a customer who came twice.
_MOSTLY_DISTINCT = 0.9

_GENERATED_NAME = re.compile(r"column_\d+|\d{1,3}")  # ours, and those of pandas
_DATE = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{1,2}[ -][^\W\d]{3,9}[ -]\d{2,4}|\d{1,2}:\d\d"
    r"|[^\W\d]{3,9} \d{1,2}, \d{4}|(19|20)\d\d[- ]?(q[1-4]|-[01]\d)$)",
    re.IGNORECASE,
)
_YEAR_WORDS = {"year", "yr", "yyyy", "born", "birth", "jahr", "année", "año", "ano", "anno"}
_CALENDAR_NAMES = {"year", "yr", "quarter", "month", "mnth", "week", "weekday", "day", "dayofweek"}
# Last words that mark whole numbers as codes, and words that do so only as the whole name.
_CODE_WORDS = {"code", "type", "kind", "category", "cat", "group", "status", "channel", "region"}
_CODE_WORDS |= {"zone", "method", "department", "sector", "gender", "ethnicity"}
_CODE_NAMES = {
    *("state", "country", "city", "county", "district", "branch", "store", "site", "dept"),
    *("industry", "occupation", "job", "race", "religion", "marital", "marriage", "sex"),
    *("colour", "color", "brand", "origin", "mode", "source", "season", "language", "nationality"),
}
_ROW_NAMES = {"rownames", "rowname", "row", "rownumber", "index", "idx"}


def is_generated(name: str) -> bool:
    """Say whether a name was made up for a column that had none."""
    return bool(_GENERATED_NAME.fullmatch(name))


def recognise(name: str, cells: pl.Series, *, first: bool) -> Column:
    """Return the role that a column has unless the user gives another."""
    if not is_scalar(cells):
        return Column(name, "describe", "lists or other nested values")
    if cells.dtype in (pl.Date, pl.Datetime):
        return Column(name, "describe", "dates", "date" if cells.count() else None)
    if cells.dtype == pl.Time:
        return Column(name, "describe", "times of day")
    if cells.dtype == pl.Boolean or (is_text(cells) and not holds_numbers(cells)):
        column, n_filled = _recognise_text(name, cells, first)
    else:
        column, n_filled = _recognise_numbers(name, cells, first)
    if column.is_clustered and n_filled < _LEAST_FILLED * len(cells):
        reason = f"mostly empty ({n_filled:,} of {len(cells):,} cells are filled)"
        return replace(column, role="describe", reason=reason)
    return column


def holds_numbers(cells: pl.Series) -> bool:
    """Say whether a column is numeric, or is text that nearly always spells a number."""
    if not is_text(cells):
        return is_scalar(cells)
    if cells.dtype in (pl.Categorical, pl.Enum) and cells.drop_nulls().n_unique() <= MOST_LEVELS:
        return False  # declared categories, whatever they are called
    texts = _sample(cells)
    n_numbers = np.isfinite(number_values(pl.Series(texts, dtype=pl.String))).sum()
    return bool(texts) and n_numbers >= 0.95 * len(texts)


def _sample(cells: pl.Series) -> list[str]:
    present = cells.drop_nulls()
    texts = map(level_text, present.gather(sample_rows(len(present), _SAMPLED_CELLS)))
    return [text for text in texts if not is_blank(text)]


def _recognise_text(name: str, cells: pl.Series, first: bool) -> tuple[Column, int]:
    texts = _sample(cells)
    if not texts:
        return Column(name, "describe", "empty"), 0
    distinct = set(texts)
    if all(map(_DATE.match, distinct)):
        return Column(name, "describe", "dates or times, as text"), len(texts)
    if len(distinct) > 0.5 * len(texts) and np.mean([t.count(" ") for t in texts]) >= 5:
        return Column(name, "describe", "free text"), len(texts)
    is_named_id = name_words(name)[-1:] in (["id"], ["uuid"], ["name"], ["email"])
    is_distinct = len(distinct) > max(2, _MOSTLY_DISTINCT * len(texts))
    is_short_scale = len(distinct) <= MOST_LEVELS and not first and scale_order(distinct)
    if (is_distinct and not is_short_scale) or (is_named_id and len(distinct) > MOST_LEVELS):
        reason = "a different value in nearly every row" if is_distinct else "a name or identifier"
        return Column(name, "id", reason), len(texts)
    if len(distinct) > 10 * MOST_LEVELS:
        return Column(name, "describe", "text with hundreds of different values"), len(texts)
    counts = count_levels(cells)
    column = _as_category(name, counts, f"{len(counts)} different values")
    if column.is_clustered and name_words(name)[-1:] == ["id"]:
        column = replace(column, role="describe", reason="an identifier")
    are_codes = cells.dtype in (pl.Categorical, pl.Enum) and all(map(str.isdecimal, counts))
    if column.is_clustered and len(counts) > 2 and not are_codes and (order := scale_order(counts)):
        column = Column(name, "ordered", "values with a natural order", "ordered", tuple(order))
    return column, sum(counts.values())


def _as_category(name: str, counts: dict[str, int], reason: str) -> Column:
    levels, n_filled = tuple(counts), sum(counts.values())
    commonest = counts[levels[0]] / n_filled
    if len(levels) == 1:
        return Column(name, "describe", "constant")
    if len(levels) == 2 and commonest > _RARE_FLAG:
        reason = f"a rare binary value ({n_filled - counts[levels[0]]:,} of {n_filled:,} rows)"
    elif commonest > _NEARLY_CONSTANT:
        reason = "nearly constant"
    elif len(levels) > min(MOST_LEVELS, max(3, n_filled / 2)):
        reason = f"too many different values ({len(levels):,})"
    else:
        return Column(name, "category", reason, "category", levels)
    return Column(name, "describe", reason, "category", levels)


def _recognise_numbers(name: str, cells: pl.Series, first: bool) -> tuple[Column, int]:
    values = number_values(cells)
    values = values[~np.isnan(values)]
    if not len(values) or values.min() == values.max():
        return Column(name, "describe", "constant" if len(values) else "empty"), len(values)
    distinct, counts = np.unique(values, return_counts=True)
    is_whole, words = bool((distinct == np.floor(distinct)).all()), name_words(name)
    if (is_whole or words in (["year"], ["date"], ["time"])) and _are_years(words, distinct):
        return Column(name, "describe", "a year", "year"), len(values)
    if is_whole and _is_calendar_part(words, distinct):
        return Column(name, "describe", "part of a date", "year"), len(values)
    is_few = len(distinct) <= min(MOST_LEVELS, len(values) / 3)
    is_long_code = words[-1:] == ["code"] and distinct[0] >= 10_000  # of a product, or a postcode
    if is_whole and is_few and len(distinct) > 2 and _is_code_name(words) and not is_long_code:
        return _as_category(name, count_levels(cells), "category codes, judging by its name"), len(
            values
        )
    if cells.dtype != pl.Duration:
        written = None if is_generated(name) else name
        reason = identifier_reason(written, cells, pl.Series(values), first=first)
        if reason == "dates" or (is_whole and _are_packed_dates(distinct)):
            return Column(name, "describe", "dates, as numbers"), len(values)
        if reason and ("cluster" in words or (is_few and len(values) > MOST_LEVELS)):
            return Column(name, "describe", reason, "category", _levels(cells)), len(values)
        if is_whole and not reason and _are_serial_numbers(name, values, distinct, first):
            reason = "whole numbers that look like serial numbers"
        if is_whole and not reason and _is_counter(words, distinct):
            reason = "a running number that restarts"
        if reason:
            return Column(name, "id", reason), len(values)
    if len(distinct) == 2 and (is_few or distinct.tolist() == [0, 1]):
        return _as_category(name, count_levels(cells), "2 different values"), len(values)
    if counts.max() > _NEARLY_CONSTANT * len(values):
        return Column(name, "describe", "nearly constant", "number"), len(values)
    reason = "durations, in seconds" if cells.dtype == pl.Duration else "numbers"
    return Column(name, "number", reason, "number"), len(values)


def _levels(cells: pl.Series) -> tuple[str, ...]:
    return tuple(count_levels(cells))


def _is_code_name(words: list[str]) -> bool:
    words = [word for word in words if not word.isdecimal()]
    is_count = bool({"n", "num", "number", "count", "no", "per", "in", "at"} & set(words[:-1]))
    return "".join(words) in _CODE_NAMES or (bool(_CODE_WORDS & set(words[-1:])) and not is_count)


def _is_calendar_part(words: list[str], distinct: np.ndarray) -> bool:
    if "".join(words) in _CALENDAR_NAMES:
        return bool(distinct[-1] < 100)
    return words[-1:] == ["month"] and "per" not in words and distinct[[0, -1]].tolist() == [1, 12]


def _is_counter(words: list[str], distinct: np.ndarray) -> bool:
    """Recognise "sample number" or "index" that counts from 0 or 1, within groups of rows."""
    is_named = "".join(words) in _ROW_NAMES or words[-1:] in (["number"], ["no"], ["nr"])
    is_unbroken = distinct[0] in (0, 1) and distinct[-1] <= len(distinct)
    return bool(is_named and is_unbroken and len(distinct) > MOST_LEVELS)


def _are_years(words: list[str], distinct: np.ndarray) -> bool:
    """Without a telling name, take only a range that few measurements keep within."""
    if _YEAR_WORDS.intersection(words) or "".join(words).startswith(("year", "yr")):
        return bool(distinct[0] >= 1000 and distinct[-1] <= 2200 and distinct[-1] >= 1800)
    return bool(distinct[0] >= 1900 and distinct[-1] <= 2050 and np.diff(distinct).min() <= 10)


def _are_packed_dates(distinct: np.ndarray) -> bool:
    """Recognise 20240131."""
    if distinct[0] < 19000101 or distinct[-1] > 21001231:
        return False
    months, days = distinct // 100 % 100, distinct % 100
    return bool(((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)).all())


def _are_serial_numbers(name: str, values: np.ndarray, distinct: np.ndarray, first: bool) -> bool:
    """Recognise identifiers by their values. Amounts, such as populations, must not pass."""
    if len(values) < 20 or distinct[0] < 0 or len(distinct) < _MOSTLY_DISTINCT * len(values):
        return False
    if "".join(name_words(name)) in _ROW_NAMES:
        return True
    # Among measurements, there is about one tie for every two pairs of consecutive values.
    n_consecutive = np.count_nonzero(np.diff(distinct) == 1)
    if n_consecutive >= 24 and len(values) - len(distinct) <= n_consecutive / 50:
        return True
    if (distinct % 10 == 0).mean() > 0.5:
        return False  # rounded amounts
    if first and is_generated(name) and np.median(distinct) >= 10_000:
        return True
    # Counted or drawn numbers keep to one width and spread evenly; amounts seldom do both.
    has_one_width = len(f"{distinct[0]:.0f}") == len(f"{distinct[-1]:.0f}")
    spread = (distinct - distinct[0]) / (distinct[-1] - distinct[0])
    is_even = np.abs(spread - np.linspace(0, 1, len(spread))).max() < 2 / len(spread) ** 0.5
    if first and is_even and (np.diff(values) > 0).all():
        return True
    is_code_like = distinct[-1] < 1.05 * distinct[0] or (first and is_even and len(values) >= 100)
    return bool(has_one_width and distinct[0] >= (1e5 if is_code_like else 1e8))
