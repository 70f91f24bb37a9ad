"""Each cluster's exact statistics in one column, in the table's own units."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import UNSEEN, level_codes
from centroidal._tables.cells.types import number_values
from centroidal._tables.features.encoders.number import NumberEncoder
from centroidal._tables.roles.column import Column
from centroidal._tables.sampling import sample_rows

# A column that only describes can have many levels. The rest are pooled.
_MOST_SHOWN_LEVELS = 30
_OTHER_LEVELS = "(other)"
_SAMPLED_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class NumberProfile:
    """The statistics of a number, a year or a date.

    Each array has one entry for each cluster and then, last, one for all labelled rows. They are
    exact, skip missing cells, and are NaN where there is none to measure. Dates count in seconds
    since 1970.

    Attributes
    ----------
    column : Column
        Its ``kind`` says how to print the values.
    count, mean, std, minimum, q1, median, q3, maximum : ndarray of shape (n_clusters + 1,)
        The number of filled cells and their statistics. `std` divides by ``count - 1``.
    effects : ndarray of shape (n_clusters,)
        How far each cluster's mean lies from the overall mean, in standard deviations, after
        skew and extreme values are evened out. This is what a heat map shows.
    importance : float
        The share of the column's variance, so treated, that lies between the clusters: 0 to 1.
    is_whole : bool
        Whether every value is a whole number.
    """

    column: Column
    count: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    minimum: np.ndarray
    q1: np.ndarray
    median: np.ndarray
    q3: np.ndarray
    maximum: np.ndarray
    effects: np.ndarray
    importance: float
    is_whole: bool


@dataclass(frozen=True, eq=False)
class CategoryProfile:
    """The shares of a category's levels, or of an ordered scale's steps.

    Attributes
    ----------
    column : Column
        The column.
    levels : tuple of str
        The commonest first, or the steps in order. Beyond 30, the rest are pooled as "(other)".
    counts : ndarray of shape (n_clusters + 1, n_levels)
        Exact numbers of rows. The last row is for all labelled rows.
    effects : ndarray of shape (n_clusters, n_levels)
        How far each share lies from the overall share, in standard deviations of the indicator.
    importance : float
        The share of the column's variance that lies between the clusters: 0 to 1.
    scores : NumberProfile or None
        For an ordered scale, the statistics of its steps, counted from 1.
    """

    column: Column
    levels: tuple[str, ...]
    counts: np.ndarray
    effects: np.ndarray
    importance: float
    scores: NumberProfile | None = None

    @property
    def shares(self) -> np.ndarray:
        """`counts` as shares of the filled cells; NaN where a cluster has none."""
        with np.errstate(invalid="ignore"):
            return self.counts / self.counts.sum(axis=1, keepdims=True)


Profile = NumberProfile | CategoryProfile


class Profiler:
    """Profiles any column by one set of labels. Rows with a negative label are ignored."""

    def __init__(self, labels: np.ndarray, n_clusters: int) -> None:
        self.n_clusters = n_clusters
        order = np.argsort(labels, kind="stable")
        self._rows = order[np.count_nonzero(labels < 0) :]  # cluster by cluster
        self._labels = labels[self._rows].astype(np.int64)
        self.sizes = np.bincount(self._labels, minlength=n_clusters)

    def profile(self, column: Column, cells: pl.Series) -> Profile:
        """Return the profile of a column that has a ``kind``."""
        if column.kind in ("category", "ordered"):
            return self._category(column, cells)
        return self._number(column, number_values(cells)[self._rows])

    def _number(self, column: Column, values: np.ndarray) -> NumberProfile:
        parts = [*np.split(values, np.cumsum(self.sizes)[:-1]), values]
        count, *statistics = np.array([_statistics(part[~np.isnan(part)]) for part in parts]).T
        is_filled = ~np.isnan(values)
        values, labels = values[is_filled], self._labels[is_filled]
        sample = values[sample_rows(len(values), _SAMPLED_ROWS)]
        scores = NumberEncoder(column.name).fitted_to(sample).standardised(values).features[:, 0]
        if len(scores):
            scores = (scores - scores.mean()) / (scores.std() or 1.0)
        effects = np.bincount(labels, scores, self.n_clusters) / np.maximum(count[:-1], 1)
        importance = min(1.0, float(count[:-1] @ effects**2 / max(count[-1], 1)))
        mean, std, minimum, q1, median, q3, maximum = statistics
        is_whole = bool((values == np.floor(values)).all())
        spread = std, minimum, q1, median, q3, maximum
        return NumberProfile(
            column, count.astype(np.int64), mean, *spread, effects, importance, is_whole
        )

    def _category(self, column: Column, cells: pl.Series) -> CategoryProfile:
        levels = column.levels
        if column.kind == "category":
            levels = levels[:_MOST_SHOWN_LEVELS]
        codes = level_codes(cells, levels)[self._rows]
        if len(levels) < len(column.levels):
            codes, levels = np.where(codes == UNSEEN, len(levels), codes), (*levels, _OTHER_LEVELS)
        cell_numbers = (self._labels * len(levels) + codes)[codes >= 0]
        counts = np.bincount(cell_numbers, minlength=self.n_clusters * len(levels))
        counts = counts.reshape(self.n_clusters, len(levels))
        filled, totals = counts.sum(axis=1, keepdims=True), counts.sum(axis=0)
        overall = totals / max(totals.sum(), 1)
        offsets = np.where(filled > 0, counts / np.maximum(filled, 1) - overall, 0.0)
        variances = overall * (1 - overall)
        effects = offsets / np.sqrt(np.where(variances > 0, variances, 1.0))
        importance = float((filled * offsets**2).sum() / (totals.sum() * variances.sum() or 1.0))
        scores = None
        if column.kind == "ordered":
            scores = self._number(column, np.where(codes >= 0, codes + 1.0, np.nan))
            importance = scores.importance
        counts = np.vstack([counts, totals])
        return CategoryProfile(column, levels, counts, effects, min(1.0, importance), scores)


def _statistics(values: np.ndarray) -> list[float]:
    if not len(values):
        return [0, *[np.nan] * 7]
    with np.errstate(over="ignore", invalid="ignore"):
        std = values.std(ddof=1) if len(values) > 1 else np.nan
        return [len(values), values.mean(), std, *np.quantile(values, [0, 0.25, 0.5, 0.75, 1])]
