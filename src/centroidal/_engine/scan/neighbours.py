"""Each row's several nearest centres, exactly. A tie goes to the lower number."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import frozen, helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import element
from centroidal._engine.compile.threads import spans
from centroidal._engine.data.distances import squared_distance
from centroidal._engine.data.rows import LARGEST_VALUE, check_finite
from centroidal._engine.scan.bounds import at_least, margins
from centroidal._engine.scan.float_scan import Precision, Ranking
from centroidal._engine.scan.scanner import Scanner
from centroidal._engine.scan.table import CANCELLATION, Panels, fill_table

# Tiles rank this many centres, of which the last two only show that no other is nearer.
_DEPTH = 8
MOST_RANKED = _DEPTH - 2
_BLOCK_ROWS = 2048
_ROUNDED_DOWN = 1 - 1e-15
# A table of this many distances stays in the cache while it is sorted.
_TABLE_VALUES = 1 << 16


class Neighbours(NamedTuple):
    """The numbers of each row's nearest centres, and their squared distances, nearest first."""

    labels: np.ndarray
    squares: np.ndarray


def empty_neighbours(n_rows: int, count: int) -> Neighbours:
    """Return room for this many neighbours of each row."""
    return Neighbours(np.empty((n_rows, count), np.int32), np.empty((n_rows, count)))


@helper
def _offer(found: Neighbours, row: int, n_offered: int, center: int, square: float) -> None:
    """Insert a centre among those that were offered before."""
    labels, squares = found.labels[unsigned(row)], found.squares[unsigned(row)]
    rank, one = unsigned(min(n_offered, len(labels))), unsigned(1)
    while rank and (
        square < squares[rank - one]
        or (square == squares[rank - one] and center < labels[rank - one])
    ):
        if rank < unsigned(len(labels)):
            labels[rank], squares[rank] = labels[rank - one], squares[rank - one]
        rank -= one
    if rank < unsigned(len(labels)):
        labels[rank], squares[rank] = center, square


@kernel
def _measure_all(rows: np.ndarray, centers: np.ndarray, found: Neighbours) -> float:
    so_far = 0.0
    for center in range(len(centers)):
        for row in range(len(rows)):
            square = squared_distance(rows, row, centers, center)
            _offer(found, row, center, center, square)
            so_far += square
    return so_far


def by_differences(rows: np.ndarray, centers: np.ndarray, count: int) -> Neighbours:
    """Return the neighbours of a few `frozen` rows, from centres that need not be checked."""
    found = empty_neighbours(len(rows), count)
    if not _measure_all(rows, frozen(centers), found) < LARGEST_VALUE:
        check_finite(rows)
        check_finite(centers)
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
        slack, rounding_error = margins(ranking, place, precision)
        for rank in range(len(ranking.scores)):
            score, center = (
                element(ranking.scores, rank, place),
                signed(ranking.centers[rank, place]),
            )
            if not (score < np.inf and slack < np.inf) or center >= len(centers):
                break
            if rank >= count:
                lower = max(at_least(score, slack, rounding_error, precision), 0.0)
                is_settled = found.squares[row, count - 1] < lower * lower * _ROUNDED_DOWN
                if is_settled:
                    break
            _offer(found, row, rank, center, squared_distance(rows, row, centers, center))
            is_settled = rank == len(centers) - 1
        if not is_settled:
            unsettled[n_unsettled] = row
            n_unsettled += 1
    return n_unsettled


def by_tiles(
    scanner: Scanner, dtype: type, rows: np.ndarray, picks: np.ndarray, found: Neighbours
) -> np.ndarray:
    """Return the picks that tiles of this type leave unsettled."""
    ranker, n_left = scanner.ranker(dtype), 0
    room = ranker.room(min(len(picks), _BLOCK_ROWS), _DEPTH)
    for start, stop in spans(len(picks), _BLOCK_ROWS):
        if 2 * n_left > start:  # too few bits for this data
            return np.concatenate([picks[:n_left], picks[start:]])
        block = picks[start:stop]
        given = rows, block, scanner.centers, ranker.rank(rows, block, room), ranker.precision
        n_left += _settle_ranked(*given, found, picks[n_left:])
    return picks[:n_left]


@kernel
def _settle_sorted(
    rows: np.ndarray,
    picks: np.ndarray,
    centers: np.ndarray,
    table: np.ndarray,
    keys: np.ndarray,
    mask: int,
    doubt: int,
    found: Neighbours,
) -> None:
    """Take the centres in the order of their keys, and measure those that are in doubt."""
    count, k = found.labels.shape[1], len(centers)
    for place in range(len(picks)):
        row, own = picks[place], keys[place]
        for rank in range(count):
            center = own[unsigned(rank)] & mask
            square = table[unsigned(place), unsigned(center)]
            if (rank and own[unsigned(rank)] - own[unsigned(rank - 1)] < doubt) or (
                rank + 1 < k and own[unsigned(rank + 1)] - own[unsigned(rank)] < doubt
            ):
                square = squared_distance(rows, row, centers, center)
            _offer(found, row, rank, center, square)
        if count < k and own[count] - own[count - 1] < doubt:
            for key in own[count:]:
                if key - own[count - 1] < doubt:
                    square = squared_distance(rows, row, centers, key & mask)
                    _offer(found, row, count, key & mask, square)


def by_table(centers: Panels, rows: np.ndarray, picks: np.ndarray, found: Neighbours) -> None:
    """Fill in any number of neighbours of the picked `frozen` rows."""
    (k, n_columns), count = centers.exact.shape, found.labels.shape[1]
    # Squares sort as their bits do, and the last bits give way to the centre's number.
    mask, numbers = (1 << k.bit_length()) - 1, np.arange(k)
    doubt = 2 * mask + int(4 * (n_columns + 8) / CANCELLATION)
    for span in spans(len(picks), max(_TABLE_VALUES // max(k, n_columns), 48)):
        block = picks[slice(*span)]
        table = np.empty((len(block), k))
        fill_table(frozen(rows.take(block, axis=0)), centers, table, "squared")
        keys = table.view(np.int64) & ~mask
        keys |= numbers
        if 4 * count < k:
            keys.partition(count)
        keys[:, : count if 4 * count < k else k].sort()
        _settle_sorted(rows, block, centers.exact, table, keys, mask, doubt, found)


def tabulated_neighbours(tables: Iterable[np.ndarray], count: int) -> Neighbours:
    """Return the neighbours from blocks of squared distances; -1 for a row of NaN."""
    parts = [empty_neighbours(0, count)]
    for table in tables:
        order = np.argsort(table, axis=1, kind="stable")[:, :count]
        squares = np.take_along_axis(table, order, axis=1)
        parts.append(Neighbours(np.where(np.isnan(squares), -1, order).astype(np.int32), squares))
    return Neighbours(*map(np.concatenate, zip(*parts, strict=True)))
