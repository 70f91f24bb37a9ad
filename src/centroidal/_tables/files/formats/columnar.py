"""Read Parquet and Arrow: with polars, or with pyarrow where they hold a type that polars lacks."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from centroidal._io import limits
from centroidal._io.extras import require
from centroidal._io.source import POLARS_ERRORS, Source, damage_reported, panics_hidden
from centroidal._tables.files.formats.arrow_types import to_polars
from centroidal._tables.files.formats.pandas_metadata import declare_arrow, declare_parquet
from centroidal._tables.files.formats.spark import unpack_spark_vectors
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table, distinct_names

Result = TypeVar("Result")
_ENDINGS = (b"PAR1", b"ARROW1", b"FEA1", b"\xff\xff\xff\xff\0\0\0\0")


def frame_table(cells: pl.DataFrame, first_row: int = 1) -> Table:
    """Return a frame, or a batch that starts at row `first_row` of its file, as a table."""
    limits.check_columns(cells.width)
    header = cells.columns
    renamed = cells.rename(dict(zip(header, distinct_names(header), strict=True)))
    table = Table(cells=renamed, header=header, first_row=first_row)
    unpack_spark_vectors(table)
    return table


def _arrow_table(rows: Any, first_row: int = 1) -> Table:
    limits.check_columns(rows.num_columns)
    cells, changed = to_polars(rows)
    cells.columns = distinct_names(rows.column_names)
    table = Table(cells=cells, header=rows.column_names, first_row=first_row, arrow_types=changed)
    for column in (cells[:, index] for index in changed):
        if column.dtype == pl.String:
            table.passed_through[column.name] = "decimals of more than 38 digits"
    unpack_spark_vectors(table)
    return table


def _read_either_way(
    source: Source,
    format_name: str,
    by_polars: Callable[[], Result],
    by_pyarrow: Callable[[], Result],
) -> Result:
    with damage_reported(format_name), panics_hidden():
        try:
            return by_polars()
        except POLARS_ERRORS:
            with source.mapped() as data:
                if not data[-8:].endswith(_ENDINGS):
                    raise
        if find_spec("pyarrow") is None:
            raise ValueError(
                "polars cannot read it, perhaps for the type of a column; "
                "run `pip install pyarrow`, and that is tried too"
            )
        with damage_reported(format_name, require("pyarrow", "arrow").ArrowException, UnicodeError):
            return by_pyarrow()


def _scan(source: Source) -> pl.LazyFrame:
    content = source.content
    return pl.scan_parquet(content.absolute() if isinstance(content, Path) else content, glob=False)


def _check_shape(n_rows: int, width: int, source: Source) -> None:
    limits.check_columns(width)
    limits.check_packed_cells(n_rows * width, source.size())


def _scanned_shape(source: Source) -> tuple[int, int]:
    scan = _scan(source)
    width = len(scan.collect_schema())
    limits.check_columns(width)
    return scan.select(pl.len()).collect().item(), width


def _stated_shape(source: Source) -> tuple[int, int]:
    with source.open() as stream:
        file = require("pyarrow.parquet", "arrow").ParquetFile(stream)
        return file.metadata.num_rows, len(file.schema_arrow)


def _checked_shape(source: Source) -> tuple[int, int]:
    shape = _read_either_way(
        source, "Parquet", lambda: _scanned_shape(source), lambda: _stated_shape(source)
    )
    _check_shape(*shape, source)
    return shape


def read_parquet(source: Source, options: ReadOptions) -> Table:
    """Read a Parquet file."""
    return read_parquet_rows(source, 0, _checked_shape(source)[0])


def parquet_shape(source: Source) -> tuple[int, int]:
    """Return the rows of a Parquet file, and the values in its first, vectors included."""
    n_rows, width = _checked_shape(source)
    if n_rows and _may_hold_vectors(source):
        first = read_parquet_rows(source, 0, 1).cells
        lists = [cells.alias("") for cells in first if isinstance(cells.dtype, pl.List | pl.Array)]
        width += sum(len(cells[0]) for cells in lists if cells.count())
    return n_rows, width


def _may_hold_vectors(source: Source) -> bool:
    def by_polars() -> bool:
        return any(dtype.is_nested() for dtype in _scan(source).collect_schema().dtypes())

    return _read_either_way(source, "Parquet", by_polars, lambda: True)


def read_parquet_rows(source: Source, start: int, stop: int) -> Table:
    """Read some rows of a Parquet file."""
    table = _read_either_way(
        source,
        "Parquet",
        lambda: frame_table(_scan(source).slice(start, stop - start).collect(), start + 1),
        lambda: _arrow_table(_parquet_slice(source, start, stop), start + 1),
    )
    declare_parquet(table, source)
    return table


def _parquet_slice(source: Source, start: int, stop: int) -> Any:
    """Read with pyarrow only the row groups that hold the rows."""
    with source.open() as stream:
        file = require("pyarrow.parquet", "arrow").ParquetFile(stream)
        groups, end, skipped = [], 0, 0
        for group in range(file.num_row_groups):
            begin, end = end, end + file.metadata.row_group(group).num_rows
            if end <= start:
                skipped = end
            elif begin < stop:
                groups.append(group)
        return file.read_row_groups(groups).slice(start - skipped, stop - start)


def read_arrow(source: Source, options: ReadOptions) -> Table:
    """Read an Arrow file (Feather) or stream."""
    is_file = source.read(4) in (b"ARRO", b"FEA1")

    def by_polars() -> Table:
        with source.open() as stream:
            return frame_table((pl.read_ipc if is_file else pl.read_ipc_stream)(stream))

    def by_pyarrow() -> Table:
        with source.open() as stream:
            if is_file:
                return _arrow_table(require("pyarrow.feather", "arrow").read_table(stream))
            return _arrow_table(require("pyarrow.ipc", "arrow").open_stream(stream).read_all())

    table = _read_either_way(source, "Arrow", by_polars, by_pyarrow)
    declare_arrow(table, source)
    return table
