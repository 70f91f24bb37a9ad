"""Tell the user of the cells in columns of numbers that were not plain numbers."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from centroidal._tables.cells.marks import (
    FLAGGED_NUMBER,
    SPREADSHEET_ERROR,
    USUAL_MARKS,
    is_missing,
)
from centroidal._tables.files.table import Table
from centroidal._tables.wording import counted, listed, quoted

_CELLS_NAMED = 3
ERRORS = "counted {count} with a spreadsheet error as missing, such as {example}"
_MARKS = "counted {count} with a missing-value marker as missing, such as {example}"
_FLAGS = "read {count} with a flag as the number alone, such as {example}"


@dataclass
class CellNotices:
    """Counts marks, spreadsheet errors and flags over all columns, so each kind gets one notice."""

    table: Table
    _found: dict[str, tuple[int, str]] = field(default_factory=dict)

    def add(self, name: str, cells: pl.Series, values: pl.Series) -> tuple[str, int] | None:
        """Look at a whole column, whose `values` are null where there is no number.

        Returns a description of the cells that are neither numbers nor missing, and the row of
        the first, if there are any.
        """
        if cells.dtype == pl.String:
            flagged = self._data_rows(cells.str.contains(FLAGGED_NUMBER) & values.is_not_null())
            self._count(_FLAGS, name, cells, flagged)
        if values.null_count() == cells.null_count():
            return None
        rows = self._data_rows(values.is_null() & cells.is_not_null())
        unread = cells.gather(rows)
        missing = is_missing(unread).to_numpy()
        text = unread.cast(pl.String).str.strip_chars().str.to_lowercase()
        unusual = missing & ~text.is_in(USUAL_MARKS).to_numpy()
        if unusual.any():
            errors = text.str.contains(f"^(?:{SPREADSHEET_ERROR})$").to_numpy()
            self._count(ERRORS, name, cells, rows[unusual & errors])
            self._count(_MARKS, name, cells, rows[unusual & ~errors])
        return self._describe_bad(name, cells, rows[~missing].tolist())

    def notices(self) -> list[str]:
        """Return one line for each kind of cell that was seen."""
        return [
            kind.format(count=counted(count, "cell"), example=example)
            for kind, (count, example) in self._found.items()
        ]

    def _data_rows(self, mask: pl.Series) -> np.ndarray:
        rows = mask.arg_true().to_numpy()
        return rows if self.table.is_data is None else rows[self.table.is_data[rows]]

    def _count(self, kind: str, name: str, cells: pl.Series, rows: np.ndarray) -> None:
        if not len(rows):
            return
        row = int(rows[0])
        count, example = self._found.get(kind) or (
            0,
            f"{spelt(cells[row])} at {self.table.place(row)}, column {quoted(name)}",
        )
        self._found[kind] = count + len(rows), example

    def _describe_bad(self, name: str, cells: pl.Series, rows: list[int]) -> tuple[str, int] | None:
        if not rows:
            return None
        shown = [f"{self.table.place(row)} ({spelt(cells[row])})" for row in rows[:_CELLS_NAMED]]
        more = f" and {len(rows) - len(shown):,} more" if len(rows) > len(shown) else ""
        return f"column {quoted(name)} is not a number at {listed(shown)}{more}", rows[0]


def spelt(cell: object) -> str:
    """Return a cell that is not a finite number as a message shows it."""
    text = str(cell).strip()
    special = {"nan": "NaN", "inf": "infinity", "infinity": "infinity"}
    return special.get(text.lstrip("+-").lower(), quoted(text))
