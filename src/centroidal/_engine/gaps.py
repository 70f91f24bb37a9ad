"""Where the rows of two neighbouring clusters lie along the line between their centres."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.dataset import Dataset
from centroidal._engine.distances import block_distances, squared_distance, weight_of
from centroidal._engine.kernel import helper, kernel, signed
from centroidal._engine.vectors import LANES, fma, less_bits, load, splat, store

# A profile has this many bins between the two centres, and half as many beyond each.
BINS_BETWEEN = 24
N_BINS = 2 * BINS_BETWEEN


class Profiles(NamedTuple):
    """A histogram for each edge of the centres' minimum spanning tree."""

    pairs: np.ndarray  # (n_edges, 2)
    weights: np.ndarray  # (n_edges, N_BINS)
    squares: np.ndarray  # the same with squared weights, which give a count's variance


class _Links(NamedTuple):
    """Each edge as seen from each of its ends, in order of that end."""

    starts: np.ndarray  # cluster c has the links starts[c]:starts[c + 1]
    far_ends: np.ndarray
    lengths: np.ndarray  # squared
    neighbours: np.ndarray  # a block of each cluster's nearest centres
    slopes: np.ndarray  # how fast each neighbour's lead changes along the link
    allowances: np.ndarray  # infinite in the lanes that do not bound the link's wall


@kernel
def _spanning_tree(table: np.ndarray, parents: np.ndarray, reach: np.ndarray) -> None:
    """Run Prim's algorithm from centre 0. A centre in the tree has a negative reach."""
    newest = 0
    for _ in range(len(table) - 1):
        reach[newest] = -1.0
        nearest, least = 0, np.inf
        for center in range(len(table)):
            if table[newest, center] < reach[center]:
                reach[center], parents[center] = table[newest, center], newest
            if 0.0 <= reach[center] < least:
                nearest, least = center, reach[center]
        newest = nearest


@helper
def _position(
    links: _Links, link: int, own: float, other: float, leads: np.ndarray, n_peers: float
) -> float:
    """Return a row's place from its own centre (0) to the other (1), or -1 if it does not count."""
    position = (own - other + links.lengths[link]) / (2.0 * links.lengths[link])
    # Only rows in line with the wall between the two cells count. That region is convex, so a
    # single hump stays one, whereas whole cells narrow towards the wall and so fake a gap.
    leads = fma(splat(position - 0.5), load(links.slopes, link, 0), load(leads, 0, 0))
    if less_bits(leads + load(links.allowances, link, 0), splat(0.0)):
        return -1.0
    # A row pulls its own centre towards itself, which over many columns also fakes a gap.
    return position + (own / (n_peers * links.lengths[link]) if n_peers > 0.0 else 0.0)


@kernel
def _profile(
    rows: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    centers: np.ndarray,
    sizes: np.ndarray,
    links: _Links,
    leads: np.ndarray,
    bins: np.ndarray,
) -> None:
    for row in range(len(rows)):
        cluster, weight = signed(labels[row]), weight_of(weights, row)
        own = squared_distance(rows, row, centers, cluster)
        store(leads, 0, 0, block_distances(links.neighbours, cluster, rows, row) - splat(own))
        for link in range(links.starts[cluster], links.starts[cluster + 1]):
            other = squared_distance(rows, row, centers, links.far_ends[link])
            position = _position(links, link, own, other, leads, sizes[cluster] / weight - 1.0)
            place = (position + 0.5) * BINS_BETWEEN
            if 0.0 <= place < N_BINS:
                bins[link, 0, int(place)] += weight
                bins[link, 1, int(place)] += weight * weight


def _make_links(
    centers: np.ndarray, table: np.ndarray, ends: np.ndarray, far: np.ndarray
) -> _Links:
    n_clusters = len(centers)
    if n_clusters > LANES:
        nearest = np.argpartition(table, LANES - 1, axis=1)[:, :LANES]
    else:
        nearest = np.tile(np.arange(LANES) % n_clusters, (n_clusters, 1))
    lanes, own, other = nearest[ends], ends[:, None], far[:, None]
    return _Links(
        starts=np.searchsorted(ends, np.arange(n_clusters + 1)),
        far_ends=far,
        lengths=table[ends, far],
        neighbours=np.ascontiguousarray(centers[nearest].swapaxes(1, 2)).reshape(-1, LANES),
        slopes=table[own, other] + table[own, lanes] - table[other, lanes],
        allowances=np.where((lanes == own) | (lanes == other), np.inf, 0.0),
    )


def gap_profiles(
    dataset: Dataset, centers: np.ndarray, labels: np.ndarray, table: np.ndarray
) -> Profiles:
    """Return the profiles of rows at their nearest centres; ``table`` holds squared distances."""
    n_edges = len(centers) - 1
    parents = np.zeros(len(centers), np.int64)
    _spanning_tree(table, parents, np.full(len(centers), np.inf))
    pairs = np.column_stack([np.arange(1, len(centers)), parents[1:]])
    ends, far = pairs.T.ravel(), pairs.T[::-1].ravel()
    order = np.argsort(ends, kind="stable")
    links, bins = (
        _make_links(centers, table, ends[order], far[order]),
        np.zeros((2 * n_edges, 2, N_BINS)),
    )
    sizes = dataset.sizes(labels, len(centers))
    _profile(dataset.rows, dataset.weights, labels, centers, sizes, links, np.empty(LANES), bins)
    bins = bins[np.argsort(order)]
    joined = bins[:n_edges] + bins[n_edges:, :, ::-1]
    return Profiles(pairs, joined[:, 0], joined[:, 1])
