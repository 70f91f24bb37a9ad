"""The PNN and iterative shrinking, for a given k or with every k scored in one descent."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.finish import finish
from centroidal._engine.moves.shrinking import Variant
from centroidal._engine.moves.singletons import distinct_rows
from centroidal._engine.scan.nearest import nearest_centers
from centroidal._methods.iterative_shrinking import ShrinkingPath
from centroidal._methods.pnn import MERGE, labels_after, merge_steps, scipy_linkage
from centroidal._methods.reciprocal_merges import reciprocal_merges
from centroidal._methods.refinement import refine_and_finish
from centroidal._plan.planner import merges_in_rounds
from centroidal._selection.criteria import Scorer
from centroidal._selection.curve import Curve, limits_for

# A descent cannot widen its range afterwards, so an open one starts scoring here.
_MOST_SCORED = 300


class Goal(NamedTuple):
    """Where a descent should end."""

    n_clusters: int | str
    refine: bool
    k_range: tuple[int, int] | None
    criterion: str


def _solve(
    dataset: Dataset,
    distinct: Dataset,
    labels_at: Callable[[int], np.ndarray],
    goal: Goal,
    run: Run,
) -> Solution:
    """Walk down a hierarchy that gives the labels of the distinct rows for falling k."""

    def centers_at(labels: np.ndarray, k: int) -> np.ndarray:
        return distinct.take(slice(None)) if k == distinct.n_rows else distinct.means(labels, k)

    if goal.n_clusters != "auto":
        k = min(int(goal.n_clusters), distinct.n_rows)
        complete = refine_and_finish if goal.refine and k < distinct.n_rows else finish
        return complete(dataset, centers_at(labels_at(k), k), run)
    limits = limits_for(dataset, goal.k_range, goal.criterion, _MOST_SCORED)
    scorer = Scorer(dataset, goal.criterion, run.workers)
    curve = Curve(limits, scorer)
    for k in range(limits.most, limits.least - 1, -1):
        centers = centers_at(labels_at(k), k)
        curve.offer(centers, scorer.score_centers(centers))
    return curve.conclude().solution(dataset, run, goal.refine)


def fit_pnn(dataset: Dataset, goal: Goal, run: Run) -> Solution:
    """Merge the rows down to one cluster, and cut that hierarchy."""
    distinct, places = distinct_rows(dataset, "PNN")
    merges = np.zeros(distinct.n_rows - 1, MERGE)
    given = distinct.values, distinct.row_weights, merges
    in_rounds = merges_in_rounds(distinct.shape)
    for n_merged in reciprocal_merges(*given, run.workers) if in_rounds else merge_steps(*given):
        run.report("merge", merges["cost"][:n_merged].sum())

    def labels_at(k: int) -> np.ndarray:
        return labels_after(merges[: distinct.n_rows - k], distinct.n_rows)

    solution = _solve(dataset, distinct, labels_at, goal, run)
    if dataset.is_counted is not None:  # a row of weight 0 joins its nearest row at no cost
        nearest = nearest_centers(dataset.weightless_rows, distinct.values, workers=run.workers)[0]
        places = dataset.with_weightless(places, nearest)
    solution.extras["linkage_"] = scipy_linkage(merges, places)
    return solution


def fit_shrinking(dataset: Dataset, goal: Goal, variant: Variant, run: Run) -> Solution:
    """Shrink from one cluster a row."""
    distinct = distinct_rows(dataset, "IterativeShrinking")[0]
    descent = ShrinkingPath(distinct, variant, run)

    def labels_at(k: int) -> np.ndarray:
        partition = descent.down_to(k)
        return (np.cumsum(partition.clusters.counts > 0) - 1)[partition.labels]

    solution = _solve(dataset, distinct, labels_at, goal, run)
    solution.extras["n_distances_"] = descent.n_distances
    return solution
