"""From a ranking of centres to each row's exact nearest, with bounds on its distances."""

import math
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import element
from centroidal._engine.data.distances import squared_distance
from centroidal._engine.scan.float_scan import Precision, Ranking

_NO_NUMBERS, _NO_DISTANCES = np.empty(0, np.int32), np.empty(0)


class Bounds(NamedTuple):
    """What a scan learns of each row. The distances are not squared."""

    labels: np.ndarray
    seconds: np.ndarray
    own_at_most: np.ndarray
    second_at_least: np.ndarray
    rest_at_least: np.ndarray
    has_tie: np.ndarray  # one flag for all rows: some row has two nearest centres


def empty_bounds(n_rows: int) -> Bounds:
    """Return room for the bounds of ``n_rows`` rows."""
    numbers = np.empty(n_rows, np.int32), np.empty(n_rows, np.int32)
    return Bounds(*numbers, *np.empty((3, n_rows)), np.zeros(1, bool))  # type: ignore[call-arg]


def labels_only(n_rows: int) -> Bounds:
    """Return bounds that keep nothing but the labels and the flag."""
    labels, nothing = np.empty(n_rows, np.int32), _NO_DISTANCES
    return Bounds(labels, _NO_NUMBERS, nothing, nothing, nothing, np.zeros(1, bool))


@helper
def _record(
    bounds: Bounds, row: int, label: int, second: int, distances: tuple[float, float, float]
) -> None:
    place = unsigned(row)
    bounds.labels[place] = label
    if len(bounds.seconds):
        bounds.seconds[place], bounds.own_at_most[place] = second, distances[0]
        bounds.second_at_least[place], bounds.rest_at_least[place] = distances[1], distances[2]


@helper
def _settle_among(
    rows: np.ndarray,
    row: int,
    centers: np.ndarray,
    candidates: np.ndarray,
    others_at_least: float,
    bounds: Bounds,
) -> bool:
    """Measure the candidates by direct differences; return whether one beats all other centres."""
    best, runner_up, third = np.inf, np.inf, np.inf
    label, second = signed(0), signed(0)
    for turn in range(len(candidates)):
        center = signed(candidates[turn])
        distance = squared_distance(rows, row, centers, center)
        if distance < best or (distance == best and center < label):
            best, runner_up, third = distance, best, runner_up
            label, second = center, label
        elif distance < runner_up:
            runner_up, third = distance, runner_up
            second = center
        elif distance < third:
            third = distance
    if best == runner_up:
        bounds.has_tie[0] = True
    own, rest = math.sqrt(best), min(math.sqrt(third), others_at_least)
    _record(bounds, row, label, second, (own, math.sqrt(runner_up), rest))
    return own < others_at_least


@kernel
def settle_directly(
    rows: np.ndarray, picks: np.ndarray, centers: np.ndarray, numbers: np.ndarray, bounds: Bounds
) -> None:
    """Fill in the bounds of the picked rows by measuring the centres, which have these numbers."""
    for row in picks:
        _settle_among(rows, row, centers, numbers, np.inf, bounds)


@helper
def settle_pair(rows: np.ndarray, row: int, centers: np.ndarray, bounds: Bounds) -> None:
    """Order a row's two leading centres by direct differences; a tie goes to the lower number."""
    label, second = bounds.labels[row], bounds.seconds[row]
    own = squared_distance(rows, row, centers, label)
    other = squared_distance(rows, row, centers, second)
    if other < own or (other == own and second < label):
        bounds.labels[row], bounds.seconds[row] = second, label
        own, other = other, own
    bounds.own_at_most[row] = math.sqrt(own)
    bounds.second_at_least[row] = math.sqrt(other)


@helper
def margins(ranking: Ranking, place: int, precision: Precision) -> tuple[float, float]:
    """Return by how much a row's scores can err, and how far rounding has moved its distances."""
    norm, rounding_error = element(ranking.norms, 0, place), 0.0
    if len(ranking.rounding_errors):
        # The frame's own rounding to float32 has moved the row a little too.
        moved = element(ranking.rounding_errors, 0, place) + 1e-10 * norm + 1e-35
        rounding_error = 1.02 * (precision.rounding_error + math.sqrt(moved))
    # A centre's norm is at most the row's plus their distance. The constant covers underflow.
    return 5.0 * precision.rounding * norm + 1e-35, rounding_error


@helper
def at_least(score: float, slack: float, rounding_error: float, precision: Precision) -> float:
    """Return a lower bound on the distance that a score stands for."""
    square = (score - slack) * (1.0 - 6.0 * precision.rounding)
    return (math.sqrt(square if square > 0.0 else 0.0) - rounding_error) * precision.unit


@kernel
def settle_ranked(
    rows: np.ndarray,
    picks: np.ndarray,
    centers: np.ndarray,
    ranking: Ranking,
    precision: Precision,
    bounds: Bounds,
    unsettled: np.ndarray,
    tolerance: float,
) -> int:
    """Turn scores into bounds. List and count the rows whose ranked centres are all too close.

    A label may be ``tolerance`` farther than the nearest, as a share of that one's distance.
    """
    scores, last, n_unsettled = ranking.scores, len(ranking.scores) - 1, 0
    widening = (1.0 + 6.0 * precision.rounding) * (1.0 + precision.coarseness)
    for place in range(len(picks)):
        row = picks[place]
        slack, rounding_error = margins(ranking, place, precision)
        square = (element(scores, 0, place) + slack) * widening
        own = (math.sqrt(square) + rounding_error) * precision.unit
        second = at_least(element(scores, 1, place), slack, rounding_error, precision)
        rest = at_least(element(scores, 2, place), slack, rounding_error, precision)
        if own < second * (1.0 + tolerance):
            label, runner_up = signed(ranking.centers[0, place]), signed(ranking.centers[1, place])
            _record(bounds, row, label, runner_up, (own, second, rest))
            continue
        n_close = 2
        while rest <= own and n_close < last:
            n_close += 1
            rest = at_least(element(scores, n_close, place), slack, rounding_error, precision)
        is_finite, candidates = own < np.inf, ranking.centers[:n_close, place]  # or overflowed
        if not (is_finite and _settle_among(rows, row, centers, candidates, rest, bounds)):
            unsettled[n_unsettled] = row
            n_unsettled += 1
    return n_unsettled
