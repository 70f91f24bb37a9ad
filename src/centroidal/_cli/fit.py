"""`centroidal fit`: cluster the rows of a table."""

import shlex
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from centroidal._cli import options, terminal
from centroidal._tables.files.options import checked_options
from centroidal._workflow.request import DEFAULT_METHOD, ESTIMATORS, Request

_Plot = Annotated[Path | None, typer.Option(metavar="P.png", help="Plot the clusters.")]
_Method = Annotated[
    str,
    typer.Option("--method", metavar="NAME", help=f"The method: kmeans, {', '.join(ESTIMATORS)}."),
]
_Criterion = Annotated[
    Literal["auto", "gaps", "f-ratio", "davies-bouldin", "calinski-harabasz", "silhouette", "bic"]
    | None,
    typer.Option(
        metavar="NAME",
        help="Choose k by gaps, f-ratio, davies-bouldin, calinski-harabasz, silhouette or bic.",
    ),
]
_Text = Annotated[
    str | None,
    typer.Option(metavar="COL", help="Describe the clusters by the words of this column."),
]
_Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")
]


def fit(
    context: typer.Context,
    file: options.TableFiles,
    k: options.K = "auto",
    output: options.Output = None,
    model: options.Model = None,
    plot: _Plot = None,
    report: options.Report = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
    exclude: options.Exclude = None,
    weights: options.Weights = None,
    like: options.Like = None,
    text: _Text = None,
    scale: options.Scale = False,
    missing: options.Missing = None,
    min_size: options.MinSize = None,
    max_size: options.MaxSize = None,
    balanced: options.Balanced = False,
    method: _Method = DEFAULT_METHOD,
    param: options.Param = None,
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
    quoting: options.Quoting = None,
) -> None:
    """Cluster a table's numeric columns, without preprocessing.

    FILE is CSV or other text, Excel, Parquet, Arrow, JSON, ARFF, SPSS, Stata, SAS, .npy, .npz,
    .fvecs, .bvecs, .ts or .cb. Its layout is detected; --separator and the flags after it override
    that. Numeric columns are used, and text, dates and identifiers are left out. The extension of
    OUT picks its format. A folder or a quoted glob is read as one table, and data over --memory is
    streamed.

    Example: centroidal fit customers.csv -o clustered.xlsx --report report.html
    """
    from centroidal._cli import printing
    from centroidal._workflow.fit import fit_file
    from centroidal._workflow.outputs import Outputs
    from centroidal._workflow.source import TableSource

    reading = checked_options(separator, decimal, encoding, header, skip_rows, sheet, quoting)
    choice = options.column_choice(columns, exclude, weights, missing)
    options.check_max_time(max_time)
    options.check_like(
        {"--scale": scale, "--metric": metric, "--method": method != DEFAULT_METHOD} if like else {}
    )
    tuning: dict[str, Any] = {
        "effort": effort,
        "metric": metric,
        "criterion": criterion,
        "max_time": max_time,
    }
    tuning |= {
        "random_state": seed,
        "n_threads": threads,
        "size_min": min_size,
        "size_max": max_size,
    }
    request = Request(method, options.parse_k(k) | tuning, balanced, options.parse_params(param))
    source = TableSource(file, reading, options.parse_size(memory), scheduler)
    outputs = Outputs(output, model, plot, report)
    command = shlex.join(["centroidal", *context.obj])
    with terminal.monitor() as monitor:
        result = fit_file(
            source,
            choice,
            request,
            outputs,
            scale=scale,
            text=text,
            like=like,
            command=command,
            monitor=monitor,
        )
    if as_json:
        printing.say_json(result)
    else:
        printing.say_centers(result, found_k=request.finds_k and not like)
