"""The search of ``effort="high"``: a population that is crossed by shrinking and kept diverse."""

import time
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.run import Run
from centroidal._engine.moves.hartigan import move_rows
from centroidal._engine.moves.partition import Partition, live_centers
from centroidal._engine.moves.seeding import filled_centers
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._methods.search import global_search
from centroidal._methods.steps import Steps

# Offspring differ by little, so their moves go on until a sweep gains this share of the error.
_SMALL_GAIN = 2e-5
# If this many independent searches agree, the data is easy.
_FIRST_SEARCHES = 6
# The population is as large as allows this many generations in the time, within these bounds.
_GENERATIONS = 60
_POPULATION_WITHOUT_CLOCK, _MOST_POPULATION = 20, 250
# Members must first differ by this share of what independent solutions do, and finally by nothing.
_FIRST_RADIUS = 0.6
# The search ends after this many generations without a new best, once members may be alike.
_PATIENCE = 8


def count_orphans(solutions: list[np.ndarray], centers: np.ndarray) -> np.ndarray:
    """Return, for each set of as many centres, how many of ``centers`` none of its own maps to."""
    nearest = nearest_labels(np.vstack(solutions), centers, SERIAL)
    is_matched = np.zeros((len(solutions), len(centers)), bool)
    np.put_along_axis(is_matched, nearest.reshape(len(solutions), -1), True, axis=1)
    return np.asarray(len(centers) - is_matched.sum(axis=1))


class _Member(NamedTuple):
    error: float
    centers: np.ndarray


def _member(steps: Steps, partition: Partition, n_clusters: int) -> _Member:
    error = steps.settle(partition, _SMALL_GAIN)
    return _Member(
        error, filled_centers(steps.dataset, live_centers(partition), n_clusters, steps.run)
    )


def _cross(steps: Steps, one: np.ndarray, other: np.ndarray) -> _Member:
    """Pool two solutions' centres, and shrink them to as many as one has."""
    partition = steps.partition_at(np.vstack([one, other]), 2 * len(one))
    move_rows(partition, steps.run, 1)
    return _member(steps, steps.reduce(partition, len(one)), len(one))


def _centroid_indexes(members: list[_Member], centers: np.ndarray) -> np.ndarray:
    """Return how many of the centres each member leaves as orphans."""
    return count_orphans([member.centers for member in members], centers)


class _Population:
    """Solutions for one summary, from independent searches and from crosses."""

    def __init__(self, steps: Steps, first: np.ndarray) -> None:
        self.steps, self.run = steps, steps.run
        self.members = [_member(steps, steps.partition_at(first, len(first)), len(first))]

    @property
    def best(self) -> _Member:
        return min(self.members, key=lambda member: member.error)

    def add_searches(self, count: int, with_swaps: bool) -> None:
        """Add the results of independent searches."""
        n_clusters = len(self.best.centers)

        def newcomer(_: int, branch: Run) -> _Member | None:
            if branch.stopped:
                return None
            steps = self.steps.on(branch)
            if with_swaps:
                return _member(steps, global_search(steps, n_clusters), n_clusters)
            seeded = steps.seed(2 * n_clusters)
            return _member(steps, steps.reduce(seeded, n_clusters), n_clusters)

        self.members += filter(None, self.run.map(newcomer, list(range(count))))
        self.run.report("population", self.best.error)

    def breed(self, count: int, radius: float) -> None:
        """Make offspring. Each must beat all members within ``radius``, or else the worst."""
        parents = list(self.members)

        def offspring(_: int, branch: Run) -> tuple[_Member, np.ndarray] | None:
            if branch.stopped:
                return None
            one, other = branch.rng.choice(len(parents), 2, replace=False)
            child = _cross(self.steps.on(branch), parents[one].centers, parents[other].centers)
            if child.error >= max(parent.error for parent in parents):
                return None
            return child, _centroid_indexes(parents, child.centers)

        for child, indexes in filter(None, self.run.map(offspring, list(range(count)))):
            newer = [at for at, member in enumerate(self.members) if member is not parents[at]]
            if newer:
                replaced = [self.members[at] for at in newer]
                indexes[newer] = _centroid_indexes(replaced, child.centers)
            self._admit(child, np.flatnonzero(indexes <= radius))

    def _admit(self, child: _Member, alike: np.ndarray) -> None:
        errors = np.array([member.error for member in self.members])
        if len(alike) and child.error < errors[alike].min():
            self.members[alike[errors[alike].argmax()]] = child
        elif not len(alike) and child.error < errors.max():
            self.members[errors.argmax()] = child


def _evolve(population: _Population, size: int, first_radius: float) -> None:
    run, best_error = population.run, np.inf
    seconds, n_generations, n_stale = run.seconds_left, 0.0, 0.0
    while len(population.members) > 1 and not run.report(
        "generation", population.best.error, population.best.centers
    ):
        progress = n_generations / _GENERATIONS
        if run.has_deadline:
            by_clock = 1.15 * (1 - run.seconds_left / seconds)  # the last part is for converging
            progress = by_clock if size < _MOST_POPULATION else max(progress, by_clock)
        batch = min(size + size % 2, 16)
        population.breed(batch, first_radius * max(0.0, 1 - progress))
        n_generations, n_stale = n_generations + batch / size, n_stale + batch / size
        if population.best.error < best_error * (1 - 1e-7):
            best_error, n_stale = population.best.error, 0.0
        if n_stale >= (_PATIENCE if first_radius * (1 - progress) < 1 else _GENERATIONS / 2):
            break


def evolve(steps: Steps, centers: np.ndarray) -> np.ndarray:
    """Return the best centres found for the steps' summary, starting from good ones."""
    population, run = _Population(steps, np.asarray(centers, np.float64)), steps.run
    started = time.perf_counter()
    population.add_searches(2, with_swaps=True)
    size = _POPULATION_WITHOUT_CLOCK
    if run.has_deadline:
        # A cross takes about a third of the time of a whole search.
        n_offspring = 6 * run.seconds_left / (time.perf_counter() - started)
        size = int(
            min(max(n_offspring / _GENERATIONS, min(n_offspring**0.5, 12), 3), _MOST_POPULATION)
        )
    population.add_searches(
        max(0, min(size, _FIRST_SEARCHES) - len(population.members)), with_swaps=True
    )
    indexes = _centroid_indexes(population.members, population.best.centers)
    if indexes.any():
        population.add_searches(max(0, size - len(population.members)), with_swaps=False)
    else:
        size = len(population.members)
    _evolve(population, size, _FIRST_RADIUS * float(np.median(indexes)))
    return population.best.centers
