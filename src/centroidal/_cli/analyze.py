"""`centroidal analyze`: prepare a table, cluster it, and say who the clusters are."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from centroidal._cli import options, terminal
from centroidal._tables.files.options import checked_options
from centroidal._workflow.request import DEFAULT_METHOD, Request

_Role = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COL=ROLE", help="Set a column's role, such as number, category or id. Repeatable."
    ),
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


def analyze(
    context: typer.Context,
    file: options.TableFiles,
    k: options.K = "auto",
    output: options.Output = None,
    report: options.Report = None,
    title: options.Title = None,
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
    from centroidal._cli import printing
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
    outputs = Outputs(table=output, model=model, report=report, roles=write_roles, title=title)
    with terminal.monitor() as monitor:
        if like is None:
            result = analyze_file(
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
            result = refit_file(
                like, source, n_clusters, weights, outputs, Run(seed, threads), command, monitor
            )
    if as_json:
        printing.say_json(result)
        return
    printing.say_segments(result)
    if written := [str(path) for path in (output, report, model, write_roles) if path]:
        terminal.say(f"Wrote {', '.join(written)}")
    else:
        terminal.say("Next: --report report.html writes a report, and -o out.csv labels the rows.")


def _parse_role(text: str) -> tuple[str, str]:
    name, _, role = text.rpartition("=")
    if not name.strip() or not role.strip():
        raise ValueError(f"--role takes COLUMN=ROLE, such as zip=category, not '{text}'")
    return name, role.strip().lower()
