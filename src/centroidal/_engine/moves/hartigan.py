"""Hartigan moves: a row changes cluster when the exact error, with both centres' shifts, falls.

Among many rows with short lists, all threads look for those that would gain. One then checks these
again and moves them, so every move lowers the error, and any number of threads gives one result.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, helper, kernel, signed, unsigned
from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.data.distances import five_distances, squared_distance, weight_of
from centroidal._engine.data.members import prefetch_ahead
from centroidal._engine.data.run import Run
from centroidal._engine.moves.clusters import Clusters, absorb_from, cheapest_to_join, join_cost
from centroidal._engine.moves.partition import Partition

# A move must gain this share of the row's cost, so that rounding cannot move a row to and fro.
_LEAST_GAIN = 1e-10
# A centre's many small steps partly cancel, so its travel overstates how far it has got.
_PATIENCE = 1.5
# With short lists, a sweep has this many blocks, so that it sees most of its own moves,
_BLOCKS = 16
# unless they would take fewer multiply-adds than this.
_LEAST_BLOCK_WORK = 16_000_000


@helper
def _leave_saving(clusters: Clusters, own: int, weight: float, square: float) -> float:
    """Return the fall in error, for each unit of a row's weight, if it leaves its cluster."""
    size = clusters.sizes[own]
    if clusters.counts[own] == 1 or size - weight < 1e-9 * size:
        return 0.0
    return square * (size / (size - weight))


@helper
def _travel(partition: Partition, row: int) -> float:
    """Return how far a row's two centres have moved in all."""
    own, second = partition.labels[unsigned(row)], partition.seconds[unsigned(row)]
    return partition.clusters.travel[unsigned(own)] + partition.clusters.travel[unsigned(second)]


@helper
def _choose(
    partition: Partition,
    row: int,
    second: int,
    cost: float,
    squares: tuple[float, float],
    may_move: bool,
) -> float:
    """Move a row to its second choice if that gains, and say when to look again; return the gain.

    ``squares`` are the distances to its own centre and to the second, which may be -1 for unknown.
    """
    rows, clusters, own = partition.rows, partition.clusters, signed(partition.labels[row])
    weight, gain = weight_of(partition.weights, row), 0.0
    saving = _leave_saving(clusters, own, weight, squares[0])
    slack = _PATIENCE * (math.sqrt(cost) - math.sqrt(saving))
    if may_move and cost < saving * (1.0 - _LEAST_GAIN):
        square = squares[1]
        if square < 0.0:
            square = squared_distance(rows, row, clusters.centers, second)
        absorb_from(clusters, own, rows, row, -weight, squares[0])
        absorb_from(clusters, second, rows, row, weight, square)
        own, second, slack, gain = second, own, -slack, weight * (saving - cost)
    partition.labels[row], partition.seconds[row] = own, second
    partition.skip_until[row] = _travel(partition, row) + slack
    return gain


@kernel
def _sweep(partition: Partition, may_move: bool, start: int, stop: int) -> float:
    """Find the second choice of each row that is not skipped, and move it there if that gains."""
    rows, weights, labels, seconds, skip_until, lists, clusters = partition
    gain = 0.0
    for row in range(start, stop):
        if _travel(partition, row) <= skip_until[unsigned(row)]:
            continue
        own, weight = signed(labels[row]), weight_of(weights, row)
        square = squared_distance(rows, row, clusters.centers, own)
        guess = signed(seconds[row])
        second, cost = cheapest_to_join(clusters, lists, rows, row, weight, own, guess)
        gain += _choose(partition, row, second, cost, (square, -1.0), may_move)
    return gain


@helper
def _cheapest_listed(partition: Partition, row: int) -> tuple[int, float, float]:
    """Return a row's second choice, its cost, and the squared distance to the row's own centre."""
    rows, weights, labels, seconds, _, _, clusters = partition
    lists: Any = partition.lists
    own, guess, weight = signed(labels[row]), signed(seconds[row]), weight_of(weights, row)
    second, cost, own_square, is_tried = own, np.inf, -1.0, guess == own
    squares = five_distances(rows, row, clusters.centers, lists)
    for turn in range(len(squares)):
        cluster = signed(lists[unsigned(row), turn])
        size = clusters.sizes[unsigned(cluster)]
        joining = squares[turn] * (size / (size + weight))
        is_cheaper = (joining < cost) & (cluster != own) & (size > 0.0)
        second, cost = cluster if is_cheaper else second, joining if is_cheaper else cost
        own_square = squares[turn] if cluster == own else own_square
        is_tried |= cluster == guess
    if own_square < 0.0:
        own_square = squared_distance(rows, row, clusters.centers, own)
    if not is_tried and clusters.counts[guess]:
        joining = join_cost(clusters, guess, rows, row, weight)
        second, cost = (guess, joining) if joining < cost else (second, cost)
    if second == own:
        second, cost = cheapest_to_join(clusters, lists, rows, row, weight, own, own)
    return second, cost, own_square


