"""The sample from which a stream finds k, and what stands for it in a pickle."""

import numpy as np

from centroidal._chunks.cells import Cells
from centroidal._chunks.sample import Sample, merged_samples, sample_of, sample_size
from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.scan.nearest import nearest_labels

# The samples of this many batches are joined, so that tiny batches take linear time.
_MOST_PARTS = 256

Parts = tuple[Sample, ...]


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
