"""Tell column names that are numbers, such as wavelengths, from a first row of data."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from centroidal._tables.cells.numbers import is_word
from centroidal._tables.cells.types import as_numbers

# Fewer cells say too little about what the data is like.
_FEWEST_ROWS = 3
_FEWEST_CELLS = 12
# A number is far from its column at this many times the column's range.
_FAR = 5
# So many measurements are seldom in order, or evenly spaced, by chance.
_LONG_ORDER = 8
_LONG_STEPS = 4
_MOSTLY = 0.9


def signs_of_names(first: Sequence[str], below: Sequence[Sequence[str]]) -> tuple[bool, bool]:
    """Say whether the `first` cells in the columns of numbers are names, and whether they may be.

    Names are in order and show two signs, such as lying far from the cells below them.
    """
    rows = [row for row in below if len(row) == len(first)]
    if len(rows) < _FEWEST_ROWS or len(first) < 2:
        return False, False
    text = pl.Series([cell for row in (first, *rows) for cell in row], dtype=pl.String)
    values = as_numbers(text).to_numpy().reshape(-1, len(first))
    is_finite = np.isfinite(values)
    values = np.where(is_finite, values, np.nan)[:, is_finite[0] & is_finite[1:].any(axis=0)]
    names, data = values[0], values[1:]
    if len(names) < 2:
        return False, False
    with np.errstate(over="ignore", invalid="ignore"):
        low, high, steps = np.nanmin(data, axis=0), np.nanmax(data, axis=0), np.diff(names)
        is_far = (np.maximum(low - names, names - high) > _FAR * (high - low)).all()
        is_even = len(names) >= _LONG_STEPS and np.allclose(steps, steps[0])
    is_in_order = (steps > 0).all() or (steps < 0).all()
    is_rounder = (names % 1 == 0).all() and (data % 1 > 0).mean() > _MOSTLY
    # Rows that all rise, as running totals do, make the order of the first no sign.
    is_axis = (is_even or len(names) >= _LONG_ORDER) and not _are_in_order(data)
    signs = [is_far, is_rounder, is_axis, is_word(first[0])]
    n_signs = sum(map(bool, signs))
    if data.size < _FEWEST_CELLS:
        return False, n_signs > 1
    return bool(is_in_order and n_signs > 1), bool(n_signs > 1 or (is_in_order and n_signs))


def _are_in_order(rows: np.ndarray) -> bool:
    rises = rows[:, 1:] > rows[:, :-1]
    return bool((rises.all(axis=1) | ~rises.any(axis=1)).mean() > _MOSTLY)
