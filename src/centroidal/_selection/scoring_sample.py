"""The bounded sample of distinct rows on which gaps and silhouettes are measured."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.sampling import weighted_sample

# Among a hundred touching groups, a gap needs this many rows a group to show.
_ROWS_A_GROUP = 250
# A cut that is not expected to show one needs fewer.
_ROWS_A_CLUSTER = 100
# A smaller sample would save little time, and lose small clusters.
_FEWEST_ROWS = 12_000
# This is enough for a k that cannot win, and only completes the curve.
_FEWEST_ROUGH_ROWS = 2000
# A value that repeats is one piece of evidence, unless it repeats this much more than most do.
_USUAL_REPEATS = 8.0
# Up to this many distinct rows that all repeat are clusters themselves, not a rounded sample.
_FEW_POINTS = 12
# Each of them then stands in the sample this often, which makes it a cluster without spread.
_COPIES = 10
# A column with fewer distinct values holds categories, and was not rounded.
_FEWEST_LEVELS = 4


class ScoringSample(NamedTuple):
    """Distinct rows in random order, whose weights count rows."""

    dataset: Dataset
    most_repeats: float  # a row counts as one observation up to this weight
    is_flag: np.ndarray = np.zeros(0, bool)  # the columns whose few values have gaps of no meaning

    def head(self, n_rows: int) -> "ScoringSample":
        """Return a smaller sample."""
        if n_rows >= self.dataset.n_rows:
            return self
        return self._replace(dataset=self.dataset.subset(slice(n_rows)))


class Sampler:
    """Draws from one dataset with a fixed seed, so that a score depends on the centres alone."""

    def __init__(self, dataset: Dataset, unit: float) -> None:
        self._dataset, self._unit, self._n_drawn = dataset, unit, 0

    def sample_for(
        self, n_clusters: int, n_groups: int | None = None, is_rough: bool = False
    ) -> ScoringSample:
        """Return enough rows for these clusters, which may form about ``n_groups`` groups."""
        n_groups = n_clusters if n_groups is None else min(n_groups, n_clusters)
        n_wanted = max(_ROWS_A_GROUP * n_groups, _ROWS_A_CLUSTER * n_clusters, _FEWEST_ROWS)
        if 0.8 * min(n_wanted, self._dataset.n_rows) > self._n_drawn:
            self._draw(n_wanted)
        if is_rough:
            n_wanted = max(_FEWEST_ROUGH_ROWS, _ROWS_A_CLUSTER * n_clusters)
        return self._sample.head(n_wanted)

    def _draw(self, n_wanted: int) -> None:
        dataset, rng, unit = self._dataset, np.random.default_rng(0), self._unit
        if dataset.n_rows > 1.5 * n_wanted:
            picks, weights = weighted_sample(dataset, n_wanted, rng)
            dataset, unit = dataset.subset(picks, weights), dataset.total_weight / n_wanted
        distinct = dataset.merge_equal()[0]
        order = rng.permutation(distinct.n_rows)
        rows, counts = distinct.take(order), distinct.row_weights[order] / unit
        n_values = 1 + np.count_nonzero(
            np.diff(np.sort(rows[:_FEWEST_ROUGH_ROWS], axis=0), axis=0), axis=0
        )
        is_flag = (n_values > 1) & (n_values < _FEWEST_LEVELS) & (len(rows) > _FEW_POINTS)
        if are_few_points(counts):
            rows, counts = rows.repeat(_COPIES, axis=0), counts.repeat(_COPIES) / _COPIES
        elif (steps := grid_steps(rows)).any():
            rows += steps * (rng.random(rows.shape) - 0.5)
        most_repeats = _USUAL_REPEATS * float(counts.mean())
        self._sample = ScoringSample(Dataset(rows, counts, checked=True), most_repeats, is_flag)
        self._n_drawn = self._dataset.n_rows if dataset is self._dataset else n_wanted


def are_few_points(counts: np.ndarray) -> bool:
    """Return whether distinct rows with these counts are clusters themselves."""
    return bool(len(counts) <= _FEW_POINTS and counts.min() >= 2)


def grid_steps(rows: np.ndarray) -> np.ndarray:
    """Return the step that each column was rounded to, or 0. Such gaps mean nothing."""
    steps = np.diff(np.sort(rows[:: max(1, len(rows) // 500)], axis=0), axis=0)
    least = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
    n_steps = np.count_nonzero(steps, axis=0)
    n_least = np.count_nonzero((steps > 0) & (steps < 1.01 * least), axis=0)
    return np.where((n_least >= _FEWEST_LEVELS - 1) & (2 * n_least >= n_steps), least, 0.0)
