"""k-means within size limits: Lloyd steps with an optimal assignment, and random swaps on top."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL
from centroidal._engine.compile.threads import interruptibly, spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.sampling import draw_by_weight, random_rows
from centroidal._engine.data.summary import Summary, label_summary
from centroidal._engine.lloyd.loop import LloydRule, LloydStep, iterate, step_to
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._engine.transport.limits import Limits
from centroidal._engine.transport.solver import Transport, cheapest_clusters

# A descent ends when moving the centres gains less than this share of the error.
SEARCH_TOLERANCE, FINAL_TOLERANCE = 2e-4, 2e-5
# A smaller gain is likely to be the same local optimum, a little further converged.
_REAL_GAIN = 1e-3


class LloydResult(NamedTuple):
    """Where Lloyd steps ended."""

    error: float
    centers: np.ndarray
    prices: np.ndarray
    n_steps: int


def summarize_in_cells(dataset: Dataset, n_cells: int, centers: np.ndarray, run: Run) -> Summary:
    """Group the rows around random ones, and around the centres, so that no small group is lost.

    With no cells asked for, or no time left, the rows stand for themselves.
    """
    if not n_cells:
        return Summary(dataset)
    seeds = np.vstack(
        [centers, dataset.take(draw_by_weight(dataset.row_weights, n_cells, run.rng))]
    )
    labels = np.empty(dataset.n_rows, np.int32)
    for start, stop in spans(dataset.n_rows, max(4096, 20 * WORK_PER_CALL // seeds.size)):
        if run.stopped:
            return Summary(dataset)
        labels[start:stop] = nearest_labels(dataset.rows[start:stop], seeds, run.workers)
    return label_summary(dataset, labels, len(seeds), run.workers)


def match_to_limits(sizes: np.ndarray, limits: Limits) -> np.ndarray:
    """Return, for each pair of limits, the cluster whose size suits it."""
    if limits.are_alike:
        return np.arange(len(sizes))
    from scipy.optimize import linear_sum_assignment  # slow to import

    misses = np.maximum(limits.least[:, None] - sizes, sizes - limits.most[:, None]).clip(0)
    return interruptibly(lambda: linear_sum_assignment(misses**2)[1], len(sizes) ** 3)


def descend(
    transport: Transport,
    centers: np.ndarray,
    prices: np.ndarray,
    run: Run,
    *,
    tolerance: float = SEARCH_TOLERANCE,
    inner_error: float = 0.0,
    to_beat: float = math.inf,
    stage: str | None = None,
    fixed: Sequence[int] = (),
) -> LloydResult:
    """Run Lloyd steps, at least one, and report each under ``stage`` if there is one."""

    def step(centers: np.ndarray) -> LloydStep:
        nonlocal prices
        error, prices = transport.solve(centers, prices)
        means = centers + transport.shifts(centers)
        return step_to(means, centers, transport.sizes, error + inner_error, fixed=fixed)

    # The first steps change the prices too much to show a direction.
    rule = LloydRule(small_change=tolerance, to_beat=to_beat, first_overshoot=3, stage=stage)
    last, n_steps = iterate(step, centers, rule, run)
    return LloydResult(last.error, last.centers, prices, n_steps)


def swap_centers(
    transport: Transport,
    inner_error: float,
    best: LloydResult,
    patience: int,
    most_steps: int,
    run: Run,
) -> LloydResult:
    """Try random changes until ``patience`` Lloyd steps have brought no real gain."""
    n_steps, last_gain = 0, 0
    while n_steps < min(last_gain + patience, most_steps) and not run.stopped:
        centers, prices = best.centers.copy(), best.prices.copy()
        if run.rng.random() < 1 / len(centers):  # few clusters have few swaps, so start afresh
            dataset = transport.dataset
            centers, prices[:] = dataset.take(random_rows(dataset, len(centers), run.rng)), 0.0
        elif not transport.limits.are_alike and run.rng.random() < 0.5:
            _exchange_limits(transport, centers, prices, run.rng)
        else:
            _move_center(transport, centers, prices, run.rng)
        trial = descend(
            transport, centers, prices, run, inner_error=inner_error, to_beat=best.error
        )
        n_steps += trial.n_steps
        if trial.error < best.error * (1 - _REAL_GAIN):
            last_gain = n_steps
        if trial.error < best.error * (1 - 1e-9):
            best = trial
        run.report("swap", best.error)
    return best


def _move_center(
    transport: Transport, centers: np.ndarray, prices: np.ndarray, rng: np.random.Generator
) -> None:
    """Put a centre on a random row, at a price that wins it some of the rows around.

    Centres with low prices, which are least in demand, move more often, and to rows whose distance
    plus price is high.
    """
    dataset, shuffled = transport.dataset, rng.permutation(len(centers))
    by_price = shuffled[np.argsort(prices[shuffled], kind="stable")]
    cluster = by_price[int(len(centers) * rng.random() ** 3)]
    labels = cheapest_clusters(dataset.values, centers, prices, transport.workers).labels
    costs = dataset.distances(centers, labels, transport.workers) + (prices - prices.min())[labels]
    chances = dataset.row_weights * costs if costs.any() else dataset.row_weights
    row = dataset.take(draw_by_weight(chances, 1, rng))
    distances = np.square(centers - row).sum(axis=1)
    owner = np.argmin(distances + prices)
    centers[cluster], prices[cluster] = row, prices[owner] + distances[owner] / 2


def _exchange_limits(
    transport: Transport, centers: np.ndarray, prices: np.ndarray, rng: np.random.Generator
) -> None:
    """Let two clusters with different limits change places, near ones more often."""
    least, most = transport.limits.least, transport.limits.most
    one = rng.integers(len(centers))
    others = np.flatnonzero((least != least[one]) | (most != most[one]))
    others = others[np.argsort(np.square(centers[others] - centers[one]).sum(axis=1))]
    pair = [one, others[draw_by_weight(1 / np.arange(1, len(others) + 1), 1, rng)[0]]]
    centers[pair], prices[pair] = centers[pair[::-1]], prices[pair[::-1]]
