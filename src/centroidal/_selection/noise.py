"""Whether data divides better than noise does.

There are two references. That of the gap statistic (Tibshirani, Walther and Hastie 2001) is a
uniform box along the principal axes, which divides better than a Gaussian and so stands for both.
Skewed and discrete noise divides better still, and `lookalike` makes that, as a Gaussian
copula. A column's own histogram would not do there, or a grid of clusters would vanish.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.summary import Summary
from centroidal._engine.moves.hartigan import move_rows
from centroidal._engine.moves.partition import live_centers, n_alive
from centroidal._engine.moves.shrinking import shrink
from centroidal._methods.steps import FAST_SHRINKING, Steps
from centroidal._plan.steps import SearchPlan
from centroidal._selection.gaps import find_gaps
from centroidal._selection.scoring_sample import Sampler, ScoringSample
from centroidal._selection.silhouette import mean_silhouette, outlier_discount, two_nearest

# A column with no more values is a scale or a flag, and keeps them.
FEW_VALUES = 12
# The density of any other column is evened out between this many quantiles.
_N_STRETCHES = 24
# Every k up to this is scored, by a search and by the test against noise.
ALWAYS_SCORED = 12
# With more rows, the test takes longer and gives the same answers.
_MOST_ROWS = 2000
# Wide rows are fewer, since the reference costs the square of their number.
_WIDE_ROWS = 400
# Rows beyond this many root mean square radii are left out, since they would stretch the reference.
_OUTLIER_RADII = 5.0
# Both the data and the reference get this many, so the comparison is fair.
_SWEEPS = 4
# The silhouette must lead by this much, for local optima and shapes other than a box.
_LEAST_LEAD = 0.06
# This over the root of the rows is added, for chance. Both count in roots of the reference's
# silhouette, since over many columns that is small and varies little.
_CHANCE_LEAD = 1.2
# The silhouette of long tails varies with their few farthest rows, so it must beat this many.
_N_LOOKALIKES = 8
# They have the shape of the data, so this share of the lead is enough.
_LOOKALIKE_SHARE = 0.8
# One gap with this margin shows clusters, whatever the other cuts are like.
_DECISIVE_MARGIN = 2.0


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


def _divisions(dataset: Dataset) -> Iterator[np.ndarray]:
    """Yield centres for each small k. The seed is fixed, so that the test has one result."""
    run, most = Run(0, n_threads=1), min(ALWAYS_SCORED, dataset.n_rows // 2)
    partition = Steps(Summary(dataset), SearchPlan(), 2 * most, run).seed(2 * most)
    for k in range(min(most, n_alive(partition)), 1, -1):
        shrink(partition, k, FAST_SHRINKING)
        move_rows(partition, run, _SWEEPS)
        yield live_centers(partition)


def _without_outliers(sample: ScoringSample) -> ScoringSample:
    dataset = sample.dataset
    distances = dataset.distances(dataset.mean[None], np.zeros(dataset.n_rows, np.int32))
    limit = _OUTLIER_RADII**2 * dataset.total_error / dataset.total_weight
    return sample._replace(dataset=dataset.subset(distances <= limit))


def _uniform_like(dataset: Dataset) -> Dataset:
    """Return as many uniform rows, with the same weights and variances along the principal axes."""
    shares = dataset.row_weights / dataset.total_weight
    centered = (dataset.values - dataset.mean) * np.sqrt(shares)[:, None]
    centered /= np.abs(centered).max()
    is_tall = dataset.n_rows >= dataset.n_columns
    variances = np.linalg.eigvalsh(centered.T @ centered if is_tall else centered @ centered.T)
    rows = np.random.default_rng(0).random((dataset.n_rows, len(variances)))
    return Dataset(rows * np.sqrt(variances.clip(0)), dataset.row_weights, checked=True)


def lead_over_noise(sampler: Sampler) -> float:
    """Return the best lead in silhouette over the reference at a small k, less what noise reaches.

    So the data has clusters if the result is positive. It is infinite if gaps show them.
    """
    sample = sampler.sample_for(ALWAYS_SCORED)
    n_rows = _MOST_ROWS if sample.dataset.n_columns < _WIDE_ROWS else _WIDE_ROWS
    sample = _without_outliers(sample.head(n_rows))
    dataset, silhouettes, has_flags = sample.dataset, {}, sample.is_flag.any()
    needed = _LEAST_LEAD + _CHANCE_LEAD / math.sqrt(dataset.n_rows)
    if dataset.n_rows < 4 or dataset.total_error == 0:
        return -needed
    for centers in _divisions(dataset):
        nearest = two_nearest(dataset, centers)
        if not has_flags and _shows_gaps(sample, centers, nearest[0]):
            return math.inf
        silhouettes[len(centers)] = _silhouette(dataset, centers, nearest)
    if has_flags and _has_gaps_beside_flags(sample):
        return math.inf

    def leads(noise: Dataset, least: float) -> dict[int, float]:
        references = {len(c): max(_silhouette(noise, c), 0.0) for c in _divisions(noise)}
        return {
            k: silhouettes.get(k, 0.0) - reference - least * math.sqrt(reference)
            for k, reference in references.items()
        }

    best, rng = leads(_uniform_like(dataset), needed), np.random.default_rng(0)
    for _ in range(_N_LOOKALIKES):
        if max(best.values(), default=0.0) > 0:
            own = leads(_lookalike_of(dataset, rng), _LOOKALIKE_SHARE * needed)
            best = {k: min(lead, own.get(k, lead)) for k, lead in best.items()}
    return max(best.values(), default=-needed)


def _silhouette(
    dataset: Dataset, centers: np.ndarray, nearest: tuple[np.ndarray, np.ndarray] | None = None
) -> float:
    nearest = nearest or two_nearest(dataset, centers)
    return outlier_discount(dataset, nearest[0]) * mean_silhouette(dataset, centers, nearest)


def _shows_gaps(sample: ScoringSample, centers: np.ndarray, labels: np.ndarray) -> bool:
    gaps = find_gaps(sample, centers, labels)
    return bool(gaps.outweigh_cuts or gaps.margins.max() > _DECISIVE_MARGIN)


def _has_gaps_beside_flags(sample: ScoringSample) -> bool:
    """Look for gaps in the other columns, since a flag always has one between its values."""
    rows = np.ascontiguousarray(sample.dataset.values[:, ~sample.is_flag])
    if not rows.size or (dataset := Dataset(rows, sample.dataset.row_weights)).total_error == 0:
        return False
    rest = sample._replace(dataset=dataset)
    return any(_shows_gaps(rest, c, two_nearest(dataset, c)[0]) for c in _divisions(dataset))


def _lookalike_of(dataset: Dataset, rng: np.random.Generator) -> Dataset:
    """Return the lookalike of distinct rows, whose weights count their repeats."""
    ends = np.cumsum(dataset.row_weights)
    n_rows = int(np.clip(round(ends[-1]), dataset.n_rows, _MOST_ROWS))
    picks = np.searchsorted(ends, (np.arange(n_rows) + 0.5) / n_rows * ends[-1])
    rows = lookalike(dataset.values[picks].astype(np.float64), rng)
    return Dataset(rows).merge_equal()[0]
