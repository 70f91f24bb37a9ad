"""Join the parts of a table, so that each column is typed once, from all of its cells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.table import Table
from centroidal._tables.wording import quoted


def joined_parts(parts: list[Table]) -> list[Table]:
    """Return text files or sheets that are written alike as one table, and other parts apart."""
    first = parts[0]
    if all(part.matrix is None and part.columns == first.columns for part in parts):
        _share_levels(parts)
    separators = {part.dialect and part.dialect.separator for part in parts}
    decimals = {part.dialect.decimal for part in parts if part.dialect} - {None}
    are_alike = all(part.is_grid and part.columns == first.columns for part in parts)
    if len(parts) == 1 or not are_alike or len(separators) > 1 or len(decimals) > 1:
        return parts

    def reread() -> pl.DataFrame:
        return _stacked([part.reread() if part.reread else part.cells for part in parts])

    masks = [np.ones(p.n_rows, bool) if p.is_data is None else p.is_data for p in parts]
    is_data = np.concatenate(masks)
    table = replace(
        first,
        cells=_stacked([part.cells for part in parts]),
        dialect=first.dialect and replace(first.dialect, decimal=next(iter(decimals), None)),
        is_data=None if is_data.all() else is_data,
        mixed_times={name for part in parts for name in part.mixed_times},
        parts=parts,
        reread=reread,
        notices=list(dict.fromkeys(notice for part in parts for notice in part.notices)),
    )
    # Where one part holds text, the numbers of the others must be as they were written too.
    if any(part.cells.schema != table.cells.schema for part in parts):
        written = reread()
        table.retype({c.name: written[c.name] for c in table.cells if c.dtype == pl.String})
    return [table]


def _share_levels(parts: list[Table]) -> None:
    """Give an ordered category one type: the steps that include all others, or else no order."""
    for name in parts[0].columns:
        kinds = [part.cells[name].dtype for part in parts]
        orders = [kind.categories.to_list() for kind in kinds if isinstance(kind, pl.Enum)]
        if not orders or all(kind == kinds[0] for kind in kinds):
            continue
        longest = max(orders, key=len)
        agree = all([step for step in longest if step in order] == order for order in orders)
        shared = pl.Enum(longest) if agree and len(orders) == len(parts) else pl.Categorical()
        for part in parts:
            part.retype({name: part.column(name).cast(pl.String).cast(shared)})
        if shared == pl.Categorical:
            parts[0].notices.append(
                f"the parts order {quoted(name)} differently, so it is unordered"
            )


def _stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    names = frames[0].columns
    return pl.DataFrame({name: joined_cells([frame[name] for frame in frames]) for name in names})


def joined_cells(parts: Sequence[pl.Series]) -> pl.Series:
    """Return the parts of a column as one: numbers if all are, and text if their types differ."""
    parts = list(map(unnamed, parts))
    kinds = {part.dtype for part in parts if part.count()} or {parts[0].dtype}
    kind: pl.DataType = pl.String()
    if len(kinds) == 1:
        kind = kinds.pop()
    elif all(kind.is_numeric() for kind in kinds):
        kind = pl.Float64()
    elif all(kind in (pl.Date, pl.Datetime) for kind in kinds):
        kind = pl.Datetime()
    return pl.concat([_cast(part, kind) for part in parts])


def _cast(cells: pl.Series, kind: pl.DataType) -> pl.Series:
    if kind == pl.String and cells.dtype.is_float():
        return cells.cast(kind).str.strip_suffix(".0")
    if kind == pl.String and cells.dtype == pl.Duration:
        return cells.dt.to_string()
    return cells.cast(kind)
