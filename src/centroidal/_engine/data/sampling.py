"""Random draws of rows."""

import numpy as np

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
    dataset: Dataset, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return about ``count`` rows by weight, and weights that let each stand for those left out."""
    chances = np.minimum(count * (dataset.row_weights / dataset.total_weight), 1.0)
    picks = np.flatnonzero(rng.random(dataset.n_rows) < chances)
    return picks, dataset.row_weights[picks] / chances[picks]
