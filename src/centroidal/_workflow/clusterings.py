"""A clustering from a model, a file of centres or a file of labels."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from centroidal._comparison.files import likely_label_column, read_centers, read_labels
from centroidal._io.source import format_suffix
from centroidal._models.files import is_model_file, read_model
from centroidal._models.model import FittedModel
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.columns import find_columns
from centroidal._tables.files.reading import read_table
from centroidal._tables.files.table import Table, numbered_names
from centroidal._tables.wording import quoted


@dataclass(frozen=True, eq=False)
class Clustering:
    """A file's `labels`, or else its centres as a `model`, which has no method if they are bare."""

    name: str
    model: FittedModel | None = None
    labels: np.ndarray | None = None
    label_column: str | None = None
    table: Table | None = None

    @property
    def is_table_model(self) -> bool:
        """Whether it is a model that prepares raw rows itself."""
        return self.model is not None and self.model.preparation is not None

    @property
    def columns(self) -> list[str] | None:
        """The names of the centres' columns, where they have real ones."""
        names = self.model.columns if self.model else None
        return None if names is None or names == numbered_names(len(names)) else names


def read_clustering(
    path: Path, column: str | None = None, holds_labels: bool | None = None
) -> Clustering:
    """Read the clustering at `path`. The other arguments override the guess at what it holds."""
    if is_model_file(path):
        return Clustering(str(path), model=read_model(path))
    table = read_table(path)
    if column is not None:
        column = find_columns(table, [column])[0]
    elif holds_labels is not False and format_suffix(path) != ".cb":
        column = likely_label_column(table, certain=bool(holds_labels))
    if column is None:
        return Clustering(table.name, model=FittedModel("", {}, *read_centers(table)))
    return Clustering(
        table.name, labels=read_labels(table, column), label_column=column, table=table
    )


class Moves(NamedTuple):
    """Who moved: the rows of each pair of labels, and the rows that only one file has."""

    pairs: list[tuple[Any, Any, int]]
    n_new: int
    n_gone: int
    only_new: list[Any]  # the labels that no row of both files has
    only_gone: list[Any]


def joined_on(a: Clustering, b: Clustering, key: str) -> tuple[Clustering, Clustering, Moves]:
    """Keep the rows that both files have, in one order."""
    keys = [_keys(side, key) for side in (a, b)]
    rows = keys[0].join(keys[1], "key", maintain_order="left")
    if rows.is_empty():
        raise ValueError(f"{a.name} and {b.name} share no value of {quoted(key)}")
    assert a.labels is not None and b.labels is not None
    before, now = a.labels[rows["row"].to_numpy()], b.labels[rows["row_right"].to_numpy()]
    pairs = [
        (*pair, count)
        for pair, count in Counter(zip(before.tolist(), now.tolist(), strict=True)).most_common()
    ]
    n_new, n_gone = (side.height - rows.height for side in (keys[1], keys[0]))
    moves = Moves(pairs, n_new, n_gone, _absent(b.labels, now), _absent(a.labels, before))
    return replace(a, labels=before), replace(b, labels=now), moves


def _absent(labels: np.ndarray, shared: np.ndarray) -> list[Any]:
    absent = set(labels.tolist()) - set(shared.tolist())
    return sorted(
        (label for label in absent if label == label and label not in (None, "", -1)), key=str
    )


def _key_cells(table: Table, name: str) -> pl.Series:
    cells = table.in_data_rows(unnamed((table.reread() if table.reread else table.cells)[name]))
    return cells.cast(pl.String).str.strip_chars().str.replace(r"^(-?\d+)\.0+$", "${1}")


def _keys(side: Clustering, key: str) -> pl.DataFrame:
    if side.table is None or side.table.matrix is not None:
        raise ValueError(f"--key joins two tables with labels, and {side.name} is none")
    keys = (
        _key_cells(side.table, find_columns(side.table, [key])[0])
        .to_frame("key")
        .with_row_index("row")
        .drop_nulls()
    )
    if len(repeated := keys["key"].filter(keys["key"].is_duplicated())):
        raise ValueError(f"{side.name}: the key {quoted(repeated[0])} is in more than one row")
    return keys


def order_notes(a: Clustering, b: Clustering) -> list[str]:
    """Point out an identifier by which the two files' rows are not the same ones."""
    if a.table is None or b.table is None:
        return []
    for name in (name for name in a.table.cells.columns[:10] if name in b.table.cells):
        if not (a.table.cells[name].dtype.is_nested() or b.table.cells[name].dtype.is_nested()):
            one, other = _key_cells(a.table, name), _key_cells(b.table, name)
            is_key = one.is_unique().all() and not one.str.contains(r"^-?\d*\.\d+$").any()
            if is_key and not one.equals(other) and one.is_in(other.implode()).mean() > 0.5:  # type: ignore[operator]
                return [
                    f"the IDs in {quoted(name)} are in another order in the two files; "
                    f"to match rows by them, use --key {name}"
                ]
    return []
