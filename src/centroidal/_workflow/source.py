"""The files that a job reads, and whether they are read whole or in batches."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from centroidal._chunks.chunks import CHUNK_VALUES
from centroidal._chunks.memory import default_budget
from centroidal._io.folders import expand
from centroidal._tables.files.batches import Batch, open_table
from centroidal._tables.files.options import ReadOptions
from centroidal._workflow.monitor import Monitor

# A value passes through text, cells, an array and a tree, and is written out again.
_BYTES_PER_VALUE = 128


class Batches(NamedTuple):
    """The batches of a table, and whether all its rows would fit in memory together."""

    parts: list[Batch]
    fit_in_memory: bool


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

    def batches(self, monitor: Monitor) -> Batches | None:
        """Cut the table into batches, or return None for one file that is to be read whole."""
        is_local = self.scheduler is None
        if not all(file.is_file() for file in self.files):
            if is_local:
                return None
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
            return None
        n_values = min(CHUNK_VALUES, budget // _BYTES_PER_VALUE)
        parts = [batch for table in tables for batch in table.batches(n_values)]
        if not parts:
            raise ValueError(f"{self.path}: it has no rows of data")
        return Batches(parts, fits)
