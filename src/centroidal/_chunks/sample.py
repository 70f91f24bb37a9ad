"""A bounded random sample of real rows, which can be drawn chunk by chunk and merged."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset

# The criteria want some hundreds of rows for each cluster.
_MOST_ROWS, _FEWEST_ROWS, _MOST_VALUES = 1 << 16, 1 << 13, 1 << 22


class Sample(NamedTuple):
    """The rows with the lowest keys. A key is a uniform draw, divided by the row's weight."""

    rows: np.ndarray
    weights: np.ndarray
    keys: np.ndarray

    def dataset(self, metric: str, size: int = 0) -> Dataset:
        """Return the rows, with weights that count a light row once and a heavy one more."""
        weights = self.weights
        if len(self.rows) == (size or sample_size(self.rows.shape[1])):
            weights = np.maximum(weights * self.keys.max(), 1.0)
        return Dataset(self.rows, weights, metric)


def sample_size(n_columns: int) -> int:
    """Return the most rows that a sample of this width holds."""
    return max(_FEWEST_ROWS, min(_MOST_ROWS, _MOST_VALUES // n_columns))


def lowest(sample: Sample, size: int = 0) -> Sample:
    """Cut a sample to its size."""
    size = size or sample_size(sample.rows.shape[1])
    if len(sample.keys) <= size:
        return sample
    picks = np.sort(np.argpartition(sample.keys, size - 1)[:size])
    return Sample(*(values[picks] for values in sample))


def sample_of(
    dataset: Dataset, rng: np.random.Generator, size: int = 0, key_limit: float = np.inf
) -> Sample:
    """Draw a sample by weight, of the rows whose keys are below the limit."""
    weights = dataset.row_weights
    sample = Sample(dataset.values, weights, rng.random(dataset.n_rows) / weights)
    if key_limit < np.inf:
        picks = np.flatnonzero(sample.keys < key_limit)
        sample = Sample(*(values.take(picks, axis=0) for values in sample))
    return lowest(sample, size)


def merged_samples(*parts: Sample | None, size: int = 0) -> Sample | None:
    """Return the sample of the union of the rows that the parts were drawn from."""
    drawn = [part for part in parts if part is not None]
    return lowest(Sample(*map(np.concatenate, zip(*drawn, strict=True))), size) if drawn else None
