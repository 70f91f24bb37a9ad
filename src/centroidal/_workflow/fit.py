"""Cluster the numeric columns of a table as they are: the job of `centroidal fit`."""

import shlex
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from centroidal._comparison.rows import cluster_means
from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.solution import Solution
from centroidal._models.drift import drift_notes, spread_rows, with_reference
from centroidal._models.files import read_model, write_model
from centroidal._models.model import FittedModel
from centroidal._models.refitting import change_lines
from centroidal._report.numeric import NumericResult
from centroidal._report.result import Result
from centroidal._tables.features.words import text_profile
from centroidal._tables.files.columns import find_columns, known_decimals
from centroidal._tables.files.options import ColumnChoice
from centroidal._tables.files.table import numbered_names
from centroidal._tables.files.typed import typed_frame
from centroidal._tables.files.writers.labelled import LABEL_COLUMN, label_column
from centroidal._tables.roles.column import Cause
from centroidal._tables.roles.guess import recognise
from centroidal._tables.roles.numeric import choose_columns
from centroidal._tables.wording import counted
from centroidal._workflow.checks import preparation_notices
from centroidal._workflow.labelled import with_names
from centroidal._workflow.monitor import DEFAULT_MONITOR, Monitor
from centroidal._workflow.numeric import NumericTable, open_numeric
from centroidal._workflow.outputs import Outputs
from centroidal._workflow.predict import open_for_model
from centroidal._workflow.request import Request
from centroidal._workflow.search import Fitted, first_interrupt_noted, monitored_search
from centroidal._workflow.source import TableSource


def fit_file(
    source: TableSource,
    choice: ColumnChoice,
    request: Request,
    outputs: Outputs,
    *,
    scale: bool = False,
    text: str | None = None,
    like: Path | None = None,
    command: str = "",
    monitor: Monitor = DEFAULT_MONITOR,
) -> NumericResult:
    """Read a table of any size, cluster it, write the outputs and return what was found."""
    outputs.check(*source.files, *filter(None, [like]))
    old = None if like is None else read_model(like)
    if old is not None and old.preparation is not None:
        raise ValueError(
            f"{like} is a model of a raw table; refit it with `centroidal analyze --like`"
        )
    options: dict[str, Any] = {
        "will_scale": scale,
        "n_threads": request.parameters.get("n_threads"),
    }
    opened: AbstractContextManager[NumericTable]
    if old is None:
        choose = partial(choose_columns, choice=choice)
        opened = open_numeric(
            source, choose, monitor, in_memory_for=request.in_memory_for, **options
        )
    else:
        opened = open_for_model(old, source, choice, monitor, in_memory_for="--like", **options)
    with opened as table:
        _check_enough_rows(table, request.least_k)
        scaling = old.scaling if old else table.standard_scaling() if scale else None
        first = table.first_batch()
        text = text and find_columns(first.table, [text])[0]
        notices = table.notices + outputs.table_notices(
            first, table.n_table_rows, table.n_missing_rows
        )
        if request.metric != "cosine" and old is None:
            notices += preparation_notices(table.sample, first.table, is_scaled=scale)
        with (
            first_interrupt_noted(outputs.model is not None) as interrupts,
            monitored_search(monitor, notices, interrupts) as show,
        ):
            fitted = (
                table.search(request, scaling, show)
                if old is None
                else table.search_like(old, request, show)
            )
    columns = table.sample.columns
    names = None if columns == numbered_names(len(columns)) else columns
    model = replace(
        fitted.model,
        columns=names,
        scaling=scaling,
        fill_values=table.sample.fill_values,
        decimals=known_decimals(first.table),
    )
    if (label := label_column(first.table)) != LABEL_COLUMN:
        model.attributes["label_column"] = label
    sample = table.sample.rows
    model = (
        with_reference(model, sample[spread_rows(sample.shape[0])], fitted.counts)
        if outputs.model
        else model
    )
    if interrupts:
        assert outputs.model is not None
        write_model(model, outputs.model)
        monitor.notice(
            f"stopped early, and saved the best model so far as {outputs.model}; "
            f"to go on from it, fit again with --like {shlex.quote(str(outputs.model))} "
            "and another --model"
        )
        raise KeyboardInterrupt
    result = _with_texts(_result(table, fitted, model, command, notices), table, text, monitor)
    result = result if old is None else replace(result, changes=change_lines(old, model))
    outputs.write_table(
        with_names(table.labelled(model, fitted), model.names, outputs.table),
        model,
        table.n_table_rows,
    )
    outputs.write_descriptions(model, partial(_with_cells, result, table, model))
    if outputs.plot is not None:
        from centroidal._report.figures import write_plot

        write_plot(result, outputs.plot)
    return result


