"""`centroidal fit`: cluster the rows of a table."""

import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

from centroidal._cli import options
from centroidal._cli.request import DEFAULT_METHOD, ESTIMATORS, Request, parse_k

_K = Annotated[str, typer.Option("-k", metavar="N|MIN:MAX|auto", help="The number of clusters.")]
_Model = Annotated[Path | None, typer.Option(metavar="M.json", help="Save the model, for predict.")]
_Plot = Annotated[Path | None, typer.Option(metavar="P.png", help="Draw the clusters.")]
_Report = Annotated[Path | None, typer.Option(metavar="R.html", help="Write a one-page report.")]
_Method = Annotated[
    str, typer.Option("--method", metavar="NAME", help=f"Or one of {', '.join(ESTIMATORS)}.")
]
_Criterion = Annotated[
    Literal["auto", "f-ratio", "davies-bouldin", "calinski-harabasz", "silhouette", "bic"] | None,
    typer.Option(
        metavar="NAME",
        help="Choose k by f-ratio, davies-bouldin, calinski-harabasz, silhouette or bic.",
    ),
]
_Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")
]


def fit(
    context: typer.Context,
    file: options.TableFiles,
    k: _K = "auto",
    output: options.Output = None,
    model: _Model = None,
    plot: _Plot = None,
    report: _Report = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
    exclude: options.Exclude = None,
    weights: options.Weights = None,
    scale: options.Scale = False,
    missing: options.Missing = None,
    method: _Method = DEFAULT_METHOD,
    effort: options.Effort = None,
    metric: options.Metric = None,
    criterion: _Criterion = None,
    max_time: options.MaxTime = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    memory: options.Memory = None,
    scheduler: _Scheduler = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
    skip_rows: options.SkipRows = None,
    sheet: options.Sheet = None,
) -> None:
    """Cluster the rows of a table.

    FILE is CSV or other text, Excel, Parquet, Arrow, JSON Lines, .npy, .npz, .ts or .cb. How it is
    written is detected; the flags from --separator on override that. Columns of numbers are used,
    and text, dates and identifiers are left out. The extension of OUT picks its format.
    A folder or a quoted glob is read as one table, and data past --memory is streamed.

    Example: centroidal fit customers.csv -o clustered.xlsx --report report.html
    """
    from centroidal._cli.fitting import Outputs, fit_file
    from centroidal._cli.parts import find_parts
    from centroidal._files.folders import expand

    tuning = {"effort": effort, "metric": metric, "criterion": criterion, "max_time": max_time}
    reading = options.read_options(separator, decimal, encoding, header, skip_rows, sheet)
    choice = options.column_choice(columns, exclude, weights, missing)
    request = Request(method, {**parse_k(k), **tuning, "random_state": seed, "n_threads": threads})
    outputs, files = Outputs(output, model, plot, report, as_json), expand(file)
    outputs.check(*files)
    command = shlex.join(["centroidal", *context.obj])
    parts = find_parts(file, files, reading, options.parse_size(memory), cut=scheduler is not None)
    if parts is None:
        fit_file(files[0], reading, choice, request, outputs, scale=scale, command=command)
    else:
        from centroidal._cli.streaming import fit_parts

        fit_parts(
            parts, choice, request, outputs, scale=scale, command=command, scheduler=scheduler
        )
