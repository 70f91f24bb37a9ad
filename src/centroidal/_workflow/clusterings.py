"""A clustering from a model, a file of centres or a file of labels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from centroidal._comparison.files import likely_label_column, read_centers, read_labels
from centroidal._io.source import format_suffix
from centroidal._models.files import is_model_file, read_model
from centroidal._models.model import FittedModel
from centroidal._tables.files.columns import find_columns
from centroidal._tables.files.reading import read_table
from centroidal._tables.files.table import Table, numbered_names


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
