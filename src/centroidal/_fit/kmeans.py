"""One fit of the default method, as the estimator and the command both run it."""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from centroidal._engine.compile.warmup_hint import suggest_warmup
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.finish import finish, pad_clusters, solve_directly
from centroidal._engine.moves.sketch import DenseView, dense_view
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._methods.classic import checked_centers, starting_centers
from centroidal._methods.continuity import steady_order
from centroidal._methods.divided import search_rows
from centroidal._methods.evolution import evolve
from centroidal._methods.far_groups import clear_far_groups
from centroidal._methods.fewer_columns import at_full_width, in_row_space, on_principal_axes
from centroidal._methods.inverted_file import weighted_for_index
from centroidal._methods.mini_batches import mini_batch_search
from centroidal._methods.one_column import optimal_centers
from centroidal._methods.racing import race
from centroidal._methods.refinement import refine
from centroidal._methods.sampled import sampled_search
from centroidal._methods.steps import Steps, summarize
from centroidal._plan.planner import may_miss_groups, plan_fit, plan_passes, plan_sketch
from centroidal._plan.settings import Init, KMeansSettings
from centroidal._plan.steps import (
    ExactPlan,
    FitPlan,
    MiniBatchPlan,
    RacePlan,
    Route,
    SamplePlan,
    SearchPlan,
    SummaryPlan,
)
from centroidal._selection.curve import limits_for
from centroidal._selection.descent import find_k


