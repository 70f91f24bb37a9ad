"""Hartigan moves: a row changes cluster when the exact error, with both centres' shifts, falls."""

import math

from centroidal._engine.compile.kernel import WORK_PER_CALL, helper, kernel, signed, unsigned
from centroidal._engine.compile.threads import spans
from centroidal._engine.data.distances import squared_distance, weight_of
from centroidal._engine.data.run import Run
from centroidal._engine.moves.clusters import absorb, cheapest_to_join
from centroidal._engine.moves.partition import Partition

# A move must gain this share of the row's cost, so that rounding cannot move a row to and fro.
_LEAST_GAIN = 1e-10
# A centre's many small steps partly cancel, so its travel overstates how far it has got.
_PATIENCE = 1.5


@helper
def _leave_saving(partition: Partition, row: int, weight: float) -> float:
    """Return the fall in error, for each unit of the row's weight, if it leaves its cluster."""
    own, clusters = partition.labels[row], partition.clusters
    size = clusters.sizes[own]
    if clusters.counts[own] == 1 or size - weight < 1e-9 * size:
        return 0.0
    return squared_distance(partition.rows, row, clusters.centers, own) * (size / (size - weight))


@kernel
def _sweep(partition: Partition, may_move: bool, start: int, stop: int) -> float:
    """Find the second choice of each row that is not skipped, and move it there if that gains."""
    rows, weights, labels, seconds, skip_until, lists, clusters = partition
    travel, gain = clusters.travel, 0.0
    for row in range(start, stop):
        own, second = signed(labels[row]), signed(seconds[row])
        if travel[unsigned(own)] + travel[unsigned(second)] <= skip_until[unsigned(row)]:
            continue
        weight = weight_of(weights, row)
        saving = _leave_saving(partition, row, weight)
        second, cost = cheapest_to_join(clusters, lists, rows, row, weight, own, second)
        slack = _PATIENCE * (math.sqrt(cost) - math.sqrt(saving))
        if may_move and cost < saving * (1.0 - _LEAST_GAIN):
            for side in range(2):
                absorb(clusters, second if side else own, rows, row, weight if side else -weight)
            gain += weight * (saving - cost)
            own, second, slack = second, own, -slack
        labels[row], seconds[row] = own, second
        skip_until[row] = travel[own] + travel[second] + slack
    return gain


def work_per_row(partition: Partition) -> int:
    """Return about how many multiply-adds the search for one row's second choice takes."""
    lists, (n_slots, n_columns) = partition.lists, partition.clusters.centers.shape
    return (n_columns + 2) * (n_slots + 32 if lists is None else 4 * lists.shape[1])


def _parts(partition: Partition) -> list[tuple[int, int]]:
    return spans(len(partition.labels), 2 * WORK_PER_CALL // work_per_row(partition))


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
            last_gain += _sweep(partition, True, start, stop)
        gain += last_gain
        if last_gain <= small_gain or run.stopped:
            break
    return gain
