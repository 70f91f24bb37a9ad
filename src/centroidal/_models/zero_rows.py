"""New rows without a direction, such as empty documents, under the cosine metric.

Their cosine with every centre counts as 0. So each distance is 1, and the tie goes to label 0.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from centroidal._engine.data.rows import ZeroRowsError, as_rows

LABEL, DISTANCE = 0, 1


def warn_of_zero_rows(is_zero: np.ndarray, first_row: int = 0) -> None:
    """Say how many rows are all zeros, and what they get."""
    count, first = int(is_zero.sum()), first_row + int(is_zero.argmax())
    rows = f"Row {first} is" if count == 1 else f"{count:,} rows, from row {first} on, are"
    warnings.warn(
        f"{rows} all zeros (counting from 0). Such a row has no direction for the cosine metric, "
        f"so it gets the label {LABEL} and a distance of {DISTANCE} to every centre.",
        stacklevel=2,
    )


def allowing_zero_rows(
    measure: Callable[[Any], tuple[np.ndarray, ...]],
    rows: Any,
    fillers: tuple[Any, ...],
    first_row: int = 0,
) -> tuple[np.ndarray, ...]:
    """Return the arrays of ``measure(rows)``, each with its filler for the rows of zeros."""
    try:
        return measure(rows)
    except ZeroRowsError as error:
        is_zero = error.is_zero
    warn_of_zero_rows(is_zero, first_row)
    results = []
    for part, filler in zip(measure(as_rows(rows)[~is_zero]), fillers, strict=True):
        results.append(np.full((len(is_zero), *part.shape[1:]), filler, part.dtype))
        results[-1][~is_zero] = part
    return tuple(results)
