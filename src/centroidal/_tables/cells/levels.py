"""A column of any type, read as the levels of a category."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Context, Decimal

import numpy as np
import polars as pl

from centroidal._tables.cells.marks import is_blank, without_marks
from centroidal._tables.cells.types import is_scalar, is_text

# Codes of `level_codes` for cells that have no level.
MISSING, UNSEEN = -1, -2
# A level or a word that fewer rows share can point to a person, so a model does not keep it.
FEWEST_SHARING = 10
# Python looks up this many cells before polars has planned its query.
_MOST_LISTED_CELLS = 2000
# A fraction is a level by this many digits.
_LEVEL_DIGITS = 7
# A longer row of digits is a code, of which a float would lose the end.
_is_plain_number = re.compile(
    r"[-+]?(?:[0-9]{1,15}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
).fullmatch
# The words that a database or a reader may turn into true or false, and then into 1 or 0.
_TRUTHS = {("true", "1"): {"t", "yes", "y"}, ("false", "0"): {"f", "no", "n"}}


def level_text(cell: object) -> str:
    """Return a cell as the name of a level. 1 and 1.0 are the same level."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.{_LEVEL_DIGITS}g}"
    return "" if cell is None else " ".join(str(cell).split())


def level_key(text: str) -> str:
    """Return what the spellings of one level have in common."""
    whole, point, decimals = text.partition(".")
    is_whole = point and whole.lstrip("-").isdecimal() and not decimals.strip("0")
    return whole if is_whole else caseless(text)


def caseless(text: str) -> str:
    """Return text without its letter case, and with one form of each character."""
    return unicodedata.normalize("NFKC", text).casefold()


def _number_key(text: str) -> str | None:
    """Return the level that a text would be as a number, which 01, 1 and 1e0 have in common."""
    return level_text(float(text)) if _is_plain_number(text) else None


def number_range(level: str) -> tuple[float, float] | None:
    """Return the least and the greatest number that is this level, if any is."""
    if (key := _number_key(level)) is None:
        return None
    value = Decimal(level)
    if not value or (abs(value) >= 10**_LEVEL_DIGITS and "e" not in level.lower()):
        return float(value), float(value)
    value = Decimal(key)
    ends = []
    for step in Decimal.next_minus, Decimal.next_plus:
        end = float((value + step(value, Context(_LEVEL_DIGITS))) / 2)
        is_in = float(f"{end:.{_LEVEL_DIGITS}g}") == float(value)
        ends.append(end if is_in else math.nextafter(end, float(value)))
    return ends[0], ends[1]


def truth_levels(levels: Sequence[str]) -> tuple[dict[str, str], bool]:
    """Return the level that each of true and false stands for, and whether several could.

    If the levels are nothing but such words, 1 and 0 stand for them too.
    """
    keys = {level_key(level): level for level in levels}
    meant = {
        truth: [keys[key] for key in keys if key in (*truth, *words)]
        for truth, words in _TRUTHS.items()
    }
    n_forms = 2 if sum(map(len, meant.values())) == len(keys) else 1
    found = {
        form: own[0]
        for truth, own in meant.items()
        for form in truth[:n_forms]
        if len(own) == 1 and form not in keys
    }
    return found, any(own[1:] for own in meant.values())


def count_levels(cells: pl.Series) -> dict[str, int]:
    """Return each level's number of rows, the commonest first, under its commonest spelling."""
    cells = _hashable(cells)
    counted = (without_marks(cells) if is_text(cells) else cells).drop_nulls().value_counts().rows()
    spellings = sorted((-count, level_text(cell)) for cell, count in counted)
    names: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for negative_count, text in spellings:
        counts[names.setdefault(level_key(text), text)] -= negative_count
    return dict(counts.most_common())


def weigh_levels(cells: pl.Series, weights: np.ndarray | None) -> dict[str, float]:
    """Return `count_levels`, with each row counted by its weight over the mean weight."""
    counts: dict[str, float] = dict(count_levels(cells))
    if weights is None:
        return counts
    codes = level_codes(cells, list(counts))
    totals = np.bincount(codes[codes >= 0], weights[codes >= 0], len(counts)) / weights.mean()
    return dict(sorted(zip(counts, totals.tolist(), strict=True), key=lambda pair: -pair[1]))


def level_codes(cells: pl.Series, levels: Sequence[str], *, truths: bool = True) -> np.ndarray:
    """Return each cell's position among `levels`, or else `MISSING` or `UNSEEN`.

    A cell is a level by its text, or else as a number; and with `truths`, as true is "Yes".
    """
    cells = _hashable(cells)
    listed = cells.to_list() if len(cells) <= _MOST_LISTED_CELLS else None
    distinct = cells.drop_nulls().unique() if listed is None else list(set(listed) - {None})
    if not len(distinct):
        return np.full(len(cells), MISSING, np.int32)
    # A model of 0.2.0 can have two levels that now count as one.
    exact = {level.casefold(): position for position, level in enumerate(levels)}
    texts = list(map(level_text, distinct))
    codes = [exact.get(text.casefold(), UNSEEN) for text in texts]
    if UNSEEN in codes:
        find = _finder(levels, truths, is_text(cells))
        codes = [find(text) if code < 0 else code for text, code in zip(texts, codes, strict=True)]
    if listed is not None:
        by_cell = dict(zip(distinct, codes, strict=True)) | {None: MISSING}
        return np.fromiter(map(by_cell.__getitem__, listed), np.int32, len(listed))
    coded = cells.replace_strict(distinct, codes, default=MISSING, return_dtype=pl.Int32)
    return coded.fill_null(MISSING).to_numpy()


def _finder(levels: Sequence[str], truths: bool, is_written: bool) -> Callable[[str], int]:
    """Return the search for a cell that is not spelt as any level is."""
    places = {level: position for position, level in enumerate(levels)}
    # Of 1 and 01, the number is the former.
    positions = {_number_key(own): places[own] for own in sorted(levels, key=len)[::-1]}
    positions.pop(None, None)
    positions |= {level_key(level): position for level, position in places.items()}
    if truths:
        positions |= {word: places[level] for word, level in truth_levels(levels)[0].items()}

    def find(text: str) -> int:
        position = positions.get(level_key(text))
        if position is None and is_written:
            position = positions.get(_number_key(text))
        return (MISSING if is_blank(text) else UNSEEN) if position is None else position

    return find


def _hashable(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_float() or cells.dtype.is_decimal():
        return cells.cast(pl.Float64).fill_nan(None)
    if not is_scalar(cells):
        return pl.Series(cells.name, dtype=pl.String).clear(len(cells))
    return cells.cast(pl.String) if is_text(cells) else cells


def level_steps(cells: pl.Series, levels: Sequence[str]) -> np.ndarray:
    """Return each cell's position among `levels`, counted from 1, or else NaN."""
    codes = level_codes(cells, levels)
    return np.where(codes >= 0, codes + 1.0, np.nan)
