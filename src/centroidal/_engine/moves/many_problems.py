"""Whole small problems, from rows to finished labels, many in one call of compiled code.

The problems of a call have equally many rows, of which those of weight 0 only get labels. A problem
that these kernels cannot resolve gets the error NaN, and is left to the general driver.
"""

import math
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.vectors import LANES, LANES32
from centroidal._engine.data.distances import aligned_empty
from centroidal._engine.moves.optimal_runs import add_runs
from centroidal._engine.moves.small_kmeans import PackedRows, State
from centroidal._engine.moves.small_search import Budget, Search, new_search, search_trials

# Neither running sums nor float32 resolve an error or a weight below this share of the whole.
_PRECISION = 1e-9
_MOST_STEPS = 100


class Problems(NamedTuple):
    """Rows and weights by problem, with room for the results."""

    rows: np.ndarray
    weights: np.ndarray
    centers: np.ndarray
    labels: np.ndarray
    errors: np.ndarray
    is_single: bool  # whether the centres will be stored as float32


@helper
def _stored(value: float, is_single: bool) -> float:
    return float(np.float32(value)) if is_single else value


class _Line(NamedTuple):
    """The distinct values of one column, and the tables of their division."""

    values: np.ndarray
    sums: np.ndarray  # running: the weight, and the weight times the value
    cell_sums: np.ndarray
    cell_starts: np.ndarray
    costs: np.ndarray
    starts: np.ndarray
    cuts: np.ndarray


@helper
def _merge_equal(values: np.ndarray, weights: np.ndarray, line: _Line) -> int:
    """Fill in the distinct sorted values with their weights, and return their number."""
    count = 0
    for row in range(len(values)):
        if weights[row] > 0:
            if count == 0 or values[row] != line.values[unsigned(count - 1)]:
                line.values[unsigned(count)], line.sums[unsigned(count + 1), 0] = values[row], 0.0
                count += 1
            line.sums[unsigned(count), 0] += weights[row]
    return count


@helper
def _accumulate(line: _Line, count: int, origin: float) -> float:
    """Turn the weights into running sums. Return the squares, or infinity if a weight is lost."""
    weight = moment = squares = 0.0
    lightest, line.sums[0, 0], line.sums[0, 1] = np.inf, 0.0, 0.0
    for at in range(unsigned(count)):
        own, offset = line.sums[at + unsigned(1), 0], line.values[at] - origin
        weight, moment = weight + own, moment + own * offset
        squares, lightest = squares + own * offset * offset, min(lightest, own)
        line.sums[at + unsigned(1), 0], line.sums[at + unsigned(1), 1] = weight, moment
    return squares if lightest > _PRECISION * weight else np.inf


@helper
def _form_cells(line: _Line, count: int) -> int:
    """Join neighbours into cells, which are narrow where values are many and small where few."""
    most, length = len(line.cell_starts) - 1, 0.0
    for at in range(1, count):
        length += math.sqrt(line.values[unsigned(at)] - line.values[unsigned(at - 1)])
    n_cells, so_far = 0, np.inf
    for at in range(count):
        if at:
            gap = math.sqrt(line.values[unsigned(at)] - line.values[unsigned(at - 1)])
            so_far += 0.75 * gap / length + 0.25 / count
        if count <= most or (so_far * most >= 1 and n_cells < most):
            line.cell_starts[unsigned(n_cells)], n_cells, so_far = at, n_cells + 1, 0.0
    line.cell_starts[n_cells] = count
    for cell in range(n_cells + 1):
        for column in range(2):
            line.cell_sums[cell, column] = line.sums[line.cell_starts[cell], column]
    return n_cells


@helper
def _gain(sums: np.ndarray, start: int, stop: int) -> float:
    """Return by how much a run's mean lowers its squares."""
    moment = sums[unsigned(stop), 1] - sums[unsigned(start), 1]
    return moment * moment / (sums[unsigned(stop), 0] - sums[unsigned(start), 0])


