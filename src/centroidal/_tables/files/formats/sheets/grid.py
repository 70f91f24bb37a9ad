"""What workbooks and web pages share: choosing among grids of cells, and making one a table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import polars as pl

from centroidal._tables.cells.numbers import is_number
from centroidal._tables.files.detection.layout import TELLING_COLUMNS, Layout, Row, filled
from centroidal._tables.files.formats.footer import mark_empty_rows, mark_footer
from centroidal._tables.files.table import Table, distinct_names, numbered_names
from centroidal._tables.wording import listed, quoted

# Covers and summaries are shorter, so a sheet with this many rows of numbers is taken at once.
_ENOUGH_ROWS = 20
# Rows of words alone may be answers, but are more often notes.
_WORTH_OF_WORDS = 0.1


def choose_sheet(
    names: Sequence[str], requested: str | None, head_of: Callable[[str], Sequence[Row]]
) -> str:
    """Return the sheet that was asked for, or the first that holds a fair share of the data."""
    if not names:
        raise ValueError("it has no sheets or tables")
    if requested is not None:
        for number, name in enumerate(names, start=1):
            if requested == name or (requested not in names and requested == str(number)):
                return name
        raise ValueError(f"there is no sheet {quoted(requested)}; the sheets are {listed(names)}")
    if len(names) == 1:
        return names[0]
    worths = {}
    for name in names:
        worths[name] = _worth(head_of(name))
        if worths[name] >= _ENOUGH_ROWS:
            break
    most = max(worths.values())
    return next(name for name, worth in worths.items() if 2 * worth >= most)


def _worth(head: Sequence[Row]) -> float:
    """Count the rows with a number, other than one that only numbers a list."""
    rows = [cells[:TELLING_COLUMNS] for cells in map(filled, head) if cells]
    counters = [cells[0].rstrip(".") for cells in rows if is_number(cells[0])]
    if len(counters) > 1 and counters == [str(at + 1) for at in range(len(counters))]:
        rows = [cells[1:] if is_number(cells[0]) else cells for cells in rows]
    n_numeric = sum(any(map(is_number, cells)) for cells in rows)
    return n_numeric + _WORTH_OF_WORDS * (len(rows) - n_numeric)


def sheet_advice(names: Sequence[str], sheet: str) -> str:
    """Return the words that name a file's other sheets, if it has any."""
    if len(names) == 1:
        return ""
    return f"read the sheet {quoted(sheet)}; --sheet picks among {listed(names)}"


@contextmanager
def advised(advice: str) -> Iterator[None]:
    """Add `advice` to any complaint."""
    try:
        yield
    except ValueError as error:
        if not advice:
            raise
        raise ValueError(f"{error} ({advice})") from error


def grid_table(cells: pl.DataFrame, head: Sequence[Row], layout: Layout) -> Table:
    """Return the `cells` from the first row of data as a table. `head` has the first rows."""
    header = None if layout.header is None else head[layout.header]
    cells.columns = distinct_names(header) if header else numbered_names(cells.width)
    table = Table(
        cells=cells,
        header=header,
        top=head[: layout.start],
        header_row=layout.header,
        is_sheet=True,
        first_row=layout.start + 1,
        notices=list(layout.notices),
    )
    table.join_header()
    table.note_skipped_top()
    mark_empty_rows(table)
    mark_footer(table)
    return table