@kernel
def _list_due(partition: Partition, start: int, picks: np.ndarray) -> int:
    """List those of ``len(picks)`` rows that are not skipped, and return their number."""
    count = 0
    for row in range(start, start + len(picks)):
        picks[unsigned(count)] = row
        count += _travel(partition, row) > partition.skip_until[unsigned(row)]
    return count


@kernel
def _review(partition: Partition, picks: np.ndarray, may_move: bool) -> tuple[int, float]:
    """Sweep over the picks, and keep those that wait to move. Return their count, and the gain."""
    count, gain = 0, 0.0
    for turn in range(len(picks)):
        prefetch_ahead(partition.rows, picks, turn)
        row = picks[turn]
        second, cost, square = _cheapest_listed(partition, row)
        gain += _choose(partition, row, second, cost, (square, -1.0), may_move)
        picks[unsigned(count)] = row
        count += _travel(partition, row) > partition.skip_until[unsigned(row)]
    return count, gain


@kernel
def _move_picks(partition: Partition, picks: np.ndarray) -> float:
    rows, clusters, gain = partition.rows, partition.clusters, 0.0
    for turn in range(len(picks)):
        prefetch_ahead(rows, picks, turn)
        row = picks[turn]
        second = signed(partition.seconds[row])
        own_square = squared_distance(rows, row, clusters.centers, signed(partition.labels[row]))
        square, size = squared_distance(rows, row, clusters.centers, second), clusters.sizes[second]
        cost = square * (size / (size + weight_of(partition.weights, row)))
        gain += _choose(partition, row, second, cost, (own_square, square), turn >= 0)
    return gain


def _work_per_review(partition: Partition) -> int:
    return 24 * (partition.rows.shape[1] + 24)


def suits_threads(partition: Partition) -> bool:
    """Return whether threads share the sweeps of this partition."""
    work = len(partition.labels) * _work_per_review(partition)
    return partition.lists is not None and work >= 2 * _LEAST_BLOCK_WORK


def _move_reviewed(
    partition: Partition, picks_in: Callable[[int, int], np.ndarray], count: int, workers: Workers
) -> float:
    """Review the picks of each span of ``range(count)``, move some, and return the gain."""
    if not suits_threads(partition):
        return _review(partition, picks_in(0, count), True)[1]

    def review(start: int, stop: int) -> np.ndarray:
        picks = picks_in(start, stop)
        return picks[: _review(partition, picks, False)[0]]

    movers = workers.over_rows(review, count, _work_per_review(partition))
    return _move_picks(partition, np.concatenate(movers))


def move_picked_rows(partition: Partition, picks: np.ndarray, workers: Workers) -> float:
    """Sweep over some rows with short lists, and return the gain. ``picks`` is overwritten."""
    return _move_reviewed(partition, lambda start, stop: picks[start:stop], len(picks), workers)


def _listed_sweep(partition: Partition, start: int, stop: int, workers: Workers) -> float:
    def due(first: int, last: int) -> np.ndarray:
        picks = np.empty(last - first, np.int64)
        return picks[: _list_due(partition, start + first, picks)]

    return _move_reviewed(partition, due, stop - start, workers)


def work_per_row(partition: Partition) -> int:
    """Return about how many multiply-adds the search for one row's second choice takes."""
    lists, (n_slots, n_columns) = partition.lists, partition.clusters.centers.shape
    return (n_columns + 2) * (n_slots + 32 if lists is None else 4 * lists.shape[1])


def _parts(partition: Partition) -> list[tuple[int, int]]:
    n_rows, most_rows = len(partition.labels), 2 * WORK_PER_CALL // work_per_row(partition)
    if not suits_threads(partition):
        return spans(n_rows, most_rows)
    n_blocks = min(_BLOCKS, n_rows * _work_per_review(partition) // _LEAST_BLOCK_WORK)
    return spans(n_rows, min(-(-n_rows // n_blocks), most_rows))


def find_seconds(partition: Partition) -> None:
    """Give every row that is not skipped its second choice, without moving any."""
    for start, stop in _parts(partition):
        _sweep(partition, False, start, stop)


def move_rows(partition: Partition, run: Run, max_sweeps: int, small_gain: float = 0.0) -> float:
    """Sweep over the rows until one sweep gains at most ``small_gain``; return the whole gain."""
    gain, parts = 0.0, _parts(partition)
    for _ in range(max_sweeps):
        last_gain = 0.0
        for start, stop in parts:
            run.give_up_if_late()
            if partition.lists is None:
                last_gain += _sweep(partition, True, start, stop)
            else:
                last_gain += _listed_sweep(partition, start, stop, run.workers)
        gain += last_gain
        if last_gain <= small_gain or run.stopped:
            break
    return gain
