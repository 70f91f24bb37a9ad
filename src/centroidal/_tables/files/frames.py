"""Any table as a polars frame. pandas is never imported here, and pyarrow is not needed."""

import datetime
import decimal
import numbers
import os
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from centroidal._chunks.dask_chunks import is_dask
from centroidal._engine.data.rows import is_sparse
from centroidal._tables.cells.levels import level_text
from centroidal._tables.files.table import MADE_MISSING, QUESTIONS, Table
from centroidal._tables.wording import quoted

# The process that first took a table. The threads of polars do not survive a fork of it.
_first_process: list[int] = []


def is_pandas(table: Any) -> bool:
    """Say whether this is a pandas data frame."""
    return hasattr(table, "iloc") and hasattr(table, "columns")


def as_table(table: Any, only: Collection[str] | None = None) -> Table:
    """Return a frame as if it were a file's cells, so that both are read alike."""
    frame = as_frame(table)
    if only is not None:
        frame = pl.DataFrame([cells for cells in frame if cells.name in only])
    known = getattr(table, "attrs", None)
    known = known if isinstance(known, dict) else {}
    questions = {str(name): own for name, own in known.get(QUESTIONS, {}).items() if own}
    return Table(
        "the table",
        frame,
        header=frame.columns,
        is_frame=True,
        questions=questions,
        made_missing=dict(known.get(MADE_MISSING, {})),
    )


def as_frame(table: Any) -> pl.DataFrame:
    """Return a pandas or polars frame, a dictionary of columns or a 2-D array as a polars frame.

    The columns of an array are named x0, x1 and so on, as in scikit-learn.
    """
    _refuse_forked_process()
    if is_sparse(table):
        raise TypeError("sparse rows are not a table; use centroidal.KMeans")
    table = table.compute() if is_dask(table) else table
    if hasattr(table, "to_frame") and not hasattr(table, "columns"):
        table = table.to_frame()
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table.collect() if isinstance(table, pl.LazyFrame) else table
    if is_pandas(table):
        names = [str(name) for name in table.columns]
        for name, count in Counter(names).items():
            if count > 1:
                raise ValueError(f"the table has {count} columns named {quoted(name)}")
        return pl.DataFrame({name: _from_pandas(table.iloc[:, i]) for i, name in enumerate(names)})
    if isinstance(table, dict) or hasattr(table, "__arrow_c_stream__"):
        return pl.DataFrame(table, strict=False)
    array = np.asarray(table, None if hasattr(table, "__array__") else object)
    if array.dtype.kind == "c":
        raise ValueError("Complex data not supported")
    if array.ndim != 2:
        hint = "; centroidal.read_table reads a file" if array.ndim == 0 else ". Reshape your data"
        raise ValueError(f"expected a data frame or a 2-D array, not {_kind(table)}{hint}")
    if not array.shape[1]:
        raise ValueError(f"0 feature(s) (shape={array.shape}) while a minimum of 1 is required.")
    return pl.DataFrame({f"x{i}": _from_array(array[:, i]) for i in range(array.shape[1])})


def ordered_categories(table: Any) -> dict[str, list[str]]:
    """Return the steps of each ordered categorical column of a pandas frame."""
    return {
        str(name): [level_text(step) for step in dtype.categories]
        for name, dtype in (table.dtypes.items() if is_pandas(table) else ())
        if getattr(dtype, "ordered", False)
    }


def _refuse_forked_process() -> None:
    if not _first_process:
        _first_process.append(os.getpid())
    if _first_process[0] != os.getpid():
        raise RuntimeError(
            "tables are read with polars, which hangs in a process forked after its first use; "
            'start workers with multiprocessing.get_context("spawn"), or with joblib'
        )


def _kind(table: Any) -> str:
    return f"an array of shape {table.shape}" if hasattr(table, "shape") else type(table).__name__


def _from_pandas(cells: Any) -> pl.Series:
    dtype = cells.dtype
    if hasattr(dtype, "categories"):
        levels = [level_text(level) for level in dtype.categories]
        return _from_codes(cells.cat.codes.to_numpy(), levels).cast(pl.String).cast(pl.Categorical)
    if hasattr(dtype, "freq"):
        return _from_array(cells.dt.to_timestamp().to_numpy())
    if getattr(dtype, "tz", None) is not None:
        return _from_array(cells.dt.tz_localize(None).to_numpy())
    if dtype.kind == "m":
        return _from_array(cells.astype("m8[us]").to_numpy())
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return _from_array(cells.to_numpy())
    if dtype.kind in "iufb":
        filled = cells.fillna(False if dtype.kind == "b" else 0)
        values = pl.Series(filled.to_numpy(getattr(dtype, "numpy_dtype", None)), nan_to_null=True)
        return values.scatter(np.flatnonzero(cells.isna()), None)
    try:
        codes, distinct = cells.factorize()
    except (TypeError, NotImplementedError):  # lists and dictionaries
        return _from_lists(cells.tolist())
    return _from_codes(codes, list(distinct))


def _from_lists(cells: list[Any]) -> pl.Series:
    """Keep vectors of floats, in their own type. Other nested values are of no use."""
    with suppress(TypeError, ValueError):
        vectors = [np.asarray(cell) if hasattr(cell, "__len__") else None for cell in cells]
        present = [vector for vector in vectors if vector is not None]
        if present and all(vector.dtype.kind == "f" and vector.ndim == 1 for vector in present):
            is_even = len(present) == len(vectors) and len(set(map(len, present))) == 1
            return (
                pl.Series(np.stack(present))
                if is_even
                else pl.Series([None if v is None else v.tolist() for v in vectors])
            )
    return pl.Series([[]] * len(cells), dtype=pl.List(pl.Null))


def _from_codes(codes: np.ndarray, distinct: list[Any]) -> pl.Series:
    """Return ``distinct[code]`` for each code, and null for -1."""
    values = _from_objects([*distinct, None])
    return values.gather(np.where(codes < 0, len(distinct), codes.astype(np.int64)))


def _from_array(values: np.ndarray) -> pl.Series:
    if values.dtype.kind in "mM":
        return pl.Series(values.astype(f"{values.dtype.kind}8[us]"))
    if values.dtype.kind == "f":
        return pl.Series(values.astype(np.float64, copy=False))
    return pl.Series(values) if values.dtype.kind in "iub" else _from_objects(values.tolist())


def _from_objects(cells: list[Any]) -> pl.Series:
    """Keep cells that are all of one kind, and turn a mixture into text."""
    cells = [None if isinstance(cell, float) and cell != cell else cell for cell in cells]
    kinds = {type(cell) for cell in cells} - {type(None)}
    if kinds in ({str}, {bool}, {datetime.date}, {datetime.time}, {datetime.timedelta}):
        return pl.Series(cells)
    if kinds and all(issubclass(kind, datetime.datetime) for kind in kinds):
        return pl.Series([cell and cell.replace(tzinfo=None) for cell in cells], dtype=pl.Datetime)
    is_numbers = all(issubclass(kind, numbers.Real | decimal.Decimal) for kind in kinds)
    if is_numbers and kinds != {int}:
        return pl.Series([None if c is None else float(c) for c in cells], dtype=pl.Float64)
    return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)
