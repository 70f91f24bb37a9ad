"""Where the rows of two neighbouring clusters lie along the line between their centres."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import element, load, store
from centroidal._engine.compile.vectors import LANES, fma, less_bits, splat
from centroidal._engine.data.distances import block_distances, distance_table, squared_distance

# A profile has this many bins between the two centres, and half as many beyond each.
BINS_BETWEEN = 24
N_BINS = 2 * BINS_BETWEEN
# This many of a cluster's nearest centres, itself included, bound the face that it shares with a
# neighbour. They fill whole vectors, repeated if need be, so every processor counts the same rows.
N_NEIGHBOURS = 8
_N_VECTORS = -(-N_NEIGHBOURS // LANES)
_N_SLOTS = _N_VECTORS * LANES

# Centre c > 0 has the edge c, to its parent in the minimum spanning tree.
_CLUSTER = np.dtype(
    [("parent", "i8"), ("length", "f8"), ("weight", "f8"), ("error", "f8"), ("count", "i8"),
     ("stop", "i8")]
)  # fmt: skip


class Profiles(NamedTuple):
    """A histogram for each edge, from the child's centre to the parent's."""

    clusters: np.ndarray  # the parent, the edge's squared length, and the rows' statistics
    weights: np.ndarray  # (n_edges, N_BINS)
    squares: np.ndarray  # the same with squared weights, which give a count's variance


class _Scratch(NamedTuple):
    order: np.ndarray  # the rows, sorted by cluster
    own: np.ndarray  # their squared distances, in that order
    leads: np.ndarray  # by how much each neighbour is farther from them
    neighbours: np.ndarray  # one cluster's nearest centres, one to a lane
    lines: np.ndarray  # for one edge: each lead's slope along it, and infinity for its own ends


@kernel
def _spanning_tree(table: np.ndarray, clusters: np.ndarray, reach: np.ndarray) -> None:
    """Run Prim's algorithm from centre 0. A centre in the tree has a negative reach."""
    newest = 0
    for _ in range(len(table) - 1):
        reach[newest] = -1.0
        nearest, least = 0, np.inf
        for center in range(len(table)):
            if element(table, newest, center) < reach[center]:
                reach[center] = clusters[center].length = element(table, newest, center)
                clusters[center].parent = newest
            if 0.0 <= reach[center] < least:
                nearest, least = center, reach[center]
        newest = nearest


@kernel
def _sort_rows(labels: np.ndarray, clusters: np.ndarray, order: np.ndarray) -> None:
    for label in labels:
        clusters[unsigned(label)].count += 1
    for cluster in range(1, len(clusters)):
        clusters[cluster].stop = clusters[cluster - 1].stop + clusters[cluster - 1].count
    for row in range(len(labels)):
        order[unsigned(clusters[unsigned(labels[row])].stop)] = row
        clusters[unsigned(labels[row])].stop += 1


@helper
def _count_along(
    rows: np.ndarray,
    weights: np.ndarray,
    centers: np.ndarray,
    far_end: int,
    length: float,
    size: float,
    members: np.ndarray,
    scratch: _Scratch,
    bins: np.ndarray,
) -> None:
    """Add one cluster's rows to an edge's bins, which run from its own centre to the other."""
    per_length = 1.0 / length
    for turn in range(len(members)):
        row, own = members[turn], element(scratch.own, 0, turn)
        weight = element(weights, 0, row)
        past_middle = 0.5 * per_length * (own - squared_distance(rows, row, centers, far_end))
        # Only rows in line with the face between the two cells count. That region is convex, so a
        # single hump stays one, whereas whole cells narrow towards the face and so fake a gap.
        is_in_line = True
        for lane in range(0, _N_SLOTS, LANES):
            slopes, allowances = load(scratch.lines, 0, lane), load(scratch.lines, 1, lane)
            leads = fma(splat(past_middle), slopes, load(scratch.leads, turn, lane))
            is_in_line &= less_bits(leads + allowances, splat(0.0)) == 0
        # A row pulls its own centre towards itself, which over many columns also fakes a gap.
        pull = own * per_length * weight / (size - weight) if size > weight else 0.0
        place = (past_middle + pull + 1.0) * BINS_BETWEEN
        counts = is_in_line & (place >= 0.0) & (place < N_BINS)
        slot, weight = unsigned(int(place if counts else 0.0)), weight * counts
        bins[0, slot] += weight
        bins[1, slot] += weight * weight


@kernel
def _profile(
    rows: np.ndarray,
    weights: np.ndarray,
    centers: np.ndarray,
    table: np.ndarray,
    nearest: np.ndarray,
    clusters: np.ndarray,
    scratch: _Scratch,
    bins: np.ndarray,
) -> None:
    for cluster in range(len(centers)):
        record = clusters[cluster]
        members = scratch.order[record.stop - record.count : record.stop]
        for lane in range(_N_SLOTS):
            first = lane // LANES * centers.shape[1]
            for column in range(centers.shape[1]):
                value = element(centers, nearest[cluster, lane], column)
                scratch.neighbours[first + column, lane % LANES] = value
        for turn in range(len(members)):
            row, weight = members[turn], element(weights, 0, members[turn])
            own = scratch.own[turn] = squared_distance(rows, row, centers, cluster)
            for block in range(_N_VECTORS):
                distances = block_distances(scratch.neighbours, block, rows, row)
                store(scratch.leads, turn, block * LANES, distances - splat(own))
            record.weight += weight
            record.error += weight * own
        for edge in range(1, len(centers)):
            if edge == cluster or clusters[edge].parent == cluster:
                far_end, length = record.parent if edge == cluster else edge, clusters[edge].length
                for lane in range(_N_SLOTS):
                    other = nearest[cluster, lane]
                    scratch.lines[0, lane] = (
                        length + element(table, cluster, other) - element(table, far_end, other)
                    )
                    scratch.lines[1, lane] = np.inf if other == cluster or other == far_end else 0.0  # noqa: SIM109
                side = bins[edge - 1, signed(edge != cluster)]
                _count_along(
                    rows, weights, centers, far_end, length, record.weight, members, scratch, side
                )


def gap_profiles(
    rows: np.ndarray, weights: np.ndarray, centers: np.ndarray, labels: np.ndarray
) -> Profiles:
    """Return the profiles of `frozen` rows and weights, labelled by their nearest centres."""
    (n_clusters, n_columns), table = centers.shape, distance_table(centers, centers)
    clusters, order = np.zeros(n_clusters, _CLUSTER), np.empty(len(rows), np.int64)
    _spanning_tree(table, clusters, np.full(n_clusters, np.inf))
    _sort_rows(labels, clusters, order)
    n_near = min(n_clusters, N_NEIGHBOURS)
    nearest = np.argpartition(table, n_near - 1, axis=1).take(np.arange(_N_SLOTS) % n_near, axis=1)
    most = clusters["count"].max()
    scratch = _Scratch(
        order,
        np.empty(most),
        np.empty((most, _N_SLOTS)),
        np.empty((_N_VECTORS * n_columns, LANES)),
        np.empty((2, _N_SLOTS)),
    )
    bins = np.zeros((n_clusters - 1, 2, 2, N_BINS))
    _profile(rows, weights, centers, table, nearest, clusters, scratch, bins)
    joined = bins[:, 0] + bins[:, 1, :, ::-1]
    return Profiles(clusters, joined[:, 0], joined[:, 1])
