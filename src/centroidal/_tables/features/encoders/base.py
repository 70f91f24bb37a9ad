"""What every encoder does: turn one variable, of one column or several, into features."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Self, get_args, get_origin

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import UNSEEN, count_levels, level_codes
from centroidal._tables.cells.losses import MadeMissing, value_counts
from centroidal._tables.cells.types import cells_of, is_scalar, is_text, number_values
from centroidal._tables.features.variable_profile import Clusters, VariableProfile
from centroidal._tables.roles.column import Column
from centroidal._tables.sql.cells import SqlCells
from centroidal._tables.sql.query import Expression
from centroidal._tables.wording import counted, quoted

# Each level is a column of the clustered matrix.
_MOST_ASKED_LEVELS = 500
# The encoder of each role. Its first role is also its "type" in a model file.
ENCODERS: dict[str, type["Encoder"]] = {}


class Encoded(NamedTuple):
    """Rows of features, with NaN for missing cells; and which rows have an outlying value."""

    features: np.ndarray
    outliers: np.ndarray


@dataclass(frozen=True)
class Encoder(ABC):
    """A fitted encoder. Its fields are strings, floats and tuples of those, and are its record."""

    roles: ClassVar[tuple[str, ...]]
    # Indicators always have a gap between their values, which shows no clusters.
    is_continuous: ClassVar[bool] = True
    # Such a variable's clusters are topics, which have no natural number.
    has_topics: ClassVar[bool] = False
    # Whether a row can leave it open. One that is always answered shows nothing by that.
    is_question: ClassVar[bool] = True
    # Whether users may name several columns as one variable of this kind.
    may_span_columns: ClassVar[bool] = True
    # Scales and centres are learnt from this many rows, beyond which they hardly change.
    most_fitted_rows: ClassVar[int] = 50_000

    name: str = field(metadata={"key": "column"})

    def __init_subclass__(cls) -> None:
        ENCODERS.update(dict.fromkeys(cls.roles, cls))

    @classmethod
    def accept(cls, column: Column, cells: pl.Series) -> Column:
        """Return the record of a column to which the user gave this role, or raise a ValueError.

        `column` has the role, and the kind and levels that were guessed.
        """
        return column

    @classmethod
    def find(cls, frame: pl.DataFrame, names: list[str]) -> dict[str, list[str]]:
        """Return, by name, the variables of this kind among these columns of numbers."""
        return {}

    @classmethod
    @abstractmethod
    def fit(
        cls, name: str, columns: Sequence[Column], frame: pl.DataFrame, weights: np.ndarray | None
    ) -> Self:
        """Learn from a sample of the rows how to encode the variable with these columns.

        Any weights are above 0.
        """

    def relearnt(self, frame: pl.DataFrame, weights: np.ndarray | None) -> Self:
        """Return what `fit` would make of new rows, if their weight for a refit can differ."""
        return self

    def widened(self, frame: pl.DataFrame, weights: np.ndarray | None, factor: float) -> Self:
        """Return an encoder that also has room for any new group among these rows.

        What it could encode before keeps its features, and new ones come last. `factor` is the
        weight that a fresh fit would give the variable.
        """
        return self

    @abstractmethod
    def encode(self, frame: pl.DataFrame) -> Encoded:
        """Return the features of the frame's rows."""

    @abstractmethod
    def weighted(self, factor: float) -> Self:
        """Return the encoder whose differences are `factor` times as large."""

    @abstractmethod
    def treatment(self, frame: pl.DataFrame) -> list[str]:
        """Say in phrases what encoding does to this frame."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that it reads."""
        return (self.name,)

    @property
    def features(self) -> list[str]:
        """The names of the features."""
        return [self.name]

    def sql(self, cells: SqlCells) -> list[Expression]:
        """Return what `encode` does as SQL, with NULL for NaN."""
        raise NotImplementedError

    @property
    def has_sql(self) -> bool:
        """Whether this kind has a `sql`."""
        return type(self).sql is not Encoder.sql

    def profile(self, frame: pl.DataFrame, clusters: Clusters) -> VariableProfile | None:
        """Describe the clusters in the variable's own terms, if its columns' profiles cannot."""
        return None

    def translated(self, other: Self, features: np.ndarray) -> np.ndarray | None:
        """Return the centres of another fit of the same variable in these features, if one can."""
        return features if other == self else None

    def notes(self, frame: pl.DataFrame) -> list[str]:
        """Return what a user should hear about the rows, beyond `unreadable` cells."""
        return []

    def unreadable(self, cells: pl.Series) -> tuple[np.ndarray, str]:
        """Return which cells of one of its columns it cannot read, and what they are."""
        if cells.dtype.is_float():
            return np.isinf(cells.to_numpy()), "not a number"
        return np.isnan(number_values(cells)) & is_text(cells), "not a number"

    def made_missing(self, frame: pl.DataFrame) -> MadeMissing:
        """Count the cells that hold something, and that `encode` takes as missing."""
        cells = {name: cells_of(frame, name) for name in self.columns}
        return {name: value_counts(own, self.unreadable(own)[0]) for name, own in cells.items()}

    def check(self) -> None:  # noqa: B027
        """Raise a ValueError if fields that came from a file do not fit together."""

    def as_record(self) -> dict[str, Any]:
        """Return the encoder as plain values."""
        values = {f.metadata.get("key", f.name): getattr(self, f.name) for f in fields(self)}
        listed = {key: list(value) for key, value in values.items() if isinstance(value, tuple)}
        return {"type": self.roles[0]} | values | listed


