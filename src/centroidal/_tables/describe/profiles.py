"""Each cluster's exact statistics in one column, in the table's own units."""

import math
from dataclasses import dataclass
from functools import cached_property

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
_QUARTILES = np.linspace(0, 1, 5)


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
    bases : ndarray of shape (n_clusters + 1,)
        The effective number of rows behind each mean.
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
    bases: np.ndarray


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
        Exact numbers of rows, or their weight. The last row is for all labelled rows.
    effects : ndarray of shape (n_clusters, n_levels)
        How far each share lies from the overall share, in standard deviations of the indicator.
    importance : float
        The share of the column's variance that lies between the clusters: 0 to 1.
    bases : ndarray of shape (n_clusters + 1,)
        The effective number of rows behind each row of shares.
    scores : NumberProfile or None
        For an ordered scale, the statistics of its steps, counted from 1.
    """

    column: Column
    levels: tuple[str, ...]
    counts: np.ndarray
    effects: np.ndarray
    importance: float
    bases: np.ndarray
    scores: NumberProfile | None = None

    @cached_property
    def shares(self) -> np.ndarray:
        """`counts` as shares of the filled cells; NaN where a cluster has none."""
        with np.errstate(invalid="ignore"):
            return self.counts / self.counts.sum(axis=1, keepdims=True)


Profile = NumberProfile | CategoryProfile


class Profiler:
    """Profiles any column by one set of labels. Rows with a negative label are ignored."""

    def __init__(
        self, labels: np.ndarray, n_clusters: int, weights: np.ndarray | None = None
    ) -> None:
        self.n_clusters = n_clusters
        order = np.argsort(labels, kind="stable")
        self._rows = order[np.count_nonzero(labels < 0) :]  # cluster by cluster
        self._labels = labels[self._rows].astype(np.int64)
        self.sizes = np.bincount(self._labels, minlength=n_clusters)
        self._weights = None if weights is None else weights[self._rows]
        self.totals = np.bincount(self._labels, self._weights, n_clusters)

    def profile(self, column: Column, cells: pl.Series) -> Profile:
        """Return the profile of a column that has a ``kind``."""
        if column.kind in ("category", "ordered"):
            return self._category(column, cells)
        return self._number(column, number_values(cells)[self._rows])

    def _number(self, column: Column, values: np.ndarray) -> NumberProfile:
        is_filled = ~np.isnan(values)
        if self._weights is not None:
            is_filled &= self._weights > 0
        values, labels = values[is_filled], self._labels[is_filled]
        weights = None if self._weights is None else self._weights[is_filled]
        count, *statistics = _statistics(values, labels, weights, self.n_clusters)
        picks = sample_rows(len(values), _SAMPLED_ROWS)
        own = None if weights is None else weights[picks]
        encoder = NumberEncoder(column.name).fitted_to(values[picks], own)
        scores = encoder.standardised(values).features[:, 0]
        shares = np.ones(len(values)) if weights is None else weights
        if len(scores):
            scores = scores - (scores * shares).sum() / shares.sum()
            scores /= math.sqrt((scores**2 * shares).sum() / shares.sum()) or 1.0
        totals = np.bincount(labels, shares, self.n_clusters)
        effects = np.bincount(labels, scores * shares, self.n_clusters) / np.maximum(totals, 1e-300)
        importance = min(1.0, float(totals @ effects**2 / max(totals.sum(), 1e-300)))
        mean, std, minimum, q1, median, q3, maximum = statistics
        is_whole = bool((values == np.floor(values)).all())
        spread = std, minimum, q1, median, q3, maximum
        return NumberProfile(
            column,
            count.astype(np.int64),
            mean,
            *spread,
            effects,
            importance,
            is_whole,
            self._bases(is_filled),
        )

    def _category(self, column: Column, cells: pl.Series) -> CategoryProfile:
        levels = column.levels
        if column.kind == "category":
            levels = levels[:_MOST_SHOWN_LEVELS]
        codes = level_codes(cells, levels)[self._rows]
        if len(levels) < len(column.levels):
            codes, levels = np.where(codes == UNSEEN, len(levels), codes), (*levels, _OTHER_LEVELS)
        cell_numbers = (self._labels * len(levels) + codes)[codes >= 0]
        weights = None if self._weights is None else self._weights[codes >= 0]
        counts = np.bincount(cell_numbers, weights, self.n_clusters * len(levels))
        counts = counts.reshape(self.n_clusters, len(levels))
        filled, totals = counts.sum(axis=1, keepdims=True), counts.sum(axis=0)
        overall = totals / max(totals.sum(), 1e-300)
        offsets = np.where(filled > 0, counts / np.maximum(filled, 1e-300) - overall, 0.0)
        variances = overall * (1 - overall)
        effects = offsets / np.sqrt(np.where(variances > 0, variances, 1.0))
        importance = float((filled * offsets**2).sum() / (totals.sum() * variances.sum() or 1.0))
        scores = None
        if column.kind == "ordered":
            scores = self._number(column, np.where(codes >= 0, codes + 1.0, np.nan))
            importance = scores.importance
        counts = np.vstack([counts, totals])
        return CategoryProfile(
            column, levels, counts, effects, min(1.0, importance), self._bases(codes >= 0), scores
        )

    def _bases(self, is_filled: np.ndarray) -> np.ndarray:
        """Return the rows behind each cluster's figure, and all: Kish's number, with weights."""
        labels = self._labels[is_filled]
        if self._weights is None:
            return np.append(np.bincount(labels, minlength=self.n_clusters), float(len(labels)))
        weights = self._weights[is_filled]
        sums, squares = (np.bincount(labels, own, self.n_clusters) for own in (weights, weights**2))
        return np.append(sums, sums.sum()) ** 2 / np.maximum(
            np.append(squares, squares.sum()), 1e-300
        )


def _statistics(
    values: np.ndarray, labels: np.ndarray, weights: np.ndarray | None, n_clusters: int
) -> np.ndarray:
    """Return the count, mean, spread and quartiles of each cluster, and last of all rows."""
    ends = np.searchsorted(labels, np.arange(n_clusters + 1)).tolist()
    table = np.full((n_clusters + 1, 8), np.nan)
    for found, part in zip(table, [*map(slice, ends, ends[1:]), slice(None)], strict=True):
        own, shares = values[part], None if weights is None else weights[part]
        if not (count := len(own)):
            found[0] = 0
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            mean = own.mean() if shares is None else own @ shares / shares.sum()
            squares = np.square(own - mean)
            variance = squares.mean() if shares is None else squares @ shares / shares.sum()
            found[:3] = (
                count,
                mean,
                math.sqrt(variance * count / (count - 1)) if count > 1 else np.nan,
            )
            if shares is None:
                found[3:] = np.interp(_QUARTILES * (count - 1), np.arange(count), np.sort(own))
            else:
                found[3:] = np.quantile(own, _QUARTILES, weights=shares, method="inverted_cdf")
    return table.T
