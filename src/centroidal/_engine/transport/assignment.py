"""Whole rows for given centres: the optimal assignment, or with weights a good one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from centroidal._engine.data.run import Run
from centroidal._engine.transport.limits import Limits, written
from centroidal._engine.transport.packing import Packing, even_out, heaviest_first
from centroidal._engine.transport.solver import Transport, cheapest_clusters

# Equal sizes are only an aim, with `even_out` behind it, so their repair gives up sooner.
_PATIENCE_FOR_EQUAL_SIZES = 0.25
# A row is heavy at this many times the median weight.
_HEAVY, _MOST_ROUNDINGS = 4, 30


class Assignment(NamedTuple):
    """Labels within the limits, and the prices that lead rows to them."""

    labels: np.ndarray
    prices: np.ndarray


def assign_rows(
    transport: Transport, centers: np.ndarray, prices: np.ndarray, run: Run
) -> Assignment:
    """Label the rows within the limits, or raise a ``ValueError`` with the smallest miss."""
    dataset, limits = transport.dataset, transport.limits
    error, prices = transport.solve(centers, prices)
    labels = transport.labels()
    if limits.misses(dataset.sizes(labels, len(centers))).any():
        return Assignment(_packed(transport, centers, prices, run), prices)
    if prices.any() and not len(transport.split_rows()):
        transfers = transport.transfers(centers, labels)
        prices = without_ties(prices, transfers, max(error, 0.0) / dataset.total_weight)
    return Assignment(labels, prices)


def _rounded(transport: Transport, centers: np.ndarray, prices: np.ndarray) -> Assignment:
    """Give each split row to one cluster.

    A heavy one leaves a miss that many light rows must make up for. So it is fixed in place, and
    the other rows are assigned again, within the limits that it leaves them.
    """
    dataset, limits, labels = transport.dataset, transport.limits, transport.labels()
    weights, fixed_sizes = dataset.row_weights, np.zeros(len(centers))
    is_heavy, free = weights > _HEAVY * np.median(weights), np.arange(dataset.n_rows)
    for _ in range(_MOST_ROUNDINGS):
        split = transport.split_rows()
        split = split[is_heavy[free[split]]]
        if not len(split):
            break
        for row in sorted(free[split], key=lambda row: -weights[row]):
            overflows = np.maximum(fixed_sizes + weights[row] - limits.most, 0.0)
            if overflows[labels[row]]:
                costs = np.square(centers - dataset.take(row)).sum(axis=1) + prices
                labels[row] = np.lexsort((costs, overflows))[0]
            fixed_sizes[labels[row]] += weights[row]
        free = np.delete(free, split)
        left = Limits((limits.least - fixed_sizes).clip(0), (limits.most - fixed_sizes).clip(0))
        transport = Transport(dataset.subset(free), left, transport.workers)
        prices = transport.solve(centers, prices)[1]
        labels[free] = transport.labels()
    return Assignment(labels, prices)


def _packed(transport: Transport, centers: np.ndarray, prices: np.ndarray, run: Run) -> np.ndarray:
    dataset, limits = transport.dataset, transport.limits
    labels, prices = _rounded(transport, centers, prices)
    margins = cheapest_clusters(dataset.values, centers, prices, run.workers).margins
    if limits.are_equal_sizes:
        packing = Packing(dataset, limits, centers, prices, labels, margins)
        packing.repair(run, _PATIENCE_FOR_EQUAL_SIZES)
        labels = packing.labels()
        even_out(dataset, centers, labels)
        return labels
    tries = []
    for start, order in _starts(transport, labels, margins, run):
        packing = Packing(dataset, limits, centers, prices, start, order)
        if not packing.repair(run):
            packing.polish()
        found = packing.labels()
        sizes = dataset.sizes(found, len(centers))
        if not limits.misses(sizes).any():
            return found
        tries.append(sizes)
    miss = _describe_miss(transport, min(tries, key=lambda sizes: limits.misses(sizes).sum()))
    raise ValueError(miss + " More time may help too." if run.stopped else miss)


def _starts(
    transport: Transport, labels: np.ndarray, margins: np.ndarray, run: Run
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield labels to repair, each with the order in which rows may move, the best ones first."""
    dataset = transport.dataset
    yield labels, margins
    yield labels, run.rng.random(dataset.n_rows)
    yield heaviest_first(dataset, transport.limits), run.rng.random(dataset.n_rows)


def _describe_miss(transport: Transport, sizes: np.ndarray) -> str:
    limits = transport.limits
    misses = limits.misses(sizes)
    worst = int(np.argmax(misses))
    is_over = sizes[worst] > limits.most[worst]
    side, bounds = (
        ("above a maximum", limits.most) if is_over else ("below a minimum", limits.least)
    )
    return (
        "Found no way to keep the weighted rows within the size limits. The best try missed by "
        f"{misses.sum():.6g} in all: its worst cluster weighs {written(sizes[worst])}, which is "
        f"{misses[worst]:.6g} {side} of {written(bounds[worst])}. Widen the limits, or split the "
        "heaviest rows."
    )


def without_ties(prices: np.ndarray, transfers: np.ndarray, mean_error: float) -> np.ndarray:
    """Return slightly changed prices that support the same assignment. ``transfers`` is spent.

    Shortest paths leave rows exactly on the border of two clusters. The cluster that such a row is
    not in must get a little dearer than its own. Only ties that form a cycle remain.
    """
    slack = transfers
    slack += prices
    slack -= prices[:, None]
    is_tied = slack <= 1e-12 * (np.abs(prices).max() + mean_error)
    pairs = [(one, other) for one, other in np.argwhere(is_tied).tolist()]
    free = np.flatnonzero(prices == 0).tolist()
    pairs += zip(free, free[1:] + free[:1], strict=True)  # a cycle, so that these all stay at 0
    ranks = _count_ancestors(pairs, len(prices))
    slack[is_tied] = np.inf
    room = min(slack.min(), np.abs(prices[prices != 0]).min(initial=np.inf), mean_error)
    return prices + (ranks - (ranks[free[0]] if free else 0)) * room / (2 * len(prices))


def _count_ancestors(edges: list[tuple[int, int]], n_nodes: int) -> np.ndarray:
    """Return how many nodes reach each node, which rises along every edge outside a cycle."""
    children: list[list[int]] = [[] for _ in range(n_nodes)]
    for parent, child in edges:
        children[parent].append(child)
    ancestors, changed = [1 << node for node in range(n_nodes)], set(range(n_nodes))
    while changed:
        parent = changed.pop()
        for child in children[parent]:
            if ancestors[parent] & ~ancestors[child]:
                ancestors[child] |= ancestors[parent]
                changed.add(child)
    return np.array([bits.bit_count() for bits in ancestors])
