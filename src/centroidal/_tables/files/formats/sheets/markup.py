"""What a sheet declares beside its values: merged, hidden and uncalculated cells, and errors."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from centroidal._tables.files.table import Table
from centroidal._tables.wording import counted, listed, quoted


class Merge(NamedTuple):
    """The first column of a merged cell, and the rows that it covers."""

    column: int
    rows: range


@dataclass
class Markup:
    """Rows and columns count from 0, from the sheet's corner. `uncalculated` has rows by column."""

    merges: list[Merge] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    uncalculated: dict[int, list[int]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def shown(self, cells: pl.DataFrame, top: int, left: int) -> pl.DataFrame:
        """Return cells from row `top` and column `left`, with merged values in all their rows.

        A formula that was never calculated becomes empty.
        """
        sources: dict[int, np.ndarray] = {}

        def source_rows(column: int) -> np.ndarray:
            if column not in sources:
                sources[column] = np.arange(cells.height)
            return sources[column]

        columns = range(left, left + cells.width)
        for column in filter(columns.__contains__, self.uncalculated):
            rows = [row - top for row in self.uncalculated[column] if 0 <= row - top < cells.height]
            source_rows(column)[rows] = -1
        for column, covered in self.merges:
            if column in columns and 0 <= (first := covered.start - top) < cells.height:
                source_rows(column)[first : covered.stop - top] = source_rows(column)[first]
        return cells.with_columns(
            cells[:, column - left].gather(pl.Series(rows).replace(-1, None))
            for column, rows in sources.items()
        )

    def declare(self, table: Table, left: int) -> None:
        """Tell `table`, which starts at column `left`, what is hidden or was never calculated."""
        table.notices += self.notices
        names = dict(enumerate(table.columns, left))
        if blank := [quoted(names[at]) for at in sorted(self.uncalculated) if at in names]:
            table.notices.append(
                f"the formulas in {listed(blank)} were never calculated, and count as missing; "
                "open the workbook in a spreadsheet program, recalculate and save it"
            )
        elif self.uncalculated:
            table.notices.append("some formulas beside the table were never calculated")
        table.hidden_columns = [
            name for at, name in names.items() if any(at in span for span in self.hidden_columns)
        ]
        table.passed_through |= dict.fromkeys(table.hidden_columns, "hidden in the sheet")
        if table.hidden_columns:
            hidden = listed(list(map(quoted, table.hidden_columns)))
            table.notices.append(f"the sheet hides {hidden}; hidden columns are left out")
        is_hidden, top = np.zeros(table.n_rows, dtype=bool), table.first_row - 1
        for span in self.hidden_rows:
            is_hidden[max(0, span.start - top) : max(0, span.stop - top)] = True
        rows = np.flatnonzero(is_hidden if table.is_data is None else is_hidden & table.is_data)
        if len(rows):
            table.notices.append(
                f"read {counted(len(rows), 'hidden row')} too, from {table.place(int(rows[0]))}; "
                "to leave such rows out, copy the visible ones to a new sheet"
            )
