"""Run pyreadstat in a process of its own, since a damaged file can crash its C library."""

import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl

from centroidal._io import limits
from centroidal._io.extras import require
from centroidal._io.source import Source, damage_reported


class Request(NamedTuple):
    """The file, the name of pyreadstat's reader for it, and what messages call its format."""

    source: Source
    reader: str
    program: str
    encoding: str | None


class Contents(NamedTuple):
    """A file's cells, and by column what it declares."""

    cells: pl.DataFrame
    stored_types: dict[str, str]
    formats: dict[str, str | None]
    labels: dict[str, dict]
    measures: dict[str, str]
    questions: dict[str, str | None]
    notices: list[str]


def read_contents(request: Request) -> Contents:
    """Read a file. Declared missing codes become null."""
    require("pyreadstat", "stats")
    child = subprocess.run(
        [sys.executable, "-P", "-c", f"from {__name__} import _answer; _answer()"],
        input=pickle.dumps(request),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        check=False,
    )
    if child.returncode:
        raise ValueError(
            f"the reader of {request.program} files crashed on it; "
            "it may be damaged, or too large for the memory"
        )
    answer = pickle.loads(child.stdout)
    if isinstance(answer, str):
        raise ValueError(answer)
    return answer


def _answer() -> None:
    # Whatever the library prints must stay out of the answer.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as output:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        answer: Contents | str
        try:
            answer = _read(pickle.load(sys.stdin.buffer))
        except ValueError as error:
            answer = str(error)
        pickle.dump(answer, output)


def _read(request: Request) -> Contents:
    source, reader = request.source, getattr(require("pyreadstat", "stats"), request.reader)
    notices: list[str] = []

    def read(**arguments: Any) -> tuple[pl.DataFrame, Any]:
        if request.encoding and request.reader != "read_por":
            arguments["encoding"] = request.encoding
        with _faults_reported(request.program, notices), source.open() as stream:
            return reader(stream, output_format="polars", **arguments)

    stated = read(metadataonly=True)[1]
    limits.check_columns(stated.number_columns)
    limits.check_packed_cells((stated.number_rows or 0) * stated.number_columns, source.size())
    # Some formats do not state their number of rows.
    most_rows = limits.most_packed_cells(source.size()) // max(1, stated.number_columns)
    cells, stated = read() if stated.number_rows else read(row_limit=most_rows + 1)
    limits.check_packed_cells(cells.height * cells.width, source.size())
    return Contents(
        cells,
        stated.readstat_variable_types,
        stated.original_variable_types,
        stated.variable_value_labels,
        stated.variable_measure,
        stated.column_names_to_labels,
        list(dict.fromkeys(notices)),
    )


@contextmanager
def _faults_reported(program: str, notices: list[str]) -> Iterator[None]:
    with damage_reported(program, Exception), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except Exception as error:
            if not isinstance(error, UnicodeError) and "encoding" not in str(error):
                raise
            raise limits.UnsupportedError(
                "its text cannot be decoded; name its encoding, as in --encoding cp1252"
            ) from error
    notices += [str(warning.message) for warning in caught if warning.category is UserWarning]
