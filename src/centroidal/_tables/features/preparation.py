"""Turn a table's clustered columns into one matrix of features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import count_levels, level_codes
from centroidal._tables.cells.losses import merged
from centroidal._tables.cells.types import cells_of, is_text, number_values
from centroidal._tables.features.encoders.base import (
    ENCODERS,
    Encoded,
    Encoder,
    encoder_from,
    spread_of,
)
from centroidal._tables.features.encoders.number import NumberEncoder
from centroidal._tables.features.weighing import weigh
from centroidal._tables.files.table import Table
from centroidal._tables.files.typed import typed_frame
from centroidal._tables.roles.cleaning import Cleaning
from centroidal._tables.roles.column import Column
from centroidal._tables.sampling import tested_rows
from centroidal._tables.sql.cells import SqlCells
from centroidal._tables.sql.query import Expression
from centroidal._tables.wording import counted, listed, quoted

# Dependence is measured on this many rows.
_WEIGHED_ROWS = 4000
# A refit raises a weight only by this factor or more, which another sample alone seldom gives.
_RISE = 2.0
# It moves the limits if they clip this share of rows that a fresh fit would keep.
_FREED_SHARE = 0.005


@dataclass(frozen=True)
class Preparation:
    """An encoder for each clustered variable, in the order of the features."""

    encoders: tuple[Encoder, ...]
    cleaning: Cleaning = field(default_factory=Cleaning)

    @property
    def inputs(self) -> list[str]:
        """The columns that a table must have, before cleaning."""
        sources = self.cleaning.split_sources
        return list(dict.fromkeys(sources.get(name, name) for name in self.columns))

    @property
    def has_topics(self) -> bool:
        """Whether an embedding or a text is clustered."""
        return any(encoder.has_topics for encoder in self.encoders)

    @property
    def is_compound(self) -> bool:
        """Whether a variable spans several columns."""
        return len(self.columns) > len(self.encoders)

    def blocks(self, centers: np.ndarray) -> list[tuple[Encoder, np.ndarray]]:
        """Return each encoder with its columns of the centres."""
        ends = np.cumsum([len(encoder.features) for encoder in self.encoders])
        return list(zip(self.encoders, np.split(centers, ends[:-1], axis=1), strict=True))

    def n_answered(self, features: np.ndarray) -> np.ndarray:
        """Count each row's variables, of those that can be left open."""
        starts = np.cumsum([0, *(len(encoder.features) for encoder in self.encoders[:-1])])
        is_question = [encoder.is_question for encoder in self.encoders]
        return np.asarray((~np.isnan(features[:, starts[is_question]])).sum(axis=1))

    @cached_property
    def columns(self) -> list[str]:
        """The columns that the encoders read."""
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
        """Type and clean new rows. `sources` has the table's name for each column to read."""
        typed = typed_frame(table)
        empty = pl.Series(dtype=pl.Null).clear(typed.height)
        sources = sources or {name: name for name in table.columns}
        columns = {name: typed.get_column(own, default=empty) for name, own in sources.items()}
        # A few rows can mislead the guess of a type, so take the reading that the model knows.
        for encoder in self.encoders if table.matrix is None else ():
            for name in filter(columns.__contains__, encoder.columns):
                own, levels = sources[name], getattr(encoder, "levels", ())
                readings = [table.data_cells(own), table.labels.get(own), table.codes.get(own)]
                others = [
                    cells
                    for cells in readings
                    if cells is not None and (is_text(cells) or own in table.codes)
                ]
                if levels and others:
                    known = partial(level_codes, levels=levels)
                    columns[name] = max(
                        [*others, columns[name]], key=lambda cells: (known(cells) >= 0).sum()
                    )
                elif own in table.codes and not _knows_as_dates(encoder, columns[name]):
                    columns[name] = table.codes[own]
        frame = pl.DataFrame(columns)
        table.made_missing = merged(table.made_missing, self.cleaning.made_missing(frame))
        return self.cleaning.apply(frame)

    def encode(self, frame: pl.DataFrame, rows: np.ndarray | slice = slice(None)) -> Encoded:
        """Return the features of some rows of a frame that has the `columns`."""
        frame = pl.DataFrame([frame.get_column(name) for name in self.columns])[rows]
        features = np.empty((frame.height, len(self.sources)))
        outliers = np.zeros(frame.height, bool)
        start = 0
        for encoder in self.encoders:
            block, is_outlier = encoder.encode(frame)
            features[:, start : start + block.shape[1]] = block
            start, outliers = start + block.shape[1], outliers | is_outlier
        if self.cleaning.least_answered:
            features[self.n_answered(features) < self.cleaning.least_answered] = np.nan
        return Encoded(features, outliers)

    def sql(self, cells: SqlCells) -> tuple[list[Expression], Expression]:
        """Return what `encode` does as SQL: the features, and the condition for no label."""
        query, features, answers = cells.query, [], []
        for encoder in self.encoders:
            # PostgreSQL would otherwise work in exact decimals, many times more slowly.
            cast = f"CAST({{0}} AS {query.dialect.double})"
            own = [query.named(query.format(cast, feature)) for feature in encoder.sql(cells)]
            features += own
            if encoder.is_question or not self.cleaning.least_answered:
                answers.append(query.format("CASE WHEN {0} IS NULL THEN 0 ELSE 1 END", own[0]))
        n_answered = query.reduced("({0})", " + ", answers)
        return features, n_answered < max(1, self.cleaning.least_answered)

    def with_spellings(self, frame: pl.DataFrame) -> Self:
        """Return the preparation that knows how a raw frame spells the levels."""
        levels = {e.name: own for e in self.encoders if (own := getattr(e, "levels", ()))}
        return replace(self, cleaning=self.cleaning.with_spellings(frame, levels))

    def unreadable_notes(self, frame: pl.DataFrame) -> list[str]:
        """Describe the cells that count as missing though they hold something."""
        notes = [note for encoder in self.encoders for note in encoder.notes(frame)]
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
    def from_record(cls, entries: list[Any], n_features: int, cleaning: Any = None) -> Self:
        """Undo `as_record`, or raise a ValueError that names the fault."""
        encoders = []
        for number, entry in enumerate(entries, 1):
            try:
                encoders.append(encoder_from(entry))
            except ValueError as error:
                raise ValueError(f'entry {number} of "preparation" {error}') from None
        made = cls(tuple(encoders), Cleaning.from_record(cleaning or {}))
        if len(set(made.columns)) < len(made.columns) or len(made.features) != n_features:
            raise ValueError(
                f'"preparation" must make {n_features} features from different columns'
            )
        return made


