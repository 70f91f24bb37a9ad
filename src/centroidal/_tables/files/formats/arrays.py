"""Read NumPy's `.npy` and `.npz`, SciPy's sparse `.npz`, `.fvecs` and `.bvecs`."""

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

VECS_TYPES: dict[str, np.dtype] = {".fvecs": np.dtype("<f4"), ".bvecs": np.dtype("u1")}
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


def read_vecs(source: Source, options: ReadOptions) -> Table:
    """Read `.fvecs` or `.bvecs`, in which each vector follows its length as four bytes."""
    return read_vecs_rows(source, 0, vecs_shape(source)[0])


def vecs_shape(source: Source) -> tuple[int, int]:
    """Return the number of vectors, and their length."""
    width = int.from_bytes(source.read(4), "little", signed=True)
    n_rows, rest = divmod(source.size(), 4 + max(width, 0) * VECS_TYPES[source.suffix].itemsize)
    if width < 1 or rest or not n_rows:
        raise ValueError(f"it is truncated, or its vectors do not all hold {width:,} numbers")
    return n_rows, width


def read_vecs_rows(source: Source, start: int, stop: int) -> Table:
    """Read some vectors."""
    width = vecs_shape(source)[1]
    layout = np.dtype([("length", "<i4"), ("vector", VECS_TYPES[source.suffix], (width,))])
    with source.open() as stream:
        stream.seek(start * layout.itemsize)
        records = np.frombuffer(stream.read((stop - start) * layout.itemsize), layout)
    for row in np.flatnonzero(records["length"] != width)[:1]:
        raise ValueError(
            f"row {start + row + 1} holds {records['length'][row]:,} numbers, "
            f"and the first vector holds {width:,}"
        )
    return array_table(np.ascontiguousarray(records["vector"]), start + 1)
