"""Lloyd's algorithm where each step is one pass over the rows, and the last pass is the answer.

That suits centres that are already close, and rows that are expensive to read.
"""

from typing import Protocol

import numpy as np

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import metric_error
from centroidal._engine.data.run import Run
from centroidal._engine.data.sums import cluster_offsets
from centroidal._engine.lloyd.empty_clusters import assign_and_refill, refill_targets
from centroidal._engine.lloyd.loop import LloydRule, LloydStep, iterate, moved_centers, step_to
from centroidal._engine.scan.few_centers import Totals
from centroidal._engine.scan.prepared import PreparedCenters

# A move that gains less than this share of the error is float32's rounding.
_NO_GAIN = 1e-14
# Unless ``tol`` asks for it, a move of float32 centres that gains less is not worth a pass.
_SLIGHT_GAIN = 1e-5


def assign_rows(
    dataset: Dataset,
    centers: np.ndarray,
    metric: str,
    labels: np.ndarray,
    workers: Workers,
    adds_up: bool = True,
) -> Totals:
    """Fill in the labels of dense rows, and return their totals; offsets only if it ``adds_up``."""
    k, prepared = len(centers), PreparedCenters(centers)
    if prepared.are_few:
        totals = prepared.few_totals(dataset.rows, dataset.weights, labels, workers)
    else:
        bounds = prepared.bounds(dataset.rows, workers)
        labels[:] = bounds.labels
        if adds_up:
            offsets, sizes, squares = cluster_offsets(
                dataset.rows, dataset.weights, centers, labels, workers
            )
            error = dataset.weighted_sum(squares)
        else:
            offsets, sizes = np.zeros(centers.shape), dataset.sizes(labels, k)
            error = dataset.error(centers, labels, workers)
        totals = Totals(offsets, sizes, error, bool(bounds.has_tie[0]))
    return totals._replace(error=metric_error(totals.error, metric))


class Passes(Protocol):
    """Rows that can be read from end to end."""

    metric: str

    def totals(self, centers: np.ndarray) -> Totals:
        """Make one pass."""

    def far_rows(self, centers: np.ndarray, count: int) -> np.ndarray:
        """Return up to ``count`` rows that were far from their centres in the last pass."""

    def renumber(self, order: np.ndarray) -> None:
        """Put the clusters of the last pass in another order."""


class RowPasses:
    """Passes over dense rows in memory, which keep the labels of the last one."""

    def __init__(self, dataset: Dataset, workers: Workers, adds_up: bool) -> None:
        self.metric, self.labels = dataset.metric, np.empty(dataset.n_rows, np.int32)
        self._dataset, self._workers, self._adds_up = dataset, workers, adds_up

    def totals(self, centers: np.ndarray) -> Totals:
        """Make one pass."""
        given = self._dataset, centers, self.metric, self.labels
        return assign_rows(*given, self._workers, self._adds_up)

    def far_rows(self, centers: np.ndarray, count: int) -> np.ndarray:
        """Return the rows that are farthest from their centres."""
        distances = self._dataset.distances(centers, self.labels, self._workers)
        return self._dataset.take(refill_targets(distances, count))

    def renumber(self, order: np.ndarray) -> None:
        """Put the clusters in another order."""
        self.labels = np.argsort(order).astype(np.int32).take(self.labels)


def _step_from(centers: np.ndarray, totals: Totals, metric: str) -> LloydStep:
    means = moved_centers(centers, totals.offsets, totals.sizes, metric)
    return step_to(means, centers, totals.sizes, totals.error, metric)


def pass_step(dataset: Dataset, workers: Workers, centers: np.ndarray) -> LloydStep:
    """Return a Euclidean step on dense rows."""
    labels = np.empty(dataset.n_rows, np.int32)
    totals = assign_rows(dataset, centers, "euclidean", labels, workers)
    return _step_from(centers, totals, "euclidean")


def refine_by_passes(
    rows: Passes, centers: np.ndarray, max_iter: int, tol: float, keep_order: bool, run: Run
) -> tuple[np.ndarray, Totals, int]:
    """Step until a move gains at most ``tol`` of the error; return centres, totals and steps.

    No cluster is needlessly empty, and they are numbered by size unless ``keep_order``.
    """

    def one_pass(centers: np.ndarray) -> tuple[Totals, np.ndarray]:
        totals = rows.totals(centers)
        return totals, totals.sizes

    def measure(centers: np.ndarray) -> Totals:
        def far_rows(totals: Totals, count: int) -> np.ndarray:
            return rows.far_rows(centers, count) if totals.error else centers[:0]

        return assign_and_refill(centers, one_pass, far_rows)[0]

    centers, n_steps = centers.copy(), 0
    totals: Totals

    def step(start: np.ndarray) -> LloydStep:
        nonlocal centers, totals, n_steps
        n_steps += start is not centers
        centers, totals = start, measure(start)
        found = _step_from(centers, totals, rows.metric)
        # Centres from a search in float32 are as near as that, but they are not yet the means.
        is_single = centers.dtype == np.float32
        least_gain = max(_NO_GAIN, min(tol, _SLIGHT_GAIN)) if is_single else _NO_GAIN**2
        return found if found.change > least_gain else LloydStep(centers, totals.error, 0.0)

    if max_iter:
        last = iterate(step, centers, LloydRule(max_iter, max(tol, _NO_GAIN)), run)[0].centers
        if last is not centers and not run.stopped:
            centers, totals, n_steps = last, measure(last), n_steps + 1
    else:
        totals = measure(centers)
    while not keep_order and (totals.sizes[1:] > totals.sizes[:-1]).any():
        order = np.argsort(-totals.sizes, kind="stable")
        centers = centers[order]
        if totals.has_tie:  # a tie goes to the lower number, so a new order needs a new count
            totals = measure(centers)
        else:
            totals = totals._replace(offsets=totals.offsets[order], sizes=totals.sizes[order])
            rows.renumber(order)
    return centers, totals, n_steps
