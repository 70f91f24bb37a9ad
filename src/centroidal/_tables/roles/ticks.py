"""Tick boxes: columns that hold one label or nothing, and cells that list several answers."""

import itertools
from collections.abc import Sequence

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import UNSEEN, count_levels, level_codes
from centroidal._tables.cells.losses import value_counts
from centroidal._tables.cells.types import is_text, unnamed
from centroidal._tables.roles.column import TICK_LEVELS
from centroidal._tables.roles.numbers import MOST_LEVELS

UNTICKED = {"0", "no", "n", "na", "false", "unchecked", "not selected", "nein", "non", "não"}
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
    codes = level_codes(given.explode(), first_parts(answers, separator), truths=False)
    is_ticked = np.zeros((len(answers), len(cells)), bool)
    is_ticked[codes[codes >= 0], rows[codes >= 0]] = True
    return [_yes_or_no(pl.Series(own)) for own in is_ticked]


def first_parts(answers: Sequence[str], separator: str) -> list[str]:
    """Return the part by which each answer is known, since one may hold the separator itself."""
    return [answer.partition(separator)[0].strip() for answer in answers]


def other_answers(cells: pl.Series, separator: str, answers: Sequence[str]) -> dict[str, int]:
    """Count the parts of the cells that belong to none of the answers."""
    given = _answers_in(cells, separator).explode()
    parts = [part.strip() for answer in answers for part in answer.split(separator)]
    return value_counts(given, level_codes(given, parts, truths=False) == UNSEEN)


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
        given = _answers_in(cells, separator)
        counts = count_levels(given.explode())
        offered = [
            part for part, count in counts.items() if count >= _RAREST_ANSWER * cells.count()
        ]
        if not 0 < len(offered) <= 2 * MOST_LEVELS:
            continue
        answers = _whole_answers(given, offered, separator)
        n_offered = sum(counts[part] for part in offered)
        # "Portland, OR" and "$10,000" are no lists: their parts never stand alone.
        n_alone = sum(text.strip(f" {separator}") in answers for text in distinct)
        is_list = (
            n_alone > 1
            and len(answers) < len(distinct) <= 2 * n_lists + len(answers)
            and len(counts) - len(offered) + len(answers) < len(distinct)
            and n_offered >= _LEAST_OFFERED * sum(counts.values())
            and not any(answer.isdecimal() and len(answer) > 2 for answer in answers)
        )
        if len(answers) <= MOST_LEVELS and (is_asked or is_list):
            return [separator, *sorted(answers)]
    return []


def _whole_answers(given: pl.Series, parts: list[str], separator: str) -> list[str]:
    """Join the parts that always follow each other, as in "Print (papers, magazines)"."""
    after: dict[str, set[str | None]] = {part: set() for part in parts}
    before: dict[str, set[str | None]] = {part: set() for part in parts}
    for listed in given.drop_nulls().unique().to_list():
        for left, part, right in zip([None, *listed], listed, [*listed[1:], None], strict=False):
            if part in after:
                before[part].add(left)
                after[part].add(right)
    joined = {
        part: other
        for part in parts
        for other in after[part]
        if other and after[part] == {other} and before.get(other) == {part}
    }
    answers = []
    for part in (part for part in parts if part not in joined.values()):
        chain = [part]
        while chain[-1] in joined:
            chain.append(joined[chain[-1]])
        answers.append(f"{separator} ".join(chain))
    return answers
