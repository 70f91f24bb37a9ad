"""Prepare a table, cluster it and describe the clusters: the job of `centroidal analyze`."""

import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from centroidal._engine.data.run import Run
from centroidal._models.table import table_model
from centroidal._report.content import Content
from centroidal._report.prepared import prepared_content
from centroidal._tables.files.columns import find_columns
from centroidal._tables.files.table import Table
from centroidal._tables.files.typed import typed_frame
from centroidal._tables.fit.driver import TableFit, TableSettings, fit_table
from centroidal._workflow.monitor import DEFAULT_MONITOR, Monitor
from centroidal._workflow.outputs import Outputs
from centroidal._workflow.raw import RawTable, check_output_format, named_batch
from centroidal._workflow.search import monitored_search, step_callback
from centroidal._workflow.source import TableSource


class Analysis(NamedTuple):
    """A clustered table, and what a summary says of it."""

    fit: TableFit
    content: Content


def analyze_file(
    source: TableSource,
    settings: TableSettings,
    outputs: Outputs,
    *,
    seed: int = 0,
    n_threads: int | None = None,
    command: str = "",
    monitor: Monitor = DEFAULT_MONITOR,
) -> Analysis:
    """Read a whole table, cluster it, write the outputs and return what was found.

    `settings` may give columns by number, or by name in any case.
    """
    outputs.check(*source.files)
    check_output_format(outputs.table)
    raw = RawTable(replace(source, memory=sys.maxsize), monitor)
    tables = list(raw)
    settings = _with_exact_names(settings, raw.first)
    frames = [typed_frame(table, settings.as_text) for table in tables]
    frame = frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal_relaxed")
    n_rows = sum(table.n_rows for table in tables)
    trial = named_batch(raw.first, np.zeros(frames[0].height, int), ["name"], outputs.table)
    notices = list(dict.fromkeys(notice for table in tables for notice in table.notices))
    notices += outputs.table_notices(trial.features, n_rows, 0)

    with monitored_search(monitor, notices) as show:
        try:
            run = Run(seed, n_threads, callback=step_callback(show))
            fit = fit_table(frame, settings, run)
        except ValueError as error:
            raise ValueError(f"{raw.name}: {error}") from error
    outputs.table_notices(trial.features, n_rows, fit.rows.n_unlabelled)
    notices += [*fit.notes, *fit.warnings]
    monitor.notices([*fit.notes, *fit.warnings])

    parameters = {n: v for n, v in asdict(settings).items() if n not in ("orders", "variables")}
    model = table_model(fit, parameters | {"random_state": seed}, run.history)
    content = prepared_content(fit, frame, raw.name, notices, command)
    parts = np.split(fit.labels, np.cumsum([part.height for part in frames[:-1]], dtype=int))
    batches = (
        named_batch(table, labels, fit.description.names, outputs.table)
        for table, labels in zip(tables, parts, strict=True)
    )
    outputs.write_table(batches, model, n_rows)
    outputs.write_descriptions(model, lambda: content)
    return Analysis(fit, content)


def _with_exact_names(settings: TableSettings, table: Table) -> TableSettings:
    def exact(names: Sequence[str] | None) -> list[str] | None:
        return find_columns(table, names) if names else None

    roles = {find_columns(table, [name])[0]: role for name, role in (settings.roles or {}).items()}
    return replace(
        settings,
        columns=exact(settings.columns),
        exclude=exact(settings.exclude),
        roles=roles or None,
    )
