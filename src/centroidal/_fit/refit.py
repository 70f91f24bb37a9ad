"""Fit new rows so that the clusters of an earlier fit keep their numbers."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.iteration import onto_sphere
from centroidal._engine.scan.nearest import distance_table, nearest_centers, predict_labels
from centroidal._fit.balanced import BalancedSettings, fit_around, fit_balanced
from centroidal._fit.kmeans import fit_kmeans
from centroidal._methods.continuity import Changes, changes_of, continued
from centroidal._plan.settings import KMeansSettings

# The old structure stays if its error is at most this much above a new search's.
_AS_GOOD = 1.008
# Rows are as before if the old centres fit them within this share of the old error,
_SAME_ERROR = 0.01
# and Lloyd steps gain no more than this share. No search is then made.
_SAME_OPTIMUM = 0.001
_MOST_STEPS = 300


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
    old, settings = (
        asked.centers.astype(np.float64),
        replace(asked.settings, init=asked.settings.seeding),
    )
    fixed = _checked_fixed(asked.fixed, len(old), settings.n_clusters)
    is_pinned = asked.limits is not None and any(np.ndim(limit) for limit in asked.limits)
    kept = None
    if settings.n_clusters in (len(old), "auto") and len(old) <= dataset.n_rows:
        kept = _descend(dataset, old, fixed, asked, run)
    if kept is not None and (is_pinned or _is_as_before(dataset, kept, asked, run)):
        return kept, _own_changes(old, kept.centers, np.arange(len(old)), fixed)
    if asked.limits is None:
        searched = (
            replace(settings, k_range=settings.k_range or (max(fixed) + 1, 1000))
            if fixed
            else settings
        )
        fresh = fit_kmeans(dataset, searched, run)
    else:
        fresh = fit_balanced(
            dataset, BalancedSettings(int(settings.n_clusters), *asked.limits, settings.effort), run
        )
    order, changes = continued(old, fresh.centers.astype(np.float64), fixed)
    start, former = fresh.centers[order].astype(np.float64), changes.former
    start[fixed] = old[fixed]
    # Beside the new search, try the old structure with only the clusters that came or went changed.
    rivals = [_descend(dataset, start, fixed, asked, run)]
    if kept is None or len(old) != len(start):
        rivals.append(
            _descend(dataset, np.where(former[:, None] >= 0, old[former], start), fixed, asked, run)
        )
    else:
        rivals.append(kept)
    best = rivals[rivals[1].error <= _AS_GOOD * rivals[0].error]
    best.scores, best.separation, best.close_runner_up = (
        fresh.scores,
        fresh.separation,
        fresh.close_runner_up,
    )
    return best, _own_changes(
        old, best.centers, np.arange(len(old)) if best is kept else former, fixed
    )


def _own_changes(old: np.ndarray, new: np.ndarray, former: np.ndarray, fixed: list[int]) -> Changes:
    """Return the changes. Lloyd steps can take a centre so far that its cluster is another."""
    table = distance_table(old, new := new.astype(np.float64))
    is_same = (table.argmin(axis=0) == former) | (
        table.argmin(axis=1)[former] == np.arange(len(new))
    )
    is_same[fixed] = True
    return changes_of(old, new, np.where(is_same, former, -1))


def _checked_fixed(fixed: Any, n_old: int, n_clusters: int | str) -> list[int]:
    numbers, most = (
        np.ravel(fixed if np.isscalar(fixed) else list(fixed)),
        n_old if n_clusters == "auto" else min(n_old, int(n_clusters)),
    )
    if len(numbers) and (
        numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= most
    ):
        raise ValueError(
            f"fixed must hold cluster numbers from 0 to {most - 1}. Got {fixed!r} instead."
        )
    return sorted(set(numbers.tolist()))


def _is_as_before(dataset: Dataset, kept: Solution, asked: Refit, run: Run) -> bool:
    if asked.settings.effort in ("low", "high") or not asked.mean_error:
        return asked.settings.effort == "low"
    if abs(kept.error / dataset.total_weight / asked.mean_error - 1) > _SAME_ERROR:
        return False
    shifts = np.square(kept.centers - asked.centers, dtype=np.float64).sum(axis=1)
    return bool(kept.sizes @ shifts <= _SAME_OPTIMUM * kept.error)


def _descend(
    dataset: Dataset, start: np.ndarray, fixed: list[int], asked: Refit, run: Run
) -> Solution:
    """Take Lloyd steps from these centres, which keep their order."""
    if asked.limits is not None:
        settings = BalancedSettings(len(start), *asked.limits, "low", start)
        return (
            fit_around(dataset, settings, fixed, run)
            if fixed
            else fit_balanced(dataset, settings, run)
        )
    if not fixed:
        classic = replace(asked.settings, n_clusters=len(start), init=start, effort="low", n_init=1)
        return fit_kmeans(dataset, classic, run)
    centers: np.ndarray = start.astype(dataset.center_type)
    last_error = np.inf
    is_free = ~np.isin(np.arange(len(start)), fixed)
    for step in range(_MOST_STEPS):
        labels, errors = nearest_centers(dataset.values, centers, dataset.metric, run.workers)
        error, sizes = dataset.weighted_sum(errors), dataset.sizes(labels, len(centers))
        if (
            error >= last_error * (1 - 1e-6)
            or run.report("lloyd", error, centers)
            or step == _MOST_STEPS - 1
        ):
            break
        means, empty = (
            dataset.means(labels, len(centers), run.workers),
            np.flatnonzero(is_free & (sizes == 0)),
        )
        means[empty] = dataset.take(np.argsort(-errors, kind="stable")[: len(empty)])
        means = onto_sphere(means) if dataset.metric == "cosine" else means
        centers[is_free], last_error = means[is_free], error
    if dataset.is_counted is not None:
        labels = dataset.with_weightless(
            labels, predict_labels(dataset.weightless_rows, centers, run.workers)
        )
    return Solution(centers, labels, error, sizes, step)
