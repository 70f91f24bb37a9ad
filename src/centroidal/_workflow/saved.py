"""Jobs that start from a saved model: refit a table with it, and report on a file."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.run import Run
from centroidal._models.drift import drift_notes
from centroidal._models.files import read_model
from centroidal._models.model import FittedModel
from centroidal._models.refitting import change_lines
from centroidal._models.table import refitted_table, restored_fit
from centroidal._report.result import Result, TableResult
from centroidal._tables.files.columns import find_columns
from centroidal._tables.files.table import Table
from centroidal._workflow.analyze import (
    ReadTable,
    output_notices,
    read_whole_table,
    write_analysis,
)
from centroidal._workflow.fit import result_by_model
from centroidal._workflow.labelled import check_output_format
from centroidal._workflow.monitor import Monitor
from centroidal._workflow.outputs import Outputs
from centroidal._workflow.predict import known_tables, raw_columns
from centroidal._workflow.search import monitored_search
from centroidal._workflow.source import TableSource


def _known_table(model: FittedModel, source: TableSource, monitor: Monitor) -> ReadTable:
    """Read a whole table as the model read its own."""
    preparation = model.preparation
    assert preparation is not None
    raw = source.open_whole(monitor)
    tables = list(known_tables(raw, model))
    found = dict(
        zip(preparation.inputs, raw_columns(tables[0], preparation.inputs, None), strict=True)
    )
    others = {name: name for name in tables[0].columns if name not in found.values()}

    def read(part: Table) -> pl.DataFrame:
        part.decimals = model.decimals
        return preparation.read(part, others | found)

    return read_whole_table(tables, read, raw.name)


def refit_file(
    like: Path,
    source: TableSource,
    n_clusters: Any,
    weights: str | None,
    outputs: Outputs,
    run: Run,
    command: str,
    monitor: Monitor,
) -> TableResult:
    """Cluster a table with the preparation, numbers and names of a saved model."""
    outputs.check(like, *source.files)
    check_output_format(outputs.table)
    if (old := read_model(like)).preparation is None:
        raise ValueError(f"{like} is a model of numbers; refit it with `centroidal fit --like`")
    table = _known_table(old, source, monitor)
    notices = table.notices + output_notices(table, outputs, 0) + drift_notes(old, table.frame)
    weights = weights and find_columns(table.parts[0], [weights])[0]
    with monitored_search(monitor, notices):
        model, fit = refitted_table(
            old, table.frame, table.made_missing, n_clusters, (), weights, run
        )
    monitor.notices(list(fit.notes))
    changes = change_lines(old, model)
    shown = fit
    if len(set(model.names)) < len(model.names):
        shown = restored_fit(table.frame, model).with_losses(table.made_missing)
    notices = [*changes, *notices, *fit.notes]
    context: dict[str, Any] = {"source": table.name, "notices": notices, "command": command}
    write_analysis(table, fit, model, outputs, TableResult.of(shown, **context))
    return TableResult.of(fit, changes=changes, **context)


def report_file(
    model_path: Path, source: TableSource, outputs: Outputs, command: str, monitor: Monitor
) -> None:
    """Write the report of a saved model's clusters in any table."""
    outputs.check(model_path, *source.files)
    model = read_model(model_path)
    if model.preparation is None:
        result: Result = result_by_model(model, source, command, monitor)
    else:
        table = _known_table(model, source, monitor)
        fit = restored_fit(table.frame, model).with_losses(table.made_missing)
        notices = [*table.notices, *drift_notes(model, table.frame), *fit.notes]
        monitor.notices(notices)
        result = TableResult.of(fit, source=table.name, notices=notices, command=command)
    outputs.write_descriptions(model, lambda: result)


def labels_by_model(model: FittedModel, source: TableSource, monitor: Monitor) -> np.ndarray:
    """Return the label that a table model gives each row."""
    return model.label_frame(_known_table(model, source, monitor).frame, Workers()).labels
