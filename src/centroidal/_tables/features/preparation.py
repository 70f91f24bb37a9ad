"""Turn a table's clustered columns into one matrix of features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import count_levels, level_codes
from centroidal._tables.cells.types import cells_of
from centroidal._tables.features.encoders.base import ENCODERS, Encoded, Encoder, encoder_from
from centroidal._tables.features.relations import category_relations
from centroidal._tables.files.table import Table
from centroidal._tables.files.typed import typed_frame
from centroidal._tables.roles.column import Column
from centroidal._tables.sampling import sample_rows
from centroidal._tables.wording import counted, listed, quoted

# Two rows that differ in a category are as far apart as this many standard deviations of a number,
# if no other column is related to it. At full weight it would only cut every cluster into copies.
_UNRELATED_DISTANCE = 0.5
# The same, if another column predicts it.
_RELATED_DISTANCE = 1.4
_CORRELATED_ROWS = 4000


@dataclass(frozen=True)
class Preparation:
    """An encoder for each clustered variable, in the order of the features."""

    encoders: tuple[Encoder, ...]

    @cached_property
    def columns(self) -> list[str]:
        """The columns that a table must have."""
        return [name for encoder in self.encoders for name in encoder.columns]

    @property
    def features(self) -> list[str]:
        """The name of each feature: "income", or "region = north"."""
        return [name for encoder in self.encoders for name in encoder.features]

    @cached_property
    def sources(self) -> list[str]:
        """The variable that each feature comes from."""
        return [encoder.name for encoder in self.encoders for _ in encoder.features]

    @property
    def is_number(self) -> np.ndarray:
        """Which features are continuous, not the levels of a category."""
        return np.array([e.is_continuous for e in self.encoders for _ in e.features])

    def read(self, table: Table, sources: Mapping[str, str] | None = None) -> pl.DataFrame:
        """Type the columns of new rows. `sources` has the table's name for each column to read."""
        typed = typed_frame(table)
        empty = pl.Series(dtype=pl.Null).clear(typed.height)
        sources = sources or {name: name for name in table.columns}
        columns = {name: typed.get_column(own, default=empty) for name, own in sources.items()}
        # A few rows can mislead the guess of a type, so levels that are known stay as written.
        for encoder in self.encoders if table.matrix is None else ():
            levels = getattr(encoder, "levels", ())
            for name in filter(columns.__contains__, encoder.columns if levels else ()):
                readings = table.data_cells(sources[name]), columns[name]
                if readings[0].dtype == pl.String:
                    columns[name] = max(readings, key=lambda c: (level_codes(c, levels) >= 0).sum())
        return pl.DataFrame(columns)

    def encode(self, frame: pl.DataFrame, rows: np.ndarray | slice = slice(None)) -> Encoded:
        """Return the features of some rows of a frame that has the `columns`."""
        frame = pl.DataFrame([frame.get_column(name) for name in self.columns])[rows]
        features, outliers = (
            np.empty((frame.height, len(self.sources))),
            np.zeros(frame.height, bool),
        )
        start = 0
        for encoder in self.encoders:
            block, is_outlier = encoder.encode(frame)
            features[:, start : start + block.shape[1]] = block
            start, outliers = start + block.shape[1], outliers | is_outlier
        return Encoded(features, outliers)

    def unreadable_notes(self, frame: pl.DataFrame) -> list[str]:
        """Describe the cells that count as missing though they hold something."""
        notes = []
        for encoder, name in ((e, name) for e in self.encoders for name in e.columns):
            cells = cells_of(frame, name)
            is_unread, what = encoder.unreadable(cells)
            counts = count_levels(cells.filter(is_unread)) if is_unread.any() else {}
            if texts := sorted(counts):
                notes.append(
                    f"column {quoted(name)}: {listed(list(map(quoted, texts)), 3)} "
                    f"{'are' if texts[1:] else 'is'} {what}; treated as missing in "
                    f"{counted(sum(counts.values()), 'row')}"
                )
        return notes

    def as_record(self) -> list[dict[str, Any]]:
        """Return one object for each variable."""
        return [encoder.as_record() for encoder in self.encoders]

    @classmethod
    def from_record(cls, entries: list[Any], n_features: int) -> Self:
        """Undo `as_record`, or raise a ValueError that names the fault."""
        encoders = []
        for number, entry in enumerate(entries, 1):
            try:
                encoders.append(encoder_from(entry))
            except ValueError as error:
                raise ValueError(f'entry {number} of "preparation" {error}') from None
        made = cls(tuple(encoders))
        if len(set(made.columns)) < len(made.columns) or len(made.features) != n_features:
            raise ValueError(
                f'"preparation" must make {n_features} features from different columns'
            )
        return made


def fit_preparation(
    frame: pl.DataFrame, rows: np.ndarray, columns: Sequence[Column], weights: Mapping[str, float]
) -> Preparation:
    """Learn from some rows how to put the clustered variables on one scale."""
    variables: dict[str, list[Column]] = {}
    for column in columns:
        if column.is_clustered:
            variables.setdefault(column.variable or column.name, []).append(column)
    sample = pl.DataFrame([frame.get_column(c.name) for c in columns if c.is_clustered])[rows]
    plain = [ENCODERS[own[0].role].fit(name, own, sample) for name, own in variables.items()]
    heights = _category_heights(Preparation(tuple(plain)), sample)
    factors = (heights.get(e.name, 1.0) * float(weights.get(e.name, 1)) for e in plain)
    return Preparation(tuple(e.weighted(factor) for e, factor in zip(plain, factors, strict=True)))


def _category_heights(plain: Preparation, frame: pl.DataFrame) -> dict[str, float]:
    """Return the height of each category's indicators, which `plain` leaves at 1."""
    n_numbers = sum(encoder.is_continuous for encoder in plain.encoders)
    if n_numbers == len(plain.encoders):
        return {}
    features = plain.encode(frame, sample_rows(frame.height, _CORRELATED_ROWS)).features
    relations = category_relations(features, plain.sources, plain.is_number)
    heights, total_variance = {}, 0.0
    for name, (relation, variance) in relations.items():
        distance = _UNRELATED_DISTANCE + relation * (_RELATED_DISTANCE - _UNRELATED_DISTANCE)
        heights[name] = distance / 2**0.5
        total_variance += heights[name] ** 2 * variance
    # Each number has a variance of 1. Together, the categories get no more than the numbers.
    shrink = (n_numbers / total_variance) ** 0.5 if 0 < n_numbers < total_variance else 1.0
    return {name: height * shrink for name, height in heights.items()}


def with_treatments(
    frame: pl.DataFrame,
    columns: Sequence[Column],
    preparation: Preparation,
    weights: Mapping[str, float],
) -> list[Column]:
    """Return the columns, each with an account of what was done to it."""
    treatments: dict[str, str] = {}
    for encoder in preparation.encoders:
        weight = [f"weight {weights[encoder.name]:g}"] if encoder.name in weights else []
        treatments |= dict.fromkeys(encoder.columns, "; ".join(encoder.treatment(frame) + weight))
    return [
        replace(
            c, treatment=treatments.get(c.name, "profiled, not clustered" if c.kind else "left out")
        )
        for c in columns
    ]
