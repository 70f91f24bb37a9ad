"""One measure over time, as its shape and its level."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from centroidal._tables.cells.time_names import moments_in
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.features.encoders.base import Encoded, Encoder, spread_of
from centroidal._tables.features.variable_profile import Clusters, VariableProfile
from centroidal._tables.roles.column import Column
from centroidal._tables.sampling import repeated_rows, sample_rows
from centroidal._tables.wording import counted, quoted, rounded

# The shape has the variance of this many numbers, and the level of the next.
_SHAPE_VARIANCE = 3.0
_LEVEL_VARIANCE = 0.3
# A series of more than twice this many steps is averaged over as many stretches, against noise,
_FEWEST_STRETCHES = 13
# unless that keeps less than this share of what its rows have in common.
_LEAST_KEPT = 0.6
# What they have in common is measured on this many rows.
_MEASURED_ROWS = 300
# Fewer columns have no shape to speak of.
_SHORTEST_SERIES = 6
# A series that varies by much less than this share of the usual counts as flat.
_FLAT_SHARE = 0.3
# A mean shape with a smaller standard deviation is steady.
_STEADY = 0.25
# The level names clusters that explain this share of its variance.
_TELLING_SHARE = 0.3


@dataclass(frozen=True)
class SeriesEncoder(Encoder):
    """The standardised shape times `shape_factor`, then the mean on a log scale.

    `flat` is the variation, relative to a row's size, below which a shape fades to 0.
    """

    roles = ("series",)

    steps: tuple[str, ...]
    flat: float = 0.0
    shape_factor: float = 1.0
    level_unit: float = 1.0
    level_factor: float = 1.0
    # 0 stands for the fewest.
    n_stretches: float = field(default=0.0, metadata={"is_optional": True})

    @classmethod
    def find(cls, frame: pl.DataFrame, names: list[str]) -> dict[str, list[str]]:
        by_measure, moments = defaultdict(list), moments_in(names)
        # Beside x1899, x1900 is a column's number and no year.
        numbered = {re.sub(r"\d+", "#", name) for name, moment in moments.items() if not moment}
        for name, moment in moments.items():
            if moment and re.sub(r"\d+", "#", name) not in numbered:
                by_measure[moment[0]].append((moment[1], name))
        long = [_in_order(own) for own in by_measure.values() if _is_long(own)]
        return {f"{own[0]}..{own[-1]}": own for own in long}

    @classmethod
    def fit(
        cls, name: str, columns: Sequence[Column], frame: pl.DataFrame, weights: np.ndarray | None
    ) -> Self:
        plain = cls(name, tuple(column.name for column in columns))
        values = plain._values(frame)
        is_used = np.nan_to_num(values).any(axis=1)
        if len(columns) < 3 or not is_used.any():
            raise ValueError(f"the series {quoted(name)} needs three or more columns of numbers")
        sizes = np.sqrt(np.square(values[is_used]).mean(axis=1))
        rows = slice(None) if weights is None else repeated_rows(weights[is_used])
        flat = _FLAT_SHARE * float(np.median((values[is_used].std(axis=1) / sizes)[rows]))
        plain = replace(plain, flat=flat, level_unit=float(np.quantile(sizes[rows], 0.1)))
        values = values[is_used][rows]
        values = values[sample_rows(len(values), _MEASURED_ROWS)]
        plain = replace(plain, n_stretches=_count_stretches(values))
        features = plain.encode(frame).features
        # The mean of noisy steps, such as daily returns, differs between rows by chance alone.
        noise = np.square(np.diff(values)).mean() / 2 / len(plain.steps)
        reliability = np.clip(1 - noise / (values.mean(axis=1).var() or 1.0), 0.01, 1)
        # Shapes that are all alike are not blown up: a standardised one has the length 1.
        shape_factor = _SHAPE_VARIANCE**0.5 / max(spread_of(features[:, :-1], weights), 0.5)
        return replace(
            plain,
            shape_factor=shape_factor,
            level_factor=float(reliability)
            * _LEVEL_VARIANCE**0.5
            / max(spread_of(features[:, -1:], weights), 0.1),
        )

    @property
    def columns(self) -> tuple[str, ...]:
        return self.steps

    @cached_property
    def _stretches(self) -> list[np.ndarray]:
        n_steps = len(self.steps)
        fewest = n_steps if n_steps <= 2 * _FEWEST_STRETCHES else _FEWEST_STRETCHES
        return np.array_split(np.arange(n_steps), int(self.n_stretches) or fewest)

    @property
    def features(self) -> list[str]:
        return [f"{self.name} ({self.steps[own[0]]})" for own in self._stretches] + [
            f"{self.name} (level)"
        ]

    def _written(self, frame: pl.DataFrame) -> np.ndarray:
        return np.column_stack([number_values(cells_of(frame, name)) for name in self.steps])

    def _values(self, frame: pl.DataFrame) -> np.ndarray:
        """Return the series with their gaps bridged; all NaN where over half is missing."""
        values, times = self._written(frame), np.arange(len(self.steps))
        for row in np.flatnonzero(np.isnan(values).any(axis=1)):
            known = ~np.isnan(values[row])
            values[row] = (
                np.interp(times, times[known], values[row, known])
                if 2 * known.sum() >= len(times)
                else np.nan
            )
        return values

    def _shapes(self, values: np.ndarray) -> np.ndarray:
        means = np.column_stack([values[:, own].mean(axis=1) for own in self._stretches])
        # What varies within the stretches is noise, and fades the shape as flatness does.
        noise = np.abs(values.var(axis=1) - means.var(axis=1)) * means.shape[1] / values.shape[1]
        sizes = np.sqrt(means.var(axis=1) + noise + self.flat**2 * np.square(values).mean(axis=1))
        return np.asarray(
            (means - means.mean(axis=1, keepdims=True)) / np.where(sizes > 0, sizes, 1.0)[:, None]
        )

    def encode(self, frame: pl.DataFrame) -> Encoded:
        values = self._values(frame)
        shapes, level = self._shapes(values), np.arcsinh(values.mean(axis=1) / self.level_unit)
        features = np.c_[
            shapes * (self.shape_factor / shapes.shape[1] ** 0.5), level * self.level_factor
        ]
        return Encoded(features, np.zeros(frame.height, bool))

    def weighted(self, factor: float) -> Self:
        return replace(
            self, shape_factor=self.shape_factor * factor, level_factor=self.level_factor * factor
        )

    def treatment(self, frame: pl.DataFrame) -> list[str]:
        return [f"one series of {len(self.steps)} steps, whose shape counts more than its level"]

    def translated(self, other: Self, features: np.ndarray) -> np.ndarray | None:
        if (len(self.steps), len(self.features)) != (len(other.steps), len(other.features)):
            return None
        level = np.sinh(features[:, -1] / other.level_factor) * other.level_unit / self.level_unit
        return np.c_[
            features[:, :-1] * self.shape_factor / other.shape_factor,
            np.arcsinh(level) * self.level_factor,
        ]

    def notes(self, frame: pl.DataFrame) -> list[str]:
        count = int(np.isnan(self._written(frame)).any(axis=1).sum())
        text = f"the series {quoted(self.name)} has gaps in {counted(count, 'row')}"
        return (
            [f"{text}; they were bridged, unless over half of a row's series is missing"]
            if count
            else []
        )

    def check(self) -> None:
        if (
            len(self.steps) < max(3, self.n_stretches)
            or self.level_unit <= 0
            or self.n_stretches < 0
        ):
            raise ValueError('must have "steps" for its "n_stretches", and a "level_unit" above 0')

    def profile(self, frame: pl.DataFrame, clusters: Clusters) -> VariableProfile:
        values = self._values(frame)
        lines, levels = clusters.means(values), values.mean(axis=1)
        low, high = np.nanquantile(levels[clusters.labels >= 0], [1 / 3, 2 / 3])
        traits, details = [], []
        shapes = clusters.means(self._shapes(values))
        ranks = pl.Series(levels, nan_to_null=True).rank().to_numpy().astype(float)[:, None]
        between = clusters.means(ranks)[clusters.labels[clusters.labels >= 0]].var()
        tells_level = between > _TELLING_SHARE * np.nanvar(ranks)
        for cluster, line in enumerate(lines):
            own = levels[(clusters.labels == cluster) & ~np.isnan(levels)]
            level = float(np.median(own)) if len(own) else 0.0
            words = [self._trend(line, shapes[cluster], np.delete(shapes, cluster, axis=0))]
            if tells_level and not low <= level <= high:
                words.append("low level" if level < low else "high level")
            traits.append(", ".join(filter(None, words)) or ("medium level" if tells_level else ""))
            top, bottom = line.argmax(), line.argmin()
            details.append(
                f"median level {rounded(level)}; on average highest at {self.steps[top]} "
                f"({rounded(line[top])}), lowest at {self.steps[bottom]} ({rounded(line[bottom])})"
            )
        return VariableProfile(self.name, traits, details, lines, self.steps)

    def _trend(self, line: np.ndarray, shape: np.ndarray, others: np.ndarray) -> str:
        """Return words for a cluster's line and shape, if they do not fit the `others` too."""
        if shape.std() < _STEADY:
            return "steady"
        slope = np.corrcoef(np.arange(len(shape)), shape)[0, 1]
        if abs(slope) > 0.8:
            return "rising" if slope > 0 else "falling"
        is_peak = 1.5 * shape.max() >= -shape.min()
        if not is_peak:
            line, shape = -line, -shape
        stretches, top = self._stretches, int(shape.argmax())
        lows = np.flatnonzero(shape < shape[top] / 2)
        first = lows[lows < top].max(initial=-1) + 1
        last = lows[lows > top].min(initial=len(shape)) - 1
        if last - first >= len(shape) / 3:  # a plateau has no one peak
            start, end = self.steps[stretches[first][0]], self.steps[stretches[last][-1]]
            return f"{'higher' if is_peak else 'lower'} from {start} to {end}"
        step = int(line.argmax())
        at = next(at for at, own in enumerate(stretches) if step in own)
        rivals = others[:, at] if is_peak else -others[:, at]
        is_own = shape[at] > np.median(rivals) + _STEADY if len(rivals) else True
        return f"{'peaks' if is_peak else 'dips'} at {self.steps[step]}" if is_own else ""