def result_by_model(
    model: FittedModel, source: TableSource, command: str, monitor: Monitor
) -> Result:
    """Return the result for a table that a saved model of numbers labels."""
    with open_for_model(model, source, ColumnChoice(), monitor) as table:
        _check_enough_rows(table, 1)
        k = len(model.centers)
        parts = [(np.bincount(b.labels, minlength=k), b.error) for b in table.labelled(model)]
        counts, error = np.sum([part[0] for part in parts], axis=0), sum(part[1] for part in parts)
        labels = model.labels(table.sample.rows, Workers())
        monitor.notices(notices := table.notices + drift_notes(model, table.sample.rows))
        fitted = Fitted(
            model, Solution(model.centers, labels, error, counts.astype(np.float64)), counts
        )
        result = _with_texts(_result(table, fitted, model, command, notices), table, None, monitor)
        return _with_cells(result, table, model)


def _with_texts(
    result: NumericResult, table: NumericTable, asked: str | None, monitor: Monitor
) -> NumericResult:
    """Describe the clusters by the column of text that was asked for, or by any free text."""
    sample, cells = table.sample, table.sample.table
    if cells.matrix is not None:
        monitor.notices(["--text needs the table in memory; raise --memory"] if asked else [])
        return result
    wordy = (
        name
        for name in sample.plan.wordy
        if recognise(name, cells.column(name).head(2000), first=False).cause is Cause.FREE_TEXT
    )
    if not (names := [asked] if asked else list(wordy)):
        return result
    labels, distances = sample.spread_labels(result.labels), np.zeros(cells.n_rows)
    distances[labels >= 0] = result.squared_distances()
    variable_profiles = [
        text_profile(name, cells.column(name), labels, len(result.centers), distances)
        for name in names
    ]
    return replace(result, variable_profiles=variable_profiles)


def _with_cells(result: NumericResult, table: NumericTable, model: FittedModel) -> NumericResult:
    """Add what a report needs: the table's other columns, and the means of all rows."""
    cells, kept, k = table.sample.table, table.sample.kept, len(model.centers)
    if len(result.labels) < table.n_rows:
        sums = np.zeros(model.centers.shape)
        for features, labels, _ in table.labelled(model):
            weights = np.bincount(labels, features.weights, k)
            sums += weights[:, None] * cluster_means(features.rows, labels, k, features.weights)
        weights = np.where(result.cluster_weights > 0, result.cluster_weights, 1)
        result = replace(result, streamed_means=sums / weights[:, None])
    if kept is not None and cells.is_data is not None:
        kept = kept[cells.is_data]
    frame = typed_frame(cells) if cells.matrix is None else None
    return replace(result, cells=frame, kept=kept, made_missing=cells.made_missing)


def _check_enough_rows(table: NumericTable, k: int) -> None:
    name = table.sample.table.name
    if table.n_rows == 0:
        raise ValueError(f"{name}: every row has a missing value; use --missing mean or --exclude")
    if k > table.n_rows:
        rows = counted(table.n_rows, "row")
        rows += " without missing values" if table.n_missing_rows else ""
        raise ValueError(f"-k asks for {k} clusters, but {name} has only {rows}")
    if not table.has_weight:
        raise ValueError(f"{name}: every weight is 0")


def _result(
    table: NumericTable, fitted: Fitted, model: FittedModel, command: str, notices: list[str]
) -> NumericResult:
    sample, solution = table.sample, fitted.solution
    return NumericResult(
        source=sample.table.name,
        command=command,
        columns=sample.columns,
        rows=sample.rows,
        weights=sample.weights,
        labels=solution.labels,
        centers=model.unscaled_centers,
        inertia=solution.error,
        scaling=model.scaling,
        scores=solution.scores,
        close_runner_up=solution.close_runner_up,
        separation=solution.separation,
        best_division=solution.best_division,
        left_out=sample.plan.left_out,
        excluded=sample.plan.excluded,
        n_unlabelled=sample.n_missing_rows,
        is_weighted=sample.weights is not None,
        notices=notices,
        counts=fitted.counts,
        cluster_weights=solution.sizes,
        metric=model.metric,
        names=model.names,
        vectors=sample.plan.columns if set(sample.plan.columns).isdisjoint(sample.columns) else [],
    )
