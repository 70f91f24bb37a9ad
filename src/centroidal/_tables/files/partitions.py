"""Add to a table the columns that the folders of a Hive-style data set hold in their names."""

import polars as pl

from centroidal._io.folders import Partition
from centroidal._tables.files.table import Table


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
