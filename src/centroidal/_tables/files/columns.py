"""Find a table's columns by name, and how their numbers are written."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from centroidal._tables.cells.numbers import (
    evident_decimal,
    first_ambiguous,
    is_number,
    parse_numbers,
)
from centroidal._tables.cells.types import marked_cells, sample_cells
from centroidal._tables.files.table import Table
from centroidal._tables.ranges import expand_ranges
from centroidal._tables.wording import listed, quoted


@dataclass
class ColumnPlan:
    """The columns to cluster and to weigh by. One plan serves every batch of a file.

    `decimals` holds the decimal mark of each column of text, and `left_out` the reason why each
    other column is not used. Of those, `excluded` are the user's, and `wordy` may be categories.
    `is_suitable` has the verdict on each column that was judged by its cells.
    """

    columns: list[str]
    weights: str | None = None
    missing: str | None = None
    decimals: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    excluded: list[str] = field(default_factory=list)
    wordy: list[str] = field(default_factory=list)
    is_suitable: dict[str, bool] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def find_columns(table: Table, requested: Sequence[str], *, by_number: bool = True) -> list[str]:
    """Return the table's name for each column asked for by name, in any case, or by number."""
    names = table.columns if requested else []
    exact, folded = set(names), {name.casefold(): name for name in reversed(names)}
    found: dict[str, None] = {}
    for request in expand_ranges(requested, names):
        name = unicodedata.normalize("NFC", request).strip()
        if name not in exact and name.casefold() in folded:
            name = folded[name.casefold()]
        elif by_number and name not in exact and name.isdecimal() and 1 <= int(name) <= len(names):
            name = names[int(name) - 1]
        elif name not in exact and name in table.aliases:
            name = table.aliases[name]
        elif name not in exact:
            raise ValueError(
                f"{table.name} has no column {quoted(request)}; its columns are {listed(names, 12)}"
            )
        found[name] = None
    return list(found)


def choose_decimals(table: Table, used: Sequence[str | None], notices: list[str]) -> dict[str, str]:
    """Take each text column's decimal mark from its own cells, or else from the other columns'.

    A guess about one of the `used` columns is added to `notices`.
    """
    columns = {cells.name: cells for cells in table.cells} | table.whole_columns
    texts = {name: cells for name, cells in columns.items() if cells.dtype == pl.String}
    samples = {name: sample_cells(cells) for name, cells in texts.items()}
    if table.decimal is not None:
        return dict.fromkeys(samples, table.decimal)
    numeric = {
        name: marked_cells(texts[name], cells)
        for name, cells in samples.items()
        if _mostly_numbers(cells)
    }
    evident = {
        name: evident_decimal(cells) or table.decimals.get(name) for name, cells in numeric.items()
    }
    marks = [mark for mark in evident.values() if mark]
    shared = (table.dialect and table.dialect.decimal) or max(marks, key=marks.count, default=None)
    if shared is None:
        shared = _guess_decimal(
            table, {name: numeric[name] for name in numeric if name in used}, notices
        )
    return {name: evident.get(name) or shared for name in samples}


def _mostly_numbers(cells: list[str]) -> bool:
    return 4 * sum(n for cell, n in Counter(cells).items() if is_number(cell)) >= len(cells)


def _guess_decimal(table: Table, samples: dict[str, list[str]], notices: list[str]) -> str:
    """Choose one reading for a table's cells such as 1,234, and tell the user of the other."""
    separator = table.dialect and table.dialect.separator
    found = {name: first_ambiguous(cells) for name, cells in samples.items()}
    examples = {
        name: cell for name, cell in found.items() if cell and ("," in cell or separator == ";")
    }
    if not examples:
        return "."
    name, example = next(iter(examples.items()))
    seen, other = (",", ".") if "," in example else (".", ",")
    # Beside 950, 1,234 is a larger whole number. Fixed decimals would be in every cell.
    has_points = any(cell and name not in examples for name, cell in found.items())
    groups = (
        separator == ","
        or not table.is_grid
        or has_points
        or any(
            is_number(cell) and seen not in cell for column in examples for cell in samples[column]
        )
    )
    mark = other if groups else seen
    advice = (
        "convert it to numbers first" if table.is_frame else f"use --decimal {'.,'[mark == '.']}"
    )
    notices.append(
        f"{quoted(example)} in column {quoted(name)} was read as "
        f"{parse_numbers(pl.Series([example]), mark)[0]:g}; "
        f"for the other reading, {advice}"
    )
    return mark


def known_decimals(table: Table) -> dict[str, str]:
    """Return the decimal mark of each column, for a model to read new files by."""
    if table.matrix is not None:
        return {}
    marks = choose_decimals(table, () if table.is_grid else table.columns, [])
    if not table.is_grid:  # its other columns hold numbers, which have no mark
        return marks
    usual = table.decimal or (table.dialect and table.dialect.decimal) or "."
    return {name: marks.get(name, usual) for name in table.columns}
