"""`centroidal report`: describe a saved model's clusters in any table."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from centroidal._cli import options, terminal
from centroidal._tables.files.options import checked_options

_Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="R.html", help="The page to write.")
]


def report(
    context: typer.Context,
    model: options.SavedModel,
    file: options.TableFiles,
    output: _Output,
    title: options.Title = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
    skip_rows: options.SkipRows = None,
    sheet: options.Sheet = None,
    quoting: options.Quoting = None,
) -> None:
    """Write the report of a saved model, for any file that it can label.

    Example: centroidal report named.json april.csv -o april.html
    """
    from centroidal._workflow.outputs import Outputs
    from centroidal._workflow.saved import report_file
    from centroidal._workflow.source import TableSource

    reading = checked_options(separator, decimal, encoding, header, skip_rows, sheet, quoting)
    with terminal.monitor() as monitor:
        command = shlex.join(["centroidal", *context.obj])
        report_file(
            model, TableSource(file, reading), Outputs(report=output, title=title), command, monitor
        )
    terminal.say(f"Wrote {output}")
