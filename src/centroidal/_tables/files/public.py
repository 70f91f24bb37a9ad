"""The public way to read a table as the command reads it."""

import os
import re
import warnings
from pathlib import Path

import polars as pl

from centroidal._io.folders import expand
from centroidal._io.source import faults_named
from centroidal._tables.cells.losses import merged
from centroidal._tables.files import reading
from centroidal._tables.files.joining import joined_parts
from centroidal._tables.files.options import checked_options
from centroidal._tables.files.table import MADE_MISSING, QUESTIONS, Table
from centroidal._tables.files.typed import typed_frame

_ARGUMENTS = {
    "--no-header": "header=False",
    "--header": "header=True",
    "--skip-rows": "skip_rows",
    r"--(decimal|separator|encoding) ([.,]|space|cp1252)": r'\1="\2"',
    "--quoting (double|backslash|single|none)": r'quoting="\1"',
    "--(decimal|separator|encoding|sheet|quoting)": r"\1",
    "use --exclude": "drop it",
}


def read_table(
    path: str | os.PathLike[str],
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    sheet: str | int | None = None,
    quoting: str | None = None,
) -> pl.DataFrame:
    """Read a table as the command reads it, with every column in its real type.

    Whatever is left as None is detected. Titles, totals and empty rows are not returned.

    Parameters
    ----------
    path : str or path-like
        A file in any format that the command reads, or a folder or glob of such files.
    separator : str, optional
        The character between cells, or "tab", or "space" for any run of white space.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        Such as "utf-8" or "cp1251".
    header : bool, optional
        Whether the first row names the columns.
    skip_rows : int, optional
        The number of rows above the table.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1, or an array of an `.npz` file.
    quoting : {"double", "backslash", "single", "none"}, optional
        How text quotes its cells: in double quotes that are doubled inside, or that follow a
        backslash inside; in single quotes; or not at all.

    Returns
    -------
    polars.DataFrame
        Numbers, dates, booleans, declared categories and text. Missing values are null.

    Raises
    ------
    ValueError
        If the file is damaged, over a size limit or not a table.

    Warns
    -----
    UserWarning
        For each guess that could be wrong, and each kind of cell that was changed or skipped.

    Examples
    --------
    >>> table = centroidal.read_table("customers.xlsx", sheet="2024")  # doctest: +SKIP
    """
    sheet = None if sheet is None else str(sheet)
    try:
        options = checked_options(separator, decimal, encoding, header, skip_rows, sheet, quoting)
        tables = [reading.read_table(file, options) for file in expand(Path(path).expanduser())]
        tables = joined_parts(tables)
        frame = _joined(tables)
    except ValueError as error:
        raise ValueError(_with_arguments(str(error))) from error
    for notice in dict.fromkeys(notice for table in tables for notice in table.notices):
        warnings.warn(_with_arguments(notice), UserWarning, stacklevel=2)
    made_missing = merged(*(table.made_missing for table in tables))
    vars(frame)["attrs"] = {QUESTIONS: tables[0].questions, MADE_MISSING: made_missing}
    return frame


def _joined(tables: list[Table]) -> pl.DataFrame:
    first = tables[0]
    for table in tables:
        if table.columns != first.columns:
            raise ValueError(f"{table.name}: its columns differ from those of {first.name}")
    frames = [
        pl.DataFrame(
            [cells for cells in typed_frame(table) if cells.name not in first.hidden_columns]
        )
        for table in tables
    ]
    if len(frames) == 1:
        return frames[0]
    # A column that is empty in one file takes its type from the others.
    filled = [pl.DataFrame([cells for cells in frame if cells.count()]) for frame in frames]
    with faults_named(first.name):
        schema = pl.concat([frame.clear() for frame in filled], how="diagonal_relaxed").schema
        parts = [
            pl.DataFrame([cells.cast(schema.get(cells.name, cells.dtype)) for cells in frame])
            for frame in frames
        ]
        return pl.concat(parts, how="diagonal_relaxed")


def _with_arguments(message: str) -> str:
    """Name this function's arguments where a message names the command's flags."""
    for flag, argument in _ARGUMENTS.items():
        message = re.sub(flag, argument, message)
    return message
