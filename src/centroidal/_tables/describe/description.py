"""Describe the clusters of any frame by any labels: names, profiles, examples and rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import level_text
from centroidal._tables.cells.types import cells_of, is_text
from centroidal._tables.describe.naming import name_clusters
from centroidal._tables.describe.outcomes import Outcome, outcomes_of
from centroidal._tables.describe.profiles import Profile, Profiler
from centroidal._tables.describe.rules import Rule, find_rules
from centroidal._tables.features.asked_roles import assign_roles
from centroidal._tables.features.encoders.base import ENCODERS, Encoder
from centroidal._tables.features.variable_profile import Clusters, VariableProfile
from centroidal._tables.features.words import text_profile
from centroidal._tables.roles.column import Cause, Column

_N_EXAMPLES = 5


@dataclass(frozen=True)
class Example:
    """One row: its position in the frame, from 0, and its distance to its cluster's centre.

    `name` is its cell in the identifier column, or "row 7", counted from 1, without one.
    """

    row: int
    name: str
    distance: float


@dataclass(frozen=True, eq=False)
class Description:
    """Who the clusters are. Cluster i is the rows with label i.

    Attributes
    ----------
    columns : tuple of Column
        Every column of the frame, in order, with its role.
    sizes : ndarray of shape (n_clusters,)
        The number of rows in each cluster.
    names : tuple of str
        A different short name for each cluster, made from the clustered columns.
    profiles : tuple of NumberProfile or CategoryProfile
        One for each column that has a ``kind``: the clustered ones, the most important first,
        and then the described ones in the same way.
    id_column : str or None
        The column that names the rows in `typical` and `worst`.
    typical, worst : tuple of tuples of Example
        For each cluster, up to five rows nearest to its centre and up to five farthest from it.
        Empty if no distances were given.
    rules : tuple of Rule
        Simple rules on the clustered columns, ordered by cluster. A cluster can have several.
    rule_accuracy : float
        The share of the labelled rows that the rules put in the right cluster.
    totals : ndarray of shape (n_clusters,)
        Each cluster's weight, which without weights is its number of rows.
    variable_profiles : tuple of VariableProfile
        The clusters in terms of each place, series, vector and text.
    """

    columns: tuple[Column, ...]
    sizes: np.ndarray
    names: tuple[str, ...]
    profiles: tuple[Profile, ...]
    id_column: str | None
    typical: tuple[tuple[Example, ...], ...]
    worst: tuple[tuple[Example, ...], ...]
    rules: tuple[Rule, ...]
    rule_accuracy: float
    totals: np.ndarray
    variable_profiles: tuple[VariableProfile, ...] = ()

    @property
    def outcomes(self) -> list[Outcome]:
        """The figures of the columns whose role is "outcome"."""
        return [o for p in self.profiles if p.column.role == "outcome" for o in outcomes_of(p)]

    @property
    def keywords(self) -> list[list[str]]:
        """Each cluster's distinctive words in the first column of text; empty without one."""
        return next((list(p.keywords) for p in self.variable_profiles if p.keywords), [])

    @property
    def importance(self) -> dict[str, float]:
        """Each clustered column's share of variance between the clusters, the largest first."""
        return {p.column.name: p.importance for p in self.profiles if p.column.is_clustered}


