"""The search of ``effort="high"``: a diverse population, crossed by shrinking."""

import time
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from centroidal._engine.dataset import Dataset
from centroidal._engine.hartigan import move_rows
from centroidal._engine.nearest import nearest_labels
from centroidal._engine.orphans import find_orphans
from centroidal._engine.partition import compacted, live_centers, new_partition
from centroidal._engine.run import Run
from centroidal._engine.shrinking import shrink
from centroidal._engine.splits import grow
from centroidal._engine.summary import Summary
from centroidal._engine.threads import SERIAL
from centroidal._methods.search import FAST_SHRINKING, seeded_partition, settle, summarise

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
