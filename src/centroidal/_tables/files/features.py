"""Turn a table's chosen columns into the array to cluster, and account for every row."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from centroidal._engine.data.rows import row_blocks
from centroidal._tables.cells.types import as_numbers
from centroidal._tables.cells.vectors import is_vector, vector_rows
from centroidal._tables.files.cell_notices import CellNotices, spelt
from centroidal._tables.files.columns import ColumnPlan
from centroidal._tables.files.table import Table
from centroidal._tables.moments import moments_of
from centroidal._tables.wording import counted, quoted

UNLABELLED = -1


@dataclass
class Features:
    """The numbers to cluster, and the table and plan from which they come.

    `rows` holds the table's rows for which `kept` is True, or all if `kept` is None. `columns`
    names each of its columns, so a column of vectors appears once for each element.
    """

    table: Table
    plan: ColumnPlan
    rows: Any
    columns: list[str]
    weights: np.ndarray | None
    kept: np.ndarray | None
    n_missing_rows: int
    fill_values: np.ndarray | None
    notices: list[str]

    def spread_labels(self, labels: np.ndarray) -> np.ndarray:
        """Return a label for each row of the table, with `UNLABELLED` where it was not kept."""
        if self.kept is None:
            return labels
        spread = np.full(len(self.kept), UNLABELLED, dtype=np.int64)
        spread[self.kept] = labels
        return spread

    def place(self, row: int) -> str:
        """Say where the user finds `rows[row]`."""
        return self.table.place(row if self.kept is None else int(np.flatnonzero(self.kept)[row]))


def extract_features(
    table: Table, plan: ColumnPlan, fill_values: np.ndarray | None = None
) -> Features:
    """Return the numbers of a table or a batch.

    Under `plan.missing == "mean"`, missing take `fill_values`, by default the table's own means.
    """
    notices = [*table.notices, *plan.notices]
    rows, columns, missing = _gather(table, plan, plan.columns, notices)
    weights, no_weight = _weights(table, plan, notices)
    is_data = np.ones(table.n_rows, dtype=bool) if table.is_data is None else table.is_data
    missing, usable = missing & is_data, is_data & ~no_weight
    filling = plan.missing == "mean"
    kept = usable if filling else usable & ~missing
    dropped = np.flatnonzero(is_data & ~kept)
    if len(dropped):
        advice = "" if filling else "; --missing mean fills them in"
        if not filling and (missing & usable).any():
            gaps = np.count_nonzero(~np.isfinite(rows[missing & usable]), axis=0)
            advice = f", most often in {quoted(columns[gaps.argmax()])}{advice}"
        notices.append(
            f"left {counted(len(dropped), 'row')} with missing values unlabelled, "
            f"from {table.place(int(dropped[0]))}{advice}"
        )
    if not kept.all():
        rows, weights = rows[kept], None if weights is None else weights[kept]
    if filling and fill_values is None:
        fill_values = moments_of(rows, weights).fill_values(table.name, columns)
    if filling and (missing & kept).any():
        rows = np.where(np.isfinite(rows), rows, fill_values)  # type: ignore[arg-type]
        notices.append(
            f"filled the missing values in {counted(int((missing & kept).sum()), 'row')} with means"
        )
    mask = None if kept.all() else kept
    return Features(table, plan, rows, columns, weights, mask, len(dropped), fill_values, notices)


def _gather(
    table: Table, plan: ColumnPlan, names: list[str], notices: list[str]
) -> tuple[Any, list[str], np.ndarray]:
    """Return the columns `names` as an array, the name of each, and which rows have a gap."""
    if table.matrix is not None:
        return _gather_matrix(table, plan, names)
    blocks, columns, missing = [], [], np.zeros(table.n_rows, dtype=bool)
    block: Any
    seen = CellNotices(table)
    for name in names:
        cells = table.codes[name] if name in table.codes else table.column(name)
        if is_vector(cells.dtype):
            block = vector_rows(cells, partial(_cell_place, table, name))
            elements = [f"{name}[{index}]" for index in range(block.shape[1])]
            absent = cells.is_null().to_numpy()
            missing |= _find_missing(table, plan, block, elements, absent)
        else:
            block, elements = _numbers(plan, name, cells, seen, notices), [name]
            if block.has_nulls():
                missing |= block.is_null().to_numpy()
        blocks.append(block)
        columns += elements
    notices += seen.notices()
    if all(isinstance(block, pl.Series) for block in blocks):
        kind = pl.Float32 if all(block.dtype == pl.Float32 for block in blocks) else pl.Float64
        frame = pl.DataFrame({str(number): block for number, block in enumerate(blocks)})
        return frame.cast(kind).to_numpy(order="c"), columns, missing
    return blocks[0] if len(blocks) == 1 else np.column_stack(blocks), columns, missing


def _gather_matrix(
    table: Table, plan: ColumnPlan, names: list[str]
) -> tuple[Any, list[str], np.ndarray]:
    rows, all_names = table.matrix, table.columns
    if names != all_names:
        position = {name: index for index, name in enumerate(all_names)}
        rows = rows[:, [position[name] for name in names]]
    missing = np.zeros(table.n_rows, dtype=bool)
    if isinstance(rows, np.ndarray):
        return rows, names, _find_missing(table, plan, rows, names, missing)
    if plan.missing is not None:
        raise ValueError(f"{table.name}: --missing does not apply to sparse rows")
    for entry in np.flatnonzero(~np.isfinite(rows.data))[:1]:
        row = int(np.searchsorted(rows.indptr, entry, side="right")) - 1
        raise ValueError(_not_finite(table, row, names[rows.indices[entry]], rows.data[entry]))
    return rows, names, missing


def _not_finite(table: Table, row: int, name: str, value: float) -> str:
    return f"{_cell_place(table, name, row)} is {spelt(value)}"


def _find_missing(
    table: Table, plan: ColumnPlan, rows: np.ndarray, names: list[str], absent: np.ndarray
) -> np.ndarray:
    """Return which rows hold NaN or infinity: an error, unless the row is known to be `absent`."""
    missing = absent.copy()
    if rows.dtype.kind != "f":
        return missing
    for block in row_blocks(rows):
        finite = np.isfinite(rows[block])
        if not finite.all():
            missing[block] = ~finite.all(axis=1)
    if plan.missing is None and (missing & ~absent).any():
        row = int(np.argmax(missing & ~absent))
        column = int(np.argmin(np.isfinite(rows[row])))
        fault = _not_finite(table, row, names[column], rows[row, column])
        raise ValueError(f"{fault}; fix it, or use --missing drop or --missing mean")
    return missing


def _cell_place(table: Table, name: str, row: int) -> str:
    return f"{table.name}: {table.place(row)}, column {quoted(name)}"


def _numbers(
    plan: ColumnPlan, name: str, cells: pl.Series, seen: CellNotices, notices: list[str]
) -> pl.Series:
    """Return a column as finite numbers and nulls, having named the cells that are neither."""
    values, table = as_numbers(cells, plan.decimals.get(name, ".")), seen.table
    if values.dtype.is_float() and not math.isfinite(values.sum()):
        values = values.set(~values.is_finite().fill_null(True), None)
    if not (found := seen.add(name, cells, values)):
        return values
    fault, first_row = found
    if plan.missing is None:
        # A word in the first row may be the header itself.
        header = ", --header" if table.header is None else ", --skip-rows"
        raise ValueError(
            f"{table.name}: {fault}; fix it, or use --missing drop, --missing mean"
            f"{header if table.is_grid and not first_row else ''} or --exclude"
        )
    notices.append(f"{fault}; counted as missing")
    return values


def _weights(
    table: Table, plan: ColumnPlan, notices: list[str]
) -> tuple[np.ndarray | None, np.ndarray]:
    """Return the weights, if there are any, and which rows lack one."""
    if plan.weights is None:
        weights = None if table.frequencies is None else table.frequencies.astype(np.float64)
        return weights, np.zeros(table.n_rows, dtype=bool)
    block, names, missing = _gather(table, plan, [plan.weights], notices)
    if len(names) > 1:
        raise ValueError(f"{table.name}: the weights in {quoted(plan.weights)} are vectors")
    weights = (block if isinstance(block, np.ndarray) else block.toarray())[:, 0].astype(np.float64)
    for row in np.flatnonzero(weights < 0)[:1].tolist():
        raise ValueError(
            f"{table.name}: {table.place(row)} has the negative weight {weights[row]:g} "
            f"in column {quoted(plan.weights)}"
        )
    return weights if table.frequencies is None else weights * table.frequencies, missing
