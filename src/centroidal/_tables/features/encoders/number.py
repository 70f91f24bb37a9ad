"""A number, or the step of an ordered scale counted from 1, as one standardised feature."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from typing import Any, Self

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import level_steps
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.features.encoders.base import (
    Encoded,
    Encoder,
    all_levels,
    check_levels,
    skipped,
    unseen_levels,
)
from centroidal._tables.features.skew import fences, log_scale
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.roles.scales import scale_order
from centroidal._tables.sampling import repeated_rows
from centroidal._tables.sql.cells import SqlCells
from centroidal._tables.sql.query import Expression
from centroidal._tables.wording import counted, quoted


@dataclass(frozen=True)
class NumberEncoder(Encoder):
    """The feature is ``(clip(value, low, high) - offset) / scale``.

    If `asinh_scale` is above 0, the value is first ``asinh((value - origin) / asinh_scale)``:
    a log scale that takes any value.

    A refit may move the limits out for a new group. The old limits are then `kinks`, and in each
    stretch from `low` to `high` a difference is divided by `scale` times one of the `divisors`.
    """

    roles = ("number", "ordered")
    may_span_columns = False

    low: float = 0.0
    high: float = 0.0
    offset: float = 0.0
    scale: float = 1.0
    origin: float = 0.0
    asinh_scale: float = field(default=0.0, metadata={"key": "bend"})
    levels: tuple[str, ...] = ()
    kinks: tuple[float, ...] = field(default=(), metadata={"is_optional": True})
    divisors: tuple[float, ...] = field(default=(), metadata={"is_optional": True})

    @classmethod
    def accept(cls, column: Column, cells: pl.Series) -> Column:
        if column.role == "number":
            if np.isnan(number_values(cells)).all():
                raise ValueError(f"column {quoted(column.name)} cannot be a number: it holds none")
            kind = column.kind if column.kind in ("year", "date") else "number"
            return replace(column, kind=kind, levels=())
        column, levels = replace(column, kind="ordered"), all_levels(column, cells)
        if not np.isnan(values := number_values(pl.Series(levels))).any():
            return replace(column, levels=tuple(levels[at] for at in np.argsort(values)))
        if order := scale_order(levels):
            return replace(column, levels=tuple(order))
        levels = tuple(sorted(levels, key=str.casefold))
        return replace(column, levels=levels, cause=Cause.ALPHABETICAL)

    @classmethod
    def fit(
        cls, name: str, columns: Sequence[Column], frame: pl.DataFrame, weights: np.ndarray | None
    ) -> Self:
        return cls(name, levels=columns[0].levels).relearnt(frame, weights)

    def relearnt(self, frame: pl.DataFrame, weights: np.ndarray | None) -> Self:
        return type(self)(self.name, levels=self.levels).fitted_to(self._values(frame), weights)

    def fitted_to(self, values: np.ndarray, weights: np.ndarray | None = None) -> Self:
        """Return the encoder that gives these values a spread of 1, in whatever unit they are."""
        values, weights, typical = _ordered(values, weights)
        if not len(values):
            return self
        origin, asinh_scale = (0.0, 0.0) if self.levels else log_scale(typical)
        encoder = replace(self, origin=origin, asinh_scale=asinh_scale)
        scored = 1.0, float(len(self.levels))
        low, high = scored if self.levels else fences(encoder._transformed(typical))
        offset, scale = _mean_and_spread(np.clip(encoder._transformed(values), low, high), weights)
        return replace(encoder, low=low, high=high, offset=offset, scale=scale)

    def widened(self, frame: pl.DataFrame, weights: np.ndarray | None, factor: float) -> Self:
        # Beyond the old limits, differences count as in a fresh fit. At the old scale, the mere
        # spread of a far group could outweigh the gaps between the old clusters.
        values, weights, typical = _ordered(self._transformed(self._values(frame)), weights)
        if self.levels or not len(values):
            return self
        low, high = fences(typical)
        spread = _mean_and_spread(np.clip(values, low, high), weights)[1]
        divisor, own = spread / factor / self.scale, self
        if ((low <= values) & (values < self.low)).any():
            divisors = (divisor, *(own.divisors or [1.0]))
            own = replace(own, low=low, kinks=(own.low, *own.kinks), divisors=divisors)
        if ((self.high < values) & (values <= high)).any():
            divisors = (*(own.divisors or [1.0]), divisor)
            own = replace(own, high=high, kinks=(*own.kinks, own.high), divisors=divisors)
        return own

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
        if not self.kinks:
            return (np.clip(transformed, self.low, self.high) - self.offset) / self.scale
        stretches = zip(pairwise((self.low, *self.kinks, self.high)), self.divisors, strict=True)
        parts = (
            (np.clip(transformed, *ends) - np.clip(self.offset, *ends)) / (self.scale * divisor)
            for ends, divisor in stretches
        )
        return reduce(np.add, parts)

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
        ends = np.array([other.low, *other.kinks, other.high])
        values = np.interp(features[:, 0], other._scaled(ends), ends)
        values = np.sinh(values) * other.asinh_scale + other.origin if other.asinh_scale else values
        return self.standardised(values).features

    def unreadable(self, cells: pl.Series) -> tuple[np.ndarray, str]:
        return unseen_levels(cells, self.levels) if self.levels else super().unreadable(cells)

    def check(self) -> None:
        check_levels(self.levels)
        if self.scale <= 0 or self.asinh_scale < 0 or self.low > self.high:
            raise ValueError('must have "scale" > 0, "bend" >= 0 and "low" <= "high"')
        ends = [self.low, *self.kinks, self.high]
        n_divisors = len(ends) - 1 if self.kinks else 0
        if ends != sorted(ends) or [own > 0 for own in self.divisors] != [True] * n_divisors:
            raise ValueError('must have "kinks" in order, and "divisors" above 0 around them')


def _ordered(
    values: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """Return the numbers in order, their weights, and the numbers repeated by those."""
    is_filled = ~np.isnan(values)
    if weights is None:
        values = np.sort(values[is_filled])
        return values, None, values
    order = np.argsort(values)[: is_filled.sum()]
    return values[order], weights[order], values[order][repeated_rows(weights[order])]


def _mean_and_spread(ordered: np.ndarray, weights: np.ndarray | None) -> tuple[float, float]:
    width = float(ordered[-1] - ordered[0]) or 1.0
    unit = (ordered - ordered[0]) / width  # so that huge and tiny values can be squared
    mean = np.average(unit, weights=weights)
    spread = width * float(np.sqrt(np.average(np.square(unit - mean), weights=weights)))
    return float(ordered[0] + width * mean), spread or 1.0
