"""Spark's vectors, which it stores as a struct: dense values, or a size, indices and values."""

import numpy as np
import polars as pl

from centroidal._io import limits
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.table import Table
from centroidal._tables.wording import quoted

_SPARSE, _DENSE = 0, 1


def unpack_spark_vectors(table: Table) -> None:
    """Turn each column of Spark's vectors into plain vectors."""
    names = [cells.name for cells in table.cells if _holds_vectors(cells.dtype) and cells.count()]
    table.retype({name: _unpacked(table, name) for name in names})


def _holds_vectors(dtype: pl.DataType) -> bool:
    kinds = dtype.to_schema() if isinstance(dtype, pl.Struct) else {}
    if not {"type", "values"} <= set(kinds) <= {"type", "size", "indices", "values"}:
        return False
    values = kinds["values"]
    return kinds["type"].is_integer() and isinstance(values, pl.List) and values.inner.is_float()  # type: ignore[union-attr]


def _unpacked(table: Table, name: str) -> pl.Series:
    cells = unnamed(table.cells[name])
    parts = cells.struct.unnest()
    values, absent = parts["values"], pl.Series(dtype=pl.Null).clear(len(cells))
    is_sparse = (parts["type"] == _SPARSE).fill_null(False)
    if not is_sparse.any():
        return values
    lengths = values.list.len().cast(pl.Int64).fill_null(0)
    stated = parts.get_column("size", default=absent).cast(pl.Int64, strict=False)
    sizes = stated.zip_with(is_sparse, lengths)
    width = int(sizes.filter(cells.is_not_null()).fill_null(0)[0])
    if 8 * width * len(cells) > limits.MAX_UNPACKED_BYTES:
        raise limits.UnsupportedError(
            f"the vectors in column {quoted(name)} are too large to hold with their zeros; "
            "stream them with --memory, or save them in libsvm's format"
        )
    indices = parts.get_column("indices", default=absent).cast(pl.List(pl.Int64), strict=False)
    columns = pl.select(pl.when(is_sparse).then(indices).otherwise(pl.int_ranges(lengths)))[:, 0]
    is_inside = ((columns.list.min() >= 0) & (columns.list.max() < width)).fill_null(True)
    is_sound = (sizes == width) & (columns.list.len() == lengths) & is_inside & (width > 0)
    is_sound &= parts["type"].is_in([_SPARSE, _DENSE])
    is_sound &= columns.list.drop_nulls().list.len() == lengths
    faulty = (cells.is_not_null() & ~is_sound.fill_null(False)).arg_true()
    if len(faulty):
        raise limits.UnsupportedError(
            f"{table.place(faulty[0])}, column {quoted(name)} is not a vector of {width:,} numbers"
        )
    dense, rows = np.zeros((len(cells), width)), np.repeat(np.arange(len(cells)), lengths)
    if len(rows):
        is_filled = lengths > 0
        places = columns.filter(is_filled).explode().to_numpy()
        dense[rows, places] = values.filter(is_filled).explode().to_numpy()
    return pl.select(pl.when(cells.is_not_null()).then(pl.Series(dense).arr.to_list())).to_series()
