"""Random draws of rows."""

import numpy as np

from centroidal._engine.compile.threads import SERIAL, Workers
from centroidal._engine.data.dataset import Dataset


def random_rows(dataset: Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the numbers of ``count`` rows, drawn by weight, and without repeats if possible."""
    replace = count > dataset.n_rows
    if not len(dataset.weights):
        return rng.choice(dataset.n_rows, count, replace=replace)
    if replace:
        return draw_by_weight(dataset.weights, count, rng)
    return draw_distinct(dataset.weights, count, rng)


def draw_distinct(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return ``count`` different positions, drawn by weight."""
    with np.errstate(over="ignore", divide="ignore"):
        arrivals = rng.exponential(size=len(weights)) / weights
    return np.argpartition(arrivals, count - 1)[:count]


def draw_by_weight(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return ``count`` independent draws of a position, in proportion to its weight."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, rng.random(count) * edges[-1], "right").clip(max=len(edges) - 1)


def weighted_sample(
    dataset: Dataset, count: int, rng: np.random.Generator, shares: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return about ``count`` rows, and weights that let each stand for those left out.

    A row's chance is in proportion to its share of 1, which by default is its share of the weight.
    """
    shares = dataset.row_weights / dataset.total_weight if shares is None else shares
    chances = np.minimum(count * shares, 1.0)
    picks = np.flatnonzero(rng.random(dataset.n_rows) < chances)
    return picks, dataset.row_weights[picks] / chances[picks]


def importance_sample(
    dataset: Dataset, count: int, rng: np.random.Generator, workers: Workers = SERIAL
) -> tuple[np.ndarray, np.ndarray]:
    """Return about ``count`` rows, far ones favoured, and weights that make up for that."""
    distances = dataset.distances(dataset.mean[None], np.zeros(dataset.n_rows, np.int32), workers)
    halves = dataset.row_weights, dataset.row_weights * distances
    chances = np.add(*(_capped_chances(half, count / 2) for half in halves))
    return weighted_sample(dataset, count, rng, chances / count)


def _capped_chances(masses: np.ndarray, count: float) -> np.ndarray:
    """Share out ``count`` draws by mass. What one row could not use goes to the others."""
    ordered = np.sort(masses)
    totals = np.cumsum(ordered)
    draws_left = count - np.arange(len(masses))[::-1]  # if all heavier rows are certain
    fitting = np.flatnonzero((draws_left > 0) & (ordered * draws_left <= totals) & (totals > 0))
    if len(fitting) == 0:
        return (masses > 0).astype(np.float64)
    last = fitting[-1]
    return np.minimum(masses, totals[last] / draws_left[last]) / totals[last] * draws_left[last]
