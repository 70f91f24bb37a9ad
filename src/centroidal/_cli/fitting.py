"""The steps of `centroidal fit`: check, read, cluster, write and print."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from centroidal._cli import summary, terminal, units
from centroidal._cli.search import Outcome, Search
from centroidal._files import writers
from centroidal._files.atomic import check_outputs
from centroidal._files.extras import require
from centroidal._files.features import Features
from centroidal._files.labelled import LABEL_COLUMN, label_column
from centroidal._files.models import ModelRecord, write_model
from centroidal._files.options import ColumnChoice, ReadOptions
from centroidal._files.table import counted, numbered_names
from centroidal._files.tables import read_features
from centroidal._report.findings import Findings


@dataclass(frozen=True)
class Outputs:
    """Where the results go."""

    table: Path | None = None
    model: Path | None = None
    plot: Path | None = None
    report: Path | None = None
    as_json: bool = False

    def check(self, *inputs: Path) -> None:
        """Refuse, before any work, outputs that could not be written."""
        check_outputs([self.table, self.model, self.plot, self.report], inputs)
        if self.table is not None:
            writers.check_format(self.table)
        if self.plot is not None:
            from centroidal._report.figures import plot_format

            plot_format(self.plot)
        if self.report is not None:
            require("matplotlib", "plot")

    def table_notices(self, features: Features) -> list[str]:
        """Check that the table can be written, and return what the user should know of it."""
        if self.table is None:
            return []
        writers.check_fits(self.table, features)
        name = label_column(features.table)
        if name == LABEL_COLUMN:
            return []
        return [f"the table has a column '{LABEL_COLUMN}' already, so the labels go in '{name}'"]


def fit_file(
    file: Path,
    reading: ReadOptions,
    choice: ColumnChoice,
    search: Search,
    outputs: Outputs,
    *,
    scale: bool,
    command: str,
) -> None:
    """Cluster one file, write the outputs and print the result."""
    outputs.check(file)
    features = read_features(file, reading, choice)
    _check_enough_rows(features, search.least_k)
    units.check_magnitude(features)
    scaling = units.fit_scaling(features.rows, features.weights) if scale else None
    rows = units.clustered_rows(features, scaling, search.metric)
    notices = [*features.notices, *outputs.table_notices(features)]
    if not scale and search.metric != "cosine":
        notices += units.spread_notices(features)
    for notice in notices:
        terminal.notice(notice)
    outcome = _run(search, rows, features, notices)
    names = None if features.columns == numbered_names(len(features.columns)) else features.columns
    record = replace(
        outcome.record, columns=names, scaling=scaling, fill_values=features.fill_values
    )
    findings = _findings(features, outcome, record, command, notices)
    _write(outputs, features, record, findings)
    if outputs.as_json:
        terminal.say_json(summary.as_json(findings))
    else:
        summary.say_summary(findings, found_k=search.finds_k)


def _check_enough_rows(features: Features, k: int) -> None:
    name, n_rows = features.table.name, features.rows.shape[0]
    if n_rows == 0:
        raise ValueError(f"{name}: every row has a missing value; use --missing mean or --exclude")
    if k > n_rows:
        gaps = " without missing values" if features.n_missing_rows else ""
        raise ValueError(
            f"-k asks for {k} clusters, but {name} has only {counted(n_rows, 'row')}{gaps}"
        )
    if features.weights is not None and not features.weights.any():
        raise ValueError(f"{name}: every weight is 0")


def _run(search: Search, rows: Any, features: Features, notices: list[str]) -> Outcome:
    """Run the search. Its warnings are printed, and added to `notices` for the report."""
    with (
        terminal.compile_notice(),
        terminal.progress_bar("Clustering") as show,
        warnings.catch_warnings(record=True) as caught,
    ):
        outcome = search.run(rows, features.weights, show)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        terminal.notice(message)
        notices.append(message)
    return outcome


def _findings(
    features: Features, outcome: Outcome, record: ModelRecord, command: str, notices: list[str]
) -> Findings:
    return Findings(
        source=features.table.name,
        command=command,
        columns=features.columns,
        rows=features.rows,
        weights=features.weights,
        labels=outcome.labels,
        centers=record.unscaled_centers,
        inertia=outcome.inertia,
        scaling=record.scaling,
        scores=outcome.scores,
        close_runner_up=outcome.close_runner_up,
        left_out=features.plan.left_out,
        n_missing_rows=features.n_missing_rows,
        notices=notices,
        metric=record.metric,
    )


def _write(outputs: Outputs, features: Features, record: ModelRecord, findings: Findings) -> None:
    if outputs.model is not None:
        write_model(record, outputs.model)
    if outputs.table is not None:
        writers.write_result(outputs.table, features, findings.labels, findings.centers)
    if outputs.plot is not None:
        from centroidal._report.figures import write_plot

        write_plot(findings, outputs.plot)
    if outputs.report is not None:
        from centroidal._report.page import write_report

        write_report(findings, outputs.report)
