"""Turn columns into types that text, JSON or a sheet can hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from centroidal._io.source import POLARS_ERRORS, first_line, panics_hidden
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.formats.arrow_types import pandas_periods
from centroidal._tables.wording import quoted


@contextmanager
def column_named(name: str) -> Iterator[None]:
    """Name the column in any complaint about converting it."""
    try:
        with panics_hidden():
            yield
    except (*POLARS_ERRORS, ValueError, OverflowError, ImportError) as error:
        raise ValueError(
            f"it cannot hold column {quoted(name)} ({first_line(error)}); write .parquet"
        ) from error


def flattened(cells: pl.Series) -> pl.Series:
    """Return a column that a text file can hold: lists and records become JSON."""
    with column_named(cells.name):
        values = _plain(unnamed(cells))
        if values.dtype.is_nested():
            record = values.to_frame("v").to_struct().struct.json_encode()
            text = record.str.strip_prefix('{"v":').str.strip_suffix("}")
            values = text.set(values.is_null(), None)
        elif values.dtype == pl.Duration:
            values = values.dt.to_string()
        elif values.dtype == pl.Time:
            values = values.dt.to_string("%H:%M:%S%.f")
    return values.alias(cells.name)


def json_ready(cells: pl.Series) -> pl.Series:
    """Return a column that JSON can hold."""
    with column_named(cells.name):
        return _plain(unnamed(cells)).alias(cells.name)


def _plain(cells: pl.Series) -> pl.Series:
    """Rewrite bytes as hexadecimal and periods as text, however deep they lie."""
    dtype = cells.dtype
    if dtype == pl.Binary:
        return cells.bin.encode("hex")
    if isinstance(dtype, pl.BaseExtension):
        if (periods := pandas_periods(cells)) is not None:
            return pl.Series(list(map(str, periods)), dtype=pl.String).set(cells.is_null(), None)
        return _plain(cells.ext.storage())
    if isinstance(dtype, pl.Map):
        return cells if _is_plain_map(dtype) else _plain(cells.map.entries())
    if isinstance(dtype, pl.Struct) and dtype.fields:
        fields = [_plain(unnamed(field)).alias(field.name) for field in cells.struct.unnest()]
        return pl.select(
            pl.when(cells.is_not_null()).then(pl.DataFrame(fields).to_struct())
        ).to_series()
    if isinstance(dtype, pl.List | pl.Array):
        inner = _plain_type(dtype.inner)
        if inner != dtype.inner:
            lists = cells.arr.to_list() if isinstance(dtype, pl.Array) else cells
            return lists.list.eval(pl.element().map_batches(_plain, inner, is_elementwise=True))
    return cells


def _plain_type(dtype: Any) -> pl.DataType:
    return _plain(pl.Series(dtype=dtype)).dtype


def _is_plain_map(dtype: pl.Map) -> bool:
    return dtype.key == pl.String and _plain_type(dtype.value) == dtype.value
