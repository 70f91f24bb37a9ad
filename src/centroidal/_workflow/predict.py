"""Label the rows of a table with a saved model: the job of `centroidal predict`."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.threads import Workers
from centroidal._engine.scan.neighbours import tabulated_neighbours
from centroidal._io.source import format_suffix
from centroidal._models.drift import drift_notes
from centroidal._models.files import read_model
from centroidal._models.model import FittedModel
from centroidal._tables.cells.vectors import is_vector
from centroidal._tables.features.labelling import squared_tables
from centroidal._tables.files.columns import ColumnPlan, find_columns
from centroidal._tables.files.options import ColumnChoice
from centroidal._tables.files.table import Table
from centroidal._tables.roles.numeric import choose_columns
from centroidal._tables.roles.per_key import read_log
from centroidal._tables.wording import counted, listed
from centroidal._workflow.analyze import per_key_table, read_whole_table
from centroidal._workflow.monitor import DEFAULT_MONITOR, Monitor, first_notices
from centroidal._workflow.numeric import LabelledBatch
from centroidal._workflow.outputs import Outputs
from centroidal._workflow.raw import (
    RawTable,
    check_output_format,
    named_batch,
    with_distances,
    with_names,
)
from centroidal._workflow.reading import open_numeric
from centroidal._workflow.source import TableSource


class Prediction(NamedTuple):
    """A labelled table. `batches` yields the labels, so that they need not all be in memory."""

    source: str
    columns: list[str]
    n_clusters: int
    n_rows: int
    n_missing_rows: int
    batches: Callable[[], Iterator[LabelledBatch]]
    names: tuple[str, ...] = ()


def predict_file(
    model_path: Path,
    source: TableSource,
    choice: ColumnChoice,
    outputs: Outputs,
    monitor: Monitor = DEFAULT_MONITOR,
    adds_distances: bool = False,
) -> Prediction:
    """Label a table of any size. Nothing is written until every cell has been checked."""
    outputs.check(model_path, *source.files)
    if adds_distances and (
        outputs.table is None or format_suffix(outputs.table) in (".pa", ".ts", ".cb", ".npy")
    ):
        raise ValueError("--distances adds columns to a table; give one with -o, such as out.csv")
    model = read_model(model_path)
    if model.preparation is not None:
        return _predict_raw(model, source, choice, outputs, monitor, adds_distances)
    if choice.missing is None and model.fill_values is not None:
        choice = replace(choice, missing="mean")
    choose = partial(plan_for_model, model=model, choice=choice)
    with open_numeric(source, choose, monitor, fill_values=model.fill_values) as table:
        counts = table.n_table_rows, table.n_missing_rows
        monitor.notices(
            table.notices
            + drift_notes(model, table.sample.rows)
            + outputs.table_notices(table.first_batch(), *counts)
        )
    batches, sample = partial(table.labelled, model), table.sample
    written = map(partial(_measured, model), batches()) if adds_distances else batches()
    outputs.write_table(with_names(written, model.names, outputs.table), model, table.n_table_rows)
    k = len(model.centers)
    return Prediction(
        sample.table.name,
        sample.columns,
        k,
        table.n_rows,
        table.n_missing_rows,
        batches,
        model.names,
    )


def _measured(model: FittedModel, batch: LabelledBatch) -> LabelledBatch:
    rows, workers = batch.features.rows, Workers()
    nearest, distances = model.nearest(rows, workers, count=min(2, len(model.centers)))
    own = (
        distances[:, 0] if model.prices is None else np.sqrt(model.own_errors(rows, workers)[:, 1])
    )
    return with_distances(batch, own, nearest)


def _predict_raw(
    model: FittedModel,
    source: TableSource,
    choice: ColumnChoice,
    outputs: Outputs,
    monitor: Monitor,
    adds_distances: bool,
) -> Prediction:
    """Label raw rows with a model that prepares them itself."""
    if choice.missing is not None:
        raise ValueError("--missing does not apply: this model labels a row by the cells it has")
    check_output_format(outputs.table)
    raw = RawTable(source, monitor)
    assert model.preparation is not None
    needed, tables = model.preparation.inputs, known_tables(raw, model)
    found = raw_columns(next(iter(tables)), needed, choice.columns)
    parts, measures, notices, n_table_rows = [], [], [], 0
    for table in tables:
        table.decimals = model.decimals
        frame = model.preparation.read(table, dict(zip(needed, found, strict=True)))
        rows = model.label_frame(frame, Workers())
        parts.append((rows.labels, float(np.nansum(rows.squared_distances))))
        if adds_distances:
            blocks = squared_tables(frame, model.preparation, model.centers)
            nearest, _ = tabulated_neighbours(blocks, min(2, len(model.centers)))
            measures.append(
                (np.sqrt(rows.squared_distances[rows.labels >= 0]), nearest[rows.labels >= 0])
            )
        notices += [
            *table.notices,
            *rows.notes,
            *([] if n_table_rows else drift_notes(model, frame)),
        ]
        n_table_rows += table.n_rows

    def batches() -> Iterator[LabelledBatch]:
        for table, (labels, error) in zip(tables, parts, strict=True):
            yield named_batch(table, labels, model.names, outputs.table, error)

    n_missing = sum(int((labels < 0).sum()) for labels, _ in parts)
    own_notices = outputs.table_notices(next(batches()).features, n_table_rows, n_missing)
    monitor.notices(first_notices(notices) + own_notices)
    measured = (with_distances(b, *m) for b, m in zip(batches(), measures, strict=True))
    outputs.write_table(measured if adds_distances else batches(), model, n_table_rows)
    n_rows = sum(len(labels) for labels, _ in parts) - n_missing
    return Prediction(raw.name, found, len(model.centers), n_rows, n_missing, batches, model.names)


def known_tables(raw: RawTable, model: FittedModel) -> Iterable[Table]:
    """Return the parts of a table; of a log, the one row for each key that the model knows."""
    assert model.preparation is not None
    steps = model.preparation.cleaning.per
    if not steps or set(model.preparation.inputs) <= set(raw.first.columns):
        return raw
    log = read_whole_table(raw, lambda part: read_log(_with_decimals(part, model), steps))
    try:
        table = per_key_table(log, steps)
    except ValueError as error:
        raise ValueError(f"{raw.name}: {error}") from None
    return [replace(table.parts[0], notices=table.notices)]


def _with_decimals(table: Table, model: FittedModel) -> Table:
    table.decimals = model.decimals
    return table


def raw_columns(table: Table, needed: list[str], given: tuple[str, ...] | None) -> list[str]:
    """Return the table's column for each of those that the model needs."""
    try:
        found = find_columns(table, given or needed, by_number=given is not None)
    except ValueError as error:
        raise ValueError(f"{error}; the model needs {listed(needed)}") from None
    if len(found) != len(needed):
        raise ValueError(f"the model takes {counted(len(needed), 'column')}: {listed(needed)}")
    return found


