"""Write a table again with its labels, batch by batch, in the format that the extension names."""

import gzip
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from centroidal._io.atomic import whole_file
from centroidal._io.extras import require
from centroidal._io.source import POLARS_ERRORS, first_line, format_suffix, panics_hidden
from centroidal._tables.files.features import Features
from centroidal._tables.files.formats import vq
from centroidal._tables.files.formats.arrow_types import write_restored
from centroidal._tables.files.writers.conversions import json_ready
from centroidal._tables.files.writers.labelled import Labelled, Target, Writer
from centroidal._tables.files.writers.text import TextWriter
from centroidal._tables.files.writers.workbook import (
    WorkbookWriter,
    check_cell_lengths,
    check_sheet_size,
)
from centroidal._tables.wording import quoted


class _JsonLinesWriter(Writer):
    def append(self, batch: Labelled) -> None:
        frame = pl.DataFrame(list(map(json_ready, batch.typed())))
        self.target.stream.write(frame.write_ndjson().encode())


class _ColumnarWriter(Writer):
    """polars cannot append to Parquet or Arrow, so the batches wait on disk."""

    def __init__(self, target: Target, *, parquet: bool) -> None:
        super().__init__(target)
        self.parquet = parquet
        self.arrow_types: dict[int, Any] = {}
        self.parts: list[Path] = []

    def append(self, batch: Labelled) -> None:
        self.parts.append(self.target.scratch / f"{len(self.parts)}.arrow")
        batch.typed().write_ipc(self.parts[-1])
        self.arrow_types |= batch.features.table.arrow_types

    def finish(self) -> None:
        # A column may be whole numbers in one batch and fractions in the next.
        parts = [pl.scan_ipc(part, glob=False) for part in self.parts]
        whole, stream = pl.concat(parts, how="vertical_relaxed"), self.target.stream
        if self.arrow_types:
            write_restored(whole.collect_batches(), self.arrow_types, stream, parquet=self.parquet)
        else:
            (whole.sink_parquet if self.parquet else whole.sink_ipc)(stream)


