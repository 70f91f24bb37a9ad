"""Each column's mean and spread, measured in parts that can be merged."""

from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.data.rows import is_sparse, row_blocks
from centroidal._tables.scaling import Scaling
from centroidal._tables.wording import quoted


class Moments(NamedTuple):
    """For each column, the weight of its numbers, their mean, and their squared error about it."""

    weights: np.ndarray
    means: np.ndarray
    errors: np.ndarray

    def fill_values(self, name: str, columns: list[str]) -> np.ndarray:
        """Return the means, or name a column of the table `name` that has none."""
        if not self.weights.all():
            column = quoted(columns[int(self.weights.argmin())])
            raise ValueError(f"{name}: column {column} has no numbers to take a mean of")
        return self.means

    def scaling(self, total_weight: float) -> Scaling:
        """Return the scaling to mean 0 and spread 1, once any gaps hold the means."""
        spreads = np.sqrt(self.errors / total_weight)
        return Scaling(self.means, np.where(spreads > 0, spreads, 1.0))


def standard_scaling(rows: Any, weights: np.ndarray | None = None) -> Scaling:
    """Return the scaling to mean 0 and spread 1. Sparse rows are not shifted, to stay sparse."""
    weights = np.ones(rows.shape[0]) if weights is None else weights
    if not is_sparse(rows):
        return moments_of(rows, weights).scaling(weights.sum())
    rows, shares = rows.astype(np.float64), weights / weights.sum()
    squares = shares @ rows.power(2)
    variances = squares - (shares @ rows) ** 2
    spreads = np.sqrt(np.where(variances > 1e-12 * squares, variances, 1.0))
    return Scaling(np.zeros(rows.shape[1]), spreads)


def moments_of(rows: np.ndarray, weights: np.ndarray | None) -> Moments:
    """Measure dense rows. NaN and infinity are gaps, which have no weight."""
    if not len(rows):
        return Moments(*np.zeros((3, rows.shape[1])))
    weights = np.ones(len(rows)) if weights is None else weights
    return merged_moments(*(_block_moments(rows[b], weights[b]) for b in row_blocks(rows)))


def _block_moments(rows: np.ndarray, weights: np.ndarray) -> Moments:
    is_number = np.isfinite(rows)
    shares = is_number * weights[:, None]
    totals = shares.sum(axis=0)
    offsets = np.where(is_number, rows, 0).astype(np.float64, copy=False)
    # Measured from one of its own values, a constant column has a spread of exactly 0.
    origin = offsets[shares.argmax(axis=0), np.arange(rows.shape[1])]
    offsets -= origin
    shifts = np.einsum("ij,ij->j", shares, offsets) / np.where(totals > 0, totals, 1.0)
    offsets -= shifts
    return Moments(totals, origin + shifts, np.einsum("ij,ij,ij->j", shares, offsets, offsets))


def merged_moments(*parts: Moments) -> Moments:
    """Return the moments of all the parts' rows."""
    weights, means, errors = map(np.array, zip(*parts, strict=True))
    totals = weights.sum(axis=0)
    origin = means[weights.argmax(axis=0), np.arange(means.shape[1])]
    mean = origin + (weights * (means - origin)).sum(axis=0) / np.where(totals > 0, totals, 1.0)
    return Moments(totals, mean, (errors + weights * np.square(means - mean)).sum(axis=0))
