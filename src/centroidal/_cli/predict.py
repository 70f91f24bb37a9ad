"""`centroidal predict`: label the rows of a table with a saved model."""

import json
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from centroidal._cli import options, terminal
from centroidal._tables.files.options import checked_options
from centroidal._tables.wording import counted

if TYPE_CHECKING:
    from centroidal._workflow.predict import Prediction


_Distances = Annotated[
    bool, typer.Option("--distances", help="Add the distance and the second-nearest cluster to -o.")
]


def predict(
    model: options.SavedModel,
    file: options.TableFiles,
    output: options.Output = None,
    as_json: options.Json = False,
    distances: _Distances = False,
    columns: options.Columns = None,
    missing: options.Missing = None,
    memory: options.Memory = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
    skip_rows: options.SkipRows = None,
    sheet: options.Sheet = None,
    quoting: options.Quoting = None,
) -> None:
    """Label the rows of a table with a saved model.

    Columns are matched by name, and prepared as they were for the fit. --columns names the file's
    columns in the model's order instead. Without -o or --json, one label a row is printed.

    Example: centroidal predict model.json new-customers.csv -o labelled.csv
    """
    from centroidal._workflow.outputs import Outputs
    from centroidal._workflow.predict import predict_file
    from centroidal._workflow.source import TableSource

    reading = checked_options(separator, decimal, encoding, header, skip_rows, sheet, quoting)
    choice = options.column_choice(columns, missing=missing)
    source = TableSource(file, reading, options.parse_size(memory))
    with terminal.monitor() as monitor:
        result = predict_file(model, source, choice, Outputs(table=output), monitor, distances)
        if as_json:
            _say_json(result)
        elif output is None:
            for batch in result.batches():
                column = batch.label_column().to_frame()
                sys.stdout.write(column.write_csv(include_header=False, null_value="NA"))
        else:
            terminal.say(
                f"Labelled {counted(result.n_rows, 'row')} of {result.source} in {output}."
            )


def _say_json(result: "Prediction") -> None:
    """Print the labels as they come, and the totals after them."""
    import numpy as np

    opening, error, sizes = '{"labels": [', 0.0, np.zeros(result.n_clusters, np.int64)
    for batch in result.batches():
        if labels := batch.label_column().to_list():
            sys.stdout.write(opening + json.dumps(labels)[1:-1])
            opening, error = ", ", error + batch.error
            sizes += np.bincount(batch.labels, minlength=result.n_clusters)
    totals = {
        "n_rows": result.n_rows,
        "columns": result.columns,
        "n_clusters": result.n_clusters,
        "inertia": float(error),
        "sizes": sizes.tolist(),
        "n_missing_rows": result.n_missing_rows,
    }
    if result.names:
        totals["names"] = list(result.names)
    print("], " + json.dumps(totals, allow_nan=False)[1:], flush=True)
