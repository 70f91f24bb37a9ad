"""What goes into `fit_table`, and what comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl

from centroidal._tables.cells.losses import MadeMissing, merged
from centroidal._tables.describe.description import Description
from centroidal._tables.features.asked_roles import Role
from centroidal._tables.features.labelling import LabelledRows
from centroidal._tables.features.preparation import Preparation
from centroidal._tables.fit.role_sheet import RoleSheet
from centroidal._tables.roles.column import Column


@dataclass(frozen=True)
class TableSettings:
    """The parameters of `centroidal.TableKMeans` that shape the fit. Names must be exact."""

    n_clusters: int | str = "auto"
    k_range: tuple[int, int] | None = None
    columns: Sequence[str] | None = None
    exclude: Sequence[str] | None = None
    roles: Mapping[str, Role] | None = None
    column_weights: Mapping[str, float] | None = None
    min_share: float = 0.02
    effort: str = "auto"
    # The steps of the columns that the table itself declares as ordered. No parameter sets this.
    orders: Mapping[str, Sequence[str]] | None = None
    # By name, the kind and the columns of each variable that spans several.
    variables: Mapping[str, tuple[str, Sequence[str]]] | None = None
    missing_values: Any = None
    outcomes: Sequence[str] | None = None
    labels: Mapping[str, str] | None = None
    # The words that the file has for its columns, besides their names.
    questions: Mapping[str, str] | None = None
    # The name of a column, or one number for each row.
    sample_weight: Any = None
    # The least and the greatest size, if sizes are limited. Two Nones make them equal.
    size_limits: tuple[float | None, float | None] | None = None

    def with_sheet(self, sheet: RoleSheet) -> Self:
        """Return the settings of a table of roles, with these on top."""
        asked = {*(self.roles or ()), *(self.outcomes or ()), *(self.exclude or ())}
        weighted = [name for name, role in sheet.roles.items() if role == "weight"]
        return replace(
            self,
            roles={n: r for n, r in sheet.roles.items() if n not in weighted}
            | dict(self.roles or {}),
            exclude=[*(self.exclude or ()), *(name for name in sheet.exclude if name not in asked)],
            labels=sheet.labels,
            column_weights={n: w for n, w in sheet.weights.items() if n not in asked}
            | dict(self.column_weights or {}),
            variables=sheet.variables | dict(self.variables or {}),
            sample_weight=weighted[0]
            if self.sample_weight is None and weighted
            else self.sample_weight,
        )

    @property
    def as_text(self) -> list[str]:
        """The columns in which the user takes a word among numbers for a value."""
        return [
            name
            for name, role in (self.roles or {}).items()
            if role not in ("number", "describe", "weight", "outcome")
        ]


def with_losses(columns: Sequence[Column], made_missing: MadeMissing) -> list[Column]:
    """Add these cells to the account of each column."""
    total = merged({column.name: dict(column.made_missing) for column in columns}, made_missing)
    return [
        replace(c, made_missing=tuple(total[c.name].items())) if c.name in total else c
        for c in columns
    ]


@dataclass(frozen=True)
class Alternative:
    """Another number of clusters that is worth a look.

    Attributes
    ----------
    n_clusters : int
        The other k.
    sizes : tuple of int
        Its clusters' numbers of rows, the largest first. They come from a sample in a large table.
    silhouette, stability : float
        As in `TableFit`.
    change : str
        How it differs from the chosen clusters, which it calls by name:
        'splits "high income" by age', or 'merges "high income" with "low age"'.
    """

    n_clusters: int
    sizes: tuple[int, ...]
    silhouette: float
    stability: float
    change: str


@dataclass(frozen=True, eq=False)
class FeatureSample:
    """Up to a few thousand labelled rows as they were clustered, for drawing a map.

    Attributes
    ----------
    rows : ndarray of shape (n_sampled,)
        Their positions in the frame, ascending.
    features : ndarray of shape (n_sampled, n_features)
        Finite: missing cells are filled from similar rows. ``preparation.features`` names
        the features, and ``preparation.sources`` the column that each comes from.
    """

    rows: np.ndarray
    features: np.ndarray


@dataclass(frozen=True, eq=False)
class TableFit:
    """A clustered table, with all that a summary or a report shows.

    Attributes
    ----------
    frame : polars.DataFrame
        The table, cleaned.
    preparation : Preparation
        How columns become features.
    centers : ndarray
        The centres among those.
    rows : LabelledRows
        Each row's label and distance, and the outliers. Clusters are numbered from 0, by size.
    description : Description
        Column roles, sizes, names, profiles, importance, typical and worst rows, and rules.
    sample : FeatureSample
        Some prepared rows.
    separation : str
        "clear" (gaps between the clusters), "overlapping" (groups that touch), or "none"
        (a division of rows that form no separate groups).
    stability : float
        The mean adjusted Rand index between these clusters and those found anew on subsamples.
        1 is perfect, and from 0.8 they can be relied on. NaN if the fit was stopped early.
    scores : dict of int to float
        The silhouette, from -1 to 1, of each k that was tried. Higher is better.
    stabilities : dict of int to float
        The stability of the chosen k and of the others with a good silhouette.
    too_small : tuple of int
        The k in `scores` that were ruled out for a cluster under ``min_share``.
    choice : str
        Why this k, as one sentence.
    alternatives : tuple of Alternative
        Up to three other good k, the best first. Empty if k was given.
    correlated : tuple of tuples of str
        Groups of columns that measure much the same thing.
    notes : tuple of str
        What the user should know, a line each: a likely class label, correlated columns,
        outliers, unreadable cells, unlabelled rows. They name no flag or parameter.
    warnings : tuple of str
        Where the result is not what was asked for: a cluster under ``min_share``.
    weights, prices : ndarray or None
        The weight of each row; and what size limits add to each cluster's squared distances.
    """

    frame: pl.DataFrame
    preparation: Preparation
    centers: np.ndarray
    rows: LabelledRows
    description: Description
    sample: FeatureSample
    separation: str
    stability: float
    scores: dict[int, float]
    stabilities: dict[int, float]
    too_small: tuple[int, ...]
    choice: str
    alternatives: tuple[Alternative, ...]
    correlated: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    weights: np.ndarray | None = None
    prices: np.ndarray | None = None
    size_limits: tuple[float | None, float | None] | None = None
    # The error for a weight of 1, on the rows that shaped the centres.
    mean_error: float | None = None

    def with_losses(self, made_missing: MadeMissing) -> Self:
        """Return the fit with the cells that were made missing while its table was read."""
        columns = tuple(with_losses(self.columns, made_missing))
        return replace(self, description=replace(self.description, columns=columns))

    @property
    def labels(self) -> np.ndarray:
        """Each row's cluster, from 0; -1 for a row with nothing usable."""
        return self.rows.labels

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self.centers)

    @property
    def columns(self) -> tuple[Column, ...]:
        """Every column of the table, with its role, the reason, and what was done to it."""
        return self.description.columns

    @property
    def error(self) -> float:
        """The sum of the squared distances to the centres, among the features."""
        return float(
            np.nansum(self.rows.squared_distances * (1 if self.weights is None else self.weights))
        )
