"""Cells that each hold a vector."""

from collections.abc import Callable

import numpy as np
import polars as pl

from centroidal._tables.wording import counted


def is_vector(dtype: pl.DataType) -> bool:
    """Say whether each cell of a column of this type is a list of numbers."""
    return isinstance(dtype, pl.List | pl.Array) and dtype.inner.is_numeric()


def vector_rows(
    cells: pl.Series, place: Callable[[int], str], allows_null: bool = True
) -> np.ndarray:
    """Return the vectors as rows, with NaN for an empty cell. `place` names a row in an error."""
    cells = cells.alias("")
    for row in () if allows_null else cells.is_null().arg_true().head(1):
        raise ValueError(f"{place(row)} holds no vector")
    if isinstance(cells.dtype, pl.List):
        lengths = cells.list.len()
        length = lengths.drop_nulls().head(1).sum()
        for row in ((lengths != length) | (lengths == 0)).arg_true().head(1):
            raise ValueError(
                f"{place(row)} holds {counted(lengths[row], 'number')}, "
                f"and the first vector holds {length}"
            )
        cells = cells.list.to_array(length or 1)  # type: ignore[arg-type]
    return cells.to_numpy()
