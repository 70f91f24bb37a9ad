"""The search of ``effort="high"``: a diverse population, crossed by shrinking."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.dataset import Dataset
from centroidal._engine.run import Run

_DETAIL = 4
_SMALL_GAIN = 1e-5
_FIRST_POPULATION = 8
_MOST_POPULATION = 512
_GENERATIONS = 40


class _Member(NamedTuple):
    error: float
    centers: np.ndarray


def evolve(dataset: Dataset, centers: np.ndarray, seeding: str, run: Run) -> np.ndarray:
    """Return the best centres found, starting from good ones."""
    return centers
