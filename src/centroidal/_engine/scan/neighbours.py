"""Each row's several nearest centres, exactly. A tie goes to the lower number."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import frozen, helper, kernel, signed
from centroidal._engine.compile.loads import element, load
from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.compile.vectors import LANES, fma, splat, total
from centroidal._engine.data.distances import own_distances, squared_distance
from centroidal._engine.data.rows import BLOCK_VALUES, is_sparse, squared_lengths
from centroidal._engine.data.sparse_rows import sparse_distances
from centroidal._engine.scan.bounds import at_least, margins
from centroidal._engine.scan.float_scan import Precision, Ranking
from centroidal._engine.scan.nearest import checked_for
from centroidal._engine.scan.pruned_scan import PRUNED_WORK, pruned_scanner
from centroidal._engine.scan.scanner import Scanner, scan_work
from centroidal._engine.scan.tiles import MOST_SHORT_KEYS

# Up to this many rows, laying the centres out for tiles takes longer than a matrix product.
MOST_FEW_ROWS = 128
# Tiles rank this many centres, of which the last two only show that no other is nearer.
_DEPTH = 8
_BLOCK_ROWS = 512


class Neighbours(NamedTuple):
    """The numbers of each row's nearest centres, and their squared distances, nearest first."""

    labels: np.ndarray
    squares: np.ndarray


def _none_yet(n_rows: int, count: int) -> Neighbours:
    return Neighbours(np.zeros((n_rows, count), np.int32), np.full((n_rows, count), np.inf))


@helper
def _offer(found: Neighbours, row: int, center: int, square: float) -> None:
    rank = found.labels.shape[1]
    while rank and (
        square < found.squares[row, rank - 1]
        or (square == found.squares[row, rank - 1] and center < found.labels[row, rank - 1])
    ):
        rank -= 1
        if rank + 1 < found.labels.shape[1]:
            found.labels[row, rank + 1] = found.labels[row, rank]
            found.squares[row, rank + 1] = found.squares[row, rank]
        found.labels[row, rank], found.squares[row, rank] = center, square


@kernel
def _norms_and_products(
    centers: np.ndarray, row: np.ndarray, norms: np.ndarray, products: np.ndarray
) -> None:
    """Read the centres once, for their squared norms and their products with one row."""
    n_columns = centers.shape[1]
    n_whole = n_columns - n_columns % LANES
    for center in range(len(centers)):
        squares, sums = splat(0.0), splat(0.0)
        for column in range(0, n_whole, LANES):
            values = load(centers, center, column)
            squares, sums = fma(values, values, squares), fma(values, load(row, 0, column), sums)
        norm, product = total(squares), total(sums)
        for column in range(n_whole, n_columns):
            value = element(centers, center, column)
            norm, product = norm + value * value, product + value * element(row, 0, column)
        norms[center], products[0, center] = norm, product


@kernel
def _settle_products(
    rows: np.ndarray,
    centers: np.ndarray,
    row_norms: np.ndarray,
    norms: np.ndarray,
    products: np.ndarray,
    rounding: float,
    found: Neighbours,
) -> None:
    """Measure each centre that its product, allowing for rounding, does not rule out."""
    last, kept = found.labels.shape[1] - 1, 1.0 - rounding
    for row in range(len(rows)):
        own, worst = kept * row_norms[row] - 1e-35, np.inf
        for center in range(len(centers)):
            least = own + kept * element(norms, 0, center) - 2.0 * element(products, row, center)
            if not worst < least < np.inf:  # an overflow rules nothing out
                _offer(found, row, center, squared_distance(rows, row, centers, center))
                worst = found.squares[row, last]


class Products:
    """Finds nearest centres from a matrix product. It reads the centres as they are, unchecked."""

    def __init__(self, centers: np.ndarray, first_row: np.ndarray) -> None:
        self._centers = frozen(centers)
        self.norms, self._first = np.empty(len(centers)), np.empty((1, len(centers)), centers.dtype)
        _norms_and_products(self._centers, np.array(first_row, np.float64), self.norms, self._first)

    def nearest(self, rows: np.ndarray, count: int, is_first: bool = False) -> Neighbours:
        """Return the neighbours of checked rows, which may be the first row alone."""
        centers, found = self._centers, _none_yet(len(rows), count)
        # Exact for every type of row, and so one kernel serves them all.
        exact = frozen(rows, np.float64)
        with np.errstate(all="ignore"):
            products = (
                self._first if is_first else rows.astype(centers.dtype, copy=False) @ centers.T
            )
        rounding = (centers.shape[1] + 8) * (2.0**-23 if centers.itemsize == 4 else 2.0**-52)
        _settle_products(
            exact, centers, squared_lengths(exact), self.norms, products, rounding, found
        )
        return found


