"""Weigh each variable by the structure that it carries.

Clusters show in a variable if it depends on another, or falls into groups by itself. Numbers that
repeat one measure are judged as one variable, so that they are no evidence for each other.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.threads import spans
from centroidal._tables.features.structure import BLOCK, dependence, dip_depths, is_continuous

# A variable without structure keeps this weight, and so cannot split clear groups.
_LEAST_WEIGHT = 0.1
# A variable has full weight from this dependence,
_FULL_DEPENDENCE = 0.1
# or from a dip of this depth.
_FULL_DIP = 0.35
# A dip this deep shows clear groups.
_CLEAR_DIP = 0.6
# Variables that are correlated this closely repeat one measure.
_SAME_MEASURE = 0.85
# Beside clear groups, a mere correlation is no structure, so this is close enough.
_SAME_NOISY_MEASURE = 0.4
# One measure counts at most this many times.
MOST_REPEATS = 8
# Numbers among many categories, or the reverse, keep at least this share of their variance.
_LEAST_MINORITY = 0.5
# In fewer rows, any correlation can be chance.
_FEWEST_ROWS = 20


class Weighing(NamedTuple):
    """A weight for each variable, and the sets of variables that repeat one measure."""

    weights: np.ndarray
    repeats: list[list[int]]


def weigh(
    values: np.ndarray, is_number: np.ndarray, families: Sequence[str], evidence: float = 1.0
) -> Weighing:
    """Weigh variables, each of which is a column of standardised numbers or of level codes.

    Variables of one family were derived from one column, so they count once, and are no evidence
    for each other. `evidence` is as in `dependence`.
    """
    correlated = partial(_correlated, values, n_rows=evidence * len(values))
    measures = correlated(is_number & is_continuous(values), _SAME_NOISY_MEASURE)
    pooled = _pooled(values, measures)
    if dip_depths(pooled[:, is_number], evidence).max(initial=0) < _CLEAR_DIP:
        measures = correlated(is_number, _SAME_MEASURE)
        pooled = _pooled(values, measures)
    _, owners, family_sizes = np.unique(families, return_inverse=True, return_counts=True)
    shares = 1 / family_sizes[owners]
    for members in measures:
        owners[np.isin(owners, owners[members])] = owners[members[0]]
    structure = dependence(pooled, is_number, owners, evidence) / _FULL_DEPENDENCE
    dips = dip_depths(pooled[:, is_number], evidence) / _FULL_DIP
    structure[is_number] = np.maximum(structure[is_number], dips)
    # Categories that agree are groups, so they remain evidence for each other.
    repeats = measures + correlated(~is_number, _SAME_MEASURE)
    for members in repeats:
        shares[members] *= min(1.0, MOST_REPEATS / len(members))
    variances = shares * structure.clip(_LEAST_WEIGHT**2, 1.0)
    # A lone category's gaps would split every cluster of numbers, and a lone number's range
    # would outvote many answers.
    total = variances.sum()
    for is_kind in is_number, ~is_number:
        variances[is_kind] *= np.clip(2 * variances[is_kind].sum() / total, _LEAST_MINORITY, 1.0)
    return Weighing(np.sqrt(variances), repeats)


def _correlated(
    values: np.ndarray, is_candidate: np.ndarray, least: float, n_rows: float
) -> list[list[int]]:
    """Return sets of candidates, each of which is correlated with its set's central one."""
    if n_rows < _FEWEST_ROWS:
        return []
    candidates = np.flatnonzero(is_candidate)
    scores = values[:, candidates].T
    n_filled = np.maximum((~np.isnan(scores)).sum(axis=1, keepdims=True), 1)
    scores = np.nan_to_num(scores - np.nansum(scores, axis=1, keepdims=True) / n_filled)
    scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-300)
    is_free, found = np.ones(len(candidates), bool), []
    for start, stop in spans(len(candidates), BLOCK):
        near = slice(start, stop + 2 * BLOCK)
        is_close = np.abs(scores[start:stop] @ scores[near].T).round(6) >= least
        for row in np.argsort(-is_close.sum(axis=1), kind="stable"):
            members = start + np.flatnonzero(is_close[row] & is_free[near])
            if is_free[start + row] and len(members) > 1:
                found.append(candidates[members].tolist())
                is_free[members] = False
    return found


def _pooled(values: np.ndarray, measures: list[list[int]]) -> np.ndarray:
    """Return the values with each repeat of a measure replaced by the mean of them all."""
    pooled = values.copy()
    for members in measures:
        own = np.nan_to_num(values[:, members])
        signs = np.sign(own.T @ own[:, 0])
        n_filled = (~np.isnan(values[:, members])).sum(axis=1)
        pooled[:, members] = (own @ signs / np.where(n_filled, n_filled, np.nan))[:, None]
    return pooled
