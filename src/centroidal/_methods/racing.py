"""The search in one kernel: starts and swaps on few rows or a small sample, then a race.

A small sample cannot tell apart solutions that are nearly as good as each other. So all those that
are within its sampling error go on to a larger sample, until one is left.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import distance_table
from centroidal._engine.data.importance import draw_important
from centroidal._engine.data.run import Run
from centroidal._engine.data.summary import Summary
from centroidal._engine.moves.small_kmeans import PackedRows, pack_rows
from centroidal._engine.moves.small_search import (
    Budget,
    Solutions,
    best_distinct,
    search_packed,
)
from centroidal._engine.scan.float_scan import Frame, frame_around
from centroidal._methods.rough import rough_clustering, unframed
from centroidal._plan.steps import RacePlan

# Over the root of a sample's size: about the standard error of the gap between two solutions.
_SAMPLING_ERROR = 0.6
# Two solutions are the same if exchanging their centres adds less than this share of the error.
_ALIKE = 0.02
# A trial ends when a step gains this share of the error for each cluster, up to the second number.
_TRIAL_GAIN, _MOST_TRIAL_GAIN = 2e-5, 5e-4
# On all rows, the best one goes on to this share of the error, which spares exact passes.
_FINAL_GAIN = 2e-6
# On a sample, gains below this over its size only fit its noise.
_SAMPLE_GAIN = 0.1
# Two centres share a cluster if their squared distance is below both of these shares: of a row's
# from its centre, and of the median one between centres.
_CLOSE_TO_ROWS, _CLOSE_TO_GAPS = 0.6, 0.25
_REPAIR_STEPS, _IDLE_REPAIRS = 100, 6
# Further chains share the first round's samples.
_MOST_FIRST_SAMPLES = 4
# float32 cannot resolve an error below this share of the rows' squared norms, nor add up weights
# that differ by more.
_PRECISION = 1e-9

Rows = tuple[np.ndarray, np.ndarray]  # their numbers, and their weights
_Result = tuple[Solutions, np.ndarray]  # with the labels of the best


class _Round(NamedTuple):
    """The rows of one round, and the rules that go with their number."""

    packed: PackedRows
    budget: Budget  # without starts or swaps
    unit: float  # of the errors
    has_even_weights: bool
    has_all_rows: bool


def race(summary: Summary, k: int, plan: RacePlan, run: Run) -> np.ndarray | None:
    """Return centres, the largest cluster's first; None if float32 is too coarse for the data."""
    dataset, inner_error = summary
    frame, first_samples, later_samples = _draw_samples(dataset, k, plan, run)
    rounds = [_round(dataset, rows, frame, k, not later_samples) for rows in first_samples]
    this_round, most = rounds[0], plan.n_finalists
    found, labels = _first_round(rounds, (k, dataset.n_columns), plan, run)
    for rows in later_samples:
        if run.report("search", found.errors[0] * this_round.unit + inner_error):
            break
        is_last, most = rows is later_samples[-1], min(most, max(2, most // 3))
        this_round = _round(dataset, rows, frame, k, is_last)
        found, labels = _next_round(this_round, found, 1 if is_last else most, run)
    is_resolved = _PRECISION * this_round.packed.squares < found.errors[0] < np.inf
    if not (this_round.has_even_weights and is_resolved):
        return None
    if not run.stopped and _shares_a_cluster(found):
        found, labels = _repaired(this_round, found, run)
    centers = unframed(found.centers[0], frame)
    if this_round.has_all_rows and dataset.center_type is np.float64:
        centers = dataset.means(labels[: dataset.n_rows], k, run.workers)
    centers = centers[np.argsort(-found.sizes[0], kind="stable")]
    run.report("search", found.errors[0] * this_round.unit + inner_error, centers)
    return centers


def _round(dataset: Dataset, rows: Rows, frame: Frame, k: int, is_last: bool) -> _Round:
    picks, weights = rows
    has_all_rows, heaviest = weights is dataset.row_weights, weights.max()
    final_gain = _FINAL_GAIN if has_all_rows else _SAMPLE_GAIN / len(picks)
    budget = Budget(
        margin=0.0 if is_last else _SAMPLING_ERROR / len(picks) ** 0.5,
        small_gain=max(min(_TRIAL_GAIN * k, _MOST_TRIAL_GAIN), final_gain),
        final_gain=final_gain if is_last else 1.0,
    )
    packed = pack_rows(dataset, picks, weights / heaviest, frame)
    is_even = weights.min() > _PRECISION * heaviest
    return _Round(packed, budget, heaviest / frame.scale**2, is_even, has_all_rows)


def _first_round(rounds: list[_Round], shape: tuple[int, int], plan: RacePlan, run: Run) -> _Result:
    """Run the chains of starts and swaps, each on its own sample if there are several."""
    budget = Budget(plan.n_starts, plan.n_steps, plan.patience, *rounds[0].budget[3:])
    seeds = run.rng.integers(2**63, size=plan.n_chains)
    most = max(1, plan.n_finalists // plan.n_chains) if budget.margin else 1

    def chain(number: int) -> _Result:
        packed = rounds[number % len(rounds)].packed
        found, labels = search_packed(packed, np.empty((0, *shape)), budget, seeds[number])
        return best_distinct(found, most, budget.margin, _ALIKE), labels

    work = plan.n_chains * plan.n_steps * _step_work(rounds[0], shape[0])
    return _joined(run.workers.worth(work).map(chain, range(plan.n_chains)))


def _next_round(this_round: _Round, found: Solutions, most: int, run: Run) -> _Result:
    """Run k-means from each solution, and keep at most this many."""
    packed, budget = this_round.packed, this_round.budget
    halves = [found.centers[::2], found.centers[1::2]][: len(found.centers)]
    workers = run.workers.worth(len(found.centers) * _step_work(this_round, found.sizes.shape[1]))
    found, labels = _joined(workers.map(lambda given: search_packed(packed, given, budget), halves))
    return best_distinct(found, most, budget.margin, _ALIKE), labels


def _step_work(this_round: _Round, k: int) -> int:
    n_rows, n_columns = this_round.packed.by_row.shape
    return n_rows * (k + 4) * (n_columns + 16)


def _shares_a_cluster(found: Solutions) -> bool:
    """Return whether two centres of the best solution seem to lie in one distinct cluster."""
    centers, mean_error = found.centers[0], found.errors[0] / found.sizes[0].sum()
    gaps = np.sort(distance_table(centers, centers), axis=None)[len(centers) :]
    return bool(gaps[0] < min(_CLOSE_TO_ROWS * mean_error, _CLOSE_TO_GAPS * gaps[len(gaps) // 2]))


def _repaired(this_round: _Round, found: Solutions, run: Run) -> _Result:
    """Swap on these rows too, which may hold a group that smaller samples lacked."""
    budget = this_round.budget._replace(n_steps=_REPAIR_STEPS, patience=_IDLE_REPAIRS)
    seed = int(run.rng.integers(2**63))
    found, labels = search_packed(this_round.packed, found.centers[:1], budget, seed)
    return best_distinct(found, 1, 0.0, 0.0), labels


def _joined(parts: list[_Result]) -> _Result:
    """Return the solutions of all parts, those of the best part first, and that one's labels."""
    if len(parts) == 1:
        return parts[0]
    solutions, labels = zip(*sorted(parts, key=lambda part: part[0].errors.min()), strict=True)
    return Solutions(*map(np.concatenate, zip(*solutions, strict=True))), labels[0]


def _draw_samples(
    dataset: Dataset, k: int, plan: RacePlan, run: Run
) -> tuple[Frame, list[Rows], list[Rows]]:
    """Return a frame for the rows, the first round's samples, and that of each later round."""
    first, *others = plan.sample_rows
    later = [(np.arange(dataset.n_rows), dataset.row_weights)] if 0 in plan.sample_rows else []
    if first == 0:
        dataset.check_values(unless_fine=dataset.values)
        return frame_around(dataset.values), later, []
    frame, rows = rough_clustering(dataset, k, run)
    for size in filter(None, reversed(others)):  # each from the next larger, which saves passes
        rows = draw_important(rows, size, run.rng)
        later.insert(0, rows[:2])
    # One small sample can mislead every start in the same way.
    n_samples = min(plan.n_chains, _MOST_FIRST_SAMPLES) if later else 1
    return frame, [draw_important(rows, first, run.rng)[:2] for _ in range(n_samples)], later