def encoder_from(record: Any) -> Encoder:
    """Undo `Encoder.as_record`, or raise a ValueError that names the fault."""
    if not isinstance(record, dict) or str(record.get("type")) not in ENCODERS:
        raise ValueError(f'must be an object whose "type" is one of {", ".join(ENCODERS)}')
    kind = ENCODERS[record["type"]]
    keys = {f.metadata.get("key", f.name): f for f in fields(kind)}
    # Earlier formats lack the optional fields.
    record = {
        key: own.default for key, own in keys.items() if "is_optional" in own.metadata
    } | record
    encoder = kind(*(_checked(record.get(key), key, own.type) for key, own in keys.items()))
    encoder.check()
    return encoder


def _checked(value: Any, key: str, wanted: Any) -> Any:
    if get_origin(wanted) is tuple and isinstance(value, list | tuple):
        return tuple(_checked(item, key, get_args(wanted)[0]) for item in value)
    if wanted is float and type(value) in (int, float) and abs(value) <= sys.float_info.max:
        return float(value)
    if wanted is str and isinstance(value, str):
        return value
    words = {float: "a finite number", str: "text"}.get(wanted, "a list")
    raise ValueError(f'must have {words} as "{key}"')


def all_levels(column: Column, cells: pl.Series) -> tuple[str, ...]:
    """Return the levels of a column that the user wants clustered by those."""
    n_levels = cells.n_unique() if is_scalar(cells) else 0
    if levels := tuple(count_levels(cells)) if n_levels <= _MOST_ASKED_LEVELS else ():
        return levels
    fault = "it holds no plain values" if n_levels <= 1 else f"it has {n_levels:,} different values"
    raise ValueError(f"column {quoted(column.name)} cannot be clustered as a category: {fault}")


def check_levels(levels: Sequence[str]) -> None:
    """Refuse levels that repeat."""
    if len({level.casefold() for level in levels}) < len(levels):
        raise ValueError('must have a list of different "levels"')


def unseen_levels(cells: pl.Series, levels: Sequence[str]) -> tuple[np.ndarray, str]:
    """Return `Encoder.unreadable` for a column with these levels."""
    return level_codes(cells, levels) == UNSEEN, "not among its known values"


def spread_of(features: np.ndarray, weights: np.ndarray | None = None) -> float:
    """Return the root of the total variance of the rows that have no NaN, or 1."""
    is_whole = ~np.isnan(features).any(axis=1)
    if not is_whole.any():
        return 1.0
    whole, own = features[is_whole], None if weights is None else weights[is_whole]
    squares = np.square(whole - np.average(whole, 0, own))
    return float(np.average(squares, 0, own).sum() ** 0.5) or 1.0


def skipped(is_missing: np.ndarray) -> list[str]:
    """Return the phrase for missing cells, if there are any."""
    return [f"{counted(int(is_missing.sum()), 'missing cell')} skipped"] if is_missing.any() else []
