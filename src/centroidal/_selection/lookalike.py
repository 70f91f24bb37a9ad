"""Noise that looks like some data: as skewed, discrete and correlated, but with one peak.

It is a Gaussian copula. A column's own histogram would not do, or a grid of clusters would vanish.
"""

from statistics import NormalDist

import numpy as np

# A column with no more values is a scale or a flag, and keeps them.
FEW_VALUES = 12
# The density of any other column is evened out between this many quantiles.
_N_STRETCHES = 24


def lookalike(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return as many rows of such noise."""
    order = np.argsort(rows, axis=0)
    ordered = np.take_along_axis(rows, order, axis=0)
    is_step = np.diff(ordered, axis=0, prepend=-np.inf) > 0
    scores = np.empty_like(rows)
    np.put_along_axis(scores, order, _normal_scores(is_step), axis=0)
    is_fine = is_step.sum(axis=0) > FEW_VALUES
    ordered[:, is_fine] = _with_one_peak(ordered[:, is_fine])
    ranks = np.argsort(_correlated_like(scores, rng), axis=0)
    np.put_along_axis(scores, ranks, ordered, axis=0)
    return scores


def _normal_scores(is_step: np.ndarray) -> np.ndarray:
    """Return the normal quantile of each sorted value. Equal values share the mean of theirs."""
    n_rows = len(is_step)
    quantiles = np.fromiter(map(NormalDist().inv_cdf, (np.arange(n_rows) + 0.5) / n_rows), float)
    runs = is_step.T.ravel().cumsum() - 1
    means = np.bincount(runs, np.tile(quantiles, is_step.shape[1])) / np.bincount(runs)
    return np.asarray(means[runs].reshape(-1, n_rows).T)


def _correlated_like(scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return normal rows which, cut into the same ranks, are correlated as the scores are."""
    # Ties weaken a correlation by the variance that they take from the scores of each column.
    variances = np.maximum(scores.var(axis=0), 1e-9)
    correlations = (scores.T @ scores / len(scores) / np.outer(variances, variances)).clip(-1, 1)
    np.fill_diagonal(correlations, 1)
    strengths, axes = (own[..., 1 - len(scores) :] for own in np.linalg.eigh(correlations))
    # Orthogonal draws add no correlation by chance.
    draws = np.linalg.qr(rng.standard_normal((len(scores), len(strengths))))[0]
    return np.asarray(draws * np.sqrt(strengths.clip(0)) @ axes.T)


def _with_one_peak(ordered: np.ndarray) -> np.ndarray:
    """Return sorted columns whose density only falls on each side of its highest peak."""
    n_stretches = min(_N_STRETCHES, len(ordered) // 4)
    knots = np.linspace(0, len(ordered) - 1, n_stretches + 1).round().astype(int)
    widths = np.diff(ordered[knots], axis=0)
    peaks = (widths[:-1] + widths[1:]).argmin(axis=0) + 1
    rising = _isotonic(widths, peaks)
    falling = _isotonic(widths[::-1], n_stretches - peaks)[::-1]
    evened = np.where(np.arange(n_stretches)[:, None] >= peaks, rising, falling)
    # Steps are even within a stretch, except in the tails, which keep their shape.
    steps = np.repeat(evened / np.diff(knots)[:, None], np.diff(knots), axis=0)
    for tail, at in (slice(knots[1]), 0), (slice(knots[-2], None), -1):
        factors = evened[at] / np.maximum(widths[at], 1e-300)
        steps[tail] = np.where(
            widths[at] > 0, np.diff(ordered, axis=0)[tail] * factors, steps[tail]
        )
    return np.asarray(ordered[0] + np.r_[np.zeros_like(steps[:1]), steps.cumsum(axis=0)])


def _isotonic(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the nearest rising sequence to each column, from its start on."""
    sums = np.r_[np.zeros_like(values[:1]), values.cumsum(axis=0)]
    fitted = np.zeros_like(values)
    for first in range(len(values)):
        means = (sums[first + 1 :] - sums[first]) / np.arange(1, len(values) - first + 1)[:, None]
        lowest = np.minimum.accumulate(means[::-1])[::-1]
        fitted[first:] = np.maximum(fitted[first:], lowest * (first >= starts))
    return fitted
