"""The files that a job reads, and whether they are read whole or in batches."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

from centroidal._chunks.chunks import CHUNK_VALUES
from centroidal._chunks.memory import default_budget
from centroidal._io.folders import expand
from centroidal._tables.files.batches import Batch, open_table
from centroidal._tables.files.joining import joined_parts
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.reading import read_table
from centroidal._tables.files.table import Table
from centroidal._workflow.checks import check_same_columns
from centroidal._workflow.monitor import Monitor

# A value passes through text, cells, an array and a tree, and is written out again.
_BYTES_PER_VALUE = 128


@dataclass(frozen=True)
class TableSource:
    """A file, folder or glob that holds one table; ``-`` is standard input.

    `memory` is the budget in bytes, and `scheduler` the address of a Dask cluster to read it on.
    """

    path: Path
    reading: ReadOptions = field(default_factory=ReadOptions)
    memory: int | None = None
    scheduler: str | None = None

    @cached_property
    def files(self) -> list[Path]:
        """The files, in the order of their rows."""
        return expand(self.path)

    def open(self, monitor: Monitor) -> "OpenTable":
        """Look at the files, and cut them into batches unless one is to be read whole."""
        is_local = self.scheduler is None
        if not all(file.is_file() for file in self.files):
            if is_local:
                return OpenTable(self)
            raise ValueError(f"{self.path}: --scheduler needs files that the workers can read too")
        tables = [open_table(file, self.reading) for file in self.files]
        budget = self.memory or default_budget()
        fits = is_local and sum(table.memory_needed() for table in tables) <= budget
        for table in tables:
            if not table.can_be_cut and self.memory and table.memory_needed() > self.memory:
                monitor.notice(
                    f"{table.name} is read whole; plain text, Parquet and .npy can stream"
                )
        if len(tables) == 1 and is_local and (fits or not tables[0].can_be_cut):
            return OpenTable(self)
        n_values = min(CHUNK_VALUES, budget // _BYTES_PER_VALUE)
        batches = [batch for table in tables for batch in table.batches(n_values)]
        if not batches:
            raise ValueError(f"{self.path}: it has no rows of data")
        return OpenTable(self, batches, fits)

    def open_whole(self, monitor: Monitor) -> "OpenTable":
        """Open the table for a job that holds all rows, whatever the budget."""
        return replace(self, memory=sys.maxsize).open(monitor)


@dataclass(frozen=True)
class OpenTable:
    """The parts of a table, in order. Without `batches`, it is one part that is read once."""

    source: TableSource
    batches: Sequence[Batch] = ()
    fits_in_memory: bool = True

    @cached_property
    def _held(self) -> list[Table]:
        if not self.batches:
            return [read_table(self.source.files[0], self.source.reading)]
        if self.fits_in_memory:
            return joined_parts([batch.read() for batch in self.batches])
        return [self.batches[0].read()]

    @property
    def first(self) -> Table:
        """The first part."""
        return self._held[0]

    @property
    def name(self) -> str:
        """What messages call the whole table."""
        return str(self.source.path) if self.batches else self.first.name

    def __iter__(self) -> Iterator[Table]:
        unread = () if self.fits_in_memory else self.batches[1:]
        for table in chain(self._held, map(Batch.read, unread)):
            check_same_columns(table.name, table.columns, self.first.name, self.first.columns)
            yield table