def _knows_as_dates(encoder: Encoder, cells: pl.Series) -> bool:
    """Say whether cells are dates in the fitted range, and the model is not one of their codes."""
    if not (cells.dtype.is_temporal() and isinstance(encoder, NumberEncoder)):
        return False
    values = number_values(cells)
    offsets = encoder.standardised(values[~np.isnan(values)])
    return not offsets.outliers.all()


class Prepared(NamedTuple):
    """A preparation, each variable's weight in it, and the columns that repeat one measure."""

    preparation: Preparation
    weights: dict[str, float]
    repeats: tuple[tuple[str, ...], ...]


def fit_preparation(
    sample: pl.DataFrame,
    row_weights: np.ndarray | None,
    columns: Sequence[Column],
    given: Mapping[str, float],
) -> Prepared:
    """Learn from some rows how to put the variables on one scale. `given` weights are kept."""
    variables = _variables(columns)
    plain = [
        ENCODERS[own[0].role].fit(name, own, sample, row_weights) for name, own in variables.items()
    ]
    weights, repeats = _weighed(plain, variables, sample, row_weights)
    weights |= {name: float(given[name]) for name in given.keys() & weights.keys()}
    preparation = Preparation(tuple(encoder.weighted(weights[encoder.name]) for encoder in plain))
    return Prepared(preparation, weights, repeats)


