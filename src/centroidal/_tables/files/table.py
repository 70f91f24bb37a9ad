"""What every reader returns: the cells of a file, or of one batch of it."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from centroidal._tables.cells.losses import MadeMissing
from centroidal._tables.cells.types import unnamed
from centroidal._tables.files.detection.dialect import Dialect
from centroidal._tables.files.detection.header_rows import joined_header, question_row
from centroidal._tables.files.detection.layout import Row, filled
from centroidal._tables.wording import counted, quoted

# Keys of a frame's `attrs`. The first is the one that pandas' `read_spss` sets.
QUESTIONS, MADE_MISSING = "column_names_to_labels", "made_missing"


@dataclass
class Table:
    """Rows with named columns in `cells`, or rows of numbers alone in `matrix`.

    Attributes
    ----------
    name
        What messages call the file.
    matrix
        A NumPy array or a SciPy sparse array, in the type in which it was saved.
    frequencies
        Row weights that the format itself holds.
    header
        The column names as written, or None if the file has none.
    top, header_row
        The rows above the data, and which of them is the header.
    is_data
        False for empty rows, totals and footnotes. None if every row is data.
    is_from_text
        Whether the cells were derived from a file with a `dialect`, though this table has none.
    decimal
        The decimal mark that the user named; `dialect` has the one that was detected.
    decimals
        The mark that a model knows for each column, which outweighs any guess.
    day_first
        For columns of dates such as 01/02/2024, how a model or `typed_frame` read them.
    questions
        The words that the file has for a column besides its name, such as a variable's label.
    made_missing
        The cells that `typed_frame` took as missing, though they held something.
    first_row, row_word
        The number that the file's own editor gives to the first row, and what it calls a row.
    row_numbers
        The number of each row, where they are not consecutive.
    passed_through
        The columns that the format itself shows not to be measurements, and why.
    codes
        The numbers behind the labels of a category, for a user who asks to cluster it.
    labels
        The labels of a column that was read as numbers, for a model that knows those.
    aliases
        Each column's name by the one that a model of format 2 has from one of two header rows.
    arrow_types
        By position, the pyarrow types of the columns that polars holds in another type.
    mixed_times
        The columns of a sheet that are text because they mix dates or times with other cells.
    index_columns, hidden_columns
        The columns that the file declares to name its rows, and those that a sheet does not show.
    is_open_ended
        Whether `matrix` may lack its last columns, since the format does not state a width.
    advice
        What to add to any error about the table: that the file has other sheets.
    whole_columns
        For a batch, the data cells of all batches, in the columns on which those disagree.
    parts
        The tables that were joined to make this one.
    reread
        Returns `cells` as they were written, where reading turned them into another type.
    """

    name: str = ""
    cells: pl.DataFrame = field(default_factory=pl.DataFrame)
    matrix: Any = None
    frequencies: np.ndarray | None = None
    header: Row | None = None
    top: Sequence[Row] = ()
    header_row: int | None = None
    second_header_row: int | None = None
    is_data: np.ndarray | None = None
    dialect: Dialect | None = None
    is_sheet: bool = False
    is_frame: bool = False
    is_from_text: bool = False
    decimal: str | None = None
    decimals: dict[str, str] = field(default_factory=dict)
    day_first: dict[str, bool] = field(default_factory=dict)
    questions: dict[str, str] = field(default_factory=dict)
    made_missing: MadeMissing = field(default_factory=dict)
    first_row: int = 1
    row_word: str = "row"
    row_numbers: np.ndarray | None = None
    passed_through: dict[str, str] = field(default_factory=dict)
    codes: dict[str, pl.Series] = field(default_factory=dict)
    labels: dict[str, pl.Series] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    arrow_types: dict[int, Any] = field(default_factory=dict)
    mixed_times: set[str] = field(default_factory=set)
    index_columns: list[str] = field(default_factory=list)
    hidden_columns: list[str] = field(default_factory=list)
    is_open_ended: bool = False
    advice: str = ""
    whole_columns: dict[str, pl.Series] = field(default_factory=dict)
    parts: Sequence["Table"] = ()
    reread: Callable[[], pl.DataFrame] | None = None
    notices: list[str] = field(default_factory=list)

    @property
    def n_rows(self) -> int:
        """The number of rows, data or not."""
        return self.cells.height if self.matrix is None else self.matrix.shape[0]

    @property
    def columns(self) -> list[str]:
        """A distinct name for each column."""
        if self.matrix is None:
            return self.cells.columns
        return numbered_names(self.matrix.shape[1])

    @property
    def written_names(self) -> dict[str, str]:
        """Each column's name as the header has it, if there is one."""
        return dict(zip(self.columns, self.header or (), strict=False))

    @property
    def is_grid(self) -> bool:
        """Whether the file is text or a sheet, which do not declare the type of a column."""
        return self.is_sheet or self.dialect is not None

    def column(self, name: str) -> pl.Series:
        """Return the cells of a column, `unnamed`."""
        return unnamed(self.cells[name])

    def data_cells(self, column: str) -> pl.Series:
        """Return the cells of `column` in the rows that are data, `unnamed`."""
        return self.in_data_rows(self.column(column))

    def in_data_rows(self, cells: pl.Series) -> pl.Series:
        """Return those of a whole column's `cells` that are in rows of data."""
        return cells if self.is_data is None else cells.filter(pl.Series(self.is_data))

    def place(self, row: int) -> str:
        """Say where the user finds the row with index `row`."""
        for part in self.parts:
            if row < part.n_rows:
                return f"{part.place(row)} of {part.name}"
            row -= part.n_rows
        number = self.first_row + row if self.row_numbers is None else self.row_numbers[row]
        if self.dialect is not None:
            breaks = pl.col(pl.String).str.count_matches("\n", literal=True).sum()
            above = self.cells.head(row).select(breaks)
            number += sum(above.row(0)) if above.width else 0
        return f"{self.row_word} {number}"

    def join_header(self) -> None:
        """Name the columns after two header rows, or take the second for their questions."""
        if self.header_row is None:
            return
        found = joined_header(self.top, self.header_row)
        if found is None or len(found[0]) != self.cells.width:
            if (row := question_row(self.top, self.header_row)) is not None:
                pairs = zip(self.columns, self.top[row], strict=False)
                self.questions = {name: cell.strip() for name, cell in pairs if cell.strip()}
            return
        self.header, self.second_header_row = found
        names = distinct_names(self.header)
        self.aliases = dict(zip(self.columns, names, strict=True))
        self.cells.columns = names
        if (reread := self.reread) is not None:
            self.reread = lambda: reread().rename(self.aliases)

    def retype(self, columns: dict[str, pl.Series]) -> None:
        """Put `columns` in place of those of the same names, which are still written as stored."""
        if not columns:
            return
        stored = self.cells
        self.reread = self.reread or (lambda: stored)
        self.cells = pl.DataFrame({cells.name: cells for cells in stored} | columns)

    def note_skipped_top(self) -> None:
        """Tell the user of rows above the data that are neither empty nor the header."""
        skipped = [
            row
            for at, row in enumerate(self.top)
            if at not in (self.header_row, self.second_header_row) and filled(row)
        ]
        if skipped:
            self.notices.append(
                f"skipped {counted(len(skipped), 'row')} above the data, from "
                f"{quoted(' '.join(filled(skipped[0])))}; --skip-rows sets where the table starts"
            )


def numbered_names(n_columns: int) -> list[str]:
    """Return the names of columns that have none."""
    return [f"column_{number + 1}" for number in range(n_columns)]


def distinct_names(header: Row) -> list[str]:
    """Return a tidy and distinct name for each cell of a header."""
    names: dict[str, None] = {}
    for number, cell in enumerate(header, start=1):
        name = unicodedata.normalize("NFC", cell).strip().removeprefix("# ") or f"column_{number}"
        while name in names:
            name = f"{name}_{number}"
        names[name] = None
    return list(names)
