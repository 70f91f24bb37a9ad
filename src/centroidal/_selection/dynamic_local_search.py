"""Dynamic local search: figure 4 of Kärkkäinen and Fränti."""

import itertools
from typing import NamedTuple

import numpy as np

from centroidal._engine.dataset import Dataset
from centroidal._engine.local_kmeans import LocalKMeans
from centroidal._engine.run import Run
from centroidal._engine.seeding import random_rows
from centroidal._methods.random_swap import KMEANS_STEPS
from centroidal._selection.criteria import Scorer
from centroidal._selection.curve import Curve, Limits
from centroidal._selection.descent import descend_from_best
from centroidal._selection.stopping import FiftyFifty

_SWAP_SHARE, _ADD_SHARE = 0.5, 0.25
_ITERATIONS_A_REPORT = 50


class Walk(NamedTuple):
    """The search's parameters."""

    alpha: float = 3.0
    n_iter: int | None = None  # None: until the stopping rule says so
    is_dynamic: bool = True
    ends_with_descent: bool = True


def amount_of_change(k: int, limit: int, alpha: float, rng: np.random.Generator) -> int:
    """Return equation 3."""
    return 1 + int(rng.random() ** alpha * abs(k - limit))


def _change(
    dataset: Dataset, solution: LocalKMeans, limits: Limits, alpha: float, rng: np.random.Generator
) -> None:
    """Swap, add or remove centres. At a limit, the operation that would cross it is a swap."""
    used, draw = np.flatnonzero(solution.is_used), rng.random()
    if draw >= _SWAP_SHARE + _ADD_SHARE and len(used) > limits.least:
        for slot in rng.permutation(used)[: amount_of_change(len(used), limits.least, alpha, rng)]:
            solution.remove(slot)
        return
    if _SWAP_SHARE <= draw < _SWAP_SHARE + _ADD_SHARE and len(used) < limits.most:
        count = amount_of_change(len(used), limits.most, alpha, rng)
        slots = np.flatnonzero(~solution.is_used)[:count]
    else:
        slots = used[rng.integers(len(used), size=1)]
    for slot, point in zip(slots, dataset.take(random_rows(dataset, len(slots), rng)), strict=True):
        solution.place(slot, point)


def _evaluate(scorer: Scorer, solution: LocalKMeans, error: float, curve: Curve) -> float:
    """Offer the solution to the curve, and return the value that steers the walk."""
    used, centers = solution.is_used, solution.centers
    sizes = scorer.dataset.sizes(solution.labels, len(used))[used]
    if not sizes.all():
        return np.inf
    labels = (
        (np.cumsum(used) - 1)[solution.labels] if scorer.criterion == "davies-bouldin" else None
    )
    score = scorer.score(centers, sizes, error, labels)
    if scorer.criterion == "auto":
        # A count of gaps is flat under most changes, so the error breaks its ties.
        score += 1e-3 * error / (scorer.dataset.total_error or 1.0)
    curve.offer(centers, score)
    return score


def dynamic_local_search(
    dataset: Dataset, limits: Limits, criterion: str, walk: Walk, run: Run
) -> tuple[Curve, int]:
    """Return the best score met for each k, and the number of iterations."""
    scorer, curve = Scorer(dataset, criterion, run.workers), Curve(limits, criterion)
    scorer.prepare(limits.most)
    distinct = dataset.merge_equal()[0]
    start = distinct.take(random_rows(distinct, limits.least, run.rng))
    solution = LocalKMeans(dataset, start, limits.most)
    best_error, rule = solution.error, FiftyFifty(walk.is_dynamic)
    best = _evaluate(scorer, solution, best_error, curve)
    iteration = 0
    for iteration in itertools.islice(itertools.count(1), walk.n_iter):
        _change(dataset, solution, limits, walk.alpha, run.rng)
        error = solution.iterate(KMEANS_STEPS)
        if (value := _evaluate(scorer, solution, error, curve)) < best:
            best, best_error = value, error
            solution.keep()
        else:
            solution.undo()
        if iteration % _ITERATIONS_A_REPORT == 0:
            run.report("search", best_error)
        if run.stopped or (
            walk.n_iter is None and rule.should_stop(min(best, 1e300), curve.best_k)
        ):
            break
    if walk.ends_with_descent and curve.scores and not run.stopped:
        descend_from_best(scorer, curve, run)
    return curve, iteration