class _ArrayWriter(Writer):
    dtype: np.dtype | None = None

    def append(self, batch: Labelled) -> None:
        rows = batch.features.table.matrix
        if not isinstance(rows, np.ndarray):
            rows = batch.typed()[:, :-1].cast(pl.Float64).to_numpy()
        if self.dtype is None:
            self.dtype = self._type_for(rows.dtype)
            shape = (self.target.n_rows, rows.shape[1] + 1)
            header = {"descr": self.dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(self.target.stream, header)
        labelled = np.empty((len(rows), rows.shape[1] + 1), self.dtype)
        labelled[:, :-1], labelled[:, -1] = rows, batch.labels.to_numpy()
        self.target.stream.write(labelled.data)

    def _type_for(self, dtype: np.dtype) -> np.dtype:
        """Return the rows' own type, widened only if it cannot hold every label exactly."""
        largest = 2 ** np.finfo(dtype).nmant if dtype.kind == "f" else np.iinfo(dtype).max
        return dtype if self.target.n_clusters <= largest else np.promote_types(dtype, np.int32)


class _PartitionWriter(Writer):
    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.labels = target.scratch / "labels"

    def append(self, batch: Labelled) -> None:
        with self.labels.open("ab") as stream:
            (batch.labels.drop_nulls() + 1).to_frame().write_csv(stream, include_header=False)

    def finish(self) -> None:
        labels = self.labels.read_bytes()
        header = vq.partition_header(self.target.n_clusters, labels.count(b"\n"))
        self.target.stream.write(header + labels)


class _TrainingSetWriter(Writer):
    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.rows: list[np.ndarray] = []
        self.weights: list[np.ndarray] = []

    def append(self, batch: Labelled) -> None:
        rows, weights = batch.features.rows, batch.features.weights
        self.rows.append(rows)
        self.weights.append(np.ones(len(rows)) if weights is None else weights)

    def finish(self) -> None:
        vectors = vq.Vectors(np.concatenate(self.rows), np.concatenate(self.weights))
        self.target.stream.write(vq.format_vectors(vectors, vq.TRAINING_SET))


_WRITERS: dict[str, Callable[[Target], Writer]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat"), TextWriter),
    ".xlsx": WorkbookWriter,
    **dict.fromkeys((".parquet", ".pq"), partial(_ColumnarWriter, parquet=True)),
    **dict.fromkeys((".arrow", ".feather", ".ipc"), partial(_ColumnarWriter, parquet=False)),
    **dict.fromkeys((".jsonl", ".ndjson"), _JsonLinesWriter),
    ".npy": _ArrayWriter,
    ".pa": _PartitionWriter,
    ".ts": _TrainingSetWriter,
}
CODEBOOK_SUFFIX = ".cb"


def check_format(path: Path) -> None:
    """Refuse an output whose format is unknown or needs a missing extra."""
    suffix = format_suffix(path)
    if suffix not in (*_WRITERS, CODEBOOK_SUFFIX):
        raise ValueError(
            f"cannot write {path}: the extension picks the format, and must be one of "
            f"{', '.join(_WRITERS)} or {CODEBOOK_SUFFIX}"
        )
    if suffix == ".xlsx":
        require("xlsxwriter", "excel")


def check_size(path: Path, n_rows: int, n_missing_rows: int) -> None:
    """Refuse a format that cannot hold this many rows, or rows without a label."""
    with _naming(path):
        if format_suffix(path) == ".xlsx":
            check_sheet_size(n_rows + 1, 1)
        if format_suffix(path) == ".pa" and n_missing_rows:
            raise ValueError("it cannot hold unlabelled rows; use --missing mean, or write .csv")


def check_fits(path: Path, features: Features) -> None:
    """Refuse, before any clustering, a format that cannot hold this table."""
    suffix, table = format_suffix(path), features.table
    check_size(path, table.n_rows, features.n_missing_rows)
    with _naming(path):
        if suffix in (".npy", ".ts", CODEBOOK_SUFFIX) and not isinstance(features.rows, np.ndarray):
            raise ValueError("it cannot hold sparse rows; write the labels as .csv or .parquet")
        if suffix == ".xlsx":
            check_sheet_size(len(table.top) + 1 + table.n_rows, table.cells.width + 1)
            check_cell_lengths(table.cells)
        if suffix == ".ts":
            vq.check_storable(features.rows, "values")
        if suffix in (".ts", CODEBOOK_SUFFIX) and features.weights is not None:
            vq.check_storable(features.weights, "weights")
        if suffix == ".npy" and table.matrix is None:
            for column in Labelled(features, np.zeros(len(features.rows), np.int32)).typed():
                if not column.dtype.is_numeric():
                    raise ValueError(
                        f"it holds only numbers, unlike column {quoted(column.name)}; "
                        "write .csv or .parquet instead"
                    )


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        with panics_hidden():
            yield
    except ValueError as error:
        raise ValueError(f"cannot write {path}: {str(error).splitlines()[0]}") from error
    except (*POLARS_ERRORS, NotImplementedError) as error:
        raise ValueError(f"cannot write {path}: {first_line(error)}") from error


@contextmanager
def _open_output(path: Path) -> Iterator[Any]:
    with ExitStack() as stack:
        stream: Any = stack.enter_context(stack.enter_context(whole_file(path)).open("wb"))
        if path.suffix.lower() == ".gz":
            stream = stack.enter_context(gzip.GzipFile("", "wb", 6, stream, mtime=0))
        yield stream


@contextmanager
def labelled_output(
    path: Path, n_clusters: int, n_rows: int, sheets: Callable[[], dict[str, Any]] = dict
) -> Iterator[Callable[[Features, np.ndarray], None]]:
    """Yield `append(features, labels)` for a table of `n_rows` rows; `path` appears at the end."""
    suffix, beside = format_suffix(path), path.resolve().parent
    with _open_output(path) as stream, tempfile.TemporaryDirectory("", ".", beside) as scratch:
        writer = _WRITERS[suffix](Target(stream, suffix, Path(scratch), n_clusters, n_rows, sheets))

        def append(features: Features, labels: np.ndarray) -> None:
            with _naming(path):
                writer.append(Labelled(features, labels))

        with closing(writer):
            yield append
            with _naming(path):
                writer.finish()


def write_codebook(path: Path, centers: np.ndarray, weights: np.ndarray) -> None:
    """Write the rounded centres, with the weight of each cluster."""
    with _open_output(path) as stream, _naming(path):
        stream.write(vq.format_vectors(vq.Vectors(np.rint(centers), weights), vq.CODEBOOK))
