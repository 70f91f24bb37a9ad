"""Whether data divides better than noise does.

There are two references. That of the gap statistic (Tibshirani, Walther and Hastie 2001) is a
uniform box along the principal axes, which divides better than a Gaussian and so stands for both.
Skewed and discrete noise divides better still, and `lookalike.py` makes that.
"""

import math
from collections.abc import Iterator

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
from centroidal._selection.lookalike import lookalike
from centroidal._selection.scoring_sample import Sampler, ScoringSample
from centroidal._selection.silhouette import mean_silhouette, outlier_discount, two_nearest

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
