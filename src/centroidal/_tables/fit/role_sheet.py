"""The columns' roles as a table that users edit in a spreadsheet."""

import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from centroidal._io.atomic import whole_file
from centroidal._tables.cells.formulas import as_plain_text, from_plain_text
from centroidal._tables.cells.numbers import is_number
from centroidal._tables.features.asked_roles import all_roles
from centroidal._tables.files.frames import as_table
from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.reading import read_table
from centroidal._tables.roles.column import UNCLUSTERED_ROLES, Cause, Column
from centroidal._tables.wording import quoted

_FIELDS = ("column", "role", "levels", "label", "weight", "variable")
_STEP = " < "


class RoleSheet(NamedTuple):
    """The settings that such a table gives."""

    roles: dict[str, Any]
    exclude: list[str]
    labels: dict[str, str]
    weights: dict[str, float]
    variables: dict[str, tuple[str, list[str]]]


def role_rows(columns: Sequence[Column], derived: Collection[str]) -> dict[str, list[Any]]:
    """Return one row for each of the table's own columns."""
    rows = [
        (
            column.name,
            _role_of(column),
            _STEP.join(column.levels) if column.role == "ordered" else None,
            column.label or None,
            column.weight,
            column.variable,
        )
        for column in columns
        if column.name not in derived
    ]
    return dict(zip(_FIELDS, map(list, zip(*rows, strict=True)), strict=True))


def _role_of(column: Column) -> str:
    if column.role == "weight" and column.cause is not Cause.ASKED:
        return "describe"  # reading the table back must not start to weight the rows
    return "exclude" if column.cause is Cause.EXCLUDED else column.role


def write_roles(rows: dict[str, list[Any]], path: Path) -> None:
    """Write the rows as CSV that Excel opens, in which no name becomes a formula."""
    safe = {
        name: [as_plain_text(v) if isinstance(v, str) else v for v in own]
        for name, own in rows.items()
    }
    with whole_file(path) as temporary:
        pl.DataFrame(safe, strict=False).write_csv(temporary, include_bom=True)


def read_roles(source: Any) -> RoleSheet:
    """Read such a table from a file or a frame. An empty cell leaves the guess."""
    is_file = isinstance(source, str | os.PathLike)
    table = (
        read_table(source, ReadOptions(header=True, skip_rows=0)) if is_file else as_table(source)
    )
    cells = table.reread() if table.reread else table.cells
    if "column" not in (fields := [name.lower() for name in cells.columns]):
        raise ValueError(f"{table.name} has no column 'column'; --write-roles writes such a table")
    sheet = RoleSheet({}, [], {}, {}, {})
    for number, values in enumerate(cells.rows()):
        texts = ("" if value is None else from_plain_text(str(value).strip()) for value in values)
        row = dict.fromkeys(_FIELDS, "") | dict(zip(fields, texts, strict=True))
        try:
            _add(sheet, row)
        except ValueError as error:
            raise ValueError(f"{table.name}: {table.place(number)}: {error}") from None
    return sheet


def _add(sheet: RoleSheet, row: dict[str, str]) -> None:
    name, role = row["column"], row["role"].lower()
    if not name:
        return
    if role == "exclude":
        sheet.exclude.append(name)
    elif row["variable"] and role not in ("", *UNCLUSTERED_ROLES):
        sheet.variables.setdefault(row["variable"], (role, []))[1].append(name)
    elif role and role not in all_roles():
        raise ValueError(
            f"the role must be one of {', '.join(all_roles())} or exclude, not {quoted(role)}"
        )
    elif role:
        sheet.roles[name] = (
            row["levels"].split(_STEP) if role == "ordered" and row["levels"] else role
        )
    if row["label"]:
        sheet.labels[name] = row["label"]
    if row["weight"] and role not in ("exclude", *UNCLUSTERED_ROLES):
        if not is_number(row["weight"]):
            raise ValueError(f"the weight {quoted(row['weight'])} is not a number")
        sheet.weights[row["variable"] or name] = float(row["weight"].replace(",", "."))
