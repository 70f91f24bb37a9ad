"""Centroids that change one row at a time, and the search for the cheapest one to join.

Joining a weight w to a cluster of weight n at squared distance d raises the error by
w x d x n / (n + w). Hartigan moves, iterative shrinking and the PNN all rest on that one cost.
"""

import math
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, signed
from centroidal._engine.compile.loads import element, load
from centroidal._engine.compile.vectors import (
    LANES,
    fma,
    lane_numbers,
    least,
    less_bits,
    lowest_bit,
    splat,
    where_less,
)
from centroidal._engine.data.distances import (
    aligned_empty,
    block_distances,
    squared_distance,
    to_blocks,
)
from centroidal._engine.data.sums import add_offset

_LANE_BITS = LANES.bit_length() - 1


class Clusters(NamedTuple):
    """Slots for clusters. A free slot has count 0, and lies at infinity in ``blocks``."""

    centers: np.ndarray
    sizes: np.ndarray  # weights, padded to whole blocks
    counts: np.ndarray
    travel: np.ndarray  # how far each centre has moved in all
    blocks: np.ndarray | None  # the centres again, for vector scans
    boxes: np.ndarray | None  # lets scans skip blocks, where neighbours share a block


def new_clusters(
    centers: np.ndarray, sizes: np.ndarray, counts: np.ndarray, n_slots: int, scanned: bool = True
) -> Clusters:
    """Return ``n_slots`` slots, of which the first hold the given clusters."""
    n_given, n_columns = centers.shape
    padded = n_slots + -n_slots % LANES
    own_centers, own_sizes = aligned_empty((n_slots, n_columns)), np.zeros(padded)
    own_counts = np.zeros(n_slots, np.int64)
    own_centers[:n_given], own_sizes[:n_given], own_counts[:n_given] = centers, sizes, counts
    own_centers[own_counts == 0] = np.inf
    blocks = to_blocks(own_centers, np.inf) if scanned else None
    own_centers[own_counts == 0] = 0.0
    return Clusters(own_centers, own_sizes, own_counts, np.zeros(n_slots), blocks, None)


def with_boxes(clusters: Clusters) -> Clusters:
    """Add each block's bounding box and least weight. Clusters may then only gain weight."""
    assert clusters.blocks is not None
    blocks = clusters.blocks.reshape(-1, clusters.centers.shape[1], LANES)
    sizes = clusters.sizes.reshape(-1, LANES)
    high = np.where(np.isinf(blocks), -np.inf, blocks).max(axis=2)
    lightest = np.where(sizes > 0, sizes, sizes.max()).min(axis=1)
    boxes = to_blocks(np.column_stack([blocks.min(axis=2), high, lightest]), np.inf)
    return clusters._replace(boxes=boxes)


@helper
def _publish(
    centers: np.ndarray, cluster: int, blocks: np.ndarray | None, boxes: np.ndarray | None
) -> None:
    n_columns, block = centers.shape[1], cluster >> _LANE_BITS
    if blocks is not None:
        for column in range(n_columns):
            blocks[block * n_columns + column, cluster & (LANES - 1)] = element(
                centers, cluster, column
            )
    if boxes is not None:
        low, lane = (block >> _LANE_BITS) * (2 * n_columns + 1), block & (LANES - 1)
        for column in range(n_columns):
            value, high = centers[cluster, column], low + n_columns
            boxes[low + column, lane] = min(boxes[low + column, lane], value)
            boxes[high + column, lane] = max(boxes[high + column, lane], value)


@helper
def publish(clusters: Clusters, cluster: int) -> None:
    """Let scans see a centre's new place."""
    _publish(clusters.centers, cluster, clusters.blocks, clusters.boxes)


@helper
def _hide(cluster: int, n_columns: int, blocks: np.ndarray | None) -> None:
    if blocks is not None:
        blocks[(cluster >> _LANE_BITS) * n_columns, cluster & (LANES - 1)] = np.inf


@helper
def free_slot(clusters: Clusters, cluster: int) -> None:
    """Take a cluster out of every search."""
    clusters.counts[cluster], clusters.sizes[cluster] = 0, 0.0
    _hide(cluster, clusters.centers.shape[1], clusters.blocks)


@helper
def absorb_from(
    clusters: Clusters, cluster: int, rows: np.ndarray, row: int, weight: float, square: float
) -> None:
    """`absorb` a row whose squared distance is known."""
    clusters.sizes[cluster] += weight
    clusters.counts[cluster] += 1 if weight > 0.0 else -1
    pull = weight / clusters.sizes[cluster]
    clusters.travel[cluster] += abs(pull) * math.sqrt(square)
    add_offset(clusters.centers, cluster, pull, rows, row, clusters.centers, cluster)
    publish(clusters, cluster)


