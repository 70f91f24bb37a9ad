"""Logs of transactions: make one row for each key, and notice rows that repeat or sum others."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import level_codes
from centroidal._tables.cells.names import name_words, names_a_code
from centroidal._tables.cells.types import as_numbers, cells_of, is_scalar, number_values
from centroidal._tables.roles.assign import assign_roles, check_names
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.roles.numbers import MOST_LEVELS
from centroidal._tables.sampling import sample_rows
from centroidal._tables.wording import counted, listed, quoted

# What is constant for a key shows in this many rows.
_JUDGED_ROWS = 200_000
# A category with more levels has no main ones.
_MOST_LEVELS = 12
_MOST_SHARES = 6
_RATE = re.compile(r"price|rate|discount|percent|pct|ratio|score|rating|age")
# A step is the derived column's name, how it is made, its source, and a level if it has one.
Step = list[str]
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
        log = log.filter(keys.is_in(keys.gather(sample_rows(log.height, 2000)).implode())).head(
            _JUDGED_ROWS
        )
    keys, steps, dates = cells_of(log, key), [[key, "key", key, ""]], []
    for column in assign_roles(log, exclude=[key, *exclude]):
        name, cells = column.name, cells_of(log, column.name)
        if column.cause in (Cause.EXCLUDED, Cause.CONSTANT) or not is_scalar(cells):
            continue
        pairs = pl.DataFrame({"key": keys, "cell": cells}).drop_nulls()
        is_constant = pairs.n_unique() == pairs["key"].n_unique() < pairs.height
        dates += [name] * (column.kind == "date" and not is_constant)
        if is_constant:
            steps.append([name, "constant", name, ""])
        elif column.kind == "number" and cells.dtype.is_numeric():
            is_rate = any(map(_RATE.fullmatch, name_words(name))) or cells.abs().max() <= 1  # type: ignore[operator]
            steps += [
                [f"{name} ({how})", how, name, ""] for how in ("total", "mean")[bool(is_rate) :]
            ]
        elif 1 < len(column.levels) <= _MOST_LEVELS:
            levels = column.levels[-1:] if len(column.levels) == 2 else column.levels[:_MOST_SHARES]
            steps += [[f"{name} ({level} share)", "share", name, level] for level in levels]
    names = {"recency": "days since last", "frequency": "active days", "tenure": "days since first"}
    timing = (
        [[title, how, dates[0], ""] for how, title in names.items()]
        if dates
        else [["rows", "rows", key, ""]]
    )
    steps[1:1] = [[step[0] + "_" * (step[0] in log.columns), *step[1:]] for step in timing]
    return steps


def per_key_rows(log: pl.DataFrame, steps: list[Step]) -> pl.DataFrame:
    """Return one row for each key, in the order in which the keys first occur."""
    sources = list(dict.fromkeys(step[2] for step in steps))
    check_names(log, sources)
    columns = {f"c{at}": log.get_column(name) for at, name in enumerate(sources)}
    parts, after = [], []
    for at, (_, how, source, level) in enumerate(steps[1:]):
        own, cells = pl.col(f"c{sources.index(source)}"), cells_of(log, source)
        if how in ("recency", "tenure", "frequency"):
            if not cells.dtype.is_temporal():
                raise ValueError(f"column {quoted(source)} must hold dates")
            own = own.cast(pl.Date).cast(pl.Int32)
            last = cells.cast(pl.Date).cast(pl.Int32).max()
            part = {
                "recency": last - own.max(),
                "tenure": last - own.min(),
                "frequency": own.drop_nulls().n_unique(),
            }[how]
        elif how == "share":
            spellings = cells.drop_nulls().unique()
            own_spellings = spellings.filter(level_codes(spellings, [level]) == 0)
            columns[f"is{at}"] = cells.is_in(own_spellings.implode())
            part = pl.col(f"is{at}").mean()
        elif how in ("total", "mean"):
            columns[f"c{sources.index(source)}"] = as_numbers(cells)
            part = pl.when(own.count() > 0).then(own.sum()) if how == "total" else own.mean()
        else:
            part = pl.len() if how == "rows" else own.drop_nulls().first()
        parts.append(part.alias(str(at)))
        after.append(steps[at + 1][0])
    rows = (
        pl.DataFrame(columns)
        .lazy()
        .drop_nulls("c0")
        .group_by("c0", maintain_order=True)
        .agg(parts)
        .collect()
    )
    rows.columns = [steps[0][0], *after]
    return rows


def derivations(steps: list[Step]) -> dict[str, str]:
    """Say how each derived column was made."""
    return {name: _HOW[how].format(source, level) for name, how, source, level in steps}


def keyless_notes(log: pl.DataFrame, key: str) -> list[str]:
    """Count the rows that have no key."""
    count = log.get_column(key).null_count()
    return [f"left out {counted(count, 'row')} with no {quoted(key)}"] if count else []


def log_notes(frame: pl.DataFrame, columns: Sequence[Column]) -> list[str]:
    """Point out rows that repeat an identifier, and rows that are totals of others."""
    named = [c.name for c in columns if not c.is_clustered and names_a_code(name_words(c.name))]
    counts = {
        name: cells_of(frame, name).n_unique()
        for name in named
        if name_words(name)[-1] == "id" and is_scalar(frame.get_column(name))
    }
    repeated = [name for name in counts if MOST_LEVELS < counts[name] <= frame.height / 2]
    notes = []
    if key := min(repeated, key=counts.__getitem__, default=None):
        notes.append(
            f"the {frame.height:,} rows have only {counts[key]:,} values of {quoted(key)}; "
            "to cluster those, and not the rows, name it in --per or centroidal.per_key"
        )
    amounts = [c.name for c in columns if c.role == "number"][:30]
    if len(amounts) > 1 and frame.height <= _JUDGED_ROWS and (rows := _total_rows(frame, amounts)):
        notes.append(
            f"the rows of data numbered {listed([str(row + 1) for row in rows], 4)} look like "
            "totals of the rows above them; remove them unless they belong"
        )
    return notes


def _total_rows(frame: pl.DataFrame, names: list[str]) -> list[int]:
    """Return the rows that, in several columns, are the sum of the same run of rows above."""
    votes: Counter[tuple[int, int]] = Counter()
    for name in names:
        values = np.nan_to_num(number_values(cells_of(frame, name)))
        if values.min() < 0:
            continue
        before = np.cumsum(values) - values
        # Small whole numbers add up by chance.
        rows = np.flatnonzero(values > max(100, 2 * np.median(values)))
        slack = 1e-3 * values[rows]
        starts = np.searchsorted(before, before[rows] - values[rows] - slack)
        is_sum = (np.abs(before[rows] - before[starts] - values[rows]) <= slack) & (
            rows - starts > 1
        )
        votes.update(zip(rows[is_sum].tolist(), starts[is_sum].tolist(), strict=True))
    needed = min(3, len(names)) if frame.height < 1000 else 4
    return sorted({row for (row, _), count in votes.items() if count >= needed})
