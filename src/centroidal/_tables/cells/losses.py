"""The account of cells that held something, and were taken as missing."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import polars as pl

# By column and value, the number of such cells.
MadeMissing = dict[str, dict[str, int]]
OTHER_VALUES = "(other)"
_MOST_VALUES = 20


def lost_cells(before: pl.Series, after: pl.Series) -> dict[str, int]:
    """Count the values of the cells that are null `after` a step, and were not blank `before`."""
    if after.null_count() == before.null_count():
        return {}
    return value_counts(before, after.is_null())


def value_counts(cells: pl.Series, is_counted: pl.Series | np.ndarray) -> dict[str, int]:
    """Count the values of some cells, the commonest first. NaN is a blank among floats."""
    if not is_counted.any():
        return {}
    cells = cells.alias("value").filter(is_counted)
    if cells.dtype.is_float():
        texts = cells.drop_nans().cast(pl.String).str.strip_suffix(".0")
    else:
        texts = cells.cast(pl.String).str.strip_chars()
    counts = (
        texts.filter(texts != "").value_counts().sort("count", "value", descending=[True, False])
    )
    n_others = int(counts["count"][_MOST_VALUES:].sum())
    return dict(counts.head(_MOST_VALUES).rows()) | ({OTHER_VALUES: n_others} if n_others else {})


def merged(*accounts: Mapping[str, Mapping[str, int]]) -> MadeMissing:
    """Add up the accounts of several steps, or of several parts of a table."""
    totals: dict[str, Counter[str]] = {}
    for account in accounts:
        for name, counts in account.items():
            totals.setdefault(name, Counter()).update(counts)
    return {name: dict(counts.most_common()) for name, counts in totals.items() if counts}