@kernel
def _settle_ranked(
    rows: np.ndarray,
    picks: np.ndarray,
    centers: np.ndarray,
    ranking: Ranking,
    precision: Precision,
    found: Neighbours,
    unsettled: np.ndarray,
) -> int:
    """Measure the ranked centres until no other can be nearer; list the rows where one can."""
    count, n_unsettled = found.labels.shape[1], 0
    for place in range(len(picks)):
        row, is_settled = picks[place], False
        slack, blur = margins(ranking, place, precision)
        for rank in range(count):
            found.squares[row, rank] = np.inf
        for rank in range(len(ranking.scores)):
            score, center = (
                element(ranking.scores, rank, place),
                signed(ranking.centers[rank, place]),
            )
            if not score < np.inf or center >= len(centers):
                break
            if math.sqrt(found.squares[row, count - 1]) < at_least(score, slack, blur, precision):
                is_settled = True
                break
            _offer(found, row, center, squared_distance(rows, row, centers, center))
        if not is_settled:
            unsettled[n_unsettled] = row
            n_unsettled += 1
    return n_unsettled


def _by_tiles(
    scanner: Scanner, dtype: type, rows: np.ndarray, picks: np.ndarray, found: Neighbours
) -> np.ndarray:
    """Return the picks that tiles of this type leave unsettled."""
    ranker, n_left = scanner.ranker(dtype), 0
    room = ranker.room(_BLOCK_ROWS, _DEPTH)
    for start, stop in spans(len(picks), _BLOCK_ROWS):
        if 2 * n_left > start:  # too few bits for this data
            return np.concatenate([picks[:n_left], picks[start:]])
        block = picks[start:stop]
        given = rows, block, scanner.centers, ranker.rank(rows, block, room), ranker.precision
        n_left += _settle_ranked(*given, found, picks[n_left:])
    return picks[:n_left]


def dense_neighbours(
    rows: np.ndarray, centers: np.ndarray, count: int, workers: Workers
) -> Neighbours:
    """Return the ``count`` nearest centres of checked dense rows."""
    values = rows  # `frozen` hides float16 from NumPy
    rows, found, scanner = frozen(rows), _none_yet(len(rows), count), Scanner(centers)
    types: list[type] = [np.uint8] * scanner.tries_bytes + [np.float32]
    suits_tiles = count <= _DEPTH - 2 and _DEPTH < len(centers) <= MOST_SHORT_KEYS
    pruned = pruned_scanner(rows, centers, count) if suits_tiles else None

    def scan(start: int, stop: int) -> np.ndarray:
        if pruned is not None:
            done = slice(start, start + pruned.scan(rows[start:stop], found.labels[start:stop])[0])
            for rank, labels in enumerate(found.labels[done].T):
                found.squares[done, rank] = own_distances(rows[done], scanner.centers, labels)
            start = done.stop
        picks = np.arange(start, stop)
        for dtype in types if suits_tiles else ():
            picks = _by_tiles(scanner, dtype, rows, picks, found) if len(picks) else picks
        return picks

    work = scan_work(centers) if pruned is None else min(scan_work(centers), PRUNED_WORK)
    left = np.concatenate(workers.over_rows(scan, len(rows), work))
    products = Products(centers, values[0]) if len(left) else None
    for span in spans(len(left), max(MOST_FEW_ROWS, BLOCK_VALUES // max(centers.shape))):
        assert products is not None
        picks = left[slice(*span)]
        found.labels[picks], found.squares[picks] = products.nearest(values[picks], count)
    return found


def tabulated_neighbours(tables: Iterable[np.ndarray], count: int) -> Neighbours:
    """Return the neighbours from blocks of squared distances; -1 for a row of NaN."""
    parts = [_none_yet(0, count)]
    for table in tables:
        order = np.argsort(table, axis=1, kind="stable")[:, :count]
        squares = np.take_along_axis(table, order, axis=1)
        parts.append(Neighbours(np.where(np.isnan(squares), -1, order).astype(np.int32), squares))
    return Neighbours(*map(np.concatenate, zip(*parts, strict=True)))


def _sparse_tables(rows: Any, centers: np.ndarray) -> Iterator[np.ndarray]:
    for start, stop in spans(rows.shape[0], max(_BLOCK_ROWS, 4 * BLOCK_VALUES // len(centers))):
        table = np.empty((stop - start, len(centers)))
        sparse_distances(rows[start:stop], centers, table)
        yield table


def nearest_several(
    rows: Any, centers: np.ndarray, metric: str, count: int, workers: Workers
) -> Neighbours:
    """Check any rows, and return their ``count`` nearest centres."""
    rows = checked_for(rows, centers, metric, workers)
    if is_sparse(rows) or not len(rows):
        return tabulated_neighbours(_sparse_tables(rows, centers), count)
    return dense_neighbours(rows, centers, count, workers)
