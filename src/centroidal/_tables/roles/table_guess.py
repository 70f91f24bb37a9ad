"""The role of every column of a table, by its cells and its neighbours."""

import itertools
from collections.abc import Collection
from typing import Any

import numpy as np
import polars as pl

from centroidal._tables.cells.types import cells_of
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.roles.guess import recognise
from centroidal._tables.roles.suspects import mark_class_labels, mark_survey_records


def guess_roles(
    frame: pl.DataFrame, exclude: Collection[str] = (), weights: np.ndarray | None = None
) -> list[Column]:
    """Return a record for each column of the frame, in order."""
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
    return mark_class_labels(frame, mark_survey_records(_with_batteries(guesses)))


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


def _ratings(frame: pl.DataFrame) -> set[str]:
    """Return the columns in runs of three or more that have the same few whole numbers."""

    def scale(cells: pl.Series) -> tuple[Any, Any] | None:
        is_whole = cells.dtype.is_integer() and cells.count()
        return (cells.min(), cells.max()) if is_whole and cells.max() <= 11 else None  # type: ignore[operator]

    runs = ((ends, [cells.name for cells in run]) for ends, run in itertools.groupby(frame, scale))
    return {name for ends, names in runs if ends and len(names) > 2 for name in names}
