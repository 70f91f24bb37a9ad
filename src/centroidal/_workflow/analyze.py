"""Prepare a table, cluster it and describe the clusters: the job of `centroidal analyze`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from centroidal._drawing.style import shade
from centroidal._engine.data.run import Run
from centroidal._models.crosstab import Crosstab, crosstab_of
from centroidal._models.model import FittedModel
from centroidal._models.table import table_model
from centroidal._report.result import TableResult
from centroidal._tables.cells.losses import MadeMissing, merged
from centroidal._tables.describe.summaries import outcome_columns, rule_columns
from centroidal._tables.files.columns import find_columns, known_decimals
from centroidal._tables.files.table import Table
from centroidal._tables.files.typed import typed_frame
from centroidal._tables.files.writers.labelled import Sheet
from centroidal._tables.fit.driver import TableFit, TableSettings, fit_table
from centroidal._tables.fit.records import with_losses
from centroidal._tables.fit.role_sheet import read_roles, role_rows, write_roles
from centroidal._tables.ranges import expand_ranges
from centroidal._tables.roles.logs import Plan, Step, derivations, plan_per_key
from centroidal._tables.roles.per_key import summed_up
from centroidal._tables.wording import tally
from centroidal._workflow.labelled import check_output_format, raw_batch, with_names
from centroidal._workflow.monitor import DEFAULT_MONITOR, Monitor
from centroidal._workflow.outputs import Outputs
from centroidal._workflow.search import monitored_search, step_callback
from centroidal._workflow.source import TableSource

_PARAMETERS = (
    "n_clusters",
    "k_range",
    "columns",
    "exclude",
    "roles",
    "column_weights",
    "min_share",
    "effort",
    "missing_values",
    "outcomes",
    "variables",
)


class ReadTable(NamedTuple):
    """A whole table: its parts as they are written again, and all its rows in their types."""

    name: str
    parts: list[Table]
    heights: list[int]
    frame: pl.DataFrame
    notices: list[str]
    made_missing: MadeMissing


def read_whole_table(
    raw: Iterable[Table], read: Callable[[Table], pl.DataFrame], name: str = ""
) -> ReadTable:
    """Read every part with `read`, and join them."""
    tables = list(raw)
    frames = list(map(read, tables))
    frame = frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal_relaxed")
    notices = list(dict.fromkeys(notice for table in tables for notice in table.notices))
    heights, lost = [part.height for part in frames], merged(*(t.made_missing for t in tables))
    return ReadTable(name or getattr(raw, "name", ""), tables, heights, frame, notices, lost)


def per_key_table(log: ReadTable, steps: list[Step]) -> ReadTable:
    """Return a log as one row for each key."""
    frame, notes, unusable = summed_up(log.frame, steps)
    is_from_text = all(part.dialect is not None for part in log.parts)
    table = Table(log.name, frame, header=frame.columns, is_from_text=is_from_text)
    lost = merged(log.made_missing, unusable)
    return ReadTable(log.name, [table], [frame.height], frame, [*log.notices, *notes], lost)


def analyze_file(
    source: TableSource,
    settings: TableSettings,
    outputs: Outputs,
    *,
    per: str | None = None,
    roles: Path | None = None,
    seed: int = 0,
    n_threads: int | None = None,
    command: str = "",
    monitor: Monitor = DEFAULT_MONITOR,
) -> TableResult:
    """Read a whole table, cluster it, write the outputs and return what was found.

    `settings` may give columns by number, or by name in any case. With `per`, the table is a log,
    and they name the columns of its summary. `roles` is a table of roles.
    """
    outputs.check(*source.files, *filter(None, [roles]))
    check_output_format(outputs.table)
    raw, plan = source.open_whole(monitor), Plan([], [])
    if per is not None:
        key = find_columns(raw.first, [per])[0]
        log = read_whole_table(raw, partial(typed_frame, key=key))
        own = [
            name
            for name in expand_ranges(settings.exclude or (), log.frame.columns)
            if name in log.frame
        ]
        own += [name for name in raw.first.hidden_columns if name in log.frame and name != key]
        plan = plan_per_key(log.frame, key, own, raw.first.day_first)
        table = per_key_table(log, plan.steps)
        left = [name for name in settings.exclude or () if name not in own]
        settings = replace(settings, exclude=left, roles={key: "id"} | dict(settings.roles or {}))
    settings = _with_exact_names(settings, table.parts[0] if plan.steps else raw.first)
    settings = replace(settings, questions=raw.first.questions)
    settings = settings if roles is None else settings.with_sheet(read_roles(roles))
    if not plan.steps:
        settings = _with_declared_roles(settings, raw.first)
        table = read_whole_table(raw, partial(typed_frame, as_text=settings.as_text))
    notices = table.notices + plan.notes + output_notices(table, outputs, 0)
    with monitored_search(monitor, notices) as show:
        try:
            run = Run(seed, n_threads, callback=step_callback(show))
            fit = fit_table(table.frame, settings, run).with_losses(table.made_missing)
        except ValueError as error:
            raise ValueError(f"{raw.name}: {error}") from error
    fit = _with_derivations(fit, plan.steps)
    notices += [*fit.notes, *fit.warnings]
    monitor.notices([*fit.notes, *fit.warnings])
    parameters = {name: getattr(settings, name) for name in _PARAMETERS} | {"random_state": seed}
    parameters |= dict(zip(("size_min", "size_max"), settings.size_limits or (), strict=False))
    model = replace(table_model(fit, parameters, run.history), decimals=known_decimals(raw.first))
    log_columns = with_losses(plan.columns, table.made_missing)
    result = TableResult.of(fit, log_columns, source=raw.name, notices=notices, command=command)
    write_analysis(table, fit, model, outputs, result)
    return result


def output_notices(table: ReadTable, outputs: Outputs, n_unlabelled: int) -> list[str]:
    """Check that the output can hold the table, and return notices."""
    first = raw_batch(table.parts[0], np.zeros(table.heights[0], int), outputs.table)
    (trial,) = with_names([first], ["name"], outputs.table)
    return outputs.table_notices(
        trial.features, sum(part.n_rows for part in table.parts), n_unlabelled
    )


def write_analysis(
    table: ReadTable,
    fit: TableFit,
    model: FittedModel,
    outputs: Outputs,
    result: TableResult,
) -> None:
    """Write the labelled table, the model, the roles and the report."""
    output_notices(table, outputs, fit.rows.n_unlabelled)
    labels = np.split(fit.labels, np.cumsum(table.heights[:-1], dtype=int))
    batches = (
        raw_batch(part, own, outputs.table) for part, own in zip(table.parts, labels, strict=True)
    )
    outputs.write_table(
        with_names(batches, fit.description.names, outputs.table),
        model,
        sum(part.n_rows for part in table.parts),
        partial(_sheets, fit, model, result),
    )
    outputs.write_descriptions(model, lambda: result)
    if outputs.roles is not None:
        write_roles(role_rows(fit.columns, fit.preparation.cleaning.split_sources), outputs.roles)


def _sheets(fit: TableFit, model: FittedModel, result: TableResult) -> dict[str, Sheet]:
    description, rules, columns = fit.description, rule_columns(fit.description), result.all_columns
    roles = role_rows(columns, ()) | {
        "reason": [c.full_reason for c in columns],
        "treatment": [c.treatment for c in columns],
        "made missing": [tally(dict(c.made_missing)) if c.made_missing else None for c in columns],
    }
    tables: dict[str, Any] = {
        "Rules": {"name": [description.names[at] for at in rules["cluster"]]} | rules,
        "Columns": roles,
    } | ({"Outcomes": outcome_columns(description)} if description.outcomes else {})
    return {"Profiles": _profile_sheet(crosstab_of(model))} | {
        n: Sheet(t) for n, t in tables.items()
    }


def _profile_sheet(crosstab: Crosstab) -> Sheet:
    """Return the cross table, with the number formats and the shades of the report."""
    patterns = ["#,##0", "0%"]
    fills: list[list[str]] = [[], []]
    for line in crosstab.lines:
        patterns.append("0%" if line.is_share else _number_pattern(line.values))
        fills.append([shade(effect, on_white=True) for effect in line.effects])
    return Sheet(crosstab.as_columns(), patterns, fills)


def _number_pattern(values: np.ndarray) -> str:
    size = np.nanmax(np.abs(values), initial=0)
    if 1e3 <= size < 1e4:  # a year takes no separator
        return "0"
    if size >= 100:
        return "#,##0"
    return "0.00" if size >= 0.1 else "0.00E+00"


def _with_derivations(fit: TableFit, steps: list[list[str]]) -> TableFit:
    if not steps:
        return fit
    made = derivations(steps)
    columns = tuple(
        replace(c, treatment=f"{made[c.name]}; {c.treatment}") if c.name in made else c
        for c in fit.columns
    )
    columns = tuple(
        replace(c, reason=made[c.name]) if c.name == steps[0][0] else c for c in columns
    )
    preparation = replace(fit.preparation, cleaning=replace(fit.preparation.cleaning, per=steps))
    return replace(
        fit, preparation=preparation, description=replace(fit.description, columns=columns)
    )


def _with_declared_roles(settings: TableSettings, table: Table) -> TableSettings:
    """Cluster neither the index nor the hidden columns of a file, unless the user names them."""
    named = {*(settings.columns or ()), *(settings.outcomes or ()), settings.sample_weight}
    named |= {name for _, own in (settings.variables or {}).values() for name in own}
    declared = [*table.index_columns, *table.hidden_columns]
    # A column with neither a name nor a value is not in the typed table.
    roles = {name: "id" for name in declared if name not in named and table.cells[name].count()}
    return replace(settings, roles=roles | dict(settings.roles or {}) or None)


def _with_exact_names(settings: TableSettings, table: Table) -> TableSettings:
    def exact(names: Sequence[str] | None) -> list[str] | None:
        return find_columns(table, names) if names else None

    roles = {
        own: role
        for name, role in (settings.roles or {}).items()
        for own in find_columns(table, [name])
    }
    variables = {
        name: (kind, find_columns(table, own))
        for name, (kind, own) in (settings.variables or {}).items()
    }
    weight = settings.sample_weight
    return replace(
        settings,
        columns=exact(settings.columns),
        exclude=exact(settings.exclude),
        roles=roles or None,
        outcomes=exact(settings.outcomes),
        variables=variables or None,
        sample_weight=weight and find_columns(table, [weight])[0],
    )
