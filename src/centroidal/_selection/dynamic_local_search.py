"""Dynamic local search: figure 4 of Kärkkäinen and Fränti."""

import itertools
from typing import NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.sampling import random_rows
from centroidal._engine.moves.local_kmeans import LocalKMeans
from centroidal._methods.random_swap import KMEANS_STEPS
from centroidal._methods.stopping import FiftyFifty
from centroidal._selection.criteria import Scorer
from centroidal._selection.curve import Curve, Limits
from centroidal._selection.descent import descend_from_best

_SWAP_SHARE, _ADD_SHARE = 0.5, 0.25
_ITERATIONS_A_REPORT = 50


class Walk(NamedTuple):
    """The search's parameters."""

    alpha: float = 3.0
    n_iter: int | None = None  # None: until the stopping rule says so
    is_dynamic: bool = True
    ends_with_descent: bool = True


class _Trial(NamedTuple):
    score: float
    error: float
    centers: np.ndarray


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


class _AcceptanceRule:
    """Scores trials, and says which of them the walk should keep."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self.by_k: dict[int, _Trial] = {}
        self.current = _Trial(np.inf, np.inf, np.empty((0, 0)))

    def accepts(self, solution: LocalKMeans, error: float) -> bool:
        """Score the solution, and return whether it is now the current one."""
        scorer, used, centers = self._scorer, solution.is_used, solution.centers
        rival = self.by_k.get(len(centers))
        # Among thousands of trials, some cut shows a gap by chance. So the error chooses the
        # solution for each k, and a criterion that uses gaps chooses only the k.
        by_error = scorer.uses_gaps
        if by_error and rival is not None and error >= rival.error:
            return False
        sizes = scorer.dataset.sizes(solution.labels, len(used))[used]
        if not sizes.all():
            return False
        needs_labels = scorer.criterion == "davies-bouldin"
        labels = (np.cumsum(used) - 1)[solution.labels] if needs_labels else None
        trial = _Trial(scorer.score(centers, sizes, error, labels), error, centers)
        if by_error or rival is None or trial.score < rival.score:
            self.by_k[len(centers)] = trial
        is_same_k = len(centers) == len(self.current.centers)
        if (by_error and is_same_k) or trial[:2] < self.current[:2]:
            self.current = trial
        return self.current is trial


def dynamic_local_search(
    dataset: Dataset, limits: Limits, criterion: str, walk: Walk, run: Run
) -> tuple[Curve, int]:
    """Return the best score met for each k, and the number of iterations."""
    scorer = Scorer(dataset, criterion, run.workers)
    curve = Curve(limits, scorer)
    scorer.prepare(limits.most)
    distinct = dataset.merge_equal()[0]
    start = distinct.take(random_rows(distinct, limits.least, run.rng))
    solution, acceptance = LocalKMeans(dataset, start, limits.most), _AcceptanceRule(scorer)
    acceptance.accepts(solution, solution.error)
    rule, iteration = FiftyFifty(walk.is_dynamic), 0
    for iteration in itertools.islice(itertools.count(1), walk.n_iter):
        _change(dataset, solution, limits, walk.alpha, run.rng)
        if acceptance.accepts(solution, solution.iterate(KMEANS_STEPS)):
            solution.keep()
        else:
            solution.undo()
        score, error, centers = acceptance.current
        if iteration % _ITERATIONS_A_REPORT == 0:
            run.report("search", error)
        is_done = walk.n_iter is None and rule.should_stop(score, len(centers))
        if is_done or run.stopped:
            break
    for trial in acceptance.by_k.values():
        curve.offer(trial.centers, trial.score)
    if walk.ends_with_descent and not run.stopped:
        descend_from_best(scorer, curve, run)
    return curve.conclude(), iteration
