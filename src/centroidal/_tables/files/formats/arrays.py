"""Read NumPy's `.npy` and `.npz`, and SciPy's sparse `.npz`, in the type that they hold."""

import tokenize
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from centroidal._io.source import Source, check_archive, damage_reported
from centroidal._tables.files.formats.columnar import frame_table
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table
from centroidal._tables.wording import listed, quoted

NUMPY_ERRORS = (ValueError, KeyError, TypeError, SyntaxError, OverflowError, tokenize.TokenError)


def read_npy(source: Source, options: ReadOptions) -> Table:
    """Read an array, mapping it where it is an ordinary file."""
    if not source.read(6) == b"\x93NUMPY":
        raise ValueError("it is damaged or not a NumPy file")
    with damage_reported("NumPy", *NUMPY_ERRORS), source.open() as stream:
        if isinstance(source.content, Path):
            array = np.load(source.content, mmap_mode="r")
        else:
            array = np.load(stream)
    return array_table(np.asarray(array))


def read_npz(source: Source, options: ReadOptions) -> Table:
    """Read a sparse matrix, or the array that `options.sheet` names, or the only one."""
    with damage_reported(".npz"), source.open() as stream, zipfile.ZipFile(stream) as archive:
        check_archive(archive)
        names = [name.removesuffix(".npy") for name in archive.namelist()]
    if {"format", "shape", "data"} <= set(names):
        return Table(matrix=_checked(_load_sparse(source)))
    name = names[0] if len(names) == 1 and options.sheet is None else options.sheet
    if name not in names:
        raise ValueError(f"pick one of its arrays with --sheet: {listed(list(map(quoted, names)))}")
    with damage_reported(".npz", *NUMPY_ERRORS), source.open() as stream:
        array = np.asarray(np.load(stream)[name])
    return array_table(array)


def _load_sparse(source: Source) -> Any:
    from scipy import sparse

    with damage_reported("sparse .npz", *NUMPY_ERRORS), source.open() as stream:
        matrix = sparse.load_npz(stream)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # Indices out of range would be read unchecked.
        return sparse.csr_array(matrix)


def array_table(array: np.ndarray, first_row: int = 1) -> Table:
    """Return an array, or a batch that starts at row `first_row` of its file, as a table."""
    if array.dtype.names and array.ndim == 1:
        with damage_reported("NumPy", *NUMPY_ERRORS):
            cells = pl.DataFrame({name: np.array(array[name]) for name in array.dtype.names})
        return frame_table(cells, first_row)
    matrix = _checked(array[:, None] if array.ndim == 1 else array)
    native = np.dtype(np.uint8) if array.dtype.kind == "b" else array.dtype.newbyteorder("=")
    return Table(matrix=matrix.astype(native, copy=False), first_row=first_row)


def _checked(matrix: Any) -> Any:
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise ValueError(f"its shape is {matrix.shape}, where rows by columns are needed")
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"it holds {matrix.dtype} values, where real numbers are needed")
    return matrix
