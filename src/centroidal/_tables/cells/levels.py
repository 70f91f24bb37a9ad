"""A column of any type, read as the levels of a category."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from centroidal._tables.cells.marks import is_blank, without_marks
from centroidal._tables.cells.types import is_scalar, is_text

# Codes of `level_codes` for cells that have no level.
MISSING, UNSEEN = -1, -2
# Python looks up this many cells before polars has planned its query.
_MOST_LISTED_CELLS = 2000


def level_text(cell: object) -> str:
    """Return a cell as the name of a level. 1 and 1.0 are the same level."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.7g}"
    return "" if cell is None else " ".join(str(cell).split())


def level_key(text: str) -> str:
    """Return what the spellings of one level have in common."""
    whole, point, decimals = text.partition(".")
    is_whole = point and whole.lstrip("-").isdecimal() and not decimals.strip("0")
    return whole if is_whole else unicodedata.normalize("NFKC", text).casefold()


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


def level_codes(cells: pl.Series, levels: Sequence[str]) -> np.ndarray:
    """Return each cell's position among `levels`, or else `MISSING` or `UNSEEN`."""
    cells = _hashable(cells)
    listed = cells.to_list() if len(cells) <= _MOST_LISTED_CELLS else None
    distinct = cells.drop_nulls().unique() if listed is None else list(set(listed) - {None})
    if not len(distinct):
        return np.full(len(cells), MISSING, np.int32)
    positions = {level_key(level): position for position, level in enumerate(levels)}
    # A model of 0.2.0 can have two levels that now count as one.
    exact = {level.casefold(): position for position, level in enumerate(levels)}
    codes = [
        exact.get(
            text.casefold(), positions.get(level_key(text), MISSING if is_blank(text) else UNSEEN)
        )
        for text in map(level_text, distinct)
    ]
    if listed is not None:
        by_cell = dict(zip(distinct, codes, strict=True)) | {None: MISSING}
        return np.fromiter(map(by_cell.__getitem__, listed), np.int32, len(listed))
    coded = cells.replace_strict(distinct, codes, default=MISSING, return_dtype=pl.Int32)
    return coded.fill_null(MISSING).to_numpy()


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
