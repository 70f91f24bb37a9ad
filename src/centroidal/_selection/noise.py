"""Whether data divides better than noise does.

The reference is that of the gap statistic (Tibshirani, Walther and Hastie 2001): a uniform box
along the principal axes. It divides better than a Gaussian, so it stands for both.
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
    dataset, silhouettes = sample.dataset, {}
    needed = _LEAST_LEAD + _CHANCE_LEAD / math.sqrt(dataset.n_rows)
    if dataset.n_rows < 4 or dataset.total_error == 0:
        return -needed
    for centers in _divisions(dataset):
        nearest = two_nearest(dataset, centers)
        gaps = find_gaps(sample, centers, nearest[0])
        if gaps.outweigh_cuts or gaps.margins.max() > _DECISIVE_MARGIN:
            return math.inf
        discount = outlier_discount(dataset, nearest[0])
        silhouettes[len(centers)] = discount * mean_silhouette(dataset, centers, nearest)
    noise = _uniform_like(dataset)
    leads = []
    for centers in _divisions(noise):
        reference = max(mean_silhouette(noise, centers), 0.0)
        leads.append(silhouettes.get(len(centers), 0.0) - reference - needed * math.sqrt(reference))
    return max(leads, default=-needed)
