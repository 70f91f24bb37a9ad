"""What the baselines share: their common parameters, and distances in bounded blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from centroidal._engine.compile.threads import spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import distance_table
from centroidal._engine.data.run import Progress, Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.finish import finish
from centroidal._estimators.common.base import CenterClusterer

# Small enough for a block and its temporaries to stay in the cache.
_BLOCK_CELLS = 32_768


# Dataclasses write the constructors that scikit-learn asks for; it brings its own repr.
@dataclass(repr=False, eq=False, kw_only=True)
class Baseline(CenterClusterer):
    """A method that works in steps. A subclass defines ``_search``, or else ``_solve``."""

    max_time: float | None = None
    n_threads: int | None = None
    callback: Callable[[Progress], Any] | None = None
    verbose: int = 0

    def _search(self, dataset: Dataset, run: Run) -> np.ndarray:
        """Return the centres."""
        raise NotImplementedError

    def _solve(self, dataset: Dataset, run: Run) -> Solution:
        centers = self._search(dataset, run)
        n_steps = len(run.history)
        solution = finish(dataset, centers, run)
        solution.n_iter = n_steps
        return solution


def distance_blocks(dataset: Dataset, centers: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield each block of rows with its squared distances to every centre."""
    for start, stop in spans(dataset.n_rows, max(1, _BLOCK_CELLS // len(centers))):
        yield slice(start, stop), distance_table(dataset.values[start:stop], centers)
