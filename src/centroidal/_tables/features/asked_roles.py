"""Give every column of a table its role: the user's choice, if its encoder accepts the column."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import count_levels, level_text
from centroidal._tables.cells.types import (
    CellType,
    cells_of,
    read_cells,
)
from centroidal._tables.features.encoders.base import ENCODERS
from centroidal._tables.roles.column import UNCLUSTERED_ROLES, Cause, Column, check_names
from centroidal._tables.roles.scales import is_no_answer
from centroidal._tables.roles.table_guess import guess_roles
from centroidal._tables.wording import quoted

# A role's name, or the steps of an ordered scale from lowest to highest.
Role = str | Sequence[object]

_NUMERIC = (CellType.NUMBERS, CellType.DATES, CellType.TIMES, CellType.DURATIONS)


def assign_roles(
    frame: pl.DataFrame,
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    roles: Mapping[str, Role] | None = None,
    orders: Mapping[str, Sequence[str]] | None = None,
    weights: np.ndarray | None = None,
) -> list[Column]:
    """Return a record for each column of the frame, in order.

    Only `columns` are clustered, if given. `exclude` wins over `roles`, and `roles` over both
    `columns` and the guess. `orders` holds the levels of columns that are known to be ordered.
    """
    roles = roles or {}
    orders = dict(orders or {})
    for name, dtype in frame.schema.items():
        if isinstance(dtype, pl.Enum):
            orders.setdefault(name, list(map(level_text, dtype.categories)))
    check_names(frame, [*(columns or ()), *exclude, *roles])
    assigned = []
    for guess in guess_roles(frame, exclude, weights):
        name, cells = guess.name, cells_of(frame, guess.name)
        if len(orders.get(name, ())) > 2:
            declared = Column(name, "ordered", "an ordered type", "ordered", _answers(orders[name]))
            guess = declared if guess.is_clustered or roles.get(name) == "ordered" else guess
        if name in exclude:
            assigned.append(guess)
        elif name in roles:
            assigned.append(_with_role(guess, cells, roles[name]))
        elif columns is None or guess.is_clustered == (name in columns):
            assigned.append(guess)
        elif guess.is_clustered:
            assigned.append(
                replace(guess, role="describe", reason="not among the chosen columns", detail="")
            )
        elif guess.cause is Cause.CONSTANT:
            assigned.append(guess)
        elif guess.cause is Cause.FREE_TEXT:
            assigned.append(_with_role(guess, cells, "text"))
        else:
            is_number = guess.kind != "category" and read_cells(None, cells).type in _NUMERIC
            assigned.append(_with_role(guess, cells, "number" if is_number else "category"))
    return assigned


def _answers(levels: Sequence[str]) -> tuple[str, ...]:
    return tuple(level for level in levels if not is_no_answer(level))


def all_roles() -> list[str]:
    """Return the roles that a user can ask for."""
    return [*ENCODERS, *UNCLUSTERED_ROLES]


def find_variables(frame: pl.DataFrame, free: list[str]) -> dict[str, tuple[str, list[str]]]:
    """Return the variables that the encoders recognise among the `free` columns."""
    numeric = [name for name in free if frame.get_column(name).dtype.is_numeric()]
    return {
        variable: (role, names)
        for role, kind in ENCODERS.items()
        for variable, names in kind.find(frame, numeric).items()
    }


def with_variables(
    frame: pl.DataFrame,
    columns: list[Column],
    variables: Mapping[str, tuple[str, Sequence[str]]],
    cause: Cause = Cause.ASKED,
) -> list[Column]:
    """Give the columns of each variable its kind as their role."""
    by_name = {column.name: column for column in columns}
    for variable, (kind, names) in variables.items():
        check_names(frame, names)
        if kind == "ticks":  # each box is a variable of its own
            continue
        if kind not in ENCODERS or not ENCODERS[kind].may_span_columns:
            raise ValueError(f"variable {quoted(variable)} has the unknown kind {kind!r}")
        reason = "as asked" if cause is Cause.ASKED else f"part of a {kind}, judging by its name"
        # The encoder gets its columns in the order in which they were named.
        for name in names:
            del by_name[name]
            by_name[name] = Column(name, kind, reason, cause=cause, variable=variable)
    return list(by_name.values())


def check_weights(columns: Sequence[Column], weights: Mapping[str, float]) -> None:
    """Refuse a weight that is not a positive number, or that would do nothing."""
    by_name = {name: column for column in columns for name in (column.name, column.variable)}
    for name, weight in weights.items():
        if not (isinstance(weight, numbers.Real) and math.isfinite(weight) and weight > 0):
            raise ValueError(
                f"the weight of column {quoted(name)} must be a number above 0, not {weight!r}"
            )
        if not by_name[name].is_clustered:
            raise ValueError(
                f"column {quoted(name)} has a weight but is not clustered "
                f"({by_name[name].full_reason}); give it a role too"
            )


def _with_role(guess: Column, cells: pl.Series, role: Role) -> Column:
    name = guess.name
    reason = {"weight": "the rows' weights", "outcome": "an outcome"}.get(str(role), "as asked")
    asked = partial(Column, name, reason=reason, cause=Cause.ASKED)
    if not isinstance(role, str):
        return _ordered_as_given(name, cells, role)
    if role not in all_roles():
        raise ValueError(
            f"the role of column {quoted(name)} must be one of {', '.join(all_roles())}, "
            f"not {role!r}"
        )
    if role in ("id", "weight"):
        return asked(role)
    if role == "outcome":
        is_amount = guess.kind != "category" and read_cells(None, cells).type is CellType.NUMBERS
        levels = guess.levels or (() if is_amount else tuple(count_levels(cells)))
        return asked(
            role, kind=guess.kind or ("number" if is_amount else "category"), levels=levels
        )
    if role == "describe" and guess.cause is Cause.FREE_TEXT:
        return guess
    if role in ("describe", guess.role):
        return asked(role, kind=guess.kind, levels=guess.levels)
    return ENCODERS[role].accept(asked(role, kind=guess.kind, levels=guess.levels), cells)


def _ordered_as_given(name: str, cells: pl.Series, steps: Sequence[object]) -> Column:
    levels = tuple(map(level_text, steps))
    if len(levels) < 2 or len({level.casefold() for level in levels}) < len(levels):
        raise ValueError(f"the levels of column {quoted(name)} must be two or more distinct values")
    return Column(name, "ordered", "in the given order", "ordered", levels)
