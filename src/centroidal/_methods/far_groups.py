"""Centres for groups of far rows, in exchange for the pairs of clusters that merge most cheaply.

A search on a sample, or on the first batches of a stream, cannot know of such groups.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import kernel, unsigned
from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.products import product
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.empty_clusters import farthest_rows
from centroidal._engine.scan.nearest import nearest_centers
from centroidal._engine.scan.prepared import PreparedCenters

# Groups are sought among this many rows for each cluster, within these limits.
_ROWS_PER_CLUSTER, _FEWEST_ROWS, _MOST_ROWS = 2, 128, 1024
# The first half of these are the farthest rows, and the others are spread over the rest.
_CANDIDATES = 96
# A group is clear if it has this many rows, and no centre is within this many times its radius.
_FEWEST_MEMBERS, _CLEAR_SPACING = 10, 4


class Merges(NamedTuple):
    """Pairs that share no cluster, the cheapest first, and the error that merging each adds."""

    kept: np.ndarray
    gone: np.ndarray
    costs: np.ndarray


@kernel
def _mark_disjoint(
    kept: np.ndarray, gone: np.ndarray, is_used: np.ndarray, marks: np.ndarray
) -> None:
    for pair in range(len(marks)):
        marks[pair] = not (is_used[kept[pair]] or is_used[gone[pair]])
        if marks[pair]:
            is_used[kept[pair]] = is_used[gone[pair]] = True


def cheapest_merges(centers: np.ndarray, sizes: np.ndarray, workers: Workers) -> Merges:
    """Return merges of clusters with one of their two nearest."""
    k, count = len(centers), min(len(centers), 3)
    others, squares = PreparedCenters(centers).nearest(centers, count, workers)
    kept, gone = others.ravel().astype(np.int64), np.arange(k).repeat(count)
    both = sizes[kept] + sizes[gone]
    costs = squares.ravel() * sizes[kept] * (sizes[gone] / np.where(both > 0, both, 1.0))
    order = np.argsort(costs, kind="stable")
    order = order[kept[order] != gone[order]]
    marks = np.empty(len(order), bool)
    _mark_disjoint(kept[order], gone[order], np.zeros(k, bool), marks)
    return Merges(kept[order[marks]], gone[order[marks]], costs[order[marks]])


@kernel
def _pick_groups(
    table: np.ndarray,
    weights: np.ndarray,
    distances: np.ndarray,
    costs: np.ndarray,
    gains: np.ndarray,
    groups: np.ndarray,
) -> int:
    """Make the best candidate a centre, for as long as it pays the next cost; count them."""
    n_groups = 0
    while n_groups < len(costs):
        best = 0
        for candidate in range(len(gains)):
            best = candidate if gains[candidate] > gains[best] else best
        gain, squares = 0.0, table[best]
        for row in range(unsigned(len(squares))):
            gain += weights[row] * max(distances[row] - squares[row], 0.0)
        if gain < gains[best]:  # gains only fall, so one is measured only when it leads
            gains[best] = gain
            continue
        if not gain > costs[n_groups]:
            break
        for row in range(len(squares)):
            if squares[row] < distances[row]:
                distances[row], groups[row] = squares[row], n_groups
        n_groups += 1
    return n_groups


def _from_candidates(far: Dataset, squares: np.ndarray, workers: Workers) -> np.ndarray:
    """Return the squared distances to these rows, the farthest first, from candidate centres.

    Each is the mean of the rows that one of them would win. Over many columns, a row is itself
    too far from the others of its group.
    """
    half = _CANDIDATES // 2
    step = max(1, -(-(far.n_rows - half) // half))
    seeds, rows = (
        np.vstack([far.values[:half], far.values[half::step]]),
        PreparedCenters(far.values),
    )
    pulls = (rows.distances(seeds, workers) <= np.sqrt(squares)) * far.row_weights
    candidates = product(pulls, far.values) / pulls.sum(axis=1)[:, None]
    return np.square(rows.distances(candidates, workers))


def far_groups(
    dataset: Dataset, distances: np.ndarray, n_clusters: int, costs: np.ndarray, workers: Workers
) -> np.ndarray:
    """Return the centroids of groups that gain more than these rising costs, by leaving theirs."""
    count = min(max(_ROWS_PER_CLUSTER * n_clusters, _FEWEST_ROWS), _MOST_ROWS, dataset.n_rows)
    shares = distances * dataset.weights if len(dataset.weights) else distances.copy()
    means = np.empty((0, dataset.n_columns))
    while len(means) < len(costs):
        picks, left = farthest_rows(shares, count), costs[len(means) :]
        if shares[picks].sum() <= left[0]:
            break
        weights = dataset.weights[picks] if len(dataset.weights) else None
        far, squares = Dataset(dataset.take(picks), weights, checked=True), distances[picks]
        if len(means):
            squares = np.minimum(squares, nearest_centers(far.values, means, workers=workers)[1])
        table = _from_candidates(far, squares, workers)
        groups, gains = np.full(count, len(left), np.int32), np.full(len(table), np.inf)
        shares[picks] = 0.0
        n_groups = _pick_groups(table, far.row_weights, squares, left, gains, groups)
        if n_groups:
            groups = np.minimum(groups, n_groups)
            is_filled = np.bincount(groups, minlength=n_groups + 1)[:-1] > 0
            means = np.vstack([means, far.means(groups, n_groups + 1)[:-1][is_filled]])
        # If groups took nearly all of these rows, they may have hidden more.
        if 4 * far.weighted_sum(squares) >= far.weighted_sum(distances[picks]):
            break
    return means


def clear_far_groups(
    dataset: Dataset, solution: Solution, most: int, workers: Workers
) -> np.ndarray:
    """Return the centroids of up to ``most`` groups that a wide gap parts from every cluster."""
    centers, labels = solution.centers, solution.labels
    labels = labels if dataset.is_counted is None else labels[dataset.is_counted]
    distances = dataset.distances(centers, labels, workers)
    # A group must gain about as much as halving a round cluster would.
    cost = dataset.weighted_sum(distances) / (2 * len(centers) * dataset.n_columns)
    means = far_groups(dataset, distances, len(centers), np.full(most, cost), workers)
    if not len(means):
        return means
    groups, squares = nearest_centers(dataset.values, means, workers=workers)
    is_member, radii = squares < distances, np.zeros(len(means))
    np.maximum.at(radii, groups[is_member], squares[is_member])
    counts = np.bincount(groups[is_member], minlength=len(means))
    spacings = PreparedCenters(np.vstack([centers, means])).nearest(means, 2, workers).squares[:, 1]
    return means[(counts >= _FEWEST_MEMBERS) & (_CLEAR_SPACING**2 * radii < spacings)]


def with_far_groups(
    dataset: Dataset,
    centers: np.ndarray,
    sizes: np.ndarray,
    distances: np.ndarray,
    workers: Workers,
) -> np.ndarray | None:
    """Return centres of lower error, given each row's squared distance; None if it finds none."""
    merges = cheapest_merges(centers, sizes, workers)
    groups = far_groups(dataset, distances, len(centers), merges.costs, workers)
    if not len(groups):
        return None
    kept, gone, centers = merges.kept[: len(groups)], merges.gone[: len(groups)], centers.copy()
    both = sizes[kept] + sizes[gone]
    # The heavier of a pair keeps its number.
    kept, gone = np.where(sizes[kept] >= sizes[gone], (kept, gone), (gone, kept))
    shares = sizes[gone] / np.where(both > 0, both, 1.0)
    centers[kept] += shares[:, None] * (centers[gone] - centers[kept])
    centers[gone] = groups
    return centers
