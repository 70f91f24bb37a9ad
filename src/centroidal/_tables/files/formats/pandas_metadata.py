"""Heed what pandas and Arrow declare beside a file's cells: the index, and ordered categories."""

import json
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import polars as pl

from centroidal._io.extras import require
from centroidal._io.source import POLARS_ERRORS, Source
from centroidal._tables.files.table import Table
from centroidal._tables.wording import quoted


def declare_parquet(table: Table, source: Source) -> None:
    """Apply the declarations of a Parquet file to its rows in `table`."""
    stated = None
    with suppress(*POLARS_ERRORS), source.open() as stream:
        stated = pl.read_parquet_metadata(stream).get("pandas")

    def first_rows(names: list[str]) -> Any:
        with source.open() as stream:
            file = require("pyarrow.parquet", "arrow").ParquetFile(stream)
            ordered = [field.name for field in file.schema_arrow if _is_ordered(field.type)]
            return file.read_row_group(0, [name for name in ordered if name in names])

    _declare(table, stated, first_rows)


def declare_arrow(table: Table, source: Source) -> None:
    """Apply the declarations of an Arrow file, of which polars reports none."""
    if find_spec("pyarrow") is None or source.read(4) != b"ARRO":
        return
    with suppress(require("pyarrow", "arrow").ArrowException, OSError), source.open() as stream:
        file = require("pyarrow.ipc", "arrow").open_file(stream)
        _declare(table, (file.schema.metadata or {}).get(b"pandas"), lambda _: _first_batch(file))


def _first_batch(file: Any) -> Any:
    return require("pyarrow", "arrow").Table.from_batches([file.get_batch(0)])


def _is_ordered(kind: Any) -> bool:
    return bool(getattr(kind, "ordered", False))


def _declare(
    table: Table, stated: str | bytes | None, first_rows: Callable[[list[str]], Any]
) -> None:
    index, is_ordered = _parsed(stated)
    names = {written: name for name, written in table.written_names.items()}
    table.index_columns = [names[written] for written in index if written in names]
    table.passed_through |= dict.fromkeys(table.index_columns, "an identifier (pandas' index)")
    # Parquet keeps categories that are numbers as plain numbers.
    retyped = {}
    for written in (written for written in names if written in is_ordered):
        cells = table.column(names[written])
        if cells.dtype.is_numeric():
            table.codes[names[written]] = cells
            levels = pl.Enum(cells.drop_nulls().unique().sort().cast(pl.String))
            kind = levels if is_ordered[written] else pl.Categorical
            retyped[names[written]] = cells.cast(pl.String).cast(kind)
    words = [written for written in names if table.cells[names[written]].dtype == pl.Categorical]
    if words and table.n_rows and find_spec("pyarrow") is not None:
        for written, steps in _steps(first_rows, words).items():
            cells = table.column(names[written]).cast(pl.String)
            if cells.drop_nulls().is_in(steps).all():
                retyped[names[written]] = cells.cast(pl.Enum(steps))
    table.notices += [
        f"the order of the categories in {quoted(written)} was not read; "
        "it needs pyarrow, and the same categories throughout the file"
        for written in words
        if is_ordered.get(written) and names[written] not in retyped
    ]
    table.retype(retyped)


def _steps(first_rows: Callable[[list[str]], Any], names: list[str]) -> dict[str, list[str]]:
    """Return the levels of those columns that are ordered."""
    try:
        rows = first_rows(names)
    except (require("pyarrow", "arrow").ArrowException, OSError, UnicodeError):
        return {}
    return {
        name: list(dict.fromkeys(column.chunk(0).dictionary.drop_null().to_pylist()))
        for name, column in zip(rows.column_names, rows.columns, strict=True)
        if name in names and _is_ordered(column.type) and column.num_chunks
    }


def _parsed(stated: str | bytes | None) -> tuple[list[str], dict[str, bool]]:
    """Return the columns of the index, and whether each categorical column is ordered."""
    try:
        record = json.loads(stated or "")
        index = [name for name in record["index_columns"] if isinstance(name, str)]
        return index, {
            column.get("field_name", column["name"]): bool(column["metadata"]["ordered"])
            for column in record["columns"]
            if column["pandas_type"] == "categorical"
        }
    except (ValueError, LookupError, TypeError, AttributeError):  # none, or not pandas' own
        return [], {}
