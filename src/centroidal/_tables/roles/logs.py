"""Logs of transactions, summed up in one row for each key."""

import re
from collections.abc import Collection
from functools import cache

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import level_codes
from centroidal._tables.cells.names import name_words
from centroidal._tables.cells.types import as_numbers, cells_of, is_scalar, number_values
from centroidal._tables.roles.assign import assign_roles, check_names
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.sampling import sample_rows
from centroidal._tables.wording import counted, quoted

# What is constant for a key shows in this many rows.
_JUDGED_ROWS = 200_000
# Those are all the rows of this many keys.
_JUDGED_KEYS = 2000
# A category with more levels has no main ones.
_MOST_LEVELS = 12
_MOST_SHARES = 6
_RATE = re.compile(r"price|rate|discount|percent|pct|ratio|score|rating|age")
# A step is the derived column's name, how it is made, its source, and a level if it has one.
Step = list[str]
_TIMING = {"recency": "days since last", "frequency": "active days", "tenure": "days since first"}
_HOW = {
    "key": "the key",
    "constant": "the same in all rows of a key",
    "rows": "the number of rows",
    "recency": "days from the key's last {0} to the log's",
    "tenure": "days from the key's first {0} to the log's last",
    "frequency": "the number of different days in {0}",
    "total": "the sum of {0}",
    "mean": "the mean of {0}",
    "share": "the share of rows in which {0} is {1}",
}


def plan_per_key(log: pl.DataFrame, key: str, exclude: Collection[str] = ()) -> list[Step]:
    """Decide what each key's row holds."""
    check_names(log, [key])
    keys = cells_of(log, key)
    if not is_scalar(keys) or not keys.count():
        raise ValueError(f"column {quoted(key)} cannot be a key: it holds no plain values")
    if log.height > _JUDGED_ROWS:
        some_keys = keys.gather(sample_rows(log.height, _JUDGED_KEYS))
        log = log.filter(keys.is_in(some_keys.implode())).head(_JUDGED_ROWS)
    keys, steps, dates = cells_of(log, key), [], []
    for column in assign_roles(log, exclude=[key, *exclude]):
        name, cells = column.name, cells_of(log, column.name)
        if column.cause in (Cause.EXCLUDED, Cause.CONSTANT) or not is_scalar(cells):
            continue
        pairs = pl.DataFrame({"key": keys, "cell": cells}).drop_nulls()
        if pairs.n_unique() == pairs["key"].n_unique() < pairs.height:
            steps.append([name, "constant", name, ""])
        elif column.kind == "date":
            dates.append(name)
        else:
            steps += _summaries(column, cells)
    timing = [["rows", "rows", key, ""]]
    if dates:
        timing = [[title, how, dates[0], ""] for how, title in _TIMING.items()]
    for step in timing:
        if step[0] in log.columns:
            step[0] += "_"
    return [[key, "key", key, ""], *timing, *steps]


def _summaries(column: Column, cells: pl.Series) -> list[Step]:
    """Return the total and mean of an amount, the mean of a rate, or a category's shares."""
    name, levels = column.name, column.levels
    if column.kind == "number" and cells.dtype.is_numeric():
        is_share = np.nanmax(np.abs(number_values(cells))) <= 1
        is_rate = is_share or any(map(_RATE.fullmatch, name_words(name)))
        hows = ["mean"] if is_rate else ["total", "mean"]
        return [[f"{name} ({how})", how, name, ""] for how in hows]
    if not 1 < len(levels) <= _MOST_LEVELS:
        return []
    main = levels[1:] if len(levels) == 2 else levels[:_MOST_SHARES]
    return [[f"{name} ({level} share)", "share", name, level] for level in main]


def per_key_rows(log: pl.DataFrame, steps: list[Step]) -> pl.DataFrame:
    """Return one row for each key, in the order in which the keys first occur."""
    check_names(log, [source for _, _, source, _ in steps])
    inputs, summaries = {"key": cells_of(log, steps[0][2])}, []
    spellings = cache(lambda source: cells_of(log, source).unique().drop_nulls())
    for at, (_, how, source, level) in enumerate(steps[1:]):
        cells = cells_of(log, source)
        if how in _TIMING:
            if not cells.dtype.is_temporal():
                raise ValueError(f"column {quoted(source)} must hold dates")
            cells = cells.cast(pl.Date).to_physical()
        elif how == "share":
            own = spellings(source).filter(level_codes(spellings(source), [level]) == 0)
            cells = cells == own[0] if len(own) == 1 else cells.is_in(own.implode())
        elif how in ("total", "mean"):
            cells = as_numbers(cells)
        inputs[str(at)] = cells
        summaries.append(_summary(how, pl.col(str(at)), cells).alias(str(at)))
    # Sorting the keys by their first row is quicker than grouping in order.
    groups = pl.DataFrame(inputs).lazy().with_row_index().drop_nulls("key").group_by("key")
    rows = groups.agg(pl.col("index").min(), *summaries).sort("index").drop("index").collect()
    rows.columns = [step[0] for step in steps]
    return rows


def _summary(how: str, own: pl.Expr, cells: pl.Series) -> pl.Expr:
    """Return the summary of a key's `own` cells."""
    filled = own.drop_nulls() if cells.has_nulls() else own
    match how:
        case "recency":
            return cells.max() - own.max()
        case "tenure":
            return cells.max() - own.min()
        case "frequency":
            return filled.n_unique()
        case "total":
            return pl.when(own.count() > 0).then(own.sum()) if cells.has_nulls() else own.sum()
        case "mean" | "share":
            return own.mean()
        case "rows":
            return pl.len()
    return filled.first()


def derivations(steps: list[Step]) -> dict[str, str]:
    """Say how each derived column was made."""
    return {name: _HOW[how].format(source, level) for name, how, source, level in steps}


def keyless_notes(log: pl.DataFrame, key: str) -> list[str]:
    """Count the rows that have no key."""
    count = log.get_column(key).null_count()
    return [f"left out {counted(count, 'row')} with no {quoted(key)}"] if count else []
