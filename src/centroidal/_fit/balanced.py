"""One fit with size limits, as the estimator and the command both run it."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import own_distances
from centroidal._engine.data.rows import as_rows, check_finite
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.scan.nearest import nearest_centers
from centroidal._engine.transport.assignment import assign_rows
from centroidal._engine.transport.limits import Limits, batch_limits, size_limits
from centroidal._engine.transport.solver import Transport, cheapest_clusters
from centroidal._fit.kmeans import fit_kmeans
from centroidal._methods.balanced import (
    FINAL_TOLERANCE,
    LloydResult,
    descend,
    match_to_limits,
    summarize_in_cells,
    swap_centers,
)
from centroidal._methods.classic import starting_centers
from centroidal._methods.mini_batches import is_diffuse
from centroidal._plan.balanced import BalancedPlan, plan_balanced, plan_for_diffuse
from centroidal._plan.planner import may_be_diffuse
from centroidal._plan.settings import Init, KMeansSettings, is_array


@dataclass(frozen=True)
class BalancedSettings:
    """The parameters of `centroidal.BalancedKMeans` that shape the search."""

    n_clusters: int = 8
    # Each limit is None, a number, or one number for each cluster. With neither, sizes are equal.
    size_min: Any = None
    size_max: Any = None
    effort: str = "auto"
    init: Init = "k-means++"

    @property
    def chosen_effort(self) -> str:
        """The effort, with ``"auto"`` decided as in `centroidal.KMeans`."""
        if self.effort != "auto":
            return self.effort
        return "low" if is_array(self.init) else "normal"


def fit_balanced(dataset: Dataset, settings: BalancedSettings, run: Run) -> Solution:
    """Cluster dense Euclidean rows within size limits, which bound each cluster's weight.

    The solution's ``extras["prices_"]`` holds the prices that `label_by_price` needs for new rows.
    Limits that cannot be met raise a ``ValueError`` of one line, with the numbers.
    """
    if dataset.is_sparse or dataset.metric != "euclidean":
        raise ValueError("Size limits need dense rows and the Euclidean metric.")
    k, effort = int(settings.n_clusters), settings.chosen_effort
    limits = size_limits(dataset, k, settings.size_min, settings.size_max)
    plan = plan_balanced(dataset.shape, k, effort, not limits.are_alike)
    if may_be_diffuse(dataset.shape) and limits.are_alike and is_diffuse(dataset, k, run.rng):
        plan = plan_for_diffuse(plan, effort)
    run.log(plan)
    starts, plain = [], None
    if not isinstance(settings.init, str):
        starts.append(starting_centers(dataset, k, settings.init, run))
    if not starts or effort != "low":
        plain = _fit_without_limits(dataset, settings, limits, run)
        if not starts and not limits.misses(plain.sizes).any():
            return plain
        starts.append(plain.centers.astype(np.float64))
    transport = Transport(dataset, limits, run.workers)
    with run.reserving(run.seconds_left / 3 if run.has_deadline else 0.0):
        best = _search(transport, plan, starts, plain.error if plain else 0.0, run)
    if plan.polishes:
        best = descend(
            transport, best.centers, best.prices, run, tolerance=FINAL_TOLERANCE, stage="refine"
        )
    solution = _finish(transport, best, run)
    if limits.are_alike and not is_array(settings.init):
        _renumber(solution, np.argsort(-solution.sizes, kind="stable"))
    solution.warnings = plain.warnings if plain else []
    return solution


def label_by_price(
    rows: Any, centers: np.ndarray, prices: np.ndarray, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's cluster by squared distance plus price, and that squared distance."""
    if not prices.any():
        return nearest_centers(rows, centers, workers=workers)
    rows = as_rows(rows)
    check_finite(rows)
    labels = cheapest_clusters(rows, centers, prices, workers).labels
    return labels, own_distances(rows, centers, labels, workers)


def assign_batch(
    dataset: Dataset,
    centers: np.ndarray,
    prices: np.ndarray,
    size_min: Any,
    size_max: Any,
    run: Run,
) -> np.ndarray:
    """Return labels within the limits for fixed centres. Without a minimum, some can stay empty."""
    limits = batch_limits(dataset, len(centers), size_min, size_max)
    transport = Transport(dataset, limits, run.workers)
    labels, prices = assign_rows(transport, centers.astype(np.float64), prices, run)
    return _with_weightless(dataset, labels, centers, prices, run)


