"""An embedding, in one column of lists or in many of numbers, compared by cosine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from centroidal._io.limits import MAX_COLUMNS
from centroidal._tables.cells.losses import MadeMissing
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.cells.vectors import is_vector, vector_rows
from centroidal._tables.features.encoders.base import Encoded, Encoder, spread_of
from centroidal._tables.features.variable_profile import Clusters, VariableProfile
from centroidal._tables.roles.column import Column
from centroidal._tables.sampling import repeated_rows
from centroidal._tables.wording import quoted

# Topics hold only about a tenth of an embedding's variance, so it gets that of ten numbers.
TOPIC_SPREAD = 10**0.5
# The spread is measured on this many rows.
_MEASURED_ROWS = 2000


def directions(rows: np.ndarray, length: float) -> Encoded:
    """Return the rows scaled to this length; NaN for one that has no direction."""
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))
    factors = length / np.where((norms > 0) & (norms < np.inf), norms, np.nan)
    return Encoded(rows * factors[:, None], np.zeros(len(rows), bool))


@dataclass(frozen=True)
class VectorEncoder(Encoder):
    """The vector of `width` values, scaled to this `length`."""

    roles = ("vector",)
    has_topics = True
    most_fitted_rows = 5000  # the sample is a copy, and vectors are large

    sources: tuple[str, ...]
    width: float = 0.0
    length: float = 1.0

    @classmethod
    def accept(cls, column: Column, cells: pl.Series) -> Column:
        if not is_vector(cells.dtype):
            raise ValueError(
                f"column {quoted(column.name)} cannot be a vector: it holds {cells.dtype} values"
            )
        return column

    @classmethod
    def fit(
        cls, name: str, columns: Sequence[Column], frame: pl.DataFrame, weights: np.ndarray | None
    ) -> Self:
        plain = cls(name, tuple(column.name for column in columns))
        if weights is not None:
            frame = frame[repeated_rows(weights, _MEASURED_ROWS)]
        rows = plain._rows(frame.head(_MEASURED_ROWS))
        return replace(
            plain,
            width=rows.shape[1],
            length=TOPIC_SPREAD / spread_of(directions(rows, 1.0).features),
        )

    @property
    def columns(self) -> tuple[str, ...]:
        return self.sources

    @property
    def features(self) -> list[str]:
        return [f"{self.name}[{at}]" for at in range(int(self.width))]

    def _rows(self, frame: pl.DataFrame) -> np.ndarray:
        cells = cells_of(frame, self.sources[0])
        if not cells.count() and self.width:
            return np.full((frame.height, int(self.width)), np.nan)
        if not is_vector(cells.dtype):
            return np.column_stack([number_values(cells_of(frame, name)) for name in self.sources])
        return vector_rows(cells, lambda row: f"a cell of column {quoted(self.name)}")

    def encode(self, frame: pl.DataFrame) -> Encoded:
        if (rows := self._rows(frame)).shape[1] != self.width:
            raise ValueError(
                f"the vectors in {quoted(self.name)} hold {rows.shape[1]:,} numbers, not "
                f"{self.width:,.0f}"
            )
        return directions(rows, self.length)

    def weighted(self, factor: float) -> Self:
        return replace(self, length=self.length * factor)

    def treatment(self, frame: pl.DataFrame) -> list[str]:
        return [f"one vector of {self.width:,.0f} values, compared by cosine"]

    def translated(self, other: Self, features: np.ndarray) -> np.ndarray | None:
        return features * self.length / other.length if self.width == other.width else None

    def made_missing(self, frame: pl.DataFrame) -> MadeMissing:
        return super().made_missing(frame) if self.sources[1:] else {}

    def check(self) -> None:
        if not (self.sources and 1 <= self.width <= MAX_COLUMNS):
            raise ValueError(f'must have "sources", and a "width" from 1 to {MAX_COLUMNS:,}')

    def profile(self, frame: pl.DataFrame, clusters: Clusters) -> VariableProfile:
        return VariableProfile(self.name)
