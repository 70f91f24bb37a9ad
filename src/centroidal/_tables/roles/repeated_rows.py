"""Notice rows that repeat an identifier, or that are totals of other rows."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from centroidal._tables.cells.names import name_words, names_a_code
from centroidal._tables.cells.types import cells_of, is_scalar, number_values
from centroidal._tables.roles.column import Column
from centroidal._tables.roles.numbers import MOST_LEVELS
from centroidal._tables.wording import listed, quoted

# A longer table was not laid out for a reader, and has no totals.
_MOST_ROWS = 200_000


def row_notes(frame: pl.DataFrame, columns: Sequence[Column]) -> list[str]:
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
    if len(amounts) > 1 and frame.height <= _MOST_ROWS and (rows := _total_rows(frame, amounts)):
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
