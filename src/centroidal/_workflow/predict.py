"""Label the rows of a table with a saved model: the job of `centroidal predict`."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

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
from centroidal._tables.files.features import Features
from centroidal._tables.files.options import ColumnChoice
from centroidal._tables.files.table import Table
from centroidal._tables.roles.numeric import choose_columns
from centroidal._tables.roles.per_key import read_log
from centroidal._tables.wording import counted, listed
from centroidal._workflow.analyze import per_key_table, read_whole_table
from centroidal._workflow.labelled import (
    LabelledBatch,
    check_output_format,
    raw_batch,
    with_distances,
    with_names,
)
from centroidal._workflow.monitor import DEFAULT_MONITOR, Monitor, first_notices
from centroidal._workflow.numeric import NumericTable, open_numeric
from centroidal._workflow.outputs import Outputs
from centroidal._workflow.source import OpenTable, TableSource


class Prediction(NamedTuple):
    """A labelled table. `batches` yields the labels, so that they need not all be in memory."""

    source: str
    columns: list[str]
    n_clusters: int
    n_rows: int
    n_missing_rows: int
    batches: Callable[[], Iterator[LabelledBatch]]
    names: tuple[str, ...] = ()


class _Labelling(NamedTuple):
    """A prediction, and what it takes to write it."""

    prediction: Prediction
    n_table_rows: int
    first: Features
    notices: list[str]
    # By a batch and its number: each row's distance to its centre, and its two nearest centres.
    measure: Callable[[LabelledBatch, int], tuple[np.ndarray, np.ndarray]]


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
    found = (
        _label_numbers(model, source, choice, monitor)
        if model.preparation is None
        else _label_raw(model, source, choice, outputs.table, monitor, adds_distances)
    )
    counts = found.n_table_rows, found.prediction.n_missing_rows
    monitor.notices(found.notices + outputs.table_notices(found.first, *counts))
    batches = with_names(found.prediction.batches(), model.names, outputs.table)
    if adds_distances:
        batches = (with_distances(own, *found.measure(own, at)) for at, own in enumerate(batches))
    outputs.write_table(batches, model, found.n_table_rows)
    return found.prediction


def _label_numbers(
    model: FittedModel, source: TableSource, choice: ColumnChoice, monitor: Monitor
) -> _Labelling:
    """Check every cell now, and label each batch when it is asked for."""

    def measure(batch: LabelledBatch, _: int) -> tuple[np.ndarray, np.ndarray]:
        rows, workers = batch.features.rows, Workers()
        nearest, distances = model.nearest(rows, workers, count=min(2, len(model.centers)))
        if model.prices is None:
            return distances[:, 0], nearest
        return np.sqrt(model.own_errors(rows, workers)[:, 1]), nearest

    with open_for_model(model, source, choice, monitor) as table:
        sample, counts = table.sample, (len(model.centers), table.n_rows, table.n_missing_rows)
        batches = partial(table.labelled, model)
        prediction = Prediction(sample.table.name, sample.columns, *counts, batches, model.names)
        notices = table.notices + drift_notes(model, sample.rows)
        return _Labelling(prediction, table.n_table_rows, table.first_batch(), notices, measure)


def open_for_model(
    model: FittedModel, source: TableSource, choice: ColumnChoice, monitor: Monitor, **options: Any
) -> AbstractContextManager[NumericTable]:
    """Open the columns that a model of numbers takes, filled as it fills them."""
    if choice.missing is None and model.fill_values is not None:
        choice = replace(choice, missing="mean")
    choose = partial(plan_for_model, model=model, choice=choice)
    return open_numeric(source, choose, monitor, fill_values=model.fill_values, **options)


def _label_raw(
    model: FittedModel,
    source: TableSource,
    choice: ColumnChoice,
    path: Path | None,
    monitor: Monitor,
    keeps_distances: bool,
) -> _Labelling:
    """Label raw rows now, with a model that prepares them itself, and keep only the labels."""
    if choice.missing is not None:
        raise ValueError("--missing does not apply: this model labels a row by the cells it has")
    check_output_format(path)
    raw = source.open(monitor)
    assert model.preparation is not None
    needed, tables = model.preparation.inputs, known_tables(raw, model)
    found = raw_columns(next(iter(tables)), needed, choice.columns)
    parts, measures, notices, n_table_rows = [], [], [], 0
    for table in tables:
        table.decimals = model.decimals
        frame = model.preparation.read(table, dict(zip(needed, found, strict=True)))
        rows = model.label_frame(frame, Workers())
        parts.append((rows.labels, float(np.nansum(rows.squared_distances))))
        if keeps_distances:
            blocks, kept = squared_tables(frame, model.preparation, model.centers), rows.labels >= 0
            nearest, _ = tabulated_neighbours(blocks, min(2, len(model.centers)))
            measures.append((np.sqrt(rows.squared_distances[kept]), nearest[kept]))
        notices += [*table.notices, *rows.notes]
        notices += [] if n_table_rows else drift_notes(model, frame)
        n_table_rows += table.n_rows

    def batches() -> Iterator[LabelledBatch]:
        for table, (labels, error) in zip(tables, parts, strict=True):
            yield raw_batch(table, labels, path, error)

    n_missing = sum(int((labels < 0).sum()) for labels, _ in parts)
    counts = len(model.centers), sum(len(labels) for labels, _ in parts) - n_missing, n_missing
    prediction = Prediction(raw.name, found, *counts, batches, model.names)
    first, notices = next(with_names(batches(), model.names, path)).features, first_notices(notices)
    return _Labelling(prediction, n_table_rows, first, notices, lambda _, number: measures[number])


def known_tables(raw: OpenTable, model: FittedModel) -> Iterable[Table]:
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
