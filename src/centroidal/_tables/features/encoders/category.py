"""A category, as one indicator for each level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import MISSING, UNSEEN, level_codes, weigh_levels
from centroidal._tables.cells.types import cells_of
from centroidal._tables.features.encoders.base import (
    Encoded,
    Encoder,
    all_levels,
    check_levels,
    skipped,
    unseen_levels,
)
from centroidal._tables.features.skew import OUTLYING_SHARE
from centroidal._tables.roles.column import TICK_LEVELS, Column
from centroidal._tables.sql.cells import SqlCells
from centroidal._tables.sql.query import Expression


@dataclass(frozen=True)
class CategoryEncoder(Encoder):
    """One feature for each level: `height` in the rows that have it, and 0 in the others."""

    roles: ClassVar[tuple[str, ...]] = ("category",)
    is_continuous = False
    may_span_columns = False

    levels: tuple[str, ...]
    # Two rows that differ are then about as far apart as two random rows are in a number.
    height: float = 1.0

    @classmethod
    def accept(cls, column: Column, cells: pl.Series) -> Column:
        return replace(column, kind="category", levels=all_levels(column, cells))

    @classmethod
    def fit(
        cls, name: str, columns: Sequence[Column], frame: pl.DataFrame, weights: np.ndarray | None
    ) -> Self:
        return cls(name, columns[0].levels)

    def relearnt(self, frame: pl.DataFrame, weights: np.ndarray | None) -> Self:
        return replace(self.widened(frame, weights, 1.0), height=1.0)

    def widened(self, frame: pl.DataFrame, weights: np.ndarray | None, factor: float) -> Self:
        counts = weigh_levels(cells_of(frame, self.name), weights)
        common = [level for level in counts if counts[level] > OUTLYING_SHARE * frame.height]
        names = pl.Series(common, dtype=pl.String)
        new = names.filter(level_codes(names, self.levels) == UNSEEN)
        return replace(self, levels=(*self.levels, *new))

    @property
    def features(self) -> list[str]:
        return [f"{self.name} = {level}" for level in self.levels]

    def encode(self, frame: pl.DataFrame) -> Encoded:
        table = np.eye(len(self.levels)) * self.height
        # The negative codes pick the last rows.
        table = np.vstack([table, np.full((-min(MISSING, UNSEEN), len(table)), np.nan)])
        codes = level_codes(cells_of(frame, self.name), self.levels)
        return Encoded(table[codes], np.zeros(frame.height, bool))

    def sql(self, cells: SqlCells) -> list[Expression]:
        steps = cells.steps(self.name, self.levels)
        return [
            cells.query.case([(steps == at + 1, self.height), (steps > 0, 0)])
            for at in range(len(self.levels))
        ]

    def weighted(self, factor: float) -> Self:
        return replace(self, height=self.height * factor)

    def treatment(self, frame: pl.DataFrame) -> list[str]:
        distance = f"a difference counts as {self.height * 2**0.5:.2g} standard deviations"
        codes = level_codes(cells_of(frame, self.name), self.levels)
        return [f"one-hot encoded, {distance}", *skipped(codes < 0)]

    def translated(self, other: Self, features: np.ndarray) -> np.ndarray:
        places = level_codes(pl.Series(self.levels), other.levels)
        return np.where(places >= 0, features[:, places.clip(0)], 0.0) * self.height / other.height

    def unreadable(self, cells: pl.Series) -> tuple[np.ndarray, str]:
        return unseen_levels(cells, self.levels)

    def check(self) -> None:
        check_levels(self.levels or ("", ""))


@dataclass(frozen=True)
class TicksEncoder(CategoryEncoder):
    """A tick box, which `Cleaning` has made a yes or a no in every row."""

    roles = ("ticks",)
    is_question = False

    @classmethod
    def accept(cls, column: Column, cells: pl.Series) -> Column:
        return replace(column, kind="category", levels=TICK_LEVELS)
