"""A table with all its columns in their own types, as `analyze` and its models take it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from centroidal._io.source import format_suffix
from centroidal._tables.cells.formulas import as_plain_text
from centroidal._tables.files.columns import ColumnPlan, choose_decimals
from centroidal._tables.files.features import Features
from centroidal._tables.files.joining import joined_parts
from centroidal._tables.files.reading import read_table
from centroidal._tables.files.table import Table
from centroidal._tables.files.writers.labelled import label_column
from centroidal._workflow.checks import check_same_columns
from centroidal._workflow.monitor import Monitor
from centroidal._workflow.numeric import LabelledBatch
from centroidal._workflow.source import TableSource

_LABELS_ONLY_FORMATS, _VECTOR_FORMATS = (".npy", ".pa"), (".ts", ".cb")
_TEXT_FORMATS = (".csv", ".tsv", ".txt", ".dat")


class RawTable:
    """The batches of a table. Text or sheets that fit in memory are one batch, read once."""

    def __init__(self, source: TableSource, monitor: Monitor) -> None:
        batches = source.batches(monitor)
        self._unread = [] if batches is None or batches.fit_in_memory else batches.parts[1:]
        if batches is None:
            self._held = [read_table(source.files[0], source.reading)]
        elif batches.fit_in_memory:
            self._held = joined_parts([part.read() for part in batches.parts])
        else:
            self._held = [batches.parts[0].read()]
        self.first = self._held[0]
        self.name = str(source.path) if batches else self.first.name

    def __iter__(self) -> Iterator[Table]:
        for table in chain(self._held, (part.read() for part in self._unread)):
            check_same_columns(table.name, table.columns, self.first.name, self.first.columns)
            yield table


def check_output_format(path: Path | None) -> None:
    """Refuse a format that holds nothing but the numbers that were clustered."""
    if path is not None and format_suffix(path) in _VECTOR_FORMATS:
        raise ValueError(
            f"cannot write {path}: it holds only whole numbers; write .csv or .parquet"
        )


def named_batch(
    table: Table, labels: np.ndarray, names: Sequence[str], path: Path | None, error: float = 0.0
) -> LabelledBatch:
    """Return a batch to write to `path`, with the clusters' names where its format holds text.

    `labels` has one entry for each row of data, which is negative for an unlabelled row.
    """
    all_labels = np.full(table.n_rows, -1)
    all_labels[slice(None) if table.is_data is None else table.is_data] = labels
    kept, plan = all_labels >= 0, ColumnPlan([])
    if path is not None and table.matrix is None:
        plan.decimals = choose_decimals(table, table.columns, [])
    if path is not None and format_suffix(path) not in _LABELS_ONLY_FORMATS:
        table = _with_column(table, "name", _name_cells(names, all_labels, path))
    no_rows, n_missing = np.empty((int(kept.sum()), 0)), int((labels < 0).sum())
    features = Features(table, plan, no_rows, [], None, kept, n_missing, None, [])
    return LabelledBatch(features, all_labels[kept], error)


def _with_column(table: Table, word: str, added_cells: pl.Series) -> Table:
    if table.matrix is not None:
        is_dense = isinstance(table.matrix, np.ndarray)
        cells = (
            pl.DataFrame(table.matrix, schema=table.columns, orient="row")
            if is_dense
            else pl.DataFrame(height=table.n_rows)
        )
        table = replace(table, cells=cells, matrix=None)
    title, taken = f"{label_column(table)}_{word}", {name.casefold() for name in table.columns}
    while title in taken:
        title += "_"
    added, reread = [added_cells.alias(title)], table.reread
    return replace(
        table,
        cells=table.cells.hstack(added),
        header=None if table.header is None else [*table.header, title],
        reread=None if reread is None else lambda: reread().hstack(added),
    )


def with_distances(
    batch: LabelledBatch, distances: np.ndarray, two_nearest: np.ndarray
) -> LabelledBatch:
    """Add each labelled row's distance to its centre, and the nearest of the other clusters."""
    features, labels = batch.features, batch.labels
    others = np.where(two_nearest[:, 0] == labels, two_nearest[:, -1], two_nearest[:, 0])
    places = features.spread_labels(np.arange(len(labels)))
    picks = pl.Series(places).set(pl.Series(places < 0), None)
    seconds = pl.Series(others, dtype=pl.Int64).set(pl.Series(others == labels), None)
    table = _with_column(features.table, "distance", pl.Series(distances).gather(picks))
    table = _with_column(table, "second", seconds.gather(picks))
    return batch._replace(features=replace(features, table=table))


def with_names(
    batches: Iterable[LabelledBatch], names: Sequence[str], path: Path | None
) -> Iterator[LabelledBatch]:
    """Add the clusters' names to batches of numbers, if there are names and `path` holds text."""
    for batch in batches:
        if (
            names
            and path is not None
            and format_suffix(path) not in _LABELS_ONLY_FORMATS + _VECTOR_FORMATS
        ):
            features = batch.features
            table = _with_column(
                features.table,
                "name",
                _name_cells(names, features.spread_labels(batch.labels), path),
            )
            batch = batch._replace(features=replace(features, table=table))
        yield batch


def _name_cells(names: Sequence[str], labels: np.ndarray, path: Path) -> pl.Series:
    # A name can start with a column's, which a spreadsheet must not take for a formula.
    names = list(map(as_plain_text, names)) if format_suffix(path) in _TEXT_FORMATS else names
    return pl.Series([*names, None], dtype=pl.String)[np.where(labels >= 0, labels, len(names))]
