"""Columns that may mislead: existing class labels, and codes for a missing value."""

import itertools
import re
from dataclasses import replace

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import count_levels, level_codes
from centroidal._tables.cells.names import name_words
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.roles.guess import is_generated
from centroidal._tables.roles.numbers import MOST_LEVELS
from centroidal._tables.roles.scales import scale_order
from centroidal._tables.wording import counted, quoted

CLASS_LABEL = "looks like an existing class label"
# Whole names that mark a label, and last words that only suggest one.
_LABEL_NAMES = {"class", "label", "labels", "target", "cluster", "species", "variety", "cultivar"}
_LABEL_NAMES |= {"classlabel", "diagnosis", "outcome", "churn", "segment", "segmentation"}
_LABEL_NAMES |= {"attrition"}
_LABEL_WORDS = _LABEL_NAMES | {"y", "classification"}
# What Qualtrics, SurveyMonkey and LimeSurvey add to the answers.
_SURVEY_RECORDS = {
    *("recordeddate", "ipaddress", "responseid", "respondentid", "progress"),
    *("durationinseconds", "finished", "locationlatitude", "locationlongitude", "userlanguage"),
    *("distributionchannel", "collectorid", "submitdate", "lastpage", "startlanguage", "seed"),
}
_TIMING = re.compile(
    r"^(interviewtime|groupTime\d+|\w+\dTime)$|(First|Last) Click|Page Submit|Click Count"
)
# Other tables have some of those names too.
_FEWEST_SURVEY_RECORDS = 4
_MISSING_CODES = (-99999, -9999, -999, -99, -9, 99, 999, 9999, 99999, 999999)


def mark_class_labels(frame: pl.DataFrame, columns: list[Column]) -> list[Column]:
    """Set aside a column that already holds an answer, so that it can check the clusters."""
    marked = []
    for column in columns:
        is_named = "".join(name_words(column.name)) in _LABEL_NAMES
        is_named |= column.name == "y" and column.kind == "category"
        is_last = column is columns[-1] and is_generated(column.name)
        if (is_named or is_last) and column.kind and column.kind not in ("date", "year"):
            cells = cells_of(frame, column.name)
            others = [other for other in columns if other.is_clustered and other is not column]
            if others and _is_label(frame, cells, None if is_named else others):
                levels = tuple(count_levels(cells))
                column = Column(
                    column.name,
                    "describe",
                    CLASS_LABEL,
                    "category",
                    levels,
                    cause=Cause.CLASS_LABEL,
                )
        marked.append(column)
    return marked


def mark_survey_records(columns: list[Column]) -> list[Column]:
    """Set aside what a survey tool records of each response, such as its duration and place."""
    keys = {column.name: "".join(name_words(column.name)) for column in columns}
    if len(_SURVEY_RECORDS.intersection(keys.values())) < _FEWEST_SURVEY_RECORDS:
        return columns
    return [
        replace(
            c,
            role="describe",
            reason="recorded by the survey tool",
            kind=None,
            cause=Cause.RECORDED,
        )
        if c.role != "id" and (keys[c.name] in _SURVEY_RECORDS or _TIMING.search(c.name))
        else c
        for c in columns
    ]


def _is_label(frame: pl.DataFrame, cells: pl.Series, rivals: list[Column] | None) -> bool:
    """Files without a header put their class last, where it varies less than the `rivals`."""
    n_levels = cells.n_unique()
    if n_levels > min(MOST_LEVELS, len(cells) / 3):
        return False
    return not rivals or bool(
        2 * n_levels <= np.median([cells_of(frame, rival.name).n_unique() for rival in rivals])
    )


def column_note(frame: pl.DataFrame, column: Column) -> str | None:
    """Return a line about the column, if the user should have a look at it."""
    name, cells = quoted(column.name), cells_of(frame, column.name)
    if column.cause is Cause.CLASS_LABEL:
        return f"column {name} {CLASS_LABEL}, so it is profiled but not clustered"
    if column.cause is Cause.ALPHABETICAL:
        return (
            f"column {name} is on no known scale, so its levels are in alphabetical order; "
            "give the right one"
        )
    if column.role == "weight" and column.cause is not Cause.ASKED:
        return (
            f"column {name} looks like a weight, so it is not clustered; to weight the rows "
            "by it, name it in --weights or sample_weight"
        )
    if column.cause is Cause.ASKED:
        return None
    if column.doubt and column.is_clustered:
        return (
            f"column {name} was clustered as amounts, but may hold {column.doubt}; if so, give it "
            "the role describe in --role or roles"
        )
    if "NA" in column.levels and column.is_clustered:
        return (
            f"'NA' in column {name} was kept as a value; if it stands for a missing one, name it "
            "in --missing-values or missing_values"
        )
    if column.role == "category" and (pair := _stray_spelling(column.levels)):
        return (
            f"column {name} has both {quoted(pair[0])} and {quoted(pair[1])}, which count as "
            "different values; if they are one, correct the table"
        )
    is_named = bool(_LABEL_WORDS.intersection(name_words(column.name)[-1:]))
    if column.role == "category" and (is_named or _is_sorted_by(frame, column)):
        return f"column {name} may be an existing class label; if so, exclude it"
    if column.role == "category" and _is_nearly_a_scale(column.levels):
        return (
            f"column {name} may be a scale, but is taken as categories; if it is one, give its "
            "order in --roles or roles"
        )
    if column.kind == "number" and (found := _missing_code(number_values(cells))):
        return (
            f"column {name} holds {found[0]} in {counted(found[1], 'row')}, far from its other "
            "values; if that is a code for a missing value, name it in --missing-values "
            "or missing_values"
        )
    return None


def _stray_spelling(levels: tuple[str, ...]) -> tuple[str, str] | None:
    """Return two levels that differ only in spaces and punctuation."""
    firsts: dict[str, str] = {}
    for level in levels:
        key = re.sub(r"(?<!\d)[-\s.,;:!_'\"]+(?=\D)|[\s.,;:!_'\"]+$", "", level.casefold())
        if firsts.setdefault(key, level) != level:
            return firsts[key], level
    return None


def _is_nearly_a_scale(levels: tuple[str, ...]) -> bool:
    """Say whether all but one of a few levels in words have a known order."""
    if not 4 <= len(levels) <= 7 or any(level.isdecimal() for level in levels):
        return False
    return any(map(scale_order, itertools.combinations(levels, len(levels) - 1)))


def _is_sorted_by(frame: pl.DataFrame, column: Column) -> bool:
    """Say whether a first or last column's levels come one after another, as classes do."""
    if column.name not in (frame.columns[0], frame.columns[-1]) or frame.height < 30:
        return False
    codes = level_codes(cells_of(frame, column.name), column.levels)
    return bool(np.count_nonzero(np.diff(codes)) < len(column.levels))


def _missing_code(values: np.ndarray) -> tuple[int, int] | None:
    for extreme in np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan):
        if extreme in _MISSING_CODES and (count := int((values == extreme).sum())) > 1:
            others = values[(values != extreme) & ~np.isnan(values)]
            if len(others) and np.abs(others - extreme).min() > np.ptp(others) > 0:
                return int(extreme), count
    return None
