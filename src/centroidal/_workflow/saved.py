"""Jobs that start from a saved model: refit a table with it, and report on a file."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.run import Run
from centroidal._models.files import read_model
from centroidal._models.lasting import change_lines
from centroidal._models.model import FittedModel
from centroidal._models.table import refitted_table, restored_fit
from centroidal._models.watching import drift_notes
from centroidal._report.prepared import prepared_content
from centroidal._tables.files.columns import find_columns
from centroidal._tables.files.table import Table
from centroidal._workflow.analyze import (
    Analysis,
    ReadTable,
    output_notices,
    read_whole_table,
    write_analysis,
)
from centroidal._workflow.fit import content_by_model
from centroidal._workflow.monitor import Monitor
from centroidal._workflow.outputs import Outputs
from centroidal._workflow.predict import known_tables, raw_columns
from centroidal._workflow.raw import RawTable, check_output_format
from centroidal._workflow.search import monitored_search
from centroidal._workflow.source import TableSource


def _known_table(model: FittedModel, source: TableSource, monitor: Monitor) -> ReadTable:
    """Read a whole table as the model read its own."""
    preparation = model.preparation
    assert preparation is not None
    raw = RawTable(replace(source, memory=sys.maxsize), monitor)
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
) -> Analysis:
    """Cluster a table with the preparation, numbers and names of a saved model."""
    outputs.check(like, *source.files)
    check_output_format(outputs.table)
    if (old := read_model(like)).preparation is None:
        raise ValueError(f"{like} is a model of numbers; refit it with `centroidal fit --like`")
    table = _known_table(old, source, monitor)
    notices = table.notices + output_notices(table, outputs, 0) + drift_notes(old, table.frame)
    weights = weights and find_columns(table.parts[0], [weights])[0]
    with monitored_search(monitor, notices):
        model, fit = refitted_table(old, table.frame, n_clusters, (), weights, run)
    monitor.notices(list(fit.notes))
    changes = change_lines(old, model)
    shown = restored_fit(table.frame, model) if len(set(model.names)) < len(model.names) else fit
    content = prepared_content(shown, table.name, [*changes, *notices, *fit.notes], command)
    return write_analysis(table, fit, model, outputs, content)._replace(changes=changes)


def report_file(
    model_path: Path, source: TableSource, path: Path, command: str, monitor: Monitor
) -> None:
    """Write the report of a saved model's clusters in any table."""
    outputs = Outputs(report=path)
    outputs.check(model_path, *source.files)
    model = read_model(model_path)
    if model.preparation is None:
        content = content_by_model(model, source, command, monitor)
    else:
        table = _known_table(model, source, monitor)
        fit = restored_fit(table.frame, model)
        notices = [*table.notices, *drift_notes(model, table.frame), *fit.notes]
        monitor.notices(notices)
        content = prepared_content(fit, table.name, notices, command)
    outputs.write_descriptions(model, lambda: content)


def labels_by_model(model: FittedModel, source: TableSource, monitor: Monitor) -> np.ndarray:
    """Return the label that a table model gives each row."""
    return model.label_frame(_known_table(model, source, monitor).frame, Workers()).labels
