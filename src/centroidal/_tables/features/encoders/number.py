"""A number, or the step of an ordered scale counted from 1, as one standardised feature."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import level_steps
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.features.encoders.base import (
    Encoded,
    Encoder,
    check_levels,
    skipped,
    unseen_levels,
)
from centroidal._tables.features.skew import fences, log_scale
from centroidal._tables.roles.column import Column
from centroidal._tables.sql.cells import SqlCells
from centroidal._tables.sql.query import Expression
from centroidal._tables.wording import counted


@dataclass(frozen=True)
class NumberEncoder(Encoder):
    """The feature is ``(clip(value, low, high) - offset) / scale``.

    If `asinh_scale` is above 0, the value is first ``asinh((value - origin) / asinh_scale)``:
    a log scale that takes any value.
    """

    roles = ("number", "ordered")

    low: float = 0.0
    high: float = 0.0
    offset: float = 0.0
    scale: float = 1.0
    origin: float = 0.0
    asinh_scale: float = field(default=0.0, metadata={"key": "bend"})
    levels: tuple[str, ...] = ()

    @classmethod
    def fit(cls, name: str, columns: Sequence[Column], frame: pl.DataFrame) -> Self:
        reader = cls(name, levels=columns[0].levels)
        return reader.fitted_to(reader._values(frame))

    def fitted_to(self, values: np.ndarray) -> Self:
        """Return the encoder that gives these values a spread of 1, in whatever unit they are."""
        values = np.sort(values[~np.isnan(values)])
        if not len(values):
            return self
        origin, asinh_scale = (0.0, 0.0) if self.levels else log_scale(values)
        encoder = replace(self, origin=origin, asinh_scale=asinh_scale)
        values = encoder._transformed(values)
        low, high = (1.0, float(len(self.levels))) if self.levels else fences(values)
        winsorized = np.clip(values, low, high)
        width = float(winsorized[-1] - winsorized[0]) or 1.0
        unit = (winsorized - winsorized[0]) / width  # so that huge and tiny values can be squared
        offset, scale = float(winsorized[0] + width * unit.mean()), width * float(unit.std())
        return replace(encoder, low=low, high=high, offset=offset, scale=scale or 1.0)

    def _values(self, frame: pl.DataFrame) -> np.ndarray:
        cells = cells_of(frame, self.name)
        return level_steps(cells, self.levels) if self.levels else number_values(cells)

    def _transformed(self, values: Any) -> Any:
        with np.errstate(over="ignore"):
            return (
                np.arcsinh((values - self.origin) / self.asinh_scale)
                if self.asinh_scale
                else values
            )

    def _scaled(self, transformed: Any) -> Any:
        return (np.clip(transformed, self.low, self.high) - self.offset) / self.scale

    def standardised(self, values: np.ndarray) -> Encoded:
        """Return the feature for these values."""
        values = self._transformed(values)
        return Encoded(self._scaled(values)[:, None], (values < self.low) | (values > self.high))

    def encode(self, frame: pl.DataFrame) -> Encoded:
        return self.standardised(self._values(frame))

    def sql(self, cells: SqlCells) -> list[Expression]:
        values = cells.steps(self.name, self.levels) if self.levels else cells.numbers(self.name)
        return [self._scaled(self._transformed(values))]

    def weighted(self, factor: float) -> Self:
        return replace(self, scale=self.scale / factor)

    def treatment(self, frame: pl.DataFrame) -> list[str]:
        feature, outliers = self.encode(frame)
        steps = ["log scale, as it is skewed"] if self.asinh_scale else []
        if self.levels:
            steps = [f"scored 1 to {len(self.levels)} ({' < '.join(self.levels)})"]
        clipped = (
            [f"{counted(int(outliers.sum()), 'extreme value')} clipped"] if outliers.any() else []
        )
        return [*steps, "standardised", *clipped, *skipped(np.isnan(feature))]

    def translated(self, other: Self, features: np.ndarray) -> np.ndarray:
        values = features[:, 0] * other.scale + other.offset
        values = np.sinh(values) * other.asinh_scale + other.origin if other.asinh_scale else values
        return self.standardised(values).features

    def unreadable(self, cells: pl.Series) -> tuple[np.ndarray, str]:
        return unseen_levels(cells, self.levels) if self.levels else super().unreadable(cells)

    def check(self) -> None:
        check_levels(self.levels)
        if self.scale <= 0 or self.asinh_scale < 0 or self.low > self.high:
            raise ValueError('must have "scale" > 0, "bend" >= 0 and "low" <= "high"')
