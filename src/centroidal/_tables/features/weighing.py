"""Weigh each variable by the structure that it carries.

Clusters show in a variable if it depends on another, or falls into groups by itself. Numbers that
repeat one measure are judged as one variable, so that they are no evidence for each other.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.threads import spans

# A variable without structure keeps this weight, and so cannot split clear groups.
LEAST_WEIGHT = 0.15
# A variable has full weight from this dependence: chi-squared beyond chance, over the rows.
_FULL_DEPENDENCE = 0.2
_N_BINS = 5
# Numbers that are correlated this closely repeat one measure,
_SAME_MEASURE = 0.8
# which counts at most this many times.
MOST_REPEATS = 4
# A variable meets those of its own block and the next on each side, so time is linear in columns.
_BLOCK = 100
# Within its best groups, a number has from this share of the variance that an even spread would,
_FULLY_GROUPED = 0.35
# to this share, from which it has no groups.
_UNGROUPED = 0.7
# The gaps between fewer distinct values are those of a scale.
FEWEST_VALUES = 12


class Weighing(NamedTuple):
    """A weight for each variable, and the sets of variables that repeat one measure."""

    weights: np.ndarray
    repeats: list[list[int]]


def weigh(values: np.ndarray, is_number: np.ndarray, families: Sequence[str]) -> Weighing:
    """Weigh variables, each of which is a column of numbers or of level codes, with NaN.

    Variables of one family were derived from one column, so they count once, and are no evidence
    for each other.
    """
    values, repeats = values.copy(), _repeats(values, is_number)
    owners = np.unique(families, return_inverse=True)[1]
    for members in repeats:
        own = values[:, members]
        signs = np.sign(np.nan_to_num(own).T @ np.nan_to_num(own[:, 0]))
        filled = (~np.isnan(own)).sum(axis=1)
        values[:, members] = (np.nan_to_num(own) @ signs / np.where(filled, filled, np.nan))[
            :, None
        ]
        owners[np.isin(owners, owners[members])] = owners[members[0]]
    structure = _dependence(_bins(values, is_number), owners) / _FULL_DEPENDENCE
    structure[is_number] = np.maximum(structure[is_number], _own_groups(values[:, is_number]))
    weights = np.sqrt(structure.clip(LEAST_WEIGHT**2, 1.0))
    _, places, counts = np.unique(families, return_inverse=True, return_counts=True)
    weights /= np.sqrt(counts[places])
    for members in repeats:
        weights[members] = weights[members].max() * min(1.0, MOST_REPEATS / len(members)) ** 0.5
    return Weighing(weights, repeats)


def _repeats(values: np.ndarray, is_number: np.ndarray) -> list[list[int]]:
    numbers = np.flatnonzero(is_number)
    scores = np.nan_to_num(values[:, numbers])
    scores = (scores - scores.mean(axis=0)).T
    scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-300)
    is_free, found = np.ones(len(numbers), bool), []
    for start, stop in spans(len(numbers) * (len(values) >= 20), _BLOCK):
        near = slice(start, stop + 2 * _BLOCK)
        is_close = np.abs(scores[start:stop] @ scores[near].T).round(6) >= _SAME_MEASURE
        for row in np.argsort(-is_close.sum(axis=1), kind="stable"):
            members = start + np.flatnonzero(is_close[row] & is_free[near])
            if is_free[start + row] and len(members) > 1:
                found.append(numbers[members].tolist())
                is_free[members] = False
    return found


def _bins(values: np.ndarray, is_number: np.ndarray) -> np.ndarray:
    """Return each cell's bin: by rank for a number, and by level for a category; -1 if missing."""
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    ranks = np.zeros(values.shape, np.int8)
    for step in range(1, _N_BINS):
        ranks += (
            values > ordered[np.maximum(counts * step // _N_BINS - 1, 0), np.arange(len(counts))]
        )
    # Where most rows share the greatest value, the others still need a bin of their own.
    ranks += (ranks == 0) & (values > ordered[0]) & (ranks.max(axis=0) == 0)
    codes = np.nan_to_num(values).clip(0, _N_BINS - 1).astype(np.int8)
    return np.where(np.isnan(values), -1, np.where(is_number, ranks, codes))


def _dependence(bins: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Return each variable's greatest dependence on one of another owner."""
    n_rows, n_variables = bins.shape
    found = np.zeros(n_variables)
    # Of many unrelated variables, one is this many standard deviations above chance.
    luck = math.sqrt(2 * math.log(min(n_variables, 3 * _BLOCK)))

    def residuals(part: slice) -> tuple[np.ndarray, np.ndarray]:
        own = bins[:, part, None]
        is_in, is_filled = own == np.arange(_N_BINS), own >= 0
        shares = (is_in.sum(axis=0) / np.maximum(is_filled.sum(axis=0), 1)).astype(np.float32)
        scores = (is_in - shares) * is_filled / np.sqrt(np.maximum(shares, 1e-9))
        return scores.reshape(n_rows, -1), np.maximum(np.count_nonzero(shares, axis=1) - 1, 0)

    for start, stop in spans(n_variables, _BLOCK):
        own, near = slice(start, stop), slice(start, stop + _BLOCK)
        scores, free = residuals(near)
        sums = np.square(scores[:, : (stop - start) * _N_BINS].T @ scores)
        is_filled = (bins[:, near] >= 0).astype(np.float32)
        shared = np.maximum(is_filled[:, : stop - start].T @ is_filled, 1)
        chi_squared = sums.reshape(stop - start, _N_BINS, -1, _N_BINS).sum(axis=(1, 3)) / shared
        chance = np.outer(free[: stop - start], free)
        dependence = (chi_squared - chance - luck * np.sqrt(2 * chance)) / shared
        dependence[owners[own, None] == owners[near]] = 0
        found[own] = np.maximum(found[own], dependence.max(axis=1))
        found[near] = np.maximum(found[near], dependence.max(axis=0))
    return found


def _own_groups(values: np.ndarray) -> np.ndarray:
    """Return, from 0 to 1, how clearly each number falls into two to four groups."""
    ordered = np.sort(values, axis=0)
    counts, columns = (~np.isnan(values)).sum(axis=0), np.arange(values.shape[1])
    filled, ratios = np.nan_to_num(ordered), np.full(values.shape[1], np.inf)
    sums = np.vstack([np.zeros(len(columns)), filled.cumsum(axis=0)])
    squares = np.square(filled).sum(axis=0)
    total = np.maximum(squares - sums[-1] ** 2 / np.maximum(counts, 1), 1e-300)
    low, high = (
        filled[(share * np.maximum(counts - 1, 0)).astype(int), columns] for share in (0.02, 0.98)
    )
    for k in 2, 3, 4:
        centers = low + (high - low) * (np.arange(k)[:, None] + 0.5) / k
        for _ in range(5):  # Lloyd steps on sorted values
            cuts = [(ordered <= border).sum(axis=0) for border in (centers[1:] + centers[:-1]) / 2]
            ends = np.array([0 * counts, *cuts, counts])
            sizes = np.diff(ends, axis=0)
            centers = np.where(
                sizes, np.diff(sums[ends, columns], axis=0) / np.maximum(sizes, 1), centers
            )
        within = squares - (sizes * np.square(centers)).sum(axis=0)
        ratios = np.minimum(ratios, k * k * within / total + k / np.maximum(counts, 1) ** 0.5 / 2)
    varies = (np.diff(ordered, axis=0) > 0).sum(axis=0) >= FEWEST_VALUES
    return np.asarray(varies * ((_UNGROUPED - ratios) / (_UNGROUPED - _FULLY_GROUPED)).clip(0, 1))
