"""Samples that keep the rows that matter to a clustering: far rows, and those of small groups."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import frozen, kernel, signed, unsigned
from centroidal._engine.compile.loads import load_part
from centroidal._engine.compile.vectors import LANES, splat, total, where_less
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import weight_of

_CAPPING_ROUNDS = 4


class Importance(NamedTuple):
    """Weighted rows, with their place in a rough clustering, which says how much each matters."""

    picks: np.ndarray  # their numbers in the dataset; empty for all rows
    weights: np.ndarray  # may be UNIT_WEIGHTS
    distances: np.ndarray  # float32: squared, in any unit
    labels: np.ndarray
    sizes: np.ndarray  # the clusters' weights


def importance_in(dataset: Dataset, labels: np.ndarray, distances: np.ndarray) -> Importance:
    """Return the importance of all rows, given their clusters and their squared distances."""
    shares = (distances / (distances.max() or 1.0)).astype(np.float32)
    sizes = dataset.sizes(labels, 1)
    return Importance(np.empty(0, np.int64), dataset.weights, shares, labels, sizes)


@kernel
def _capped_sum(rows: Importance, cap: float) -> tuple[float, int]:
    """Return the sum of the weighted distances that are below the cap, and the number of others."""
    sums, counts, n_rows = splat(0.0), splat(0.0), len(rows.distances)
    for first in range(0, n_rows, LANES):
        shares = load_part(rows.distances, 0, first, n_rows)
        if len(rows.weights):
            shares = shares * load_part(rows.weights, 0, first, n_rows)
        sums = sums + where_less(shares, splat(cap), shares, splat(0.0))
        counts = counts + where_less(shares, splat(cap), splat(0.0), splat(1.0))
    return total(sums), signed(total(counts))


@kernel
def _draw_strata(
    rows: Importance,
    per_distance: float,
    per_cluster: np.ndarray,
    marks: np.ndarray,
    picks: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Take each row at which the running sum of chances passes a mark, or whose chance is 1."""
    so_far, n_passed, n_picked = 0.0, 0, 0
    for row in range(unsigned(len(rows.distances))):
        weight = weight_of(rows.weights, row)
        chance = weight * (
            per_distance * rows.distances[row] + per_cluster[unsigned(rows.labels[row])]
        )
        if chance < 1.0:
            so_far += chance
            if so_far < marks[unsigned(n_passed)]:
                continue
            n_marks = 1 + (so_far >= marks[unsigned(n_passed + 1)])
            weight, n_passed = n_marks * weight / chance, n_passed + n_marks
        picks[unsigned(n_picked)], weights[unsigned(n_picked)] = row, weight
        n_picked += 1
    return n_picked


def draw_important(rows: Importance, count: int, rng: np.random.Generator) -> Importance:
    """Return about ``count`` of the rows, with weights that make sums over them unbiased.

    Half are drawn by squared distance, which keeps far rows, and half evenly among the clusters,
    which keeps small groups.
    """
    cap = np.inf
    for _ in range(_CAPPING_ROUNDS):  # a row is taken once at most, so outliers leave draws over
        below, n_above = _capped_sum(rows, cap)
        before, cap = cap, below / max(count / 2 - n_above, 1) or cap
        if cap > 0.8 * before:
            break
    is_filled = rows.sizes > 0
    per_cluster = count / 2 / np.count_nonzero(is_filled) / np.where(is_filled, rows.sizes, 1.0)
    marks = np.arange(count + 4) + rng.random(count + 4)
    picks, weights = np.empty(count + 4, np.int64), np.empty(count + 4)
    n_picked = _draw_strata(rows, 1 / cap, per_cluster, marks, picks, weights)
    picks, weights = picks[:n_picked], frozen(weights[:n_picked])
    numbers = rows.picks[picks] if len(rows.picks) else picks
    labels = rows.labels[picks]
    sizes = np.bincount(labels, weights, len(rows.sizes))
    return Importance(numbers, weights, rows.distances[picks], labels, sizes)
