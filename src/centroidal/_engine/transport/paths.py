"""Successive shortest paths in the graph of clusters.

Every row is in its cheapest cluster at the current prices. Weight goes from a cluster that has too
much to one that has too little, along the cheapest chain of transfers, and the prices rise so that
this stays true. When no cluster has too much, the assignment is optimal.

Each cluster has a quota between its limits. One more node, the sink, has the price 0: a step to it
raises a cluster's quota, and a step from it lowers one.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, helper, kernel, signed
from centroidal._engine.compile.loads import load, store
from centroidal._engine.compile.vectors import LANES, lane_numbers, least, splat, where_less
from centroidal._engine.data.distances import block_distances, weight_of
from centroidal._engine.transport.queues import (
    Queues,
    add_arrival,
    cheapest_row,
    find_queue,
    group_members,
    least_rise,
)
from centroidal._engine.transport.scan import lower_transfers, padded
from centroidal._engine.transport.shares import NONE, Shares, move_weight, release_spares, share_in

# Measuring up to this many rows again takes less time than the searches that it spares.
_TINY_CLUSTER_ROWS = 8

NODE = np.dtype(
    [(name, "f8") for name in ("least", "most", "quota", "excess", "rise")]
    + [(name, "i8") for name in ("next", "row")]  # on a path: where to, and which row goes
)


class Graph(NamedTuple):
    """The clusters and, last, the sink. Arrays of floats are padded to whole vectors."""

    nodes: np.ndarray
    prices: np.ndarray
    transfers: np.ndarray  # lower bounds on what `scan` defines, made exact where a path goes
    lengths: np.ndarray  # of the shortest paths
    parents: np.ndarray
    settled: np.ndarray  # infinity for a node whose length is final, otherwise 0
    distances: np.ndarray  # from one row to every centre
    tolerance: float  # an excess below this is rounding


def empty_graph(n_clusters: int, tolerance: float) -> Graph:
    """Return a graph whose prices are 0, and whose limits have yet to be set."""
    width = padded(n_clusters + 1)
    prices, lengths, parents, settled = np.zeros((4, width))
    nodes, transfers = np.zeros(n_clusters + 1, NODE), np.empty((n_clusters + 1, width))
    distances = np.empty(padded(n_clusters))
    return Graph(nodes, prices, transfers, lengths, parents, settled, distances, tolerance)


@helper
def _set_quota(graph: Graph, cluster: int, quota: float) -> None:
    node, sink = graph.nodes[cluster], len(graph.nodes) - 1
    node.quota = quota
    graph.transfers[cluster, sink] = 0.0 if quota < node.most - graph.tolerance else np.inf
    graph.transfers[sink, cluster] = 0.0 if quota > node.least + graph.tolerance else np.inf


@kernel
def open_graph(
    graph: Graph, queues: Queues, shares: Shares, margins: np.ndarray, weights: np.ndarray
) -> None:
    """After a scan, give each cluster the quota that its price implies, and find its excess."""
    nodes, sink = graph.nodes, len(graph.nodes) - 1
    for cluster in range(sink + 1):
        nodes[cluster].excess = 0.0
    for row in range(len(margins)):
        shares.weights[row], shares.links[row] = weight_of(weights, row), NONE
        nodes[shares.clusters[row]].excess += shares.weights[row]
    release_spares(shares, len(margins))
    for cluster in range(sink):
        node, price = nodes[cluster], graph.prices[cluster]
        quota = min(max(node.excess, node.least), node.most)
        _set_quota(graph, cluster, node.most if price > 0 else node.least if price < 0 else quota)
        node.excess -= node.quota
        nodes[sink].excess -= node.excess
        queues.scan_prices[cluster] = price
    group_members(queues, shares, margins)


@helper
def _shortest_path(graph: Graph, source: int) -> tuple[int, int]:
    """Run Dijkstra's algorithm to the nearest node that lacks weight, and raise the prices.

    Return that node or NONE, and the number of nodes visited.
    """
    lengths, prices, zero, infinite = graph.lengths, graph.prices, splat(0.0), splat(np.inf)
    for first in range(0, len(lengths), LANES):
        store(lengths, 0, first, infinite)
        store(graph.settled, 0, first, zero)
    node, length, n_visited = source, 0.0, 1
    lengths[source] = 0.0
    while graph.nodes[node].excess >= -graph.tolerance:
        graph.settled[node] = np.inf
        nearest, numbers = infinite, lane_numbers()
        winners = numbers
        for first in range(0, len(lengths), LANES):
            steps = load(graph.transfers, node, first) + load(prices, 0, first)
            steps = steps - splat(prices[node])
            offers = where_less(steps, zero, zero, steps) + splat(length)
            known = load(lengths, 0, first)
            parents = where_less(offers, known, splat(node), load(graph.parents, 0, first))
            known = where_less(offers, known, offers, known)
            store(graph.parents, 0, first, parents)
            store(lengths, 0, first, known)
            known = known + load(graph.settled, 0, first)
            winners = where_less(known, nearest, numbers, winners)
            nearest = where_less(known, nearest, known, nearest)
            numbers = numbers + splat(LANES)
        length = least(nearest)
        if length == np.inf:
            return NONE, n_visited
        node = signed(least(where_less(splat(length), nearest, infinite, winners)))
        n_visited += 1
    for first in range(0, len(lengths), LANES):
        rises = splat(length) - load(lengths, 0, first)
        store(prices, 0, first, load(prices, 0, first) + where_less(rises, zero, zero, rises))
    return node, n_visited


@helper
def _choose_rows(
    graph: Graph,
    queues: Queues,
    shares: Shares,
    rows: np.ndarray,
    centers: np.ndarray,
    source: int,
    end: int,
) -> bool:
    """Link the path forwards with a row for each step, and return whether its bounds were exact."""
    sink, target, is_exact = len(graph.nodes) - 1, end, True
    while target != source:
        parent = signed(graph.parents[target])
        node = graph.nodes[parent]
        node.next, node.row = target, NONE
        if parent != sink and target != sink:
            node.row, node.rise = cheapest_row(queues, parent, target, shares, rows, centers)
            bound = graph.transfers[parent, target]
            is_exact &= node.rise <= bound + 1e-14 * abs(bound)
            graph.transfers[parent, target] = node.rise
        target = parent
    return is_exact


@helper
def _capacity(graph: Graph, shares: Shares, source: int, end: int) -> float:
    """Return the most weight that the path can carry."""
    nodes, sink = graph.nodes, len(graph.nodes) - 1
    weight, here, arriving = min(nodes[source].excess, -nodes[end].excess), source, NONE
    while here != end:
        node = nodes[here]
        if here == sink:
            weight = min(weight, nodes[node.next].quota - nodes[node.next].least)
        elif node.next == sink:
            weight = min(weight, node.most - node.quota)
        elif node.row != arriving:  # a row that only passes through sets no limit here
            weight = min(weight, shares.weights[share_in(shares, node.row, here)])
        here, arriving = node.next, node.row
    return weight


@helper
def _measure_row(graph: Graph, rows: np.ndarray, row: int, blocks: np.ndarray, own: int) -> None:
    """Fill in the row's distances, and count it among those that could leave its cluster."""
    for block in range(len(graph.distances) // LANES):
        store(graph.distances, 0, block * LANES, block_distances(blocks, block, rows, row))
    lower_transfers(graph.transfers, own, graph.distances)


@helper
def _renew_transfers(
    graph: Graph, queues: Queues, shares: Shares, rows: np.ndarray, blocks: np.ndarray, own: int
) -> None:
    """Make a cluster's bounds exact, from the rows that it has now."""
    for other in range(len(graph.nodes) - 1):
        graph.transfers[own, other] = np.inf
    cluster = queues.clusters[own]
    member, arrival = cluster.start, cluster.first_arrival
    while member < cluster.stop or arrival != NONE:
        if member < cluster.stop:
            row, member = queues.members[member].row, member + 1
        else:
            row, arrival = (
                signed(queues.arrivals[arrival].row),
                signed(queues.arrivals[arrival].next),
            )
        if share_in(shares, row, own) != NONE:
            _measure_row(graph, rows, row, blocks, own)
            queues.used[0].work += 2 * blocks.size


@helper
def _close_graph(graph: Graph) -> None:
    """Measure the prices from the sink's, and clear the rounding from those that must be 0."""
    sink = len(graph.nodes) - 1
    for cluster in range(sink):
        price = graph.prices[cluster] - graph.prices[sink]
        if graph.transfers[cluster, sink] == 0:
            price = min(price, 0.0)
        if graph.transfers[sink, cluster] == 0:
            price = max(price, 0.0)
        graph.prices[cluster] = price
    for spare in range(sink, len(graph.prices)):
        graph.prices[spare] = 0.0


@kernel
def balance(
    graph: Graph,
    queues: Queues,
    shares: Shares,
    margins: np.ndarray,
    rows: np.ndarray,
    centers: np.ndarray,
    blocks: np.ndarray,
) -> tuple[bool, float]:
    """Move weight for a short while. Return whether that is the end, and the rise in error.

    It also ends if more rows are split than there are shares for, which only ties can cause.
    """
    nodes, used, sink = graph.nodes, queues.used[0], len(graph.nodes) - 1
    used.work, rise, source, n_idle = 0, 0.0, sink, 0
    # A row that leaves a tiny cluster loosens most of its bounds, and each costs a search to mend.
    has_tiny_clusters = len(rows) <= _TINY_CLUSTER_ROWS * sink and rows.size < sink * sink
    while n_idle <= sink:
        if used.work > WORK_PER_CALL:
            return False, rise
        # Sources take turns, so that no price runs ahead of the others.
        source = source + 1 if source < sink else 0
        n_idle += 1
        if nodes[source].excess <= graph.tolerance:
            continue
        end, n_visited = _shortest_path(graph, source)
        used.work += 4 * n_visited * (len(graph.prices) + 32)
        if end == NONE:
            continue
        n_idle = 0
        if used.arrivals + sink > len(queues.arrivals):
            group_members(queues, shares, margins)
        if not _choose_rows(graph, queues, shares, rows, centers, source, end):
            continue
        weight, here = _capacity(graph, shares, source, end), source
        while here != end:
            row, target = nodes[here].row, nodes[here].next
            if here == sink:
                _set_quota(graph, target, nodes[target].quota - weight)
            elif target == sink:
                _set_quota(graph, here, nodes[here].quota + weight)
            elif move_weight(shares, row, here, target, weight):
                rise += weight * nodes[here].rise
                margins[row] = -np.inf  # it was measured from another cluster
                _measure_row(graph, rows, row, blocks, target)
                add_arrival(queues, row, target, graph.distances)
                if has_tiny_clusters:
                    _renew_transfers(graph, queues, shares, rows, blocks, here)
                queue = find_queue(queues, here, target)
                if queue != NONE:
                    bound = least_rise(queues, queue, here, shares)
                    graph.transfers[here, target] = max(bound, graph.transfers[here, target])
                used.work += 2 * blocks.size + 256
            else:
                n_idle = sink + 1
                break
            nodes[here].excess -= weight
            nodes[target].excess += weight
            here = target
    _close_graph(graph)
    return True, rise
