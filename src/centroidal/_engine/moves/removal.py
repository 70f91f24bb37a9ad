"""What the removal of a cluster costs. Equation numbers are those of Fränti and Virmajoki."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, signed
from centroidal._engine.data.distances import squared_distance, weight_of
from centroidal._engine.data.members import prefetch_ahead
from centroidal._engine.data.sums import add_offset
from centroidal._engine.moves.partition import Partition


class Parts(NamedTuple):
    """A cluster's parts: those of its rows that share a second choice (equation 10)."""

    places: np.ndarray  # by slot: the part that last went there
    targets: np.ndarray
    weights: np.ndarray
    means: np.ndarray  # zero between uses


def empty_parts(partition: Partition, most: int) -> Parts:
    """Return room for up to ``most`` parts."""
    n_slots, n_columns = partition.clusters.centers.shape
    places, targets = np.zeros(n_slots, np.int64), np.empty(most, np.int64)
    return Parts(places, targets, np.empty(most), np.zeros((most, n_columns)))


@helper
def part_of(parts: Parts, target: int, n_parts: int) -> int:
    """Return the part that goes to ``target``; it is ``n_parts`` if that part is new."""
    part = parts.places[target]
    if part < n_parts and parts.targets[part] == target:
        return part
    parts.places[target], parts.targets[n_parts], parts.weights[n_parts] = n_parts, target, 0.0
    return n_parts


@helper
def removal_cost(
    partition: Partition, cluster: int, members: np.ndarray, parts: Parts, is_exact: bool
) -> tuple[float, int]:
    """Return equation 11, or equations 8 and 9, in which every row is a part of its own.

    The cluster's rows come first in ``members``. The number of distances is returned too.
    """
    centers, means, count = (
        partition.clusters.centers,
        parts.means,
        partition.clusters.counts[cluster],
    )
    cost, n_parts, n_distances = 0.0, signed(0), 0
    for turn in range(count):
        prefetch_ahead(partition.rows, members, turn)
        row = members[turn]
        part = part_of(parts, signed(partition.seconds[row]), n_parts)
        n_parts += part == n_parts
        weight = weight_of(partition.weights, row)
        parts.weights[part] += weight
        add_offset(means, part, weight / parts.weights[part], partition.rows, row, means, part)
        while n_parts and (turn == count - 1 or not is_exact):
            n_parts -= 1
            target, weight = parts.targets[n_parts], parts.weights[n_parts]
            size = partition.clusters.sizes[target]
            joining = squared_distance(means, n_parts, centers, target) * (size / (size + weight))
            cost += weight * (joining - squared_distance(means, n_parts, centers, cluster))
            n_distances += 2
            for column in range(means.shape[1]):
                means[n_parts, column] = 0.0
    return cost, n_distances