@helper
def _shift_cuts(line: _Line, reach: int) -> None:
    """Move each cut to the best place nearby, until none moves."""
    cuts, sums = line.cuts, line.sums
    for _ in range(_MOST_STEPS):
        has_moved = False
        for run in range(1, len(cuts) - 1):
            start, stop, best = cuts[run - 1], cuts[run + 1], cuts[run]
            most = _gain(sums, start, best) + _gain(sums, best, stop)
            for cut in range(max(start + 1, best - reach), min(stop, best + reach + 1)):
                gain = _gain(sums, start, cut) + _gain(sums, cut, stop)
                best, most = (cut, gain) if gain > most else (best, most)
            has_moved, cuts[run] = has_moved or best != cuts[run], best
        if not has_moved:
            break


@helper
def _divide(line: _Line, count: int, centers: np.ndarray) -> float:
    """Fill in the means of the best runs, and return the least error that can be trusted."""
    k, origin = len(centers), line.values[count // 2]
    squares, n_cells = _accumulate(line, count, origin), _form_cells(line, count)
    if n_cells < k or squares == np.inf:
        return np.inf
    line.costs[:], line.starts[:] = 0.0, 0
    add_runs(line.cell_sums[: n_cells + 1], False, line.costs, line.starts, signed(0), k)
    cell, line.cuts[k] = n_cells, count
    for run in range(k - 1, -1, -1):
        cell = signed(line.starts[run, cell])
        line.cuts[run] = line.cell_starts[cell]
    if n_cells < count:
        _shift_cuts(line, 1 + count // n_cells)
    for run in range(k):
        first, last = line.sums[line.cuts[run]], line.sums[line.cuts[run + 1]]
        centers[run, 0] = origin + (last[1] - first[1]) / (last[0] - first[0])
    return _PRECISION * squares


@kernel
def _solve_columns(
    problems: Problems, ordered: np.ndarray, ordered_weights: np.ndarray, line: _Line
) -> None:
    k, n_rows = problems.centers.shape[1], ordered.shape[1]
    for problem in range(len(ordered)):
        centers, labels = problems.centers[problem], problems.labels[problem]
        count, least = _merge_equal(ordered[problem], ordered_weights[problem], line), -1.0
        if count > k:
            least = _divide(line, count, centers)
        for run in range(k):
            value = centers[run, 0] if count > k else line.values[min(run, count - 1)]
            centers[run, 0] = _stored(value, problems.is_single)
        values, error = problems.rows[problem].reshape(n_rows), 0.0
        labels[:] = 0
        for run in range(1, min(k, count)):
            border = centers[run - 1, 0] / 2 + centers[run, 0] / 2
            for row in range(n_rows):
                labels[row] += values[row] > border
        for row in range(n_rows if least < np.inf else 0):
            offset = values[row] - centers[unsigned(labels[row]), 0]
            error += problems.weights[problem, row] * offset * offset
        problems.errors[problem] = error if error > least else np.nan


def solve_columns(problems: Problems, n_cells: int, is_weighted: bool) -> None:
    """Solve problems of one column: exactly, unless they have more distinct values than cells."""
    values, weights, k = problems.rows[:, :, 0], problems.weights, problems.centers.shape[1]
    if is_weighted:
        order = np.argsort(values, axis=1, kind="stable")
        ordered, weights = (np.take_along_axis(own, order, 1) for own in (values, weights))
    else:
        ordered = np.sort(values, axis=1)
    line = _Line(
        np.empty(values.shape[1]),
        np.empty((values.shape[1] + 1, 2)),
        np.empty((n_cells + 1, 2)),
        np.empty(n_cells + 1, np.int64),
        np.empty((2, n_cells + 1)),
        np.empty((k, n_cells + 1), np.int32),
        np.empty(k + 1, np.int64),
    )
    _solve_columns(problems, ordered, weights, line)


@helper
def _pack_problem(
    rows: np.ndarray, weights: np.ndarray, packed: PackedRows, origin: np.ndarray
) -> tuple[float, float]:
    """Pack the rows about their mean. Return their scale, and their squares or else infinity."""
    n_rows, n_columns = rows.shape
    total, heaviest, lightest, radius, squares = 0.0, 0.0, np.inf, 1e-300, 0.0
    origin[:] = 0.0
    for row in range(n_rows):
        total, heaviest = total + weights[row], max(heaviest, weights[row])
        lightest = min(lightest, weights[row]) if weights[row] > 0 else lightest
        for column in range(n_columns):
            origin[column] += weights[row] * rows[row, column]
    for column in range(n_columns):
        origin[column] /= total
    for row in range(n_rows):
        for column in range(n_columns if weights[row] > 0 else 0):
            radius = max(radius, abs(rows[row, column] - origin[column]))
    width, place = packed.by_row.shape[1], 0
    packed.weights[:] = 0.0
    for row in range(n_rows):
        if weights[row] > 0:
            packed.weights[place] = weights[row] / heaviest
            for column in range(n_columns):
                value = np.float32((rows[row, column] - origin[column]) / radius)
                packed.by_row[place, column] = value
                packed.by_column[place // LANES32 * width + column, place % LANES32] = value
                squares += float(packed.weights[place]) * float(value) * float(value)
            place += 1
    for rest in range(place, len(packed.weights)):
        for column in range(n_columns):
            packed.by_row[rest, column] = 0.0
            packed.by_column[rest // LANES32 * width + column, rest % LANES32] = 0.0
    return radius, squares if lightest > _PRECISION * heaviest else np.inf


@helper
def _finish(problems: Problems, problem: int, state: State, is_cosine: bool) -> float:
    """Take Lloyd steps in float64 until no label changes. Return NaN if a cluster is empty."""
    rows, centers = problems.rows[problem], problems.centers[problem]
    labels, weights, (k, n_columns) = (
        problems.labels[problem],
        problems.weights[problem],
        centers.shape,
    )
    labels[:] = -1
    for _ in range(_MOST_STEPS):
        for center in range(k):
            squares = 0.0
            for column in range(n_columns):
                squares += centers[center, column] ** 2
            length = math.sqrt(squares) if is_cosine else 1.0
            for column in range(n_columns):
                centers[center, column] = _stored(
                    centers[center, column] / length, problems.is_single
                )
        state.sums[:], state.sizes[:], error, has_changed = 0.0, 0.0, 0.0, False
        for row in range(len(rows)):
            label, least = signed(0), np.inf
            for center in range(k):
                distance = 0.0
                for column in range(n_columns):
                    distance += (rows[row, column] - centers[center, column]) ** 2
                label, least = (center, distance) if distance < least else (label, least)
            has_changed, labels[row] = has_changed or labels[row] != label, label
            error += weights[row] * least
            state.sizes[label] += weights[row]
            for column in range(n_columns):
                state.sums[label, column] += weights[row] * (
                    rows[row, column] - centers[label, column]
                )
        if not has_changed:
            return error / 2 if is_cosine else error
        for center in range(k):
            if state.sizes[center] == 0:
                return np.nan
            for column in range(n_columns):
                centers[center, column] += state.sums[center, column] / state.sizes[center]
    return np.nan


@kernel
def _solve_rows(
    problems: Problems,
    packed: PackedRows,
    origin: np.ndarray,
    search: Search,
    budget: Budget,
    is_cosine: bool,
) -> None:
    found, (_, k, n_columns), seed = search.found, problems.centers.shape, search.random_bits[0]
    for problem in range(len(problems.rows)):
        rows, weights = problems.rows[problem], problems.weights[problem]
        radius, squares = _pack_problem(rows, weights, packed, origin)
        problems.errors[problem], search.random_bits[0] = np.nan, seed
        if squares == np.inf:
            continue
        own = PackedRows(packed.by_row, packed.by_column, packed.weights, squares)
        best = search_trials(own, search, signed(0), budget)
        if _PRECISION * squares < found.errors[best] < np.inf:
            for center in range(k):
                for column in range(n_columns):
                    offset = radius * found.centers[best, center, column]
                    problems.centers[problem, center, column] = origin[column] + offset
            problems.errors[problem] = _finish(problems, problem, search.best, is_cosine)


def solve_rows(problems: Problems, budget: Budget, seed: int, is_cosine: bool) -> None:
    """Search each problem from the same seed. For the cosine, rows have the length 1."""
    (_, n_rows, n_columns), k = problems.rows.shape, problems.centers.shape[1]
    n_padded, width = n_rows + -n_rows % LANES32, n_columns + -n_columns % LANES
    by_row, by_column = both = aligned_empty((2, n_padded, width), np.float32)
    both[:] = 0
    packed = PackedRows(by_row, by_column.reshape(-1, LANES32), np.zeros(n_padded, np.float32), 0.0)
    search = new_search(packed, (k, n_columns), 0, budget)
    search.random_bits[0] = seed
    _solve_rows(problems, packed, np.empty(n_columns), search, budget, is_cosine)
