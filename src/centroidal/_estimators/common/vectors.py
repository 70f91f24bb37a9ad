"""Vectors as people hold them, as one array. No package is imported that the user has not."""

import sys
from importlib import import_module
from typing import Any

import numpy as np

from centroidal._chunks.dask_chunks import is_dask
from centroidal._engine.data.rows import is_bfloat, plain_array
from centroidal._tables.wording import counted


def is_on_disk(X: Any) -> bool:
    """Return whether ``X`` is a memory map, or an array such as HDF5's that is read by slices."""
    if isinstance(X, np.ndarray):
        return isinstance(X, np.memmap)
    return hasattr(X, "chunks") and hasattr(X, "dtype") and not (hasattr(X, "dims") or is_dask(X))


def in_memory(X: Any) -> Any:
    """Return an array on disk, or one of bfloat16, as NumPy's; and all else as it is."""
    X = np.asarray(X[:]) if is_on_disk(X) else X
    return X.astype(np.float32) if isinstance(X, np.ndarray) and is_bfloat(X) else X


def as_vectors(X: Any) -> Any:
    """Return a column of vectors as an array of rows in their own type, and all else as it is."""
    if type(X) is np.ndarray and X.dtype != object:
        return X
    X = plain_array(X)
    package = type(X).__module__.partition(".")[0]
    if package not in ("pandas", "polars", "pyarrow", "numpy"):
        return X
    column = X
    if package != "numpy" and getattr(X, "shape", ())[1:] == (1,):
        column = (
            X.iloc[:, 0]
            if package == "pandas"
            else X.to_series()
            if package == "polars"
            else X.column(0)
        )
    if hasattr(getattr(column, "dtype", None), "pyarrow_dtype"):
        column, package = sys.modules["pyarrow"].array(column), "pyarrow"
    if package == "pyarrow" and hasattr(getattr(column, "type", None), "storage_type"):
        column = column.cast(column.type.storage_type)  # tensors of a fixed shape, each as a row
    if package == "pyarrow" and hasattr(getattr(column, "type", None), "value_field"):
        column, package = import_module("polars").Series(column), "polars"
    if package == "polars" and hasattr(getattr(column, "dtype", None), "inner"):
        from centroidal._tables.cells.vectors import vector_rows

        return vector_rows(column, _place, allows_null=False)
    if (
        getattr(column, "ndim", 0) == 1
        and column.dtype == object
        and any(map(np.ndim, column[:100] if package == "numpy" else column.head(100)))
    ):
        return _stacked(list(column))
    return X


def _place(row: int) -> str:
    return f"Row {row} (counting from 0)"


def _stacked(vectors: list[Any]) -> np.ndarray:
    length = len(next(filter(np.ndim, vectors)))
    for row, vector in enumerate(vectors):
        if not hasattr(vector, "__len__"):
            raise ValueError(f"{_place(row)} holds no vector")
        if len(vector) != length:
            raise ValueError(
                f"{_place(row)} holds {counted(len(vector), 'number')}, "
                f"and the first vector holds {length}"
            )
    return np.array(vectors)
