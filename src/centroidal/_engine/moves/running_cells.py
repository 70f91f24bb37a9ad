"""Cells that take in rows one by one. A row meets only the cells of its own cluster.

A row joins the cell where it adds the least error. Each time those errors add up to that of an
average cell, a row opens a new cell, so that new groups get their own. Cheap merges make the room.
"""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import element, load
from centroidal._engine.compile.vectors import LANES, fma, least, less_bits, lowest_bit, splat
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import squared_distance, weight_of
from centroidal._engine.data.sums import add_offset

# There is room for this many times the cells that are wanted.
_ROOM = 1.25
# Up to this width, a vector across cells measures them sooner than one along each.
_MOST_GUESSED_COLUMNS = 32
# Cells hardly move during this many rows.
_GUESSED_ROWS = 2048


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


class _Guesses(NamedTuple):
    """The best cell of each row in a stretch, as the cells were before it, and room to find it."""

    cells: np.ndarray
    costs: np.ndarray
    heads: np.ndarray  # each cluster's rows, linked as its cells are
    nexts: np.ndarray
    panel: (
        np.ndarray
    )  # a cell in each lane: its columns, its cost's factor, and inf if it is absent
    lanes: np.ndarray  # those cells


@helper
def _link(cells: _Lists, n_cells: int) -> None:
    for cluster in range(len(cells.heads)):
        cells.heads[cluster] = -1
    for cell in range(n_cells):
        cells.nexts[cell], cells.heads[cells.owners[cell]] = cells.heads[cells.owners[cell]], cell


@helper
def _cheapest(
    rows: np.ndarray, row: int, weight: float, cells: _Lists, cell: int, lowest: int
) -> tuple[int, float]:
    """Return the cell that the row joins at least cost, from one down its list to the lowest."""
    target, least_cost = signed(-1), np.inf
    while cell >= lowest:
        size = cells.weights[unsigned(cell)]
        cost = squared_distance(rows, row, cells.points, cell) * (size / (size + weight))
        cost = cost if size > 0 else np.inf
        target, least_cost = cell if cost < least_cost else target, min(least_cost, cost)
        cell = cells.nexts[unsigned(cell)]
    return target, weight * least_cost


@helper
def _fill_panel(cells: _Lists, cell: int, weight: float, guesses: _Guesses) -> int:
    """Lay out a vector's worth of a list, and return the next cell."""
    n_columns = cells.points.shape[1]
    for lane in range(LANES):
        guesses.lanes[lane], guesses.panel[n_columns + 1, lane] = cell, np.inf if cell < 0 else 0.0
        if cell >= 0:
            for column in range(n_columns):
                guesses.panel[column, lane] = element(cells.points, cell, column)
            guesses.panel[n_columns, lane] = cells.weights[cell] / (cells.weights[cell] + weight)
            cell = cells.nexts[cell]
    return cell


@helper
def _guess(
    rows: np.ndarray, labels: np.ndarray, weight: float, cells: _Lists, guesses: _Guesses
) -> None:
    panel, n_columns = guesses.panel, rows.shape[1]
    for cluster in range(len(guesses.heads)):
        guesses.heads[cluster] = -1
    for row in range(len(rows)):
        guesses.nexts[row], guesses.heads[labels[row]] = guesses.heads[labels[row]], row
        guesses.cells[row], guesses.costs[row] = -1, np.inf
    for cluster in range(len(guesses.heads)):
        cell = cells.heads[cluster] if guesses.heads[cluster] >= 0 else -1
        while cell >= 0:
            cell, row = _fill_panel(cells, cell, weight, guesses), guesses.heads[cluster]
            while row >= 0:
                at, costs = unsigned(row), splat(0.0)
                for column in range(n_columns):
                    gaps = load(panel, column, 0) - splat(element(rows, row, column))
                    costs = fma(gaps, gaps, costs)
                costs = fma(costs, load(panel, n_columns, 0), load(panel, n_columns + 1, 0))
                cost, former = least(costs), guesses.cells[at]
                best = guesses.lanes[lowest_bit(~less_bits(splat(cost), costs))]
                guesses.cells[at] = best if cost < guesses.costs[at] else former
                guesses.costs[at], row = min(cost, guesses.costs[at]), guesses.nexts[at]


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
    guesses: _Guesses,
    n_cells: int,
    error: float,
    start: int,
    draw: float,
) -> tuple[int, int, float]:
    """Return the first row that is left, the number of cells, and their error."""
    _link(cells, n_cells)
    stop, n_guessed = min(len(rows), start + len(guesses.cells)), 0
    if rows.shape[1] <= _MOST_GUESSED_COLUMNS:
        some_rows, some_labels = rows[start:stop], labels[start:stop]
        _guess(some_rows, some_labels, weight_of(weights, start), cells, guesses)
        n_guessed = n_cells
    share = _ROOM / len(cells.weights)
    allowance = draw * share * error
    for row in range(start, stop):
        weight, label = weight_of(weights, row), labels[row]
        cell, cost = _cheapest(rows, row, weight, cells, cells.heads[label], n_guessed)
        guess = guesses.cells[row - start] if n_guessed else -1
        if guess >= 0:
            guess, guess_cost = _cheapest(rows, row, weight, cells, guess, guess)
            cell, cost = guess if guess_cost < cost else cell, min(cost, guess_cost)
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
    return stop, n_cells, error


@kernel
def _merge_below(cells: _Lists, most_cost: float, costs: np.ndarray) -> float:
    """Merge each cell into a later one of its list, if that is cheap; return the error added."""
    _link(cells, len(costs))
    error = 0.0
    for cell in range(len(costs) - 1, -1, -1):
        weight = cells.weights[cell]
        target, costs[cell] = _cheapest(cells.points, cell, weight, cells, cells.nexts[cell], 0)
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


def _new_guesses(n_rows: int, n_columns: int, n_clusters: int) -> _Guesses:
    cells, nexts = np.empty((2, n_rows), np.int64)
    panel, lanes = np.zeros((n_columns + 2, LANES)), np.empty(LANES, np.int64)
    return _Guesses(cells, np.empty(n_rows), np.empty(n_clusters, np.int64), nexts, panel, lanes)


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
    guesses = _new_guesses(min(dataset.n_rows, _GUESSED_ROWS), dataset.n_columns, n_clusters)
    while True:
        given = dataset.rows, dataset.weights, labels, lists, guesses
        row, n_cells, error = _take_in(*given, n_cells, error, row, rng.random())
        if row == dataset.n_rows:
            return OwnedCells._make([*(values[:n_cells] for values in lists[:4]), error])
        if n_cells == len(lists.weights):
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
                cells.points, cell, weight, cells, cells.heads[cells.owners[cell]], 0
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
