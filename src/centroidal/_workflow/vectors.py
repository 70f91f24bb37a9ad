"""`centroidal.open_vectors`: files of vectors as one array that stays on disk."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from centroidal._engine.data.rows import plain_array
from centroidal._io.folders import expand
from centroidal._tables.cells.vectors import is_vector
from centroidal._tables.files.batches import Batch, ShapedFile, open_table
from centroidal._tables.files.columns import ColumnPlan, find_columns
from centroidal._tables.files.features import extract_features
from centroidal._tables.files.options import ColumnChoice, ReadOptions
from centroidal._tables.files.reading import read_table
from centroidal._tables.files.table import Table
from centroidal._tables.roles.numeric import NothingToClusterError, choose_columns
from centroidal._tables.wording import listed

_Path = str | os.PathLike[str]
# Scattered rows are fetched in stretches of at most this many values.
_READ_VALUES = 2**20


class VectorFiles:
    """The rows of some files, which are read when they are sliced.

    Attributes
    ----------
    shape : tuple of int
        The number of rows in all files, and the length of each.
    dtype : numpy.dtype
        The type of the values.
    """

    ndim = 2

    def __init__(self, files: list[ShapedFile], column: str | None) -> None:
        self._files, self._column = files, column
        self.chunks = tuple(file.shape[0] for file in files)
        self._plan = self._choose(self._table(files[0], 0, min(self.chunks[0], 1000)))
        firsts = [self._rows(file, 0, 1) for file in files]
        for file, first in zip(files, firsts, strict=True):
            if first.shape != firsts[0].shape:
                raise ValueError(
                    f"{file.name}: its vectors hold {first.shape[1]:,} numbers, "
                    f"and those of {files[0].name} hold {firsts[0].shape[1]:,}"
                )
        self.shape = sum(self.chunks), firsts[0].shape[1]
        self.dtype = np.result_type(*{first.dtype for first in firsts})

    def _choose(self, table: Table) -> ColumnPlan:
        named: tuple[str, ...] | None = None if self._column is None else (self._column,)
        if named is None and not any(map(is_vector, table.cells.dtypes)):
            # A float is a coordinate, even if its first values count up as a row's number does.
            named = tuple(cells.name for cells in table.cells if cells.dtype.is_float()) or None
            with suppress(NothingToClusterError):
                named = (*(named or ()), *choose_columns(table, ColumnChoice()).columns)
            named = named and tuple(name for name in table.columns if name in named)
        plan = choose_columns(table, ColumnChoice(named))
        vectors = [
            cells.name
            for cells in table.cells
            if cells.name in plan.columns and is_vector(cells.dtype)
        ]
        if vectors[1:]:
            raise ValueError(
                f"{table.name} has vectors in {listed(vectors)}; pick one with column="
            )
        return plan

    def _table(self, file: ShapedFile, start: int, stop: int) -> Table:
        return Batch(file.name, file.options, partial(file.read_rows, start, stop)).read()

    def _rows(self, file: ShapedFile, start: int, stop: int) -> np.ndarray:
        table = self._table(file, start, stop)
        if table.matrix is not None:
            return np.asarray(table.matrix)
        find_columns(table, self._plan.columns, by_number=False)
        found = extract_features(table, self._plan)
        for row in () if found.kept is None else np.flatnonzero(~found.kept)[:1]:
            raise ValueError(f"{table.name}: {table.place(int(row))} holds no vector")
        return np.asarray(found.rows)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Any) -> np.ndarray:
        if not isinstance(rows, slice):
            return self._at(np.asarray(plain_array(rows)))
        start, stop, step = rows.indices(len(self))
        if step < 0:
            raise ValueError("Files of vectors are read forwards; slice them with a step above 0.")
        parts, first = [np.empty((0, self.shape[1]), self.dtype)], 0
        for file, n_rows in zip(self._files, self.chunks, strict=True):
            if own := range(max(start - first, 0), min(stop - first, n_rows)):
                parts.append(self._rows(file, own.start, own.stop))
            first += n_rows
        return np.concatenate(parts, dtype=self.dtype)[::step]

    def _at(self, positions: np.ndarray) -> np.ndarray:
        """Fetch rows in any order. Near ones are read together."""
        if positions.dtype == bool and positions.shape == (len(self),):
            positions = np.flatnonzero(positions)
        if positions.size and positions.dtype.kind not in "iu":
            raise IndexError("Rows are fetched by a slice, by whole numbers, or by a mask.")
        positions = positions.astype(np.int64)
        for position in positions[(positions < -len(self)) | (positions >= len(self))][:1]:
            raise IndexError(f"There is no row {position:,} among {len(self):,} vectors.")
        wanted, places = np.unique(positions % len(self), return_inverse=True)
        found = np.empty((len(wanted), self.shape[1]), self.dtype)
        ends = np.flatnonzero(np.diff(wanted // max(1, _READ_VALUES // self.shape[1]))) + 1
        for own in np.split(np.arange(len(wanted)), ends) if len(wanted) else ():
            first, last = wanted[own[0]], wanted[own[-1]]
            found[own] = self[first : last + 1][wanted[own] - first]
        return np.asarray(found[places.reshape(positions.shape)])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"<{self.shape[0]:,} vectors of {self.shape[1]:,} {self.dtype} values, on disk>"


def open_vectors(path: _Path | Sequence[_Path], *, column: str | None = None) -> VectorFiles:
    """Open a file, folder or glob of vectors, which `KMeans` reads in chunks if they are many.

    Parameters
    ----------
    path : str or path-like, or a list of those
        ``.npy``, ``.fvecs``, ``.bvecs`` or Parquet files. ``part-2`` comes before ``part-10``.
    column : str, optional
        The Parquet column of vectors. By default the only one, or else the columns of numbers.

    Returns
    -------
    array-like of shape (n_samples, n_features)
        It has ``shape`` and ``dtype``, and a slice or an array of positions gives a NumPy array.

    Raises
    ------
    ValueError
        If a file is damaged or of another format, or its vectors are null or of unequal lengths.

    Examples
    --------
    >>> vectors = centroidal.open_vectors("shards/*.parquet")  # doctest: +SKIP
    """
    files = []
    paths = [path] if isinstance(path, str | os.PathLike) else path
    for name in (name for own in paths for name in expand(Path(own).expanduser())):
        file = open_table(name, ReadOptions())
        if not isinstance(file, ShapedFile):
            read_table(name)  # names any damage
            raise ValueError(f"{name} is not an uncompressed .npy, .fvecs, .bvecs or Parquet file")
        if file.shape[0]:
            files.append(file)
    if not files:
        raise ValueError(f"{path} holds no vectors")
    return VectorFiles(files, column)
