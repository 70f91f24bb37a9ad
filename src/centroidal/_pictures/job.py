"""The checked parameters of a picture job, and the one call to the k-means search."""

import numbers
from typing import Any

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._fit.kmeans import KMeansSettings, fit_kmeans
from centroidal._pictures.files.pixels import notify
from centroidal._plan.settings import EFFORTS

# People want a few main colours or regions, also from a photograph that has no distinct groups.
AUTO_RANGE = (2, 16)


def checked_count(name: str, value: Any, most: int) -> int:
    """Return a whole number from 1 to ``most``."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not 1 <= int(value) <= most
    ):
        raise ValueError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")
    return int(value)


class Job:
    """How hard to search, and with which random numbers, threads and clock."""

    def __init__(
        self, effort: str, max_time: float | None, n_threads: int | None, random_state: Any
    ) -> None:
        if effort not in EFFORTS:
            raise ValueError(f"effort must be one of {EFFORTS}, not {effort!r}.")
        if max_time is not None and not (isinstance(max_time, int | float) and max_time > 0):
            raise ValueError(f"max_time must be a number of seconds above 0, not {max_time!r}.")
        if n_threads is not None:
            checked_count("n_threads", n_threads, 4096)
        self.effort = effort
        self.run = Run(random_state, n_threads, max_time)
        self.workers = self.run.workers

    def fit(self, dataset: Dataset, k: int | tuple[int, int]) -> Solution:
        """Find up to k clusters, or the best number in a range; fewer if the rows allow no more."""
        if isinstance(k, int):
            settings = KMeansSettings(min(k, dataset.n_rows), self.effort)
        else:
            k_range = min(k[0], dataset.n_rows), k[1]
            settings = KMeansSettings("auto", self.effort, k_range=k_range)
        solution = fit_kmeans(dataset, settings, self.run)
        if not isinstance(k, int) and len(solution.centers) == k[1]:
            for message in solution.warnings:
                notify(message)
        is_filled = solution.sizes > 0
        solution.centers, solution.sizes = solution.centers[is_filled], solution.sizes[is_filled]
        return solution


def count_or_range(name: str, value: Any, k_range: Any, most: int) -> int | tuple[int, int]:
    """Return a checked number of clusters, or for ``"auto"`` the range to search."""
    if not (isinstance(value, str) and value == "auto"):
        if k_range is not None:
            raise ValueError(f'k_range needs {name}="auto".')
        return checked_count(name, value, most)
    if k_range is None:
        return AUTO_RANGE
    low, high = checked_pair("k_range", k_range, most)
    if low > high:
        raise ValueError(f"k_range must give its lower end first, not {k_range!r}.")
    return low, high


def checked_pair(name: str, pair: Any, most: int) -> tuple[int, int]:
    """Return two whole numbers from 1 to ``most``."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ValueError(f"{name} must be a pair of whole numbers, not {pair!r}.")
    first, second = (checked_count(f"Each part of {name}", part, most) for part in pair)
    return first, second
