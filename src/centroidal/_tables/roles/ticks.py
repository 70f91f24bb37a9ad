"""Tick boxes: columns that hold one label or nothing, and cells that list several answers."""

import itertools
from collections.abc import Sequence

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import UNSEEN, count_levels, level_codes
from centroidal._tables.cells.types import is_text, unnamed
from centroidal._tables.roles.column import TICK_LEVELS
from centroidal._tables.roles.numbers import MOST_LEVELS

UNTICKED = {"0", "no", "n", "false", "unchecked", "not selected", "nein", "non", "não"}
_SEPARATORS = ";|,"
# An answer in a smaller share of the cells was written in under "other".
_RAREST_ANSWER = 0.01
# The offered answers make up at least this share of all that were given.
_LEAST_OFFERED = 0.8


def ticks_of(cells: pl.Series) -> pl.Series:
    """Return a column of one box as yes or no."""
    return _yes_or_no(_is_ticked(cells))


def split_ticks(cells: pl.Series, separator: str, answers: Sequence[str]) -> list[pl.Series]:
    """Return a column of yes or no for each of the answers."""
    given = _answers_in(cells.cast(pl.String).fill_null(""), separator)
    rows = np.repeat(np.arange(len(cells)), given.list.len())
    codes = level_codes(given.explode(), answers, truths=False)
    is_ticked = np.zeros((len(answers), len(cells)), bool)
    is_ticked[codes[codes >= 0], rows[codes >= 0]] = True
    return [_yes_or_no(pl.Series(own)) for own in is_ticked]


def _is_ticked(cells: pl.Series) -> pl.Series:
    return pl.Series(level_codes(cells, sorted(UNTICKED), truths=False) == UNSEEN)


def _yes_or_no(is_ticked: pl.Series) -> pl.Series:
    return pl.Series(TICK_LEVELS).gather((~is_ticked.fill_null(False)).cast(pl.UInt32))


def _answers_in(cells: pl.Series, separator: str) -> pl.Series:
    return cells.cast(pl.String).str.split(separator).list.eval(pl.element().str.strip_chars())


def find_tick_boxes(columns: Sequence[pl.Series]) -> list[str]:
    """Return the columns, in runs of two or more, that hold one label or nothing."""
    runs = (list(run) for is_box, run in itertools.groupby(columns, _is_tick_box) if is_box)
    return [cells.name for run in runs if len(run) > 1 for cells in run]


def _is_tick_box(cells: pl.Series) -> bool:
    if not (cells.has_nulls() and (is_text(cells) or cells.dtype.is_numeric())):
        return False
    values = unnamed(cells).drop_nulls().unique()
    return len(values) == 1 and bool(_is_ticked(values)[0])


def find_answers(cells: pl.Series, is_asked: bool) -> list[str]:
    """Return the separator and then the answers, if cells combine a few answers in many ways."""
    distinct = [text for text in cells.unique().to_list() if text] if is_text(cells) else []
    for separator in _SEPARATORS:
        n_lists = sum(separator in text for text in distinct)
        if not n_lists or len(distinct) < 3:
            continue
        counts = count_levels(_answers_in(cells, separator).explode())
        least = _RAREST_ANSWER * cells.count()
        answers = [answer for answer, count in counts.items() if count >= least]
        n_offered = sum(counts[answer] for answer in answers)
        # "Portland, OR" and "$10,000" are no lists: their parts never stand alone.
        is_list = (
            sum(text.strip() in answers for text in distinct) > 1
            and len(answers) < len(distinct) <= 2 * n_lists + len(answers)
            and len(counts) < len(distinct)
            and n_offered >= _LEAST_OFFERED * sum(counts.values())
            and not any(map(str.isdecimal, answers))
        )
        if 0 < len(answers) <= MOST_LEVELS and (is_asked or is_list):
            return [separator, *sorted(answers)]
    return []
