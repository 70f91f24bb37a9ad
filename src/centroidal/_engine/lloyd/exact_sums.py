"""Sums of rows by cluster that do not depend on the order of adding.

Each accelerator adds the rows in its own order. Plain sums would differ in the last bit, and a row
midway between two centres would then change sides. So each term is split in two: a coarse part, a
multiple of one power of two, whose sums never round, and the small rest. Sums of the rests round
only where terms differ in size by many orders, and then far below the last bit of the total.

A table of parts has two lines for each cluster or node, the coarse one first. Its columns are the
weighted offsets from the origin, and then the weight.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed
from centroidal._engine.compile.loads import element, load, store
from centroidal._engine.compile.threads import Workers
from centroidal._engine.compile.vectors import LANES, Vector, splat, total
from centroidal._engine.data.distances import weight_of
from centroidal._engine.data.sums import over_clusters
from centroidal._engine.data.tree import Tree, load_weights

# A sum that has just lost this many times what is left of it is added up again.
_MOST_LOSS = 8.0


class Splitters(NamedTuple):
    """Numbers so large that adding one to a term rounds the term to its coarse part."""

    offset: float
    weight: float

    @classmethod
    def of(cls, weight: float, error: float, mean_offset: np.ndarray) -> "Splitters":
        """Return those for rows of this total weight, error about their mean, and mean offset."""
        # No sum of offsets exceeds this, by the Cauchy-Schwarz inequality.
        most = weight * math.sqrt(error / weight + float(np.square(mean_offset).sum()))
        return cls(math.ldexp(6.0, math.frexp(most)[1]), math.ldexp(6.0, math.frexp(weight)[1]))


@helper
def split(term: Any, splitter: Any) -> tuple[Any, Any]:
    """Return the coarse part and the rest of a number or a vector."""
    coarse = (term + splitter) - splitter
    return coarse, term - coarse


def joined(parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sums of offsets, and the weights, from a table of parts."""
    return parts[::2, :-1] + parts[1::2, :-1], parts[::2, -1] + parts[1::2, -1]


@helper
def _add(parts: np.ndarray, line: int, column: int, term: float, splitter: float) -> None:
    coarse, rest = split(term, splitter)
    parts[line, column] += coarse
    parts[line + 1, column] += rest


@helper
def _add_row(
    rows: np.ndarray,
    row: int,
    weight: float,
    origin: np.ndarray,
    splitters: Splitters,
    parts: np.ndarray,
    cluster: int,
) -> None:
    n_columns, line, column = rows.shape[1], 2 * cluster, signed(0)
    while column + LANES <= n_columns:
        terms = splat(weight) * (load(rows, row, column) - load(origin, 0, column))
        coarse, rest = split(terms, splat(splitters.offset))
        store(parts, line, column, load(parts, line, column) + coarse)
        store(parts, line + 1, column, load(parts, line + 1, column) + rest)
        column += LANES
    while column < n_columns:
        term = weight * (element(rows, row, column) - element(origin, 0, column))
        _add(parts, line, column, term, splitters.offset)
        column += 1
    _add(parts, line, column, weight, splitters.weight)


@kernel
def _add_rows(
    rows: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    wanted: np.ndarray,
    origin: np.ndarray,
    splitters: Splitters,
    parts: np.ndarray,
) -> None:
    for row in range(len(rows)):
        if wanted[labels[row]]:
            _add_row(
                rows, row, weight_of(weights, row), origin, splitters, parts, signed(labels[row])
            )


@kernel
def move_parts(
    rows: np.ndarray,
    weights: np.ndarray,
    moved: np.ndarray,
    labels: tuple[np.ndarray, np.ndarray],
    origin: np.ndarray,
    splitters: Splitters,
    parts: np.ndarray,
    changes: np.ndarray,
    is_stale: np.ndarray,
) -> bool:
    """Take the moved rows from their old label to their new one, through two tables of zeros.

    Mark the clusters whose sums have cancelled, and return whether there are any.
    """
    for row in moved:
        for side in range(2):
            label = signed(labels[side][row])
            _add_row(rows, row, weight_of(weights, row), origin, splitters, changes[side], label)
    lost, gained, last, has_stale = changes[0], changes[1], rows.shape[1], False
    for cluster in range(len(is_stale)):
        line, most_lost, most_left = 2 * cluster, 0.0, 0.0
        is_changed = (
            lost[line, last] or lost[line + 1, last] or gained[line, last] or gained[line + 1, last]
        )
        for column in range(last + 1 if is_changed else 0):
            for part in range(line, line + 2):
                parts[part, column] += gained[part, column] - lost[part, column]
            gone = abs(lost[line, column] + lost[line + 1, column])
            left = parts[line, column] + parts[line + 1, column]
            if column < last:
                most_lost, most_left = max(most_lost, gone), max(most_left, abs(left))
            else:
                is_stale[cluster] = most_lost > _MOST_LOSS * most_left or gone > _MOST_LOSS * left
        has_stale |= is_stale[cluster]
    return has_stale


def cluster_parts(
    rows: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    wanted: np.ndarray,
    origin: np.ndarray,
    splitters: Splitters,
    workers: Workers,
) -> np.ndarray:
    """Return the table of parts, filled in for the wanted clusters."""

    def add(share: np.ndarray) -> np.ndarray:
        parts = np.zeros((2 * len(share), rows.shape[1] + 1))
        _add_rows(rows, weights, labels, share, origin, splitters, parts)
        return parts

    first, *others = over_clusters(add, wanted, rows.size, workers)
    return sum(others, first)


@helper
def _split_column(
    tree: Tree, column: int, place: int, weights: Vector, splitters: Splitters
) -> tuple[Vector, Vector]:
    """Return the parts of a vector of the tree's rows, for one column of the table."""
    if column == len(tree.origin):
        return split(weights, splat(splitters.weight))
    offsets = load(tree.tracks, column, place) - splat(element(tree.origin, 0, column))
    return split(weights * offsets, splat(splitters.offset))


@kernel
def _add_nodes(tree: Tree, splitters: Splitters, parts: np.ndarray) -> None:
    n_columns = len(tree.origin)
    for node in range(len(tree.nodes) - 1, -1, -1):  # children come after their parents
        cell = tree.nodes[node]
        for column in range(n_columns + 1 if cell.stop else 0):  # spare nodes have no rows
            if cell.left:
                for part in range(2):
                    line = 2 * cell.left + part
                    parts[2 * node + part, column] = parts[line, column] + parts[line + 2, column]
                continue
            coarse_sum = rest_sum = splat(0.0)
            for place in range(cell.start, cell.stop, LANES):
                weights = load_weights(tree.tracks, n_columns, place, cell.stop)
                coarse, rest = _split_column(tree, column, place, weights, splitters)
                coarse_sum, rest_sum = coarse_sum + coarse, rest_sum + rest
            parts[2 * node, column] = total(coarse_sum)
            parts[2 * node + 1, column] = total(rest_sum)


def node_parts(tree: Tree) -> tuple[Splitters, np.ndarray]:
    """Return the splitters for the tree's rows, and the table of parts for its nodes."""
    weight, error = float(tree.nodes["weight"][0]), float(tree.nodes["error"][0])
    splitters = Splitters.of(weight, error, tree.sums[0] / weight)
    parts = np.empty((2 * len(tree.nodes), len(tree.origin) + 1))
    _add_nodes(tree, splitters, parts)
    return splitters, parts
