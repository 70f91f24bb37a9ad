"""Where the rows of two neighbouring clusters lie along the line between their centres."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.distances import block_distances, to_blocks, weight_of
from centroidal._engine.kernel import frozen, helper, kernel
from centroidal._engine.vectors import LANES, element, fma, less_bits, load, splat, store

# A profile has this many bins between the two centres, and half as many beyond each.
BINS_BETWEEN = 16
N_BINS = 2 * BINS_BETWEEN


class _Links(NamedTuple):
    """For each cluster: its nearest centres, one to a lane, and its links to some of them."""

    blocks: np.ndarray
    starts: np.ndarray  # cluster c has the links starts[c]:starts[c + 1]
    lanes: np.ndarray  # the lane of a link's far end
    pairs: np.ndarray  # the profile that a link adds to, as -1 - pair where it runs backwards
    lengths: np.ndarray  # squared
    slopes: np.ndarray  # how fast each lane's lead shrinks along a link


class Profiles(NamedTuple):
    """Histograms along the lines between neighbouring centres."""

    pairs: np.ndarray  # (n_pairs, 2)
    weights: np.ndarray  # (n_pairs, N_BINS)
    squares: np.ndarray  # the same with squared weights, which give a count's variance


@helper
def _add_row(
    links: _Links, link: int, own: float, others: np.ndarray, size: float, weight: float, bins: np.ndarray
) -> None:
    length, other = links.lengths[link], element(others, 0, links.lanes[link])
    position = (own - other + length) / (2.0 * length)
    # Keep only rows in line with the wall that the two cells share. That region is convex, so a
    # single hump stays a single hump, whereas whole cells narrow towards the wall and fake a gap.
    leads = fma(splat(position - 0.5), load(links.slopes, link, 0), load(others, 0, 0) - splat(own))
    if less_bits(leads, splat(0.0)) & ~(1 << links.lanes[link]):
        return
    # A row pulls its own centre towards itself, which over many columns also fakes a gap.
    position += (size / (size - 1.0) - 1.0) * own / length if size > 1.0 else 0.0
    pair = links.pairs[link]
    place = ((position if pair >= 0 else 1.0 - position) + 0.5) * BINS_BETWEEN
    if 0.0 <= place < N_BINS:
        pair = pair if pair >= 0 else -1 - pair
        bins[2 * pair, int(place)] += weight
        bins[2 * pair + 1, int(place)] += weight * weight


@kernel
def _profile(
    rows: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    distances: np.ndarray,
    sizes: np.ndarray,
    links: _Links,
    others: np.ndarray,
    bins: np.ndarray,
) -> None:
    for row in range(len(rows)):
        own, weight = np.int64(labels[row]), weight_of(weights, row)
        store(others, 0, 0, block_distances(links.blocks, own, rows, row))
        for link in range(links.starts[own], links.starts[own + 1]):
            _add_row(links, link, distances[row], others, sizes[own] / weight, weight, bins)
