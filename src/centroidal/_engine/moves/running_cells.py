"""Cells that take in rows one by one. A row meets only the cells of its own cluster.

A row joins the cell where it adds the least error. Each time those errors add up to that of an
average cell, a row opens a new cell, so that new groups get their own. Cheap merges make the room.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import element
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import squared_distance, weight_of
from centroidal._engine.data.sums import add_offset

# There is room for this many times the cells that are wanted.
_ROOM = 1.25


class OwnedCells(NamedTuple):
    """The centroid, weight and cluster of each cell, and the squared error inside all of them."""

    points: np.ndarray
    weights: np.ndarray
    owners: np.ndarray
    is_row: np.ndarray  # whether a cell holds a single row
    inner_error: float


class _Lists(NamedTuple):
    """Each cluster's cells, as a linked list that ends at -1."""

    points: np.ndarray
    weights: np.ndarray
    owners: np.ndarray
    is_row: np.ndarray
    heads: np.ndarray
    nexts: np.ndarray


@helper
def _link(cells: _Lists, n_cells: int) -> None:
    for cluster in range(len(cells.heads)):
        cells.heads[cluster] = -1
    for cell in range(n_cells):
        cells.nexts[cell], cells.heads[cells.owners[cell]] = cells.heads[cells.owners[cell]], cell


@helper
def _cheapest(
    rows: np.ndarray, row: int, weight: float, cells: _Lists, cell: int
) -> tuple[int, float]:
    """Return the cell, from this one on in its list, that the row joins at least cost."""
    target, least = signed(-1), np.inf
    while cell >= 0:
        size = cells.weights[unsigned(cell)]
        cost = squared_distance(rows, row, cells.points, cell) * (size / (size + weight))
        cost = cost if size > 0 else np.inf
        target, least = cell if cost < least else target, min(least, cost)
        cell = cells.nexts[unsigned(cell)]
    return target, weight * least


@helper
def _join(rows: np.ndarray, row: int, weight: float, cells: _Lists, cell: int) -> None:
    cells.weights[cell] += weight
    cells.is_row[cell] = False
    add_offset(cells.points, cell, weight / cells.weights[cell], rows, row, cells.points, cell)


@kernel
def _take_in(
    rows: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    cells: _Lists,
    n_cells: int,
    error: float,
    start: int,
    draw: float,
) -> tuple[int, int, float]:
    """Return the first row that found no room, the number of cells, and their error."""
    _link(cells, n_cells)
    share = _ROOM / len(cells.weights)
    allowance = draw * share * error
    for row in range(start, len(rows)):
        weight, label = weight_of(weights, row), labels[row]
        cell, cost = _cheapest(rows, row, weight, cells, cells.heads[label])
        if cost <= allowance:
            _join(rows, row, weight, cells, cell)
            allowance, error = allowance - cost, error + cost
        elif n_cells == len(cells.weights):
            return row, n_cells, error
        else:
            for column in range(rows.shape[1]):
                cells.points[n_cells, column] = element(rows, row, column)
            cells.weights[n_cells], cells.owners[n_cells], cells.is_row[n_cells] = (
                weight,
                label,
                True,
            )
            cells.nexts[n_cells], cells.heads[label] = cells.heads[label], n_cells
            n_cells, allowance = n_cells + 1, share * error
    return len(rows), n_cells, error


@kernel
def _merge_below(cells: _Lists, most_cost: float, costs: np.ndarray) -> float:
    """Merge each cell into a later one of its list, if that is cheap; return the error added."""
    _link(cells, len(costs))
    error = 0.0
    for cell in range(len(costs) - 1, -1, -1):
        weight = cells.weights[cell]
        target, costs[cell] = _cheapest(cells.points, cell, weight, cells, cells.nexts[cell])
        if costs[cell] <= most_cost:
            _join(cells.points, cell, weight, cells, target)
            cells.weights[cell], error = 0.0, error + costs[cell]
    return error


def _make_room(cells: _Lists, n_wanted: int) -> tuple[int, float]:
    """Merge full lists down to about ``n_wanted`` cells; return their number, and the cost."""
    costs = np.empty(len(cells.weights))
    _merge_below(cells, -1.0, costs)
    error = _merge_below(cells, np.sort(costs)[len(costs) - n_wanted], costs)
    kept = np.flatnonzero(cells.weights)
    for values in cells[:4]:
        values[: len(kept)] = values[kept]
    return len(kept), error


def _as_lists(cells: OwnedCells, room: int, n_clusters: int) -> _Lists:
    arrays = [np.empty((room, *values.shape[1:]), values.dtype) for values in cells[:4]]
    for array, values in zip(arrays, cells[:4], strict=True):
        array[: len(values)] = values
    return _Lists(*arrays, np.empty(n_clusters, np.int64), np.empty(room, np.int64))  # type: ignore[call-arg]


def with_rows(
    cells: OwnedCells,
    dataset: Dataset,
    labels: np.ndarray,
    n_clusters: int,
    n_wanted: int,
    rng: np.random.Generator,
) -> OwnedCells:
    """Return about ``n_wanted`` new cells, more than the clusters, that hold these rows too."""
    n_cells, error, row = len(cells.weights), cells.inner_error, 0
    lists = _as_lists(cells, max(int(_ROOM * n_wanted), n_cells), n_clusters)
    while True:
        given = dataset.rows, dataset.weights, labels, lists
        row, n_cells, error = _take_in(*given, n_cells, error, row, rng.random())
        if row == dataset.n_rows:
            return OwnedCells._make([*(values[:n_cells] for values in lists[:4]), error])
        n_cells, added = _make_room(lists, n_wanted)
        error += added


@kernel
def _merge_rows(cells: _Lists) -> float:
    _link(cells, len(cells.weights))
    error = 0.0
    for cell in range(len(cells.weights)):
        if cells.is_row[cell]:
            weight, cells.weights[cell] = cells.weights[cell], 0.0
            target, cost = _cheapest(
                cells.points, cell, weight, cells, cells.heads[cells.owners[cell]]
            )
            if target < 0:
                cells.weights[cell] = weight
            else:
                _join(cells.points, cell, weight, cells, target)
                error += cost
    return error


def without_rows(cells: OwnedCells, n_clusters: int) -> OwnedCells:
    """Merge each cell that is a single row into another, unless it is its cluster's only one."""
    lists = _as_lists(cells, len(cells.weights), n_clusters)
    error = cells.inner_error + _merge_rows(lists)
    return OwnedCells._make([*(values[lists.weights > 0] for values in lists[:4]), error])
