"""From a typed table and the user's settings to its roles, row weights and preparation."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from centroidal._engine.data.rows import as_weights
from centroidal._tables.cells.losses import merged
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.features.asked_roles import (
    assign_roles,
    check_weights,
    find_variables,
    with_variables,
)
from centroidal._tables.features.encoders.base import ENCODERS
from centroidal._tables.features.preparation import (
    Preparation,
    fit_preparation,
    widened_preparation,
    with_treatments,
)
from centroidal._tables.features.structure import FEWEST_VALUES
from centroidal._tables.fit.records import TableSettings, with_losses
from centroidal._tables.ranges import expand_ranges
from centroidal._tables.roles.cleaning import Cleaning, plan_cleaning
from centroidal._tables.roles.column import TICK_LEVELS, Cause, Column, check_names
from centroidal._tables.roles.labels import with_labels
from centroidal._tables.roles.restating import with_restatements
from centroidal._tables.sampling import sample_rows
from centroidal._tables.wording import counted, listed, quoted

# A row with less than this share of the usual answers cannot be placed.
_LEAST_ANSWERED_SHARE = 1 / 3
# A smaller share of such rows changes no role.
_MANY_THIN_ROWS = 0.05
# The usual number of answers is counted in this many rows.
_COUNTED_ROWS = 4000


class PreparedTable(NamedTuple):
    """A cleaned table, and all that was decided about it before clustering."""

    frame: pl.DataFrame
    columns: list[Column]
    preparation: Preparation
    weights: np.ndarray | None
    repeats: tuple[tuple[str, ...], ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def counted(self) -> np.ndarray:
        """The positions of the rows that have weight. The others only get labels."""
        weights = self.weights
        return np.arange(self.frame.height) if weights is None else np.flatnonzero(weights)

    def counted_labels(self, labels: np.ndarray) -> np.ndarray:
        """Return the labels with -1 for the rows without weight."""
        return labels if self.weights is None else np.where(self.weights > 0, labels, -1)


def prepare_table(frame: pl.DataFrame, settings: TableSettings) -> PreparedTable:
    """Clean the cells, give each column its role, and learn how to encode the variables."""
    settings = _with_all_roles(frame, settings)
    roles, excluded = dict(settings.roles or {}), dict.fromkeys(settings.exclude or (), "id")
    check_names(frame, [*roles, *excluded])
    cleaning, notes = plan_cleaning(frame, settings.missing_values, roles | excluded)
    written, frame = frame, cleaning.apply(frame)
    weights = row_weights(frame, settings.sample_weight)
    if weights is not None and not weights.all():
        own = replace(settings, sample_weight=weights[weights > 0])
        table = prepare_table(written.filter(weights > 0), own)
        note = (
            f"{counted(int((weights == 0).sum()), 'row')} without weight got labels, and count "
            "for nothing else"
        )
        frame = table.preparation.cleaning.apply(written)
        return table._replace(frame=frame, weights=weights, notes=(*table.notes, note))
    columns = _roles(frame, weights, settings, cleaning)
    is_thin, rows = _is_thin(frame, columns), np.arange(frame.height)
    # Questions that only some were asked look empty, or constant, until the others are set aside.
    if np.average(is_thin, weights=weights) > _MANY_THIN_ROWS:
        rows = rows[~is_thin]
        columns = _roles(frame[rows], _at(weights, rows), settings, cleaning)
    given = settings.column_weights or {}
    check_names(frame, [name for name in given if name not in {c.variable for c in columns}])
    check_weights(columns, given)
    of_answers = {name: given[own] for name, own in cleaning.split_sources.items() if own in given}
    given = of_answers | dict(given)
    columns = [replace(c, has_given_weight=(c.variable or c.name) in given) for c in columns]
    prepared = fit_preparation(*_sample(frame, weights, rows, columns), columns, given)
    preparation = replace(prepared.preparation, cleaning=cleaning)
    if is_thin.any():
        features = preparation.encode(frame, sample_rows(frame.height, _COUNTED_ROWS)).features
        if (least := _least(preparation.n_answered(features))) > 1:
            cleaning = replace(cleaning, least_answered=least)
    columns = with_treatments(frame, columns, prepared)
    columns = with_labels(columns, settings.questions or {}, settings.labels or {})
    unread = (encoder.made_missing(frame) for encoder in preparation.encoders)
    columns = with_losses(columns, merged(cleaning.made_missing(written), *unread))
    cleaning = cleaning.without_rare_codes(written, preparation.inputs, settings.missing_values)
    preparation = replace(preparation, cleaning=cleaning).with_spellings(written)
    return PreparedTable(frame, columns, preparation, weights, prepared.repeats, tuple(notes))


def widened_table(
    table: PreparedTable, centers: np.ndarray, may_reweigh: bool
) -> tuple[PreparedTable, np.ndarray]:
    """Return new rows under a `widened_preparation` of an earlier fit, and its centres in that."""
    old, sample = (
        table.preparation,
        _sample(table.frame, table.weights, table.counted, table.columns),
    )
    prepared, centers = widened_preparation(old, centers, *sample, table.columns, may_reweigh)
    changed = {e.name: e for e in prepared.preparation.encoders if e not in old.encoders}
    if not changed:
        return table, centers
    own = prepared._replace(preparation=Preparation(tuple(changed.values())))
    columns = [
        replace(c, levels=getattr(changed[c.name], "levels", ())) if c.name in changed else c
        for c in with_treatments(table.frame, table.columns, own)
    ]
    note = (
        f"the new rows go beyond the old model in {listed(list(map(quoted, changed)), 4)}; its "
        "limits, levels or weights were widened to hold them"
    )
    return table._replace(columns=columns, preparation=prepared.preparation, notes=(note,)), centers


def _at(weights: np.ndarray | None, rows: np.ndarray) -> np.ndarray | None:
    return None if weights is None else as_weights(weights[rows], len(rows))


def _sample(
    frame: pl.DataFrame, weights: np.ndarray | None, rows: np.ndarray, columns: list[Column]
) -> tuple[pl.DataFrame, np.ndarray | None]:
    """Return the clustered cells of some of these rows, and their weights."""
    most = min(ENCODERS[column.role].most_fitted_rows for column in columns if column.is_encoded)
    rows = rows[sample_rows(len(rows), most)]
    sample = pl.DataFrame([frame.get_column(c.name) for c in columns if c.is_encoded])
    return sample[rows] if len(rows) < frame.height else sample, _at(weights, rows)


def _is_thin(frame: pl.DataFrame, columns: list[Column]) -> np.ndarray:
    """Say which rows answered too little to be placed."""
    answered = np.zeros(frame.height, np.int32)
    for column in columns:
        if column.role in ("number", "category", "ordered") or column.cause is Cause.MOSTLY_EMPTY:
            cells = cells_of(frame, column.name)
            answered += cells.is_not_null().to_numpy() if cells.has_nulls() else 1
    return answered < _least(answered)


def _least(answered: np.ndarray) -> int:
    return math.ceil(_LEAST_ANSWERED_SHARE * np.quantile(answered, 0.9) - 1e-9)


def _with_all_roles(frame: pl.DataFrame, settings: TableSettings) -> TableSettings:
    """Expand ranges, and turn each way of giving a role into an entry of `roles`."""
    expand = partial(expand_ranges, names=frame.columns)
    variables = {}
    for name, entry in (settings.variables or {}).items():
        if not (isinstance(entry, tuple | list) and len(entry) == 2):
            raise ValueError(f"variable {quoted(name)} must be a pair of a kind and its columns")
        variables[name] = (
            entry[0],
            expand(map(str, [entry[1]] if isinstance(entry[1], str) else entry[1])),
        )
    roles = {own: role for name, role in (settings.roles or {}).items() for own in expand([name])}
    roles |= {
        own: "ticks" for kind, names in variables.values() if kind == "ticks" for own in names
    }
    roles |= dict.fromkeys(expand(settings.outcomes or ()), "outcome")
    weight = settings.sample_weight
    if weight is None:
        weight = next((name for name, role in roles.items() if role == "weight"), None)
    if isinstance(weight, str):
        roles[weight] = "weight"
    columns, exclude = settings.columns and expand(settings.columns), expand(settings.exclude or ())
    return replace(
        settings,
        columns=columns,
        exclude=exclude,
        roles=roles,
        variables=variables,
        sample_weight=weight,
    )


def _roles(
    frame: pl.DataFrame, weights: np.ndarray | None, settings: TableSettings, cleaning: Cleaning
) -> list[Column]:
    roles, chosen, sources = dict(settings.roles or {}), settings.columns, cleaning.split_sources
    boxes = {*cleaning.ticks, *sources}
    chosen = chosen and [*chosen, *(name for name, own in sources.items() if own in chosen)]
    columns = assign_roles(frame, chosen, settings.exclude or (), roles, settings.orders, weights)
    for at, column in enumerate(columns):
        name = column.name
        if name in cleaning.split and (chosen is None or name in chosen or name in roles):
            columns[at] = Column(
                name,
                "ticks",
                "several answers in a cell",
                treatment="one column for each answer",
                cause=Cause.SPLIT,
            )
        elif name in boxes and column.is_clustered and name not in roles:
            columns[at] = Column(
                name, "ticks", "a tick box; a blank is not ticked", "category", TICK_LEVELS
            )
    given = settings.variables or {}
    taken = {*roles, *(settings.exclude or ())}
    taken |= {name for _, own in given.values() for name in own}
    taken |= {column.name for column in columns if column.cause is Cause.RECORDED}
    free = [name for name in chosen or frame.columns if name not in taken]
    columns = with_variables(frame, columns, find_variables(frame, free), Cause.GUESSED)
    columns = with_variables(frame, columns, given)
    columns = with_restatements(frame, columns, {*(chosen or ()), *(settings.column_weights or ())})
    clustered = [column for column in columns if column.is_clustered]
    texts = [] if chosen else [column for column in columns if column.cause is Cause.FREE_TEXT]
    if texts and len(clustered) <= 1 and all(_is_guessed_flag(frame, c) for c in clustered):
        beside = [replace(c, role="describe", reason="a lone flag beside text") for c in clustered]
        changed = {c.name: c for c in (*beside, *(replace(c, role="text") for c in texts))}
        return [changed.get(column.name, column) for column in columns]
    if not clustered:
        reasons = listed([f"{quoted(c.name)}: {c.full_reason}" for c in columns], 4)
        raise ValueError(f"the table has no column that can be clustered ({reasons})")
    return columns


def _is_guessed_flag(frame: pl.DataFrame, column: Column) -> bool:
    """Say whether a column has so few values that its clusters could only be those."""
    is_guess = column.cause is Cause.GUESSED and column.kind is not None
    return is_guess and cells_of(frame, column.name).n_unique() <= FEWEST_VALUES


def row_weights(frame: pl.DataFrame, given: Any) -> np.ndarray | None:
    """Return checked weights, from a column or an array. A missing one counts as 0."""
    if isinstance(given, str):
        values = number_values(cells_of(frame, given))
        if (values < 0).any():
            row = int(np.argmax(values < 0))
            raise ValueError(
                f"row {row + 1} of the data has the negative weight {values[row]:g} in "
                f"column {quoted(given)}"
            )
        given = np.nan_to_num(values)
    weights = as_weights(given, frame.height)
    if weights is not None and not weights.any():
        raise ValueError("every weight is zero: at least one must be a non-zero number")
    return weights
