"""Flags that several commands share, and what their values mean."""

import contextlib
import csv
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from centroidal._tables.files.options import ColumnChoice

_LEAST_MEMORY = 16_000

TableFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A table, or - for standard input.")
]
TableFiles = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="A table, a folder or glob of them, or - for standard input."
    ),
]
Memory = Annotated[
    str | None,
    typer.Option(metavar="SIZE", help="Memory limit, such as 2GB; larger data is streamed."),
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="OUT", help="Write the table with a cluster column."),
]
K = Annotated[str, typer.Option("-k", metavar="N|MIN:MAX|auto", help="The number of clusters.")]
Model = Annotated[
    Path | None,
    typer.Option(metavar="M.json", help="Save the model, for predict; as .npz it is binary."),
]
Report = Annotated[Path | None, typer.Option(metavar="R.html", help="Write an HTML report.")]
Title = Annotated[str | None, typer.Option(metavar="TEXT", help="The heading of the report.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(metavar="A,B", help="Use these columns: names, or numbers from 1."),
]
Exclude = Annotated[list[str] | None, typer.Option(metavar="A,B", help="Leave these columns out.")]
Weights = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The column of sample weights.")
]
Missing = Annotated[
    Literal["drop", "mean"] | None,
    typer.Option(
        metavar="drop|mean", help="Drop rows with missing or invalid cells, or impute them."
    ),
]
Separator = Annotated[
    str | None, typer.Option(metavar="CHAR", help="The delimiter: a character, tab or space.")
]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The text encoding, such as cp1251.")
]
Header = Annotated[
    bool | None,
    typer.Option("--header/--no-header", help="Whether the first row names the columns."),
]
SkipRows = Annotated[
    int | None, typer.Option(metavar="N", min=0, help="Skip this many rows above the table.")
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="A workbook's sheet, by name or number.")
]
Quoting = Annotated[
    str | None,
    typer.Option(metavar="STYLE", help="How cells are quoted: double, backslash, single or none."),
]
Scale = Annotated[bool, typer.Option("--scale", help="Standardise the columns.")]
Effort = Annotated[
    Literal["auto", "low", "normal", "high"] | None,
    typer.Option(metavar="low|normal|high", help="How hard to search.  [default: normal]"),
]
Metric = Annotated[
    Literal["euclidean", "cosine"] | None,
    typer.Option(metavar="NAME", help="euclidean, or cosine to cluster by direction."),
]
Param = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="Set a parameter of the method, such as preset=long. Repeat it to set several.",
    ),
]
MaxTime = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="A time limit for the search.")
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The random seed.")]
Threads = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="The number of threads.  [default: all cores]"),
]


def column_choice(
    columns: list[str] | None,
    exclude: list[str] | None = None,
    weights: str | None = None,
    missing: Literal["drop", "mean"] | None = None,
) -> ColumnChoice:
    """Check the flags that choose columns."""
    if columns and not names_in(columns):
        raise ValueError("--columns names no column")
    return ColumnChoice(names_in(columns) or None, names_in(exclude), weights, missing)


def parse_k(text: str) -> dict[str, Any]:
    """Return the estimator parameters that `-k N`, `-k MIN:MAX` or `-k auto` stand for."""
    if text.lower() == "auto":
        return {"n_clusters": "auto"}
    match = re.fullmatch(r"\s*([0-9]+)(?::([0-9]+))?\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
        raise ValueError(f"-k takes a number from 1, a range such as 2:20, or auto, not '{text}'")
    if match[2] is None:
        return {"n_clusters": int(match[1])}
    return {"n_clusters": "auto", "k_range": (int(match[1]), int(match[2]))}


def parse_params(texts: list[str] | None) -> dict[str, Any]:
    """Return the parameters that each `--param NAME=VALUE` stands for."""
    parameters = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise ValueError(f"--param takes NAME=VALUE, such as preset=long, not '{text}'")
        parameters[name.replace("__", ".").replace("-", "_")] = _typed(value)
    return parameters


def _typed(text: str) -> Any:
    """Return the number, truth value or None that the text spells, or else the text."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def check_max_time(seconds: float | None) -> None:
    """Refuse a `--max-time` that leaves no time."""
    if seconds is not None and not seconds > 0:
        raise ValueError("--max-time takes a number of seconds above 0")


def parse_size(text: str | None) -> int | None:
    """Return the bytes that `--memory` stands for. Units are powers of 1024."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*([0-9]+(?:\.[0-9]+)?)\s*(?:([kmgt])i?)?b?\s*", text.lower())
    size = float(match[1]) * 1024 ** " kmgt".index(match[2] or " ") if match else 0
    if not _LEAST_MEMORY <= size < 2**63:
        raise ValueError(f"--memory takes a size from 16KB, such as 500MB or 2GB, not '{text}'")
    return int(size)


def names_in(values: list[str] | None) -> tuple[str, ...]:
    """Split lists such as `a,"b, c"`."""
    rows = csv.reader(
        (" ".join(value.splitlines()) for value in values or ()), skipinitialspace=True
    )
    return tuple(name for row in rows for name in row if name.strip())


MinSize = Annotated[
    float | None, typer.Option(metavar="N", min=0, help="Minimum rows, or weight, per cluster.")
]
MaxSize = Annotated[
    float | None, typer.Option(metavar="N", min=0, help="Maximum rows, or weight, per cluster.")
]
Balanced = Annotated[bool, typer.Option("--balanced", help="Make the clusters equal in size.")]


Like = Annotated[
    Path | None,
    typer.Option(metavar="MODEL", help="Keep this model's preparation, numbers and names."),
]
SavedModel = Annotated[
    Path, typer.Argument(metavar="MODEL", help="A file saved by analyze or fit, with --model.")
]


def check_like(flags: dict[str, Any]) -> None:
    """Refuse flags that would change the preparation that `--like` keeps."""
    if given := [flag for flag, value in flags.items() if value]:
        raise ValueError(f"--like keeps the old model's preparation, so it takes no {given[0]}")
