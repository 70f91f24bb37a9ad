"""Rows and weights whose k-means centres suit an inverted file.

The lowest error gives dense regions long lists, and most queries fall there. Weighting each row by
a negative power of its region's mean squared distance evens the lists out.
"""

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.sampling import random_rows, weighted_sample
from centroidal._engine.scan.nearest import rough_centers
from centroidal._engine.scan.prepared import PreparedCenters

# More rows a list hardly improve an index.
ROWS_A_LIST = 256
# Duplicates have no spread. Without this share of the mean, they would take all the weight.
_LEAST_SPREAD = 0.05
# Against a power of 1, a search scans 2 to 20% fewer rows.
_POWER = 1.5


def weighted_for_index(dataset: Dataset, k: int, run: Run) -> Dataset:
    """Return a sample of the rows, with the weights that make even lists."""
    if dataset.n_rows > ROWS_A_LIST * k:
        picks, weights = weighted_sample(dataset, ROWS_A_LIST * k, run.rng)
        sample = dataset.subset(picks, weights)
        dataset = dataset if sample.group_equal(k) is not None else sample
    pilot = rough_centers(dataset, dataset.take(random_rows(dataset, k, run.rng)), 1, run.workers)
    labels = PreparedCenters(pilot).labels(dataset.values, run.workers)
    centers = dataset.means(labels, k, run.workers)
    errors = dataset.distances(centers, labels, run.workers) * dataset.row_weights
    shares = np.bincount(labels, errors, k)[labels] / dataset.sizes(labels, k)[labels]
    mean = errors.sum() / dataset.total_weight or 1.0
    return dataset.subset(
        slice(None), dataset.row_weights * (shares / mean + _LEAST_SPREAD) ** -_POWER
    )
