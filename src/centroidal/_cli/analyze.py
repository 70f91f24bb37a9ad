"""`centroidal analyze`: prepare a table, cluster it, and say who the clusters are."""

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from centroidal._cli import options, terminal
from centroidal._tables.files.options import checked_options
from centroidal._tables.roles.column import ROLES
from centroidal._tables.wording import counted, listed, shortened
from centroidal._workflow.request import DEFAULT_METHOD, Request

if TYPE_CHECKING:
    from centroidal._report.content import Content
    from centroidal._tables.fit.driver import TableFit

_Role = Annotated[
    list[str] | None,
    typer.Option(metavar="COL=ROLE", help=f"Set a column's role: {', '.join(ROLES)}. Repeatable."),
]
_MissingValues = Annotated[
    str | None, typer.Option(metavar="-1,99", help="Codes for a missing value; none to guess none.")
]
_Outcome = Annotated[
    list[str] | None,
    typer.Option(metavar="COL", help="Compare this between the clusters, and never cluster it."),
]
_Per = Annotated[
    str | None,
    typer.Option(metavar="KEY", help="Sum a log up in one row for each key, and cluster those."),
]
_Place = Annotated[
    list[str] | None, typer.Option(metavar="LAT,LON", help="These two columns are one place.")
]
_Series = Annotated[
    list[str] | None,
    typer.Option(metavar="FIRST..LAST", help="These columns are one measure over time."),
]
_WriteRoles = Annotated[
    Path | None, typer.Option(metavar="ROLES.csv", help="Write each column's role, to edit.")
]
_Roles = Annotated[
    Path | None, typer.Option(metavar="ROLES.csv", help="Take the roles from such a table.")
]
_MOST_CLUSTERS, _MOST_TRAITS = 30, 3


def analyze(
    context: typer.Context,
    file: options.TableFiles,
    k: options.K = "auto",
    output: options.Output = None,
    report: options.Report = None,
    model: options.Model = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
    exclude: options.Exclude = None,
    like: options.Like = None,
    role: _Role = None,
    roles: _Roles = None,
    write_roles: _WriteRoles = None,
    weights: options.Weights = None,
    missing_values: _MissingValues = None,
    outcome: _Outcome = None,
    per: _Per = None,
    place: _Place = None,
    series: _Series = None,
    min_size: options.MinSize = None,
    max_size: options.MaxSize = None,
    balanced: options.Balanced = False,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
    skip_rows: options.SkipRows = None,
    sheet: options.Sheet = None,
    quoting: options.Quoting = None,
) -> None:
    """Preprocess a table, cluster it, and describe the clusters.

    Each column gets a role: numbers are standardised, categories are encoded, and identifiers,
    dates and free text are left out. Missing cells are allowed. Without -k, it chooses from 2 to
    12 clusters. FILE's layout is detected; --separator and the flags after it override that.

    Example: centroidal analyze customers.csv -o clustered.xlsx --report report.html
    """
    from centroidal._tables.fit.driver import TableSettings
    from centroidal._workflow.analyze import analyze_file
    from centroidal._workflow.outputs import Outputs
    from centroidal._workflow.source import TableSource

    reading = checked_options(separator, decimal, encoding, header, skip_rows, sheet, quoting)
    choice, codes = (
        options.column_choice(columns, exclude),
        options.names_in([missing_values or ""]),
    )
    limits = Request(
        DEFAULT_METHOD, options.parse_k(k) | {"size_min": min_size, "size_max": max_size}, balanced
    )
    variables = {
        "place" if len(place or ()) == 1 else own: ("place", options.names_in([own]))
        for own in place or ()
    }
    variables |= {own: ("series", options.names_in([own])) for own in series or ()}
    settings = TableSettings(
        **options.parse_k(k),
        columns=choice.columns,
        exclude=choice.exclude,
        roles=dict(map(_parse_role, role or ())),
        variables=variables,
        missing_values=None if missing_values is None else [c for c in codes if c != "none"],
        outcomes=options.names_in(outcome),
        sample_weight=weights,
        size_limits=(min_size, max_size) if limits.has_size_limits else None,
    )
    source, command = TableSource(file, reading), shlex.join(["centroidal", *context.obj])
    outputs = Outputs(table=output, model=model, report=report, roles=write_roles)
    with terminal.monitor() as monitor:
        if like is None:
            fit, content, changes = analyze_file(
                source,
                settings,
                outputs,
                per=per,
                roles=roles,
                seed=seed,
                n_threads=threads,
                command=command,
                monitor=monitor,
            )
        else:
            from centroidal._engine.data.run import Run
            from centroidal._workflow.saved import refit_file

            flags: dict[str, Any] = {
                "--columns": columns,
                "--exclude": exclude,
                "--role": role,
                "--roles": roles,
            }
            flags |= {"--missing-values": missing_values, "--outcome": outcome, "--per": per}
            flags |= {"--place": place, "--series": series, "size limit": limits.has_size_limits}
            options.check_like(flags | {"range of k": settings.k_range})
            n_clusters = None if limits.finds_k else settings.n_clusters
            fit, content, changes = refit_file(
                like, source, n_clusters, weights, outputs, Run(seed, threads), command, monitor
            )
    if as_json:
        terminal.say_json(_as_json(fit) | ({"changes": changes} if changes else {}))
        return
    _say_clusters(content)
    _say_outcomes(content)
    _say_choices(fit)
    for line in changes:
        terminal.say(line)
    if written := [str(path) for path in (output, report, model, write_roles) if path]:
        terminal.say(f"Wrote {', '.join(written)}")
    else:
        terminal.say("Next: --report report.html writes a report, and -o out.csv labels the rows.")


