"""Carry the Arrow types that polars lacks, such as 256-bit decimals, with pyarrow's help."""

import json
from collections.abc import Iterable
from typing import Any, BinaryIO

import polars as pl

from centroidal._io.extras import require

_MOST_DECIMAL_DIGITS = 38


def to_polars(arrow_table: Any) -> tuple[pl.DataFrame, dict[int, Any]]:
    """Return a pyarrow table as a frame, and by position the types that had to change."""
    pa = require("pyarrow", "arrow")
    columns, changed = {}, {}
    for index, column in enumerate(arrow_table.columns):
        if pa.types.is_interval(column.type):
            column = pa.array([value and str(value) for value in column.to_pylist()], pa.string())
        elif (substitute := _substitute(pa, column.type)) != column.type:
            changed[index], column = column.type, column.cast(substitute)
        columns[str(index)] = column
    return pl.DataFrame(pa.table(columns)), changed


def _substitute(pa: Any, kind: Any) -> Any:
    """Return a type that polars has, and that holds every value of `kind`."""
    if pa.types.is_timestamp(kind) and (kind.tz or "").startswith(("+", "-")):
        return pa.timestamp(kind.unit, "UTC")
    if pa.types.is_decimal256(kind):
        fits = kind.precision <= _MOST_DECIMAL_DIGITS
        return pa.decimal128(kind.precision, kind.scale) if fits else pa.large_string()
    fields = [kind.field(index) for index in range(kind.num_fields)]
    inner = [field.with_type(_substitute(pa, field.type)) for field in fields]
    if inner == fields:
        return kind
    if pa.types.is_map(kind):
        return pa.map_(*inner[0].type)
    return pa.struct(inner) if pa.types.is_struct(kind) else pa.large_list(inner[0])


def write_restored(
    frames: Iterable[pl.DataFrame], types: dict[int, Any], stream: BinaryIO, *, parquet: bool
) -> None:
    """Write frames of one schema as Parquet or Arrow, with columns cast back to `types`."""
    open_writer = (
        require("pyarrow.parquet", "arrow").ParquetWriter
        if parquet
        else require("pyarrow.ipc", "arrow").new_file
    )
    writer = None
    try:
        for frame in frames:
            part = frame.to_arrow()
            for index, kind in types.items():
                part = part.set_column(index, frame.columns[index], part.column(index).cast(kind))
            writer = writer or open_writer(stream, part.schema)
            writer.write_table(part)
    finally:
        if writer is not None:
            writer.close()


def pandas_periods(cells: pl.Series) -> Any:
    """Return a column of pandas' periods as a ``PeriodIndex``, or None for any other."""
    if not isinstance(cells.dtype, pl.BaseExtension) or cells.dtype.ext_name() != "pandas.period":
        return None
    ordinals = cells.ext.storage().fill_null(-(2**63)).to_numpy()  # that is pandas' NaT
    frequency = json.loads(cells.dtype.ext_metadata() or "{}").get("freq")
    return require("pandas", "all").PeriodIndex.from_ordinals(ordinals, freq=frequency)