def fit_around(
    dataset: Dataset, settings: BalancedSettings, fixed: list[int], run: Run
) -> Solution:
    """Take Lloyd steps within the limits from ``init``, whose ``fixed`` centres stay."""
    centers, prices = np.array(settings.init, np.float64), np.zeros(settings.n_clusters)
    limits = size_limits(dataset, len(centers), settings.size_min, settings.size_max)
    transport = Transport(dataset, limits, run.workers)
    _, centers, prices, _ = descend(
        transport, centers, prices, run, tolerance=FINAL_TOLERANCE, fixed=fixed
    )
    labels, prices = assign_rows(transport, centers, prices, run)
    error, sizes = dataset.error(centers, labels), dataset.sizes(labels, len(centers))
    labels = _with_weightless(dataset, labels, centers, prices, run)
    return Solution(
        centers.astype(dataset.center_type), labels, error, sizes, extras={"prices_": prices}
    )


def _fit_without_limits(
    dataset: Dataset, settings: BalancedSettings, limits: Limits, run: Run
) -> Solution:
    """Return a plain fit, with each cluster under the limits that suit it best."""
    seeding = settings.init if isinstance(settings.init, str) else "k-means++"
    plain = KMeansSettings(settings.n_clusters, settings.chosen_effort, seeding)
    with run.reserving(run.seconds_left / 2 if run.has_deadline else 0.0):
        solution = fit_kmeans(dataset, plain, run)
    solution.extras["prices_"] = np.zeros(len(solution.centers))
    if not limits.are_alike:
        _renumber(solution, match_to_limits(solution.sizes, limits))
    return solution


def _search(
    transport: Transport, plan: BalancedPlan, starts: list[np.ndarray], plain_error: float, run: Run
) -> LloydResult:
    """Descend from each start, and improve the best by swaps, on cells where the rows are many."""
    cells, inner_error = summarize_in_cells(transport.dataset, plan.n_cells, starts[-1], run)
    if cells is not transport.dataset:
        transport = Transport(cells, transport.limits, run.workers)
    descents = [
        descend(
            transport, centers, np.zeros(len(centers)), run, inner_error=inner_error, stage="limits"
        )
        for centers in starts
    ]
    best = min(descents, key=attrgetter("error"))
    patience = plan.patience(best.n_steps, best.error, plain_error)
    return swap_centers(transport, inner_error, best, patience, plan.most_steps, run)


def _finish(transport: Transport, best: LloydResult, run: Run) -> Solution:
    """Label every row for the centres as the user gets them, and measure the exact error."""
    dataset, k = transport.dataset, len(best.centers)
    centers: np.ndarray = best.centers.astype(dataset.center_type)
    labels, prices = assign_rows(transport, centers.astype(np.float64), best.prices, run)
    if len(transport.split_rows()):  # the centres were the means of rows that are now whole
        centers = dataset.means(labels, k, run.workers).astype(dataset.center_type)
        prices = transport.solve(centers.astype(np.float64), prices)[1]
    error, sizes = dataset.error(centers, labels, run.workers), dataset.sizes(labels, k)
    run.report("finish", error)
    labels = _with_weightless(dataset, labels, centers, prices, run)
    return Solution(centers, labels, error, sizes, best.n_steps, extras={"prices_": prices})


def _with_weightless(
    dataset: Dataset, labels: np.ndarray, centers: np.ndarray, prices: np.ndarray, run: Run
) -> np.ndarray:
    if dataset.is_counted is None:
        return labels
    weightless = label_by_price(dataset.weightless_rows, centers, prices, run.workers)[0]
    return dataset.with_weightless(labels, weightless)


def _renumber(solution: Solution, order: np.ndarray) -> None:
    """Put the clusters of a solution with prices in another order."""
    solution.centers, solution.sizes = solution.centers[order], solution.sizes[order]
    solution.labels = np.argsort(order).astype(np.int32)[solution.labels]
    solution.extras["prices_"] = solution.extras["prices_"][order]
