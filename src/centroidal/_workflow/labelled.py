"""Batches with their labels, and the names and distances that are written beside those."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from centroidal._io.source import format_suffix
from centroidal._tables.cells.formulas import as_plain_text
from centroidal._tables.files.columns import ColumnPlan, choose_decimals
from centroidal._tables.files.features import Features
from centroidal._tables.files.table import Table
from centroidal._tables.files.writers.labelled import Labelled, label_column

_LABELS_ONLY_FORMATS, _VECTOR_FORMATS = (".npy", ".pa"), (".ts", ".cb")
_TEXT_FORMATS = (".csv", ".tsv", ".txt", ".dat")


class LabelledBatch(NamedTuple):
    """Some rows of a table, their labels, and their error."""

    features: Features
    labels: np.ndarray
    error: float

    def label_column(self) -> pl.Series:
        """Return a label for every row of the file, which is null where it was not clustered."""
        return Labelled(self.features, self.labels).labels


def check_output_format(path: Path | None) -> None:
    """Refuse a format that holds nothing but the numbers that were clustered."""
    if path is not None and format_suffix(path) in _VECTOR_FORMATS:
        raise ValueError(
            f"cannot write {path}: it holds only whole numbers; write .csv or .parquet"
        )


def raw_batch(
    table: Table, labels: np.ndarray, path: Path | None, error: float = 0.0
) -> LabelledBatch:
    """Return a part of a raw table, to be written to `path`.

    `labels` has one entry for each row of data, which is negative for an unlabelled row.
    """
    all_labels = np.full(table.n_rows, -1)
    all_labels[slice(None) if table.is_data is None else table.is_data] = labels
    kept, plan = all_labels >= 0, ColumnPlan([])
    if path is not None and table.matrix is None:
        plan.decimals = choose_decimals(table, table.columns, [])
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
    """Add the clusters' names to batches, if there are names and `path` holds text."""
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