def describe_clusters(
    frame: pl.DataFrame,
    labels: np.ndarray,
    n_clusters: int | None = None,
    *,
    columns: Sequence[Column] | None = None,
    clustered: Sequence[str] | None = None,
    squared_distances: np.ndarray | None = None,
    incomplete: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    encoders: Sequence[Encoder] = (),
) -> Description:
    """Profile and name the clusters that `labels` gives the rows of `frame`.

    Parameters
    ----------
    frame : polars.DataFrame
        The table, in its own units.
    labels : ndarray of int
        One for each row, from 0. Rows with a negative label are ignored.
    n_clusters : int, optional
        By default, the highest label plus one.
    columns : sequence of Column, optional
        The roles, if they are known. Otherwise they are guessed.
    clustered : sequence of str, optional
        When roles are guessed, the columns that made the clusters. The others only describe them.
    squared_distances : ndarray, optional
        Each row's squared distance to its centre, by which the examples are picked.
    incomplete : ndarray of bool, optional
        Rows with missing cells, which are the last to be called typical.
    weights : ndarray, optional
        The weight of each row.
    encoders : sequence of Encoder, optional
        Those of the clustered variables, of which some describe the clusters themselves.
    """
    labels = np.asarray(labels)
    if labels.shape != (frame.height,):
        raise ValueError(f"there are {len(labels):,} labels for {frame.height:,} rows")
    n_clusters = n_clusters or int(labels.max(initial=0)) + 1
    columns = tuple(assign_roles(frame, clustered) if columns is None else columns)
    profiler = Profiler(labels, n_clusters, weights)
    profiles = [profiler.profile(c, cells_of(frame, c.name)) for c in columns if c.kind]
    defining = [profile for profile in profiles if profile.column.is_clustered]
    clusters = Clusters(labels, n_clusters, np.ones(len(labels)) if weights is None else weights)
    variable_profiles = [variable for e in encoders if (variable := e.profile(frame, clusters))]
    text_columns = [c for c in columns if c.role == "text" or c.cause is Cause.FREE_TEXT]
    text_columns.sort(key=lambda column: not column.is_clustered)
    words = {encoder.name: getattr(encoder, "words", ()) for encoder in encoders}
    texts = [
        text_profile(
            c.name,
            cells_of(frame, c.name),
            labels,
            n_clusters,
            squared_distances,
            words.get(c.name, ()),
        )
        for c in text_columns
    ]
    texts = [replace(own, label=c.label) for own, c in zip(texts, text_columns, strict=True)]
    has_topics = any(c.is_clustered and ENCODERS[c.role].has_topics for c in columns)
    naming_texts = texts[:1] if has_topics else []
    # A total says in one word what its parts do.
    totals = [p for p in profiles if p.column.restates[1:] and not p.column.is_clustered]
    names = name_clusters([*defining, *totals], profiler.sizes, [*naming_texts, *variable_profiles])
    profiles.sort(key=lambda profile: (not profile.column.is_clustered, -profile.importance))
    rules = find_rules(
        frame, labels, [profile.column for profile in profiles[: len(defining)]], weights
    )
    id_column = _id_column(frame, columns)
    typical, worst = [], []
    for cluster in range(n_clusters if squared_distances is not None else 0):
        assert squared_distances is not None
        rows = np.flatnonzero(labels == cluster)
        own = squared_distances[rows]
        penalty = 0.0 if incomplete is None else incomplete[rows] * (own.max(initial=0.0) + 1)
        nearest = _lowest(own + penalty, _N_EXAMPLES)
        farthest = _lowest(-own, min(_N_EXAMPLES, len(rows) // 2))
        typical.append(_examples(frame, id_column, rows[nearest], own[nearest]))
        worst.append(_examples(frame, id_column, rows[farthest], own[farthest]))
    examples = tuple(typical), tuple(worst)
    return Description(
        columns,
        profiler.sizes,
        names,
        tuple(profiles),
        id_column,
        *examples,
        *rules,
        profiler.totals,
        (*variable_profiles, *texts),
    )


def row_name(row: int) -> str:
    """Return what a row is called without an identifier."""
    return f"row {row + 1}"


def _id_column(frame: pl.DataFrame, columns: Sequence[Column]) -> str | None:
    """Pick the identifier that a reader knows best: the one asked for, a name, or the first."""

    def rank(column: Column) -> tuple[bool, bool]:
        cells = cells_of(frame, column.name).head(100)
        is_name = is_text(cells) and not cells.cast(pl.String).str.contains(r"\d").all()
        return column.cause is not Cause.ASKED, not is_name

    identifiers = [column for column in columns if column.role == "id"]
    return min(identifiers, key=rank).name if identifiers else None


def _lowest(values: np.ndarray, count: int) -> np.ndarray:
    picks = np.argpartition(values, count)[:count] if count < len(values) else range(len(values))
    return np.array(sorted(picks, key=lambda pick: (values[pick], pick)), np.int64)


def _examples(
    frame: pl.DataFrame, id_column: str | None, rows: np.ndarray, squares: np.ndarray
) -> tuple[Example, ...]:
    ids = [None] * len(rows) if id_column is None else cells_of(frame, id_column)[rows].to_list()
    return tuple(
        Example(row, level_text(cell) or row_name(row), float(square) ** 0.5)
        for row, cell, square in zip(rows.tolist(), ids, squares, strict=True)
    )
