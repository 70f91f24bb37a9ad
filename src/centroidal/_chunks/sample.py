"""A bounded random sample of real rows, drawn chunk by chunk or batch by batch, and merged."""

from typing import NamedTuple

import numpy as np

from centroidal._chunks.cells import Cells
from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.scan.nearest import nearest_labels

# The criteria want some hundreds of rows for each cluster.
_MOST_ROWS, _FEWEST_ROWS, _MOST_VALUES = 1 << 16, 1 << 13, 1 << 22
# The samples of this many batches are joined, so that tiny batches take linear time.
_MOST_PARTS = 256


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


Parts = tuple[Sample, ...]  # the samples of a stream's batches


def whole(parts: Parts) -> Sample:
    """Return the sample of all batches."""
    sample = merged_samples(*parts)
    assert sample is not None
    return sample


def with_batch(parts: Parts, dataset: Dataset, rng: np.random.Generator) -> Parts:
    """Add a copy of a batch's sample: the caller may fill the same array with the next batch."""
    parts += (Sample(*map(np.array, sample_of(dataset, rng))),)
    n_rows = sum(len(part.rows) for part in parts)
    is_full = len(parts) > _MOST_PARTS or n_rows > 2 * sample_size(dataset.n_columns)
    return (whole(parts),) if is_full else parts


def spreads_in(cells: Cells, parts: Parts) -> np.ndarray:
    """Return each column's standard deviation inside the cells."""
    rows, points = whole(parts).rows, cells.points
    return np.sqrt(np.square(rows - points[nearest_labels(rows, points, SERIAL)]).mean(axis=0))


def drawn_around(cells: Cells, spreads: np.ndarray, n_rows: int) -> Sample:
    """Return a generated sample of the ``n_rows`` rows that the cells hold."""
    count, weight = min(n_rows, sample_size(len(spreads))), cells.weights.sum()
    marks, rng = (np.arange(count) + 0.5) / count * weight, np.random.default_rng(0)
    rows = cells.points[np.searchsorted(np.cumsum(cells.weights), marks)]
    rows += spreads * rng.standard_normal(rows.shape)
    return Sample(rows, np.full(count, weight / n_rows), rng.random(count) * count / weight)
