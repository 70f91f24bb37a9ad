"""The loop of Lloyd's algorithm. What one step reads, and how it assigns rows, is the caller's."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from centroidal._engine.data.rows import metric_error
from centroidal._engine.data.run import Run

# Centres go this much further than to their centroids, which about halves the steps. Below 1, the
# error still cannot rise.
_OVERSHOOT = 0.75
# A trial is dropped when this many more steps like its last would not reach the error to beat.
_REACH = 5


class LloydStep(NamedTuple):
    """The centroids of the rows that some centres won, and the rows' error there."""

    centers: np.ndarray
    error: float
    change: float  # how far the centres moved, in the unit of `LloydRule.small_change`


class LloydRule(NamedTuple):
    """How Lloyd steps go on, and when they end."""

    max_steps: int = 300
    small_change: float = 0.0
    small_gain: float = 0.0  # a share of the error
    to_beat: float = math.inf
    first_overshoot: float = math.inf  # the step from which centres overshoot their centroids
    stage: str | None = "lloyd"  # under which each step is reported, if at all


def iterate(
    step: Callable[[np.ndarray], LloydStep], centers: np.ndarray, rule: LloydRule, run: Run
) -> tuple[LloydStep, int]:
    """Take at least one step. Return the last, and their number."""
    last_error, last_shifts, n_steps = math.inf, 0.0, 0
    while True:
        found, n_steps = step(centers), n_steps + 1
        means, error, gain = found.centers, found.error, last_error - found.error
        is_stopped = run.report(rule.stage, max(error, 0.0), means) if rule.stage else run.stopped
        is_settled = found.change <= rule.small_change or 0 <= gain < rule.small_gain * error
        is_hopeless = error - rule.to_beat > _REACH * gain
        if is_stopped or is_settled or is_hopeless or n_steps >= rule.max_steps:
            return found, n_steps
        if rule.first_overshoot < math.inf:
            shifts = means - centers
            if n_steps >= rule.first_overshoot and (shifts * last_shifts).sum() >= 0:
                means = means + _OVERSHOOT * shifts
            last_shifts = shifts
        centers, last_error = means, error


def onto_sphere(centers: np.ndarray) -> np.ndarray:
    """Scale the centres to length 1 in place. One without a direction gets the first axis."""
    lengths = np.sqrt(np.einsum("ij,ij->i", centers, centers, dtype=np.float64))
    centers /= np.where(lengths > 0, lengths, 1.0)[:, None]
    centers[lengths == 0, 0] = 1.0
    return centers


def moved_centers(
    centers: np.ndarray, offsets: np.ndarray, sizes: np.ndarray, metric: str
) -> np.ndarray:
    """Return the centroids that the sums of offsets lead to, in the centres' own type."""
    moved = centers + offsets / np.where(sizes > 0, sizes, 1.0)[:, None]
    return (onto_sphere(moved) if metric == "cosine" else moved).astype(centers.dtype)


def step_to(
    means: np.ndarray,
    centers: np.ndarray,
    sizes: np.ndarray,
    error: float,
    metric: str = "euclidean",
    fixed: Sequence[int] = (),
) -> LloydStep:
    """Return the step from centres with this error. Its change is the share that it gains."""
    if fixed:
        means[fixed] = centers[fixed]
    gain = metric_error(sizes @ np.square(means - centers, dtype=np.float64).sum(axis=1), metric)
    return LloydStep(means, max(error - gain, 0.0), gain / error if error else 0.0)