@helper
def absorb(clusters: Clusters, cluster: int, rows: np.ndarray, row: int, weight: float) -> None:
    """Add a row to a cluster, or take it out with a negative weight."""
    square = squared_distance(rows, row, clusters.centers, cluster)
    absorb_from(clusters, cluster, rows, row, weight, square)


@helper
def join_cost(clusters: Clusters, cluster: int, rows: np.ndarray, row: int, weight: float) -> float:
    """Return the rise in error, for each unit of the row's weight, if it joins the cluster."""
    size = clusters.sizes[cluster]
    return squared_distance(rows, row, clusters.centers, cluster) * (size / (size + weight))


@helper
def _cheapest_in_block(
    blocks: np.ndarray,
    sizes: np.ndarray,
    block: int,
    rows: np.ndarray,
    row: int,
    weight: float,
    own: int,
    best: tuple[int, float],
) -> tuple[int, float]:
    block_sizes = load(sizes, 0, block * LANES)
    above = block_distances(blocks, block, rows, row) * block_sizes
    below, bound = block_sizes + splat(weight), splat(best[1])
    # Comparing products keeps the slow division out of the blocks that hold nothing better.
    hits = less_bits(above, bound * below)
    if own >> _LANE_BITS == block:
        hits &= ~(1 << (own & (LANES - 1)))
    if hits == 0:
        return best
    from_own = lane_numbers() - splat(own - block * LANES)
    costs = where_less(above, bound * below, above / below, splat(np.inf))
    costs = where_less(from_own * from_own, splat(0.5), splat(np.inf), costs)
    cost = least(costs)
    return block * LANES + lowest_bit(~less_bits(splat(cost), costs)), cost


@helper
def _blocks_in_reach(
    boxes: np.ndarray, group: int, rows: np.ndarray, row: int, weight: float, bound: float
) -> int:
    """Return a bit for each block of the group that could hold a cost below ``bound``."""
    n_columns = rows.shape[1]
    first, squares = group * (2 * n_columns + 1), splat(0.0)
    for column in range(n_columns):
        value = splat(element(rows, row, column))
        below = load(boxes, first + column, 0) - value
        above = value - load(boxes, first + n_columns + column, 0)
        gaps = where_less(below, above, above, below)
        gaps = where_less(gaps, splat(0.0), splat(0.0), gaps)
        squares = fma(gaps, gaps, squares)
    lightest = load(boxes, first + 2 * n_columns, 0)
    return less_bits(squares * lightest, splat(bound) * (lightest + splat(weight)))


@helper
def _cheapest(
    clusters: Clusters,
    blocks: np.ndarray | None,
    boxes: np.ndarray | None,
    lists: np.ndarray | None,
    rows: np.ndarray,
    row: int,
    weight: float,
    own: int,
    best: tuple[int, float],
) -> tuple[int, float]:
    sizes = clusters.sizes
    if lists is not None:
        n_listed = lists.shape[1]
        for turn in range(n_listed + len(clusters.counts)):
            if turn == n_listed and best[1] < np.inf:
                break  # only a row whose whole list is gone has to try every cluster
            cluster = signed(lists[row, turn]) if turn < n_listed else turn - n_listed
            if cluster != own and cluster != best[0] and clusters.counts[cluster]:
                cost = join_cost(clusters, cluster, rows, row, weight)
                best = (cluster, cost) if cost < best[1] else best
    if blocks is not None:
        if boxes is not None:
            best = _cheapest_in_block(
                blocks, sizes, own >> _LANE_BITS, rows, row, weight, own, best
            )
            for group in range(len(boxes) // (2 * rows.shape[1] + 1)):
                reach = _blocks_in_reach(boxes, group, rows, row, weight, best[1])
                while reach:
                    block = group * LANES + lowest_bit(reach)
                    best = _cheapest_in_block(blocks, sizes, block, rows, row, weight, own, best)
                    reach &= reach - 1
            return best
        for block in range(len(sizes) >> _LANE_BITS):
            best = _cheapest_in_block(blocks, sizes, block, rows, row, weight, own, best)
    return best


@helper
def cheapest_to_join(
    clusters: Clusters,
    lists: np.ndarray | None,
    rows: np.ndarray,
    row: int,
    weight: float,
    own: int,
    guess: int,
) -> tuple[int, float]:
    """Return the cluster other than ``own`` with the lowest `join_cost`, and that cost.

    With ``lists``, only the row's own list of candidates is tried. A good guess saves time.
    """
    best = signed(own), np.inf
    if guess != own and clusters.counts[guess]:
        best = signed(guess), join_cost(clusters, guess, rows, row, weight) * (1.0 - 1e-14)
    return _cheapest(clusters, clusters.blocks, clusters.boxes, lists, rows, row, weight, own, best)
