"""What goes into `fit_table`, and what comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from centroidal._tables.describe.description import Description
from centroidal._tables.features.labelling import LabelledRows
from centroidal._tables.features.preparation import Preparation
from centroidal._tables.roles.assign import Role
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

    @property
    def as_text(self) -> list[str]:
        """The columns in which the user takes a word among numbers for a value."""
        return [
            name for name, role in (self.roles or {}).items() if role not in ("number", "describe")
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
    """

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
    def left_out(self) -> dict[str, str]:
        """The reason for each column that was not clustered."""
        return {c.name: c.full_reason for c in self.columns if not c.is_clustered}

    @property
    def error(self) -> float:
        """The sum of the squared distances to the centres, among the features."""
        return float(np.nansum(self.rows.squared_distances))