def plan_for_model(table: Table, model: FittedModel, choice: ColumnChoice) -> ColumnPlan:
    """Find the model's columns in `table`: by name where both have names, else by position."""
    width, notices, table.decimals = model.centers.shape[1], [], model.decimals
    if table.is_open_ended and (n_stated := table.matrix.shape[1]) < width:
        table.matrix.resize(table.n_rows, width)
        notices.append(f"the file's indices end at {n_stated:,} of {width:,}; the rest count as 0")
    if choice.columns is None:
        choice = replace(choice, columns=_by_name(table, model.columns))
        if choice.columns is None and (model.columns is not None or table.header is not None):
            notices.append(
                "the model or the file has no column names, so they were matched in order"
            )
    if choice.columns is None and len(table.columns) == width:
        choice = replace(choice, columns=tuple(table.columns))
    plan = choose_columns(table, choice)
    found = sum(_width(table, name) for name in plan.columns)
    if found != width:
        raise ValueError(
            f"the model takes {counted(width, 'column')}, but {table.name} gives {found:,} "
            f"({listed(plan.columns)}); name the right ones with --columns"
        )
    plan.notices += notices
    return plan


def _by_name(table: Table, names: list[str] | None) -> tuple[str, ...] | None:
    """Return the table's columns for the model's `names`, or None if they go by position."""
    if names is None:
        return None
    present = set(table.columns)
    sources = [name if name in present else re.sub(r"\[[0-9]+\]$", "", name) for name in names]
    unnamed = table.header is None or all(re.fullmatch("column_[0-9]+", name) for name in names)
    if unnamed and not present.issuperset(sources):
        return None
    try:
        return tuple(find_columns(table, list(dict.fromkeys(sources)), by_number=False))
    except ValueError as error:
        raise ValueError(f"{error}; the model needs {listed(names)}") from None


def _width(table: Table, name: str) -> int:
    if table.matrix is not None or not is_vector(table.cells[name].dtype):
        return 1
    vectors = table.cells[name].drop_nulls()
    return len(vectors[0]) if len(vectors) else 0