def widened_preparation(
    old: Preparation,
    centers: np.ndarray,
    sample: pl.DataFrame,
    row_weights: np.ndarray | None,
    columns: Sequence[Column],
    may_reweigh: bool,
) -> tuple[Prepared, np.ndarray]:
    """Make room for any new group in some new rows, and return the old centres in that room.

    A variable that the group tells apart gets the weight that a fresh fit would give it.
    """
    variables = _variables(columns)
    weights = {name: own[0].weight or 1.0 for name, own in variables.items()}
    plain, fresh = list(old.encoders), weights
    if may_reweigh:
        plain = [encoder.relearnt(sample, row_weights) for encoder in old.encoders]
        fresh = _weighed(plain, variables, sample, row_weights)[0]
    rising = {
        name
        for name, own in variables.items()
        if fresh[name] >= _RISE * weights[name] and not own[0].has_given_weight
    }
    weights |= {name: fresh[name] for name in rising}
    widened = [own.widened(sample, row_weights, weights[own.name]) for own in old.encoders]
    pairs = [pair for pair in zip(old.encoders, widened, strict=True) if pair[0] != pair[1]]
    is_freed = np.zeros(sample.height, bool)
    for narrow, wide in pairs:
        is_freed |= narrow.encode(sample).outliers & ~wide.encode(sample).outliers
    has_group = np.average(is_freed, weights=row_weights) > _FREED_SHARE
    encoders, blocks = [], []
    for (encoder, block), wide, relearnt in zip(old.blocks(centers), widened, plain, strict=True):
        n_added, factor = len(wide.features) - len(encoder.features), 1.0
        wide = wide if has_group or n_added else encoder
        if encoder.name in rising:
            wanted, present = (
                spread_of(own.encode(sample).features, row_weights) for own in (relearnt, wide)
            )
            factor = max(1.0, weights[encoder.name] * wanted / present)
        encoders.append(wide.weighted(factor))
        blocks.append(factor * np.pad(block, [(0, 0), (0, n_added)]))
    return Prepared(replace(old, encoders=tuple(encoders)), weights, ()), np.hstack(blocks)


def _variables(columns: Sequence[Column]) -> dict[str, list[Column]]:
    variables: dict[str, list[Column]] = {}
    for column in columns:
        if column.is_encoded:
            variables.setdefault(column.variable or column.name, []).append(column)
    return variables


def _weighed(
    plain: Sequence[Encoder],
    variables: Mapping[str, list[Column]],
    sample: pl.DataFrame,
    row_weights: np.ndarray | None,
) -> tuple[dict[str, float], tuple[tuple[str, ...], ...]]:
    """Return each variable's weight, and the sets of those that repeat one measure."""
    rows, evidence = tested_rows(sample.height, row_weights, _WEIGHED_ROWS)
    sample, names = sample[rows], [encoder.name for encoder in plain]
    values = np.column_stack([_one_value(encoder, sample) for encoder in plain])
    families = [variables[name][0].family for name in names]
    found, repeats = weigh(values, np.array([e.is_continuous for e in plain]), families, evidence)
    # One value cannot stand for a place or a text, so those are not judged.
    found[[e.is_continuous and len(e.features) > 1 for e in plain]] = 1.0
    weights = dict(zip(names, (found / found.max()).round(2).clip(0.01).tolist(), strict=True))
    return weights, tuple(tuple(names[at] for at in own) for own in repeats)


def _one_value(encoder: Encoder, frame: pl.DataFrame) -> np.ndarray:
    """Return each row's level, or else its first feature."""
    features = encoder.encode(frame).features
    if not encoder.is_continuous:
        return np.where(np.isnan(features[:, 0]), np.nan, features.argmax(axis=1))
    return features[:, 0]


def with_treatments(
    frame: pl.DataFrame, columns: Sequence[Column], prepared: Prepared
) -> list[Column]:
    """Return the columns, each with its weight and an account of what was done to it."""
    done: dict[str, dict[str, Any]] = {}
    for encoder in prepared.preparation.encoders:
        weight = prepared.weights[encoder.name]
        steps = encoder.treatment(frame)
        if weight != 1:
            steps.append(f"weight {weight:g}")
        done |= {
            name: {"treatment": "; ".join(steps), "weight": weight} for name in encoder.columns
        }
    for column in columns:
        left = "profiled, not clustered" if column.kind else "left out"
        done.setdefault(column.name, {"treatment": column.treatment or left})
    return [replace(column, **done[column.name]) for column in columns]
