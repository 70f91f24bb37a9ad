"""The search for few clusters: many starts and swaps on small samples, then a race.

A small sample cannot tell apart solutions that are nearly as good as each other. So all those that
are within its sampling error go on to a larger sample, until one is left.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.importance import draw_important
from centroidal._engine.data.run import Run
from centroidal._engine.moves.small_kmeans import PackedRows, StoppingRule, pack_rows
from centroidal._engine.moves.small_search import (
    Budget,
    Solutions,
    best_distinct,
    count_draws,
    search_packed,
)
from centroidal._engine.scan.float_scan import Frame, frame_around
from centroidal._methods.rough import rough_clustering, unframed
from centroidal._plan.steps import RacePlan

# Over the root of a sample's size: about the standard error of the gap between two solutions.
_SAMPLING_ERROR = 0.6
# Two solutions are the same if exchanging their centres adds less than this share of the error.
_ALIKE = 0.02
# k-means ends at a gain of this share of the error. On a sample it ends at the second number over
# the sample's size, since smaller gains only fit its noise.
_SMALL_GAIN, _SMALL_SAMPLE_GAIN = 3e-5, 0.1
# Steps go this much beyond the centroids, which about halves their number.
_OVERSHOOT = 0.6
# A trial is given up when this many times its last gain would not make it a candidate.
_REACH = 5.0
_MOST_STEPS = 100
# Two centres share a cluster if their squared distance is below both of these shares: of a row's
# from its centre, and of the median one between centres.
_CLOSE_TO_ROWS, _CLOSE_TO_GAPS = 0.6, 0.25
_REPAIR_STEPS_PER_CLUSTER, _IDLE_REPAIRS = 6, 6
# float32 cannot resolve an error below this share of the rows' squared norms, nor add up weights
# that differ by more.
_PRECISION = 1e-9

Rows = tuple[np.ndarray, np.ndarray]  # their numbers, and their weights


class _Round(NamedTuple):
    """The rows of one round, and the rules that go with their number."""

    packed: PackedRows
    rule: StoppingRule
    margin: float  # solutions within this share of the best error go on
    unit: float  # of the errors
    has_even_weights: bool


def race(dataset: Dataset, k: int, plan: RacePlan, run: Run) -> np.ndarray | None:
    """Return centres, the largest cluster's first; None if float32 is too coarse for the data."""
    frame, first_samples, later_samples = _draw_samples(dataset, k, plan, run)
    rounds = [_round(dataset, rows, frame, plan, not later_samples) for rows in first_samples]
    found, this_round = _first_round(rounds, (k, dataset.n_columns), plan, run), rounds[0]
    most = plan.n_finalists
    for rows in later_samples:
        if run.report("search", found.errors.min() * this_round.unit):
            break
        is_last, most = rows is later_samples[-1], max(2, most // 3)
        this_round = _round(dataset, rows, frame, plan, is_last)
        found = _next_round(this_round, found, 1 if is_last else most, run)
    found = best_distinct(found, 1, 0.0, 0.0)
    is_resolved = _PRECISION * this_round.packed.squares < found.errors[0] < np.inf
    if not (this_round.has_even_weights and is_resolved):
        return None
    if not run.stopped and _shares_a_cluster(found):
        found = _repaired(this_round, found, run)
    centers = unframed(found.centers[0][np.argsort(-found.sizes[0], kind="stable")], frame)
    run.report("search", found.errors[0] * this_round.unit, centers)
    return centers


def stopping_rule(plan: RacePlan, small_gain: float = _SMALL_GAIN) -> StoppingRule:
    """Return how k-means runs from each start of a race."""
    first_hartigan_step = 1 if plan.hartigan else _MOST_STEPS
    return StoppingRule(small_gain, _REACH, _OVERSHOOT, first_hartigan_step, _MOST_STEPS)


def _round(dataset: Dataset, rows: Rows, frame: Frame, plan: RacePlan, is_last: bool) -> _Round:
    picks, weights = rows
    small_gain = max(_SMALL_GAIN, (len(picks) < dataset.n_rows) * _SMALL_SAMPLE_GAIN / len(picks))
    rule = stopping_rule(plan, small_gain)
    margin, heaviest = 0.0 if is_last else _SAMPLING_ERROR / len(picks) ** 0.5, weights.max()
    packed, is_even = (
        pack_rows(dataset, picks, weights / heaviest, frame),
        weights.min() > _PRECISION * heaviest,
    )
    return _Round(packed, rule, margin, heaviest / frame.scale**2, is_even)


def _first_round(
    rounds: list[_Round], shape: tuple[int, int], plan: RacePlan, run: Run
) -> Solutions:
    """Run the chains of starts and swaps, each on its own sample if there are several."""
    budget = Budget(0, plan.n_starts, plan.n_steps, plan.patience, rounds[0].margin)
    draws = run.rng.random((plan.n_chains, count_draws(shape[0], budget)))
    most = max(1, plan.n_finalists // plan.n_chains) if budget.margin else 1

    def chain(number: int) -> Solutions:
        packed, rule, *_ = rounds[number % len(rounds)]
        found = search_packed(packed, np.empty((0, *shape)), draws[number], rule, budget)
        return best_distinct(found, most, budget.margin, _ALIKE)

    work = plan.n_steps * _step_work(rounds[0], shape[0])
    return _joined(run.workers.worth(work).map(chain, range(plan.n_chains)))


def _next_round(this_round: _Round, found: Solutions, most: int, run: Run) -> Solutions:
    """Run k-means from each solution, and keep at most this many."""
    packed, rule, margin, *_ = this_round

    def continued(centers: np.ndarray) -> Solutions:
        budget = Budget(len(centers), 0, 0, 0, margin)
        return search_packed(packed, centers, np.empty(0), rule, budget)

    halves = [found.centers[::2], found.centers[1::2]][: len(found.centers)]
    workers = run.workers.worth(len(found.centers) * _step_work(this_round, found.sizes.shape[1]))
    return best_distinct(_joined(workers.map(continued, halves)), most, margin, _ALIKE)


def _step_work(this_round: _Round, k: int) -> int:
    return this_round.packed.by_row.size * k


def _shares_a_cluster(found: Solutions) -> bool:
    """Return whether two centres of the best solution seem to lie in one distinct cluster."""
    centers, mean_error = found.centers[0], found.errors[0] / found.sizes[0].sum()
    gaps = np.sort(np.square(centers - centers[:, None]).sum(axis=2), axis=None)[len(centers) :]
    return bool(gaps[0] < min(_CLOSE_TO_ROWS * mean_error, _CLOSE_TO_GAPS * gaps[len(gaps) // 2]))


def _repaired(this_round: _Round, found: Solutions, run: Run) -> Solutions:
    """Try a spare centre on the far rows, which may be a group that small samples lacked."""
    k = found.centers.shape[1]
    budget = Budget(1, 0, _REPAIR_STEPS_PER_CLUSTER * k, _IDLE_REPAIRS, 0.0)
    draws = run.rng.random(count_draws(k, budget))
    found = search_packed(this_round.packed, found.centers, draws, this_round.rule, budget)
    return best_distinct(found, 1, 0.0, 0.0)


def _joined(parts: list[Solutions]) -> Solutions:
    return Solutions(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]


def _draw_samples(
    dataset: Dataset, k: int, plan: RacePlan, run: Run
) -> tuple[Frame, list[Rows], list[Rows]]:
    """Return a frame for the rows, the first round's samples, and that of each later round."""
    first, *others = plan.sample_rows
    later = [(np.arange(dataset.n_rows), dataset.row_weights)] if 0 in plan.sample_rows else []
    if first == 0:
        dataset.check_values(unless_fine=dataset.values)
        return frame_around(np.asarray(dataset.values, np.float64)), later, []
    frame, rows = rough_clustering(dataset, k, run)
    for size in filter(None, reversed(others)):  # each from the next larger, which saves passes
        rows = draw_important(rows, size, run.rng)
        later.insert(0, rows[:2])
    # One small sample can mislead every start in the same way.
    n_samples = plan.n_chains if later else 1
    return frame, [draw_important(rows, first, run.rng)[:2] for _ in range(n_samples)], later
