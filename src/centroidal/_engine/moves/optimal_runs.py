"""The best division of ordered points into runs, by dynamic programming."""

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, helper, kernel, signed, unsigned
from centroidal._engine.compile.threads import spans


@helper
def _run_cost(sums: np.ndarray, start: int, stop: int, rounds: bool) -> float:
    """Return a run's error about its mean, less its points' squares, which are fixed."""
    first, last = unsigned(start), unsigned(stop)
    weight = sums[last, 0] - sums[first, 0]
    if not rounds:
        moment = sums[last, 1] - sums[first, 1]
        return -moment * moment / weight
    cost = 0.0
    for column in range(1, sums.shape[1]):
        moment = sums[last, column] - sums[first, column]
        level = np.rint(moment / weight)
        cost += level * (level * weight - 2 * moment)
    return cost


@kernel
def add_runs(
    sums: np.ndarray, rounds: bool, costs: np.ndarray, starts: np.ndarray, first: int, last: int
) -> None:
    """Set ``starts[run, stop]`` to the last start in the best division of ``stop`` points.

    That start never falls with more points or more runs. So the stops are solved from coarse to
    fine, each between the answers of its two neighbours.
    """
    n_points = len(sums) - 1
    for run in range(first, last):
        before, after, stride = costs[1 - run % 2], costs[run % 2], 1
        while 2 * stride <= n_points - run:
            stride *= 2
        while stride:
            for stop in range(run + stride, n_points + 1, 2 * stride):
                low = max(run, starts[max(run - 1, 0), stop], starts[run, stop - stride])
                high = starts[run, stop + stride] if stop + stride <= n_points else n_points
                high = min(high, stop - 1)
                best, least = signed(min(low, high)), np.inf
                for start in range(best, high + 1 if run else 1):
                    cost = before[unsigned(start)] + _run_cost(sums, start, stop, rounds)
                    best, least = (start, cost) if cost < least else (best, least)
                after[stop], starts[run, stop] = least, best
            stride //= 2


def optimal_runs(
    points: np.ndarray, weights: np.ndarray, k: int, rounds: bool = False
) -> np.ndarray:
    """Return where each run starts, in the division into k that has the least error.

    The points have one column, unless ``rounds`` counts the error about means that are rounded to
    whole numbers. Memory is four bytes for each point and run.
    """
    moments, n_points = np.column_stack([weights, points * weights[:, None]]), len(points)
    # Adding up from the middle outwards keeps an outlier at either end from costing others digits.
    middle, sums = n_points // 2, np.zeros((n_points + 1, moments.shape[1]))
    sums[middle + 1 :] = moments[middle:].cumsum(axis=0)
    sums[:middle] = -moments[:middle][::-1].cumsum(axis=0)[::-1]
    costs, starts = np.zeros((2, n_points + 1)), np.zeros((k, n_points + 1), np.int32)
    for first, last in spans(k, WORK_PER_CALL // (100 * n_points)):
        add_runs(sums, rounds, costs, starts, first, last)
    cuts = [n_points]
    for run in reversed(range(k)):
        cuts.append(starts[run, cuts[-1]])
    return np.array(cuts[:0:-1])


def run_means(points: np.ndarray, weights: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the weighted mean of each run."""
    sums = np.add.reduceat(points * weights[:, None], starts)
    return np.asarray(sums / np.add.reduceat(weights, starts)[:, None])
