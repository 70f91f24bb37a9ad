"""Checks of a table's numbers that name the file's own cells."""

from typing import Any

import numpy as np
import polars as pl

from centroidal._engine.data.rows import LARGEST_VALUE, is_sparse
from centroidal._tables.features.skew import is_skewed
from centroidal._tables.files.features import Features
from centroidal._tables.files.table import Table
from centroidal._tables.roles.numbers import Meaning, NumberColumn
from centroidal._tables.scaling import Scaling
from centroidal._tables.wording import listed, quoted

_SAMPLE_CELLS = 200_000
# At ten times the spread, a column weighs a hundred times as much in every distance.
_DOMINANT_SPREAD_RATIO = 10
_MOST_JUDGED_COLUMNS, _MOST_LEVELS = 200, 20
_UNLIKE_MEASURES = {Meaning.YEARS: "years", Meaning.BINARY: "0/1 values"}


def check_same_columns(
    name: str, columns: list[str], first_name: str, first_columns: list[str]
) -> None:
    """Refuse a part of a table whose columns are not those of the first part."""
    if columns == first_columns:
        return
    lacking, extra = sorted({*first_columns} - {*columns}), sorted({*columns} - {*first_columns})
    faults = [f"lacks {listed(lacking)}"] * bool(lacking) + [f"adds {listed(extra)}"] * bool(extra)
    raise ValueError(
        f"{name}: its columns differ from those of {first_name}: "
        f"it {' and '.join(faults) or 'has them in another order'}"
    )


def check_magnitude(features: Features) -> None:
    """Refuse a value whose square would overflow."""
    rows = features.rows
    if is_sparse(rows) or rows.dtype != np.float64 or not rows.size:
        return
    if max(rows.max(), -rows.min()) > LARGEST_VALUE:
        row, column = np.argwhere(np.abs(rows) > LARGEST_VALUE)[0].tolist()
        raise ValueError(
            f"{features.table.name}: {features.place(row)}, column "
            f"{quoted(features.columns[column])} holds {rows[row, column]:g}, which is too large "
            "to square; rescale the column"
        )


def clustered_rows(features: Features, scaling: Scaling | None, metric: str) -> Any:
    """Return the rows in the units in which they are clustered, if the metric can take them."""
    rows = features.rows if scaling is None else scaling.scaled(features.rows)
    if metric != "cosine":
        return rows
    has_direction = abs(rows).sum(axis=1) > 0 if is_sparse(rows) else rows.any(axis=1)
    has_weight = True if features.weights is None else features.weights > 0
    for row in np.flatnonzero(~has_direction & has_weight)[:1].tolist():
        raise ValueError(
            f"{features.table.name}: {features.place(row)} is all zeros, so it has no direction "
            "for the cosine metric; remove it"
        )
    return rows


def preparation_notices(sample: Features, first: Table, *, is_scaled: bool) -> list[str]:
    """Suggest `--scale` or `analyze` where the columns are not fit to be clustered as they are."""
    rows, names = sample.rows, sample.columns
    if is_sparse(rows):
        return []
    rows = rows[:: max(1, min(rows.size // _SAMPLE_CELLS, len(rows) // 100))]
    notices, faults = [], []
    spreads = rows.std(axis=0, dtype=np.float64)
    widest, others = int(np.argmax(spreads)), np.sort(spreads[spreads > 0])[:-1]
    ratio = spreads[widest] / np.median(others) if len(others) else 1.0
    if not is_scaled and ratio >= _DOMINANT_SPREAD_RATIO:
        faults.append("unequal scales")
        notices.append(
            f"column {quoted(names[widest])} varies {ratio:,.0f} times as much as the others "
            "typically do, and dominates the distances; --scale puts all columns on the same scale"
        )
    if first.header is not None and len(names) <= _MOST_JUDGED_COLUMNS:
        meanings = [
            NumberColumn(name, cells, cells, False).meaning((Meaning.CONSTANT, *_UNLIKE_MEASURES))
            for name, cells in zip(names, map(pl.Series, rows.T.astype(np.float64)), strict=True)
        ]
        for meaning, words in _UNLIKE_MEASURES.items():
            if 0 < meanings.count(meaning) < len(names):
                faults.append(f"{words} in {quoted(names[meanings.index(meaning)])}")
        # The dense core and the tail of a skewed column pass for two clusters.
        for column in (at for at, meaning in enumerate(meanings) if meaning is not Meaning.BINARY):
            if is_skewed(np.sort(rows[:, column]).astype(np.float64)):
                faults.append(f"skew in {quoted(names[column])}")
                break
    for name in sample.plan.wordy:
        cells = first.cells[name].head(_SAMPLE_CELLS)
        if 2 <= cells.n_unique() <= min(_MOST_LEVELS, len(cells) // 4):
            faults.append(f"categories in {quoted(name)}")
            break
    if faults:
        notices.append(
            f"the columns may need preprocessing ({', '.join(faults)}); "
            "`centroidal analyze` does that"
        )
    return notices