def fit_kmeans(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    """Cluster the dataset."""
    fit = _fit_unknown_k if settings.n_clusters == "auto" else _fit_given_k
    if settings.objective == "index":
        fit = _fit_index
    run.n_columns = dataset.n_columns
    solution = fit(dataset, settings, run)
    suggest_warmup(run.history[-1].seconds if run.history else 0.0)
    return solution


def _fit_given_k(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    k = int(settings.n_clusters)
    given = checked_centers(settings.init, k, dataset) if settings.has_given_centers else None
    solution = solve_directly(dataset, k, run)  # where at most k rows are distinct
    if solution is None:
        solution = carry_out(plan_fit(dataset.shape, settings), dataset, settings.init, run)
        if given is not None and not settings.is_classic:
            solution = _numbered_as(given, solution, dataset, run)
    return pad_clusters(solution, k)


def searched_centers(dataset: Dataset, settings: KMeansSettings, run: Run) -> np.ndarray | None:
    """Return a fit's centres without labelling its rows; None if it is more than one search."""
    plan = plan_fit(dataset.shape, settings)
    route, *others = plan.starts
    is_one_search = route.search and route.n_runs == 1 and not others and plan.evolution is None
    if not is_one_search or route.refinement.max_iter or dataset.group_equal(plan.n_clusters):
        return None
    run.log(plan)
    return _search(route, dataset, plan.n_clusters, settings.init, run)


def _numbered_as(given: np.ndarray, found: Solution, dataset: Dataset, run: Run) -> Solution:
    order = steady_order(given, found.centers.astype(np.float64))
    if (order == np.arange(len(order))).all():
        return found
    solution = finish(dataset, found.centers[order], run, keep_order=True)
    solution.n_iter, solution.n_pairs = found.n_iter, found.n_pairs
    return solution


def _fit_index(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    if settings.n_clusters == "auto":
        raise ValueError('objective="index" needs a number of clusters, not "auto".')
    dataset.check_values()
    k = int(settings.n_clusters)
    if dataset.n_rows <= k or dataset.group_equal(k) is not None:
        return _fit_given_k(dataset, settings, run)
    found = _fit_given_k(weighted_for_index(dataset, k, run), settings, run)
    solution = finish(dataset, found.centers, run, keep_order=settings.has_given_centers)
    solution.n_iter = found.n_iter
    return solution


def carry_out(plan: FitPlan, dataset: Dataset, init: Init, run: Run) -> Solution:
    """Run each start of the plan, and improve the best one by a genetic search if it has one."""
    run.log(plan)
    best = _start(plan.starts[0], dataset, plan.n_clusters, init, run)
    for route in plan.starts[1:]:
        if not run.stopped:
            best = _better(best, _start(route, dataset, plan.n_clusters, init, run))
    return _evolved(plan.evolution, dataset, best, run)


def _start(route: Route, dataset: Dataset, k: int, init: Init, run: Run) -> Solution:
    """Return the best of the route's runs, or of its fallback's once it declines the data."""
    best = None
    for _ in range(route.n_runs):
        centers = _search(route, dataset, k, init, run)
        if centers is None:
            assert route.fallback is not None
            found = _start(route.fallback, dataset, k, init, run)
        else:
            found = refine(dataset, centers, route.refinement, run)
        best = found if best is None else _better(best, found)
        if centers is None or run.stopped:
            break
    assert best is not None
    return best


def _search(route: Route, dataset: Dataset, k: int, init: Init, run: Run) -> np.ndarray | None:
    """Return centres to refine, or None if the route's search does not suit the data."""
    if route.summary.row_space or route.summary.axes:
        return _search_in_fewer_columns(route, dataset, k, init, run)
    if isinstance(route.search, RacePlan):  # its first pass checks the values
        if route.summary.tree_cells:
            dataset.check_values()
        return race(summarize(dataset, route.summary, k, run), k, route.search, run)
    if isinstance(route.search, SamplePlan):  # and so does this one's
        return sampled_search(dataset, k, route.search, run)
    dataset.check_values(workers=run.workers)
    if route.search is None:
        return starting_centers(dataset, k, init, run, route.summary.sketch_rows)
    if k == 1:
        return dataset.mean[None].copy()
    if isinstance(route.search, ExactPlan):
        return optimal_centers(dataset, k, route.search, run)
    if isinstance(route.search, MiniBatchPlan):
        return mini_batch_search(dataset, k, route.search, run)
    view = dense_view(dataset, route.summary.sketch_rows, run.rng)
    summary = summarize(view.dataset, route.summary, k, run)
    return view.source_centers(search_rows(summary, k, route.search, run).centers, run)


def _search_in_fewer_columns(
    route: Route, dataset: Dataset, k: int, init: Init, run: Run
) -> np.ndarray | None:
    dataset.check_values(workers=run.workers)
    count = route.summary.axes
    narrow = on_principal_axes(dataset, count, run) if count else in_row_space(dataset, run.workers)
    if narrow is None or narrow.group_equal(k) is not None:
        return None
    centers = _search(route._replace(summary=SummaryPlan()), narrow, k, init, run)
    if centers is None:
        return None
    if count:
        return at_full_width(dataset, narrow, centers, run.workers)
    return dataset.means(nearest_labels(narrow.rows, centers, run.workers), k, run.workers)


def _steps(route: Route, view: DenseView, k: int, run: Run) -> Steps:
    assert isinstance(route.search, SearchPlan)
    return Steps(summarize(view.dataset, route.summary, k, run), route.search, k, run)


def _better(one: Solution, other: Solution) -> Solution:
    return min(one, other, key=attrgetter("error"))


def _evolved(route: Route | None, dataset: Dataset, best: Solution, run: Run) -> Solution:
    if route is None or run.stopped:
        return best
    view = dense_view(dataset, route.summary.sketch_rows, run.rng)
    centers = view.own_centers(best.centers, best.labels)
    # The last refinement takes no longer than the first fit did.
    with run.reserving(min(run.history[-1].seconds if run.history else 0.0, run.seconds_left / 8)):
        centers = evolve(_steps(route, view, len(centers), run), centers)
    return _better(best, refine(dataset, view.source_centers(centers, run), route.refinement, run))


def _fit_unknown_k(dataset: Dataset, settings: KMeansSettings, run: Run) -> Solution:
    """Search over k, and then go on as a fit of the best k does after its search."""
    if not isinstance(settings.init, str):
        raise ValueError('init must be "k-means++" or "random" when n_clusters is "auto".')
    dataset.check_values()
    limits = limits_for(dataset, settings.k_range, settings.criterion)
    # Where several k score nearly alike, the seed would otherwise pick among them.
    search = run.with_fixed_seed() if settings.criterion == "auto" else run
    view = dense_view(dataset, plan_sketch(dataset.shape, limits.most).sketch_rows, search.rng)
    curve = find_k(view.dataset, limits, settings.criterion, settings.init, search)
    solution = solve_directly(dataset, curve.best_k, run)
    if solution is None:
        effort = "high" if settings.effort == "high" else "normal"
        n_more = 0 if settings.n_init == "auto" else int(settings.n_init) - 1

        def plan_best_k() -> FitPlan:
            given = replace(settings, n_clusters=curve.best_k, effort=effort, n_init=max(n_more, 1))
            return plan_fit(dataset.shape, given)

        run.log(plan := plan_best_k())
        centers, route = view.source_centers(curve.centers, run), plan.starts[0]
        is_rough = curve.is_sampled or isinstance(route.search, SamplePlan)
        refinement = (
            plan_passes(settings) if is_rough and not dataset.is_sparse else route.refinement
        )
        solution = refine(dataset, centers, refinement, run)
        if settings.criterion == "auto" and may_miss_groups(dataset.shape) and not run.stopped:
            groups = clear_far_groups(dataset, solution, limits.most - curve.best_k, run.workers)
            if len(groups):
                curve.add_clear_groups(np.vstack([solution.centers, groups]))
                solution, plan = refine(dataset, curve.centers, refinement, run), plan_best_k()
        if n_more and not run.stopped:  # the search over k was the first start
            found = _start(plan.starts[0], dataset, curve.best_k, settings.init, run)
            solution = _better(solution, found)
        solution = _evolved(plan.evolution, dataset, solution, run)
    return curve.annotate(solution)
