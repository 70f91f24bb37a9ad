"""`centroidal compare`: say how many clusters differ between two clusterings."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from centroidal._cli import options

_A = Annotated[Path, typer.Argument(metavar="A", help="A model, centres or labels.")]
_B = Annotated[Path, typer.Argument(metavar="B", help="Another, of any of those kinds.")]
_Data = Annotated[Path | None, typer.Option(metavar="FILE", help="The rows that were clustered.")]
_Plot = Annotated[
    Path | None, typer.Option(metavar="P.png", help="Draw the mapping and ring the orphans.")
]
_LabelsA = Annotated[str | None, typer.Option(metavar="COLUMN", help="A's column of labels.")]
_LabelsB = Annotated[str | None, typer.Option(metavar="COLUMN", help="B's column of labels.")]
_Kind = Annotated[
    Literal["labels", "centres", "centers"] | None,
    typer.Option("--as", metavar="labels|centres", help="What tables A and B hold."),
]
_ByRows = Annotated[
    bool, typer.Option("--by-rows", help="Match clusters by shared rows, not by their centres.")
]
_Noise = Annotated[
    bool, typer.Option("--noise/--no-noise", help="Whether -1 and empty labels mean no cluster.")
]


def compare(
    a: _A,
    b: _B,
    data: _Data = None,
    plot: _Plot = None,
    as_json: options.Json = False,
    labels_a: _LabelsA = None,
    labels_b: _LabelsB = None,
    kind: _Kind = None,
    by_rows: _ByRows = False,
    noise: _Noise = True,
    columns: options.Columns = None,
    exclude: options.Exclude = None,
    missing: options.Missing = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
    skip_rows: options.SkipRows = None,
    sheet: options.Sheet = None,
) -> None:
    """Say how many clusters differ between two clusterings, and which.

    A and B are saved models, tables of centres (.cb too), or labels: a .pa file, one column, or a
    table with a cluster column. Comparing centres with labels needs --data. The flags from
    --columns on describe the data file.

    Example: centroidal compare march.json april.json --data customers.csv --plot changes.png
    """
    from centroidal._cli import comparing
    from centroidal._files.clusterings import read_clustering

    comparing.check_plot(plot, [a, b, data])
    reading = options.read_options(separator, decimal, encoding, header, skip_rows, sheet)
    choice = options.column_choice(columns, exclude, missing=missing)
    holds_labels = None if kind is None else kind == "labels"
    sides = read_clustering(a, labels_a, holds_labels), read_clustering(b, labels_b, holds_labels)
    features = None if data is None else comparing.read_data(data, reading, choice, sides)
    comparing.answer(sides, features, plot, by_rows=by_rows, noise=noise, as_json=as_json)
