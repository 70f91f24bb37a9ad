"""Lloyd's algorithm on all rows, as the last step of a search."""

import numpy as np

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.assigners import Assigner, make_assigner
from centroidal._engine.lloyd.finish import as_solution, finish
from centroidal._engine.lloyd.iteration import lloyd
from centroidal._engine.lloyd.loop import onto_sphere
from centroidal._engine.lloyd.passes import RowPasses, refine_by_passes
from centroidal._engine.moves.cosine_hartigan import moved_by_cosine
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._plan.planner import fastest_algorithm, suits_tree
from centroidal._plan.steps import RefinementPlan


def refine(dataset: Dataset, centers: np.ndarray, plan: RefinementPlan, run: Run) -> Solution:
    """Run Lloyd's algorithm from the centres, then `finish`. The given centres may be changed."""
    if dataset.metric == "cosine":
        centers = onto_sphere(np.require(centers, np.float64, "W"))
    if plan.cosine_moves and not run.stopped:
        labels = nearest_labels(dataset.rows, centers, run.workers)
        centers = onto_sphere(moved_by_cosine(dataset, labels, len(centers), run))
    if plan.algorithm == "passes":
        passes = RowPasses(dataset, run.workers, adds_up=plan.max_iter > 0)
        options = plan.max_iter, plan.tol, plan.keep_order
        centers, totals, n_iter = refine_by_passes(
            passes, centers.astype(dataset.center_type), *options, run
        )
        solution = as_solution(dataset, centers, passes.labels, totals.error, totals.sizes, run)
        solution.n_iter, solution.n_pairs = n_iter, n_iter * dataset.n_rows * len(centers)
        return solution
    assigner = make_assigner(dataset, len(centers), plan.algorithm, run.workers)
    n_iter = 0
    if plan.max_iter:
        limits = plan.max_iter, plan.tol, plan.small_gain
        centers, n_iter = lloyd(dataset, centers, assigner, run, *limits)
    n_pairs = int(assigner.n_pairs)  # before the rows are labelled, which is no step
    solution = finish(dataset, centers, run, assigner, plan.keep_order)
    solution.n_iter, solution.n_pairs = n_iter, n_pairs
    return solution


def refine_and_finish(
    dataset: Dataset, centers: np.ndarray, run: Run, keep_order: bool = False
) -> Solution:
    """`refine` until no centre moves."""
    plan = RefinementPlan(fastest_algorithm(dataset.shape, len(centers)), keep_order=keep_order)
    return refine(dataset, centers, plan, run)


def fastest_assigner(dataset: Dataset, n_clusters: int, workers: Workers) -> Assigner:
    """Return the assigner that suits the data best."""
    return make_assigner(dataset, n_clusters, fastest_algorithm(dataset.shape, n_clusters), workers)


def prepare_for_threads(dataset: Dataset, n_clusters: int, workers: Workers) -> None:
    """Build what Lloyd steps build at first use, before several threads share the dataset."""
    if suits_tree(dataset.shape):
        dataset.tree(n_clusters, workers)
    _ = dataset.mean, dataset.total_error
