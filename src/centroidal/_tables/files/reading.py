"""Read every cell of a table of any format."""

import os
from collections.abc import Callable
from pathlib import Path

import polars as pl

from centroidal._io.folders import Partition, partition_of
from centroidal._io.source import Source, display_name, faults_named, open_source
from centroidal._tables.files.formats import libsvm, statistical, vq
from centroidal._tables.files.formats.arff import is_arff, read_arff
from centroidal._tables.files.formats.arrays import VECS_TYPES, read_npy, read_npz, read_vecs
from centroidal._tables.files.formats.columnar import read_arrow, read_parquet
from centroidal._tables.files.formats.delimited import read_delimited
from centroidal._tables.files.formats.json_rows import read_json
from centroidal._tables.files.formats.sheets.grid import advised
from centroidal._tables.files.formats.sheets.web_page import is_web_page, read_web_page
from centroidal._tables.files.formats.sheets.workbook import read_workbook
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.table import Table

Reader = Callable[[Source, ReadOptions], Table]


def read_table(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Table:
    """Read the table at `path`, where `-` is standard input."""
    options, name = options or ReadOptions(), display_name(Path(path))
    with faults_named(name):
        table = read_whole(Path(path), options)
        if not table.n_rows or (table.is_data is not None and not table.is_data.any()):
            with advised(table.advice):
                raise ValueError("it has no rows of data")
    add_partition(table, partition_of(path))
    table.name, table.decimal = name, options.decimal
    return table


def read_whole(path: Path, options: ReadOptions) -> Table:
    """Read every cell with the reader that suits the file, leaving the caller to name it."""
    source = open_source(path)
    reader = choose_reader(source)
    if options.sheet is not None and reader not in (read_workbook, read_web_page, read_npz):
        raise ValueError("it is not a workbook, so --sheet does not apply")
    table = reader(source, options)
    if table.advice and options.sheet is None:
        table.notices.append(table.advice)
    return table


def _read_vectors(source: Source, options: ReadOptions) -> Table:
    vectors = vq.parse_vectors(source.read())
    weighted = (vectors.frequencies != 1).any() and vectors.frequencies.any()
    return Table(matrix=vectors.rows, frequencies=vectors.frequencies if weighted else None)


def _read_partition(source: Source, options: ReadOptions) -> Table:
    return Table(matrix=vq.parse_partition(source.read())[:, None] + 1)


_BY_MARK: dict[bytes, Reader] = {
    b"\x93NUMPY": read_npy,
    b"PAR1\x15": read_parquet,
    b"ARROW1\0": read_arrow,
    b"FEA1\0": read_arrow,
    b"\xff\xff\xff\xff": read_arrow,
    b"\xd0\xcf\x11\xe0": read_workbook,
    b'{"': read_json,
    b'[{"': read_json,
    vq.TRAINING_SET: _read_vectors,
    vq.CODEBOOK: _read_vectors,
    vq.PARTITION: _read_partition,
}
_BY_SUFFIX: dict[str, Reader] = {
    ".arff": read_arff,
    **dict.fromkeys(statistical.SUFFIXES, statistical.read_statistical),
    **dict.fromkeys(libsvm.SUFFIXES, libsvm.read_libsvm),
    ".npy": read_npy,
    ".npz": read_npz,
    ".pa": _read_partition,
    **dict.fromkeys((".ts", ".cb"), _read_vectors),
    **dict.fromkeys((".parquet", ".pq"), read_parquet),
    **dict.fromkeys((".arrow", ".arrows", ".feather", ".ipc"), read_arrow),
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), read_json),
    # Not .xls, since many programs give that extension to text.
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".ods"), read_workbook),
}


def choose_reader(source: Source) -> Reader:
    """Return the reader for the format that the first bytes show, or else the extension."""
    if source.suffix in VECS_TYPES:  # their first bytes can be anything
        return read_vecs
    start = source.read(256)
    if start.startswith(b"PK\x03\x04"):
        return read_npz if b".npy" in start else read_workbook
    if statistical.is_statistical(start):
        return statistical.read_statistical
    if is_arff(source):
        return read_arff
    if is_web_page(source):
        return read_web_page
    if libsvm.is_libsvm(source):
        return libsvm.read_libsvm
    if source.suffix in statistical.SUFFIXES and b"\0" not in start and source.suffix != ".por":
        return read_delimited  # .dta and .sav are old extensions for text too.
    marked = (reader for mark, reader in _BY_MARK.items() if start.startswith(mark))
    return next(marked, _BY_SUFFIX.get(source.suffix, read_delimited))


def add_partition(table: Table, partition: Partition) -> None:
    """Add each column that the file itself lacks. It is written again, but not clustered."""
    if not partition or table.matrix is not None:
        return
    added = {name: value for name, value in partition if name not in table.columns}
    columns = [_constant(value, table.n_rows).alias(name) for name, value in added.items()]
    table.cells = table.cells.hstack(columns)
    table.header = table.header and [*table.header, *added]
    table.passed_through |= dict.fromkeys(added, "from the folders' names")
    if (reread := table.reread) is not None:
        table.reread = lambda: reread().hstack(columns)


def _constant(value: str | None, n_rows: int) -> pl.Series:
    cell = pl.Series([value], dtype=pl.String)
    # Only where the text comes back unchanged, as 7 does and 07 does not.
    number = cell.cast(pl.Int64, strict=False)
    return (number if number.cast(pl.String).equals(cell) else cell).new_from_index(0, n_rows)