def _is_long(steps: list[tuple[tuple[int, ...], str]]) -> bool:
    return len({when for when, _ in steps}) >= _SHORTEST_SERIES


def _in_order(steps: list[tuple[tuple[int, ...], str]]) -> list[str]:
    """Keep the file's order, in which a year may run from April to March, unless it is jumbled."""
    n_falls = sum(after[0] < before[0] for before, after in pairwise(steps))
    wraps_once = n_falls == 1 and steps[-1][0] < steps[0][0]
    return [name for _, name in (steps if wraps_once else sorted(steps))]


def _count_stretches(values: np.ndarray) -> int:
    """Return the fewest stretches within which the rows' common patterns are level."""
    shapes = values - values.mean(axis=1, keepdims=True)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-300)
    shapes -= shapes.mean(axis=0)
    # Weighing each row by its likeness to the others leaves what they share, and averages noise.
    likeness = shapes @ shapes.T
    np.fill_diagonal(likeness, 0)
    common = likeness @ (likeness @ shapes)
    count, n_steps = _FEWEST_STRETCHES, values.shape[1]
    while 2 * count < n_steps:
        parts = np.array_split(common, count, axis=1)
        kept = sum(np.square(part.sum(axis=1)).sum() / part.shape[1] for part in parts)
        if kept >= _LEAST_KEPT * np.square(common).sum():
            return count
        count *= 2
    return n_steps
