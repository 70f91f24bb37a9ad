"""Fit new rows so that the clusters of an earlier fit keep their numbers."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.loop import LloydRule, LloydStep, iterate, onto_sphere, step_to
from centroidal._engine.scan.nearest import nearest_centers
from centroidal._engine.scan.prepared import PreparedCenters
from centroidal._fit.balanced import BalancedSettings, fit_around, fit_balanced
from centroidal._fit.kmeans import fit_kmeans
from centroidal._methods.continuity import Changes, changes_of, continued
from centroidal._methods.refinement import refine
from centroidal._plan.planner import plan_passes
from centroidal._plan.settings import KMeansSettings

# The old structure stays if its error is at most this many times a new search's.
_AS_GOOD = 1.008
# Rows are as before if the old centres fit them within this share of the old error.
_SAME_ERROR = 0.01
# No search is made if Lloyd steps on such rows gain no more than this share.
_SAME_OPTIMUM = 0.001
# Lloyd steps end when one gains less than this share. More would only move rows for nothing.
_SMALL_GAIN = 2e-4
# The end of the range of k, where fixed centres set its start.
_MOST_CLUSTERS = 1000


class Refit(NamedTuple):
    """The old centres, and what is asked of the new ones.

    `limits` are a least and a greatest size. `mean_error` is the old fit's, for a weight of 1, if
    its search was completed.
    """

    centers: np.ndarray
    settings: KMeansSettings
    fixed: Any = ()
    limits: tuple[Any, Any] | None = None
    mean_error: float | None = None


def refit(dataset: Dataset, asked: Refit, run: Run) -> tuple[Solution, Changes]:
    """Return the solution, numbered as the old centres are, and what changed."""
    old, k = asked.centers.astype(np.float64), asked.settings.n_clusters
    asked = asked._replace(centers=old, fixed=_checked_fixed(asked.fixed, len(old), k))
    dataset.check_values()

    def with_changes(solution: Solution, partners: np.ndarray) -> tuple[Solution, Changes]:
        return solution, changes_of(old, solution.centers.astype(np.float64), partners, asked.fixed)

    kept = None
    if k in (len(old), "auto") and len(old) <= dataset.n_rows:
        kept = _descend(dataset, old, asked, run)
        if k != "auto" and _needs_no_search(dataset, kept, asked):
            return with_changes(kept, np.arange(len(old)))
    fresh = _search(dataset, asked, run)
    order, changes = continued(old, fresh.centers.astype(np.float64), asked.fixed)
    start, partners = fresh.centers[order].astype(np.float64), changes.former
    # Where k falls, a fixed cluster can get a lower number.
    held = asked._replace(fixed=np.flatnonzero(np.isin(partners, asked.fixed)).tolist())
    start[held.fixed] = old[partners[held.fixed]]
    best = _descend(dataset, start, held, run)
    if kept is not None and len(start) == len(old) and kept.error <= _AS_GOOD * best.error:
        best, partners = kept, np.arange(len(old))
    else:
        # The old structure, with only those clusters changed that came or went.
        start = np.where(partners[:, None] < 0, start, old[partners])
        mended = _descend(dataset, start, held, run)
        best = mended if mended.error <= _AS_GOOD * best.error else best
    best.scores, best.separation = fresh.scores, fresh.separation
    best.close_runner_up = fresh.close_runner_up
    return with_changes(best, partners)


def _checked_fixed(fixed: Any, n_old: int, n_clusters: int | str) -> list[int]:
    numbers = np.ravel(fixed if np.isscalar(fixed) else list(fixed))
    if len(numbers) and (
        numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= n_old
    ):
        raise ValueError(
            f"fixed must hold cluster numbers from 0 to {n_old - 1}. Got {fixed!r} instead."
        )
    distinct = sorted(set(numbers.tolist()))
    if n_clusters != "auto" and len(distinct) > int(n_clusters):
        raise ValueError(
            f"fixed holds {len(distinct)} clusters, more than n_clusters={n_clusters}."
        )
    return distinct


def _needs_no_search(dataset: Dataset, kept: Solution, asked: Refit) -> bool:
    has_own_limits = asked.limits is not None and any(np.ndim(limit) for limit in asked.limits)
    if has_own_limits or asked.settings.effort == "low":  # such limits belong to a cluster's number
        return True
    if asked.settings.effort == "high" or not asked.mean_error:
        return False
    if abs(kept.error / dataset.total_weight / asked.mean_error - 1) > _SAME_ERROR:
        return False
    shifts = np.square(kept.centers - asked.centers).sum(axis=1)
    return bool(kept.sizes @ shifts <= _SAME_OPTIMUM * kept.error)


def _search(dataset: Dataset, asked: Refit, run: Run) -> Solution:
    """Return a fit that knows nothing of the old centres."""
    settings = replace(asked.settings, init=asked.settings.seeding)
    if asked.limits is not None:
        limited = BalancedSettings(int(settings.n_clusters), *asked.limits, settings.effort)
        return fit_balanced(dataset, limited, run)
    if asked.fixed and settings.n_clusters == "auto":
        least, most = settings.k_range or (1, _MOST_CLUSTERS)
        least = max(least, len(asked.fixed))
        settings = replace(settings, k_range=(least, max(least, most)))
    return fit_kmeans(dataset, settings, run)


def _descend(dataset: Dataset, start: np.ndarray, asked: Refit, run: Run) -> Solution:
    """Take Lloyd steps from these centres, which keep their order."""
    if asked.limits is not None:
        limited = BalancedSettings(len(start), *asked.limits, "low", start)
        if asked.fixed:
            return fit_around(dataset, limited, asked.fixed, run)
        return fit_balanced(dataset, limited, run)
    if asked.fixed:
        return _descend_around(dataset, start, asked.fixed, asked.settings.max_iter, run)
    classic = replace(asked.settings, n_clusters=len(start), init=start, effort="low", n_init=1)
    is_plain = classic.objective == "error" and not dataset.is_sparse
    if is_plain and dataset.group_equal(len(start)) is None:
        return refine(dataset, start.copy(), plan_passes(replace(classic, tol=_SMALL_GAIN)), run)
    return fit_kmeans(dataset, classic, run)


def _descend_around(
    dataset: Dataset, start: np.ndarray, fixed: list[int], max_iter: int, run: Run
) -> Solution:
    """Take Lloyd steps in which the ``fixed`` centres stay."""
    k, metric = len(start), dataset.metric

    def step(centers: np.ndarray) -> LloydStep:
        labels, errors = nearest_centers(dataset.values, centers, metric, run.workers)
        means, sizes = dataset.means(labels, k, run.workers), dataset.sizes(labels, k)
        empty = np.setdiff1d(np.flatnonzero(sizes == 0), fixed)
        means[empty] = dataset.take(np.argsort(-errors, kind="stable")[: len(empty)])
        means = (onto_sphere(means) if metric == "cosine" else means).astype(centers.dtype)
        found = step_to(means, centers, sizes, dataset.weighted_sum(errors), metric, fixed)
        return found._replace(change=np.inf) if len(empty) and errors.any() else found

    rule = LloydRule(max_iter, small_gain=_SMALL_GAIN)
    (centers, _, _), n_steps = iterate(step, start.astype(dataset.center_type), rule, run)
    labels, errors = nearest_centers(dataset.values, centers, metric, run.workers)
    error, sizes = dataset.weighted_sum(errors), dataset.sizes(labels, k)
    if dataset.is_counted is not None:
        weightless = PreparedCenters(centers).labels(dataset.weightless_rows, run.workers)
        labels = dataset.with_weightless(labels, weightless)
    return Solution(centers, labels, error, sizes, n_steps)