def _parse_role(text: str) -> tuple[str, str]:
    name, _, role = text.rpartition("=")
    if not name.strip() or role.strip().lower() not in ROLES:
        raise ValueError(f"--role takes COLUMN=ROLE, with one of {', '.join(ROLES)}, not '{text}'")
    return name, role.strip().lower()


def _say_clusters(content: "Content") -> None:
    from centroidal._cli.summary import say_portraits
    from centroidal._report.measures import measures_of, traits_of
    from centroidal._report.opening import finding
    from centroidal._report.wording import percent

    sentences, measures = finding(content), measures_of(content)
    terminal.say(sentences[0])
    terminal.say(sentences[-1])
    terminal.say()
    for cluster in content.largest(_MOST_CLUSTERS):
        size = f"{counted(int(content.counts[cluster]), 'row')}, {percent(content.shares[cluster])}"
        name = content.description.names[cluster]
        terminal.say(f"{cluster:>2}  {name}  ({size})")
        clustered, described = traits_of(cluster, name, measures)
        # Numbered questions do not say who the rows are.
        worded = [m for m in clustered[_MOST_TRAITS:] + described if not m.column.has_code_name]
        lines = [clustered[:_MOST_TRAITS]]
        if any(measure.column.has_code_name for measure in lines[0]):
            lines.append(worded[:_MOST_TRAITS])
        for traits in filter(None, lines):
            facts = (f"{m.name} {m.texts[cluster]} (overall {m.texts[-1]})" for m in traits)
            terminal.say(f"      {'; '.join(facts)}")
        say_portraits(content.description.portraits, cluster)
    if content.n_clusters > _MOST_CLUSTERS:
        terminal.say(f"These are the {_MOST_CLUSTERS} largest clusters; --json prints all.")
    terminal.say()


def _say_outcomes(content: "Content") -> None:
    from centroidal._report.wording import outcome_cells

    for outcome in content.description.outcomes:
        rows = [[str(at), *outcome_cells(outcome, at)] for at in content.largest(_MOST_CLUSTERS)]
        header = ["cluster", outcome.title, "95% interval", "base", "against the rest"]
        terminal.say_table(header, [*rows, ["all", *outcome_cells(outcome, -1)[:3], ""]])
        terminal.say()


def _say_choices(fit: "TableFit") -> None:
    from centroidal._report.wording import stability_text
    from centroidal._tables.wording import left_out_lines

    used = (shortened(c.variable or c.title, 60) for c in fit.columns if c.weight)
    names = list(dict.fromkeys(used))
    n_shown = 12 if sum(map(len, names[:12])) < 240 else 4
    terminal.say(f"Clustered on: {listed(names, n_shown)}")
    reasons = {
        shortened(column.title, 60): column.reason
        for column in fit.columns
        if not column.is_clustered
    }
    for line in left_out_lines(reasons):
        terminal.say(line)
    for other in fit.alternatives:
        stability = stability_text(other.stability)
        terminal.say(f"Or try -k {other.n_clusters}, {stability}: {other.change}")


def _as_json(fit: "TableFit") -> dict[str, Any]:
    from dataclasses import asdict

    from centroidal._cli.summary import text_fields
    from centroidal._tables.describe.summaries import outcome_columns

    description = fit.description
    return _without_nan(
        {
            "n_rows": int(description.sizes.sum()),
            "columns": fit.preparation.inputs,
            "left_out": fit.left_out,
            "roles": {column.name: column.role for column in fit.columns},
            "n_clusters": fit.n_clusters,
            "sizes": description.sizes.tolist(),
            "names": list(description.names),
            "separation": fit.separation,
            "stability": fit.stability,
            "alternatives": list(map(asdict, fit.alternatives)),
            "importance": description.importance,
            "rules": [{"cluster": rule.cluster, "rule": rule.text} for rule in description.rules],
            "rule_accuracy": description.rule_accuracy,
            "n_outliers": int(fit.rows.outliers.sum()),
            "n_missing_rows": fit.rows.n_unlabelled,
            "column_weights": {c.variable or c.name: c.weight for c in fit.columns if c.weight},
        }
        | ({} if fit.weights is None else {"weights": description.totals.tolist()})
        | ({"outcomes": outcome_columns(description)} if description.outcomes else {})
        | text_fields(description.portraits)
    )


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_without_nan, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
