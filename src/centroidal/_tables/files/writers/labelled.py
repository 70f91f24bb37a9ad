"""What every writer is given: a place to write, and batches of rows with their labels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import polars as pl

from centroidal._tables.cells.numbers import bare_numbers
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.detection.layout import Row
from centroidal._tables.files.features import UNLABELLED, Features
from centroidal._tables.files.table import Table

LABEL_COLUMN = "cluster"


def label_column(table: Table) -> str:
    """Return `cluster`, or `cluster_2` and so on where the table has such a column already."""
    return free_label_column(table.cells.columns)


def free_label_column(columns: Iterable[str]) -> str:
    """Return the `label_column` of a table with these columns."""
    taken = {name.casefold() for name in columns}
    names = (LABEL_COLUMN if number == 1 else f"{LABEL_COLUMN}_{number}" for number in count(1))
    return next(name for name in names if name not in taken)


@dataclass(frozen=True)
class Target:
    """An open output, a folder for parts of it, and the size of the whole result."""

    stream: BinaryIO
    suffix: str
    scratch: Path
    n_clusters: int
    n_rows: int
    # Returns the further sheets of a workbook.
    sheets: Callable[[], dict[str, "Sheet"]] = dict


@dataclass(frozen=True)
class Labelled:
    """A table or a batch, and the label of each row that was kept."""

    features: Features
    kept_labels: np.ndarray

    @cached_property
    def name(self) -> str:
        """The name of the added column."""
        return label_column(self.features.table)

    @cached_property
    def labels(self) -> pl.Series:
        """The added column, which is null for rows that were not clustered."""
        labels = pl.Series(self.name, self.features.spread_labels(self.kept_labels), pl.Int64)
        return labels.set(labels == UNLABELLED, None)

    @cached_property
    def cells(self) -> pl.DataFrame:
        """The input's cells as they were written. Sparse rows have none."""
        table = self.features.table
        if isinstance(table.matrix, np.ndarray):
            return pl.DataFrame(table.matrix, schema=table.columns, orient="row")
        return table.cells if table.reread is None else table.reread()

    def top(self, *, add_header: bool) -> list[Row]:
        """Return the rows above the data, with the added column in the header."""
        table = self.features.table
        rows, header = list(table.top), [*(table.header or self.cells.columns), self.name]
        if table.header_row is not None:
            rows[table.header_row] = [
                *rows[table.header_row],
                *header[len(rows[table.header_row]) :],
            ]
        elif add_header or table.header is not None:
            rows.append(header)
        return rows

    def numbers(self, column: str) -> pl.Series:
        """Return the cells of a text column that can be stored as numbers without loss."""
        table = self.features.table
        if not table.is_grid:
            return pl.Series(dtype=pl.Float64).clear(table.n_rows)
        return bare_numbers(
            unnamed(self.cells[column]), self.features.plan.decimals.get(column, ".")
        )

    def typed(self) -> pl.DataFrame:
        """Return the labelled table, with each text column that holds only numbers converted."""
        frame = pl.DataFrame([*map(self._typed_column, self.cells), self.labels])
        table = self.features.table
        # Names go back to how they were written, unless two would then be the same.
        if table.header is None or table.top or len(set(table.header)) < len(table.header):
            return frame
        return frame.rename(dict(zip(table.columns, table.header, strict=True)))

    def _typed_column(self, cells: pl.Series) -> pl.Series:
        if cells.dtype != pl.String:
            return cells
        numbers, text = self.numbers(cells.name), unnamed(cells)
        if not numbers.count() or numbers.count() < (text.str.strip_chars() != "").sum():
            return cells
        whole = text.str.contains(r"^\s*-?[0-9]*\s*$").all()
        return numbers.cast(pl.Int64 if whole else pl.Float64).alias(cells.name)


class Writer:
    """One output format. `append` is called for each batch, and then `finish`."""

    def __init__(self, target: Target) -> None:
        self.target = target

    def append(self, batch: Labelled) -> None:
        """Add the rows of one batch."""
        raise NotImplementedError

    def finish(self) -> None:
        """Write whatever has to come last."""

    def close(self) -> None:
        """Close any file in the scratch folder, since Windows cannot delete an open one."""


class Sheet(NamedTuple):
    """A further sheet. A row may have a number format, and colours from its second cell on."""

    columns: dict[str, list[Any]]
    patterns: Sequence[str] = ()
    fills: Sequence[Sequence[str]] = ()
