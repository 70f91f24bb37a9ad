"""Hartigan moves for the cosine error: each cluster's weight, less the length of its rows' sum."""

import math

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, helper, kernel, signed
from centroidal._engine.compile.threads import spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import squared_distance, weight_of
from centroidal._engine.data.run import Run
from centroidal._engine.data.sums import add_offset

_MOST_SWEEPS = 20
# A move must gain this share of its cluster's length, or rounding could move a row to and fro.
_LEAST_GAIN = 1e-10


@helper
def _square_with(
    rows: np.ndarray, row: int, weight: float, sums: np.ndarray, cluster: int, length: float
) -> float:
    """Return the squared length of a cluster's sum after a unit row is added with this weight."""
    twice_product = 1.0 + length * length - squared_distance(rows, row, sums, cluster)
    return max(length * length + weight * (twice_product + weight), 0.0)


@kernel
def _sweep(
    rows: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    sums: np.ndarray,
    lengths: np.ndarray,
    origin: np.ndarray,
    unit: float,
) -> int:
    """Move each row to where it lengthens the sums most, and count the moves."""
    n_moved = 0
    for row in range(len(rows)):
        own, weight = signed(labels[row]), weight_of(weights, row) / unit
        left = math.sqrt(_square_with(rows, row, -weight, sums, own, lengths[own]))
        best, best_gain = own, lengths[own] * (1.0 + _LEAST_GAIN) - left
        for cluster in range(len(sums)):
            square = _square_with(rows, row, weight, sums, cluster, lengths[cluster])
            if square > max(lengths[cluster] + best_gain, 0.0) ** 2 and cluster != own:
                best, best_gain = cluster, math.sqrt(square) - lengths[cluster]
        if best != own:
            for side in range(2):
                add_offset(
                    sums,
                    best if side else own,
                    weight if side else -weight,
                    rows,
                    row,
                    origin,
                    signed(0),
                )
            lengths[own], lengths[best] = left, lengths[best] + best_gain
            labels[row], n_moved = best, n_moved + 1
    return n_moved


def moved_by_cosine(dataset: Dataset, labels: np.ndarray, k: int, run: Run) -> np.ndarray:
    """Move dense unit rows while that gains, changing the labels; return the centroids."""
    unit, origin = dataset.total_weight / dataset.n_rows, np.zeros((1, dataset.n_columns))
    parts = [
        slice(*span) for span in spans(dataset.n_rows, WORK_PER_CALL // (k * dataset.n_columns))
    ]
    for _ in range(_MOST_SWEEPS):
        sums = dataset.means(labels, k) * (dataset.sizes(labels, k) / unit)[:, None]
        state = sums, np.sqrt(np.einsum("ij,ij->i", sums, sums)), origin, unit
        n_moved = sum(
            _sweep(dataset.rows[part], dataset.weights[part], labels[part], *state)
            for part in parts
        )
        if n_moved == 0 or run.stopped:
            break
    return dataset.means(labels, k)
