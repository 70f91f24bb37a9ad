"""Give every column of a table its role: the user's choice, or else a guess."""

import itertools
import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import count_levels, level_text
from centroidal._tables.cells.types import (
    CellType,
    cells_of,
    is_scalar,
    is_text,
    number_values,
    read_cells,
)
from centroidal._tables.cells.vectors import is_vector
from centroidal._tables.roles.column import ROLES, TICK_LEVELS, Cause, Column
from centroidal._tables.roles.guess import recognise
from centroidal._tables.roles.scales import is_no_answer, scale_order
from centroidal._tables.roles.suspects import mark_class_labels, mark_survey_records
from centroidal._tables.wording import listed, quoted

# A role's name, or the steps of an ordered scale from lowest to highest.
Role = str | Sequence[object]

# Each level is a column of the clustered matrix, whatever role the user asks for.
_MOST_ASKED_LEVELS = 500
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
    ratings = _ratings(frame)
    guesses = [
        Column(name, "describe", "excluded", cause=Cause.EXCLUDED)
        if name in exclude
        else recognise(
            name,
            cells_of(frame, name),
            first=position == 0,
            is_rating=name in ratings,
            weights=weights,
        )
        for position, name in enumerate(frame.columns)
    ]
    assigned = []
    for guess in mark_class_labels(frame, mark_survey_records(_with_batteries(guesses))):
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


def _with_batteries(columns: list[Column]) -> list[Column]:
    """Keep a rare answer in a run of yes/no questions of which most are clustered."""
    kept = []
    for _, group in itertools.groupby(columns, lambda column: sorted(column.levels)):
        run = list(group)
        is_battery = 2 * sum(column.is_clustered for column in run) > len(run) > 3
        kept += [
            Column(c.name, "category", "2 different values", "category", c.levels)
            if is_battery and c.cause is Cause.RARE
            else c
            for c in run
        ]
    return kept


def _answers(levels: Sequence[str]) -> tuple[str, ...]:
    return tuple(level for level in levels if not is_no_answer(level))


def _ratings(frame: pl.DataFrame) -> set[str]:
    """Return the columns in runs of three or more that have the same few whole numbers."""

    def scale(cells: pl.Series) -> tuple[Any, Any] | None:
        is_whole = cells.dtype.is_integer() and cells.count()
        return (cells.min(), cells.max()) if is_whole and cells.max() <= 11 else None  # type: ignore[operator]

    runs = ((ends, [cells.name for cells in run]) for ends, run in itertools.groupby(frame, scale))
    return {name for ends, names in runs if ends and len(names) > 2 for name in names}


def with_variables(
    frame: pl.DataFrame,
    columns: list[Column],
    variables: Mapping[str, tuple[str, Sequence[str]]],
    kinds: Collection[str],
    cause: Cause = Cause.ASKED,
) -> list[Column]:
    """Give the columns of each variable its kind as their role."""
    by_name = {column.name: column for column in columns}
    for variable, (kind, names) in variables.items():
        check_names(frame, names)
        if kind not in kinds or kind in ("number", "category", "ordered", "text"):
            raise ValueError(f"variable {quoted(variable)} has the unknown kind {kind!r}")
        reason = "as asked" if cause is Cause.ASKED else f"part of a {kind}, judging by its name"
        if kind == "ticks":  # each box is a variable of its own
            continue
        # The encoder gets its columns in the order in which they were named.
        for name in names:
            del by_name[name]
            by_name[name] = Column(name, kind, reason, cause=cause, variable=variable)
    return list(by_name.values())


def check_names(frame: pl.DataFrame, names: Sequence[str]) -> None:
    """Name the columns that the frame lacks."""
    known = set(frame.columns)
    if absent := [quoted(name) for name in dict.fromkeys(names) if name not in known]:
        raise ValueError(
            f"the table has no column {listed(absent)}; its columns are {listed(frame.columns, 12)}"
        )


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
    if role not in ROLES:
        raise ValueError(
            f"the role of column {quoted(name)} must be one of {', '.join(ROLES)}, not {role!r}"
        )
    if role in ("text", "vector") and not (
        is_text(cells) if role == "text" else is_vector(cells.dtype)
    ):
        raise ValueError(f"column {quoted(name)} cannot be a {role}: it holds {cells.dtype} values")
    if role in ("id", "weight", "text", "vector"):
        return asked(role)
    if role == "ticks":
        return asked(role, kind="category", levels=TICK_LEVELS)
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
    if role == "number":
        if np.isnan(number_values(cells)).all():
            raise ValueError(f"column {quoted(name)} cannot be a number: it holds none")
        kind = guess.kind if guess.kind in ("year", "date") else "number"
        return asked(role, kind=kind)
    n_levels = cells.n_unique() if is_scalar(cells) else 0
    levels = tuple(count_levels(cells)) if n_levels <= _MOST_ASKED_LEVELS else ()
    if not levels:
        fault = (
            "it holds no plain values" if n_levels <= 1 else f"it has {n_levels:,} different values"
        )
        raise ValueError(f"column {quoted(name)} cannot be clustered as a category: {fault}")
    if role != "ordered":
        return asked(role, kind=role, levels=levels)
    values = number_values(pl.Series(levels))
    if not np.isnan(values).any():
        return asked(role, kind=role, levels=tuple(levels[at] for at in np.argsort(values)))
    if order := scale_order(levels):
        return asked(role, kind=role, levels=tuple(order))
    levels = tuple(sorted(levels, key=str.casefold))
    return asked(role, kind=role, levels=levels, cause=Cause.ALPHABETICAL)


def _ordered_as_given(name: str, cells: pl.Series, steps: Sequence[object]) -> Column:
    levels = tuple(map(level_text, steps))
    if len(levels) < 2 or len({level.casefold() for level in levels}) < len(levels):
        raise ValueError(f"the levels of column {quoted(name)} must be two or more distinct values")
    return Column(name, "ordered", "in the given order", "ordered", levels)
