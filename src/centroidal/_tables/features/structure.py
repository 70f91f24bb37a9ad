"""Two signs of clusters in a variable: dependence on another, and a dip in its own density.

Each function takes a matrix with one column for each variable, and NaN for missing cells.
Where rows were repeated by their weight, only the share `evidence` of them counts against chance.
"""

import math

import numpy as np

from centroidal._engine.compile.threads import spans

# A variable meets those of its own block and the next on each side, so time is linear in columns.
BLOCK = 100
# The gaps between fewer distinct values are those of a scale.
FEWEST_VALUES = 12
# Dependence is measured between this many bins of each variable.
_N_BINS = 5
# Density is measured in a histogram of this many bars,
_N_BARS = 36
# summed over these many neighbours: the first sees close groups, and the second small samples.
_WINDOWS = (3, 7)
# This share of the rows at each end lies outside the histogram.
_TAIL = 0.02
# A dip counts beyond this many standard deviations of chance.
_CHANCE_DIP = 2.5


def is_continuous(values: np.ndarray) -> np.ndarray:
    """Say which variables have more values than a rating scale."""
    return np.asarray((np.diff(np.sort(values, axis=0), axis=0) > 0).sum(axis=0) >= FEWEST_VALUES)


def dependence(
    values: np.ndarray, is_number: np.ndarray, owners: np.ndarray, evidence: float = 1.0
) -> np.ndarray:
    """Return each variable's greatest dependence on one of another owner.

    That is their chi-squared beyond chance, divided by the rows.
    """
    bins = _bins(values, is_number)
    found = np.zeros(len(owners))
    # Of many unrelated variables, one is about this many standard deviations above chance.
    luck = 1 + math.sqrt(2 * math.log(min(len(owners), 3 * BLOCK)))
    for start, stop in spans(len(owners), BLOCK):
        own, near, n_own = slice(start, stop), slice(start, stop + BLOCK), stop - start
        residuals, freedom = _residuals(bins[:, near])
        squares = np.square(residuals[:, : n_own * _N_BINS].T @ residuals)
        is_filled = (bins[:, near] >= 0).astype(np.float32)
        n_shared = np.maximum(is_filled[:, :n_own].T @ is_filled, 1)
        chi_squared = squares.reshape(n_own, _N_BINS, -1, _N_BINS).sum(axis=(1, 3)) / n_shared
        chi_squared, n_shared = evidence * chi_squared, evidence * n_shared
        chance = np.outer(freedom[:n_own], freedom)
        excess = np.maximum(chi_squared - chance, 1e-9)
        # What luck could give counts for nothing, and what is far beyond it counts in full.
        pairs = (excess - luck**2 * 2 * chance / excess) / n_shared
        pairs[owners[own, None] == owners[near]] = 0
        found[own] = np.maximum(found[own], pairs.max(axis=1))
        found[near] = np.maximum(found[near], pairs.max(axis=0))
    return found


def _quantiles(ordered: np.ndarray, share: float) -> np.ndarray:
    last = np.maximum((~np.isnan(ordered)).sum(axis=0) - 1, 0)
    return ordered[(share * last).astype(int), np.arange(ordered.shape[1])]


def _bins(values: np.ndarray, is_number: np.ndarray) -> np.ndarray:
    """Return each cell's bin: by rank for a number, and by level for a category; -1 if missing."""
    ordered, ranks = np.sort(values, axis=0), np.zeros(values.shape, np.int8)
    for step in range(1, _N_BINS):
        ranks += values > _quantiles(ordered, step / _N_BINS)
    # Where most rows share the greatest value, the others still need a bin of their own.
    ranks += (values == _quantiles(ordered, 1.0)) & (ranks.max(axis=0) == 0)
    codes = np.nan_to_num(values).clip(0, _N_BINS - 1).astype(np.int8)
    return np.where(np.isnan(values), -1, np.where(is_number, ranks, codes))


def _residuals(bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the standardised indicators of the bins, and each variable's degrees of freedom."""
    is_in, is_filled = bins[:, :, None] == np.arange(_N_BINS), bins[:, :, None] >= 0
    shares = (is_in.sum(axis=0) / np.maximum(is_filled.sum(axis=0), 1)).astype(np.float32)
    residuals = (is_in - shares) * is_filled / np.sqrt(np.maximum(shares, 1e-9))
    return residuals.reshape(len(bins), -1), np.maximum(np.count_nonzero(shares, axis=1) - 1, 0)


def dip_depths(values: np.ndarray, evidence: float = 1.0) -> np.ndarray:
    """Return, from 0 to 1, how far each number's density falls between two peaks, beyond chance."""
    ordered, n_variables = np.sort(values, axis=0), values.shape[1]
    low, high = _quantiles(ordered, _TAIL), _quantiles(ordered, 1 - _TAIL)
    # Rounded values are spread over their step, or they would leave bars empty.
    steps = np.diff(ordered, axis=0)
    step = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf).clip(max=1.0)
    spread = values + step * np.random.default_rng(0).random((len(values), 1))
    places = (spread - low) / (high + step - low)
    rows, variables = np.nonzero((places >= 0) & (places < 1))
    bars = (places[rows, variables] * _N_BARS).astype(int)
    counts = np.bincount(
        (bars + 1) * n_variables + variables, minlength=(_N_BARS + 1) * n_variables
    )
    running = evidence * counts.reshape(_N_BARS + 1, n_variables).cumsum(axis=0)
    depths = np.zeros(n_variables)
    for width in _WINDOWS:
        density = running[width:] - running[:-width]
        left, right = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
        peaks = np.minimum(left, right)
        falls = peaks - density - _CHANCE_DIP * np.sqrt(peaks + density)
        depths = np.maximum(depths, (falls / np.maximum(peaks, 1)).max(axis=0))
    return np.asarray(depths * is_continuous(values))
