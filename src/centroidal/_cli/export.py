"""`centroidal export`: write a saved model as SQL."""

import sys
from typing import Annotated

import typer

from centroidal._cli import options, terminal

_Dialect = Annotated[
    str,
    typer.Option(
        "--sql",
        metavar="DIALECT",
        help="postgres, duckdb, sqlite, bigquery, snowflake, spark or tsql.",
    ),
]
_Table = Annotated[str, typer.Option("--table", metavar="NAME", help="The table to label.")]
_Column = Annotated[
    str | None,
    typer.Option(
        "--column",
        metavar="NAME",
        help="The result's name: cluster, or cluster_2 if the fitted table had that.",
    ),
]
_Rules = Annotated[
    bool, typer.Option("--rules", help="Write the simple rules, not the exact model.")
]


def export(
    model: options.SavedModel,
    dialect: _Dialect,
    table: _Table = "data",
    column: _Column = None,
    rules: _Rules = False,
) -> None:
    """Print a SELECT that labels rows inside a database.

    Example: centroidal export model.json --sql postgres --table customers > segments.sql
    """
    from centroidal._models.files import read_model
    from centroidal._models.sql import to_sql

    query = to_sql(read_model(model), table, dialect, rules, column)
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        for line in f"{query};".split("\n"):
            terminal.say(line)
    else:  # the database needs names and values exactly as they are
        sys.stdout.flush()
        sys.stdout.buffer.write(f"{query};\n".encode())
