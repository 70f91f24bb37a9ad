"""An exact scan that rules out most centres from a few principal axes.

Centres that lie together share a block. A row skips the blocks whose bounding box is too far, then
the centres whose lower bound is, and measures the few that are left by direct differences.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import frozen, helper, kernel, signed
from centroidal._engine.compile.loads import element, load32, store32
from centroidal._engine.compile.vectors import (
    LANES,
    LANES32,
    Vector,
    fma,
    least,
    less_bits,
    lowest_bit,
    splat32,
    where_less,
)
from centroidal._engine.data.distances import aligned_empty, own_distances, squared_distance
from centroidal._engine.scan.byte_scan import bytes_suit
from centroidal._engine.scan.float_scan import frame_around
from centroidal._engine.scan.principal_axes import PrincipalAxes

# Below any of these, tiles end before the axes and blocks have paid for themselves.
_FEWEST_CENTERS = 512
_FEWEST_COLUMNS = 32
_FEWEST_ROWS = 16_384
# Rows of at least twice this many columns keep this many coordinates, and the others half.
_WIDTH = 32
# Boxes span only the first axes, since blocks hardly differ along the later ones.
_BOX_AXES = 16
# A block is given up as soon as a run of this many more coordinates puts it out of reach.
_RUN = 8
# The first rows show whether the bounds rule out enough.
_PROBED_ROWS = 16
_BLOCK_ROWS = 512
# On embeddings and noise, the nearest centre is more than this share as far as any, squared.
_HOPELESS_RATIO = 0.4
# The square of a longer row overflows float32.
_LONGEST_ROW = 1e15
# What a column costs here, where a tile's multiply-add in float32 costs 1.
_BOX_COST = 4
_BOUND_COST = 3
_DIRECT_COST = 10
_PROJECTION_COST = 3
# And what a row costs whatever its width, mostly in mispredicted branches.
_ROW_COST = 12_000


class _Index(NamedTuple):
    centers: np.ndarray
    numbers: np.ndarray  # of the centre in each lane of each block
    blocks: np.ndarray  # (blocks x coordinates, LANES32), padded with infinity
    lows: np.ndarray  # (_BOX_AXES, blocks): the boxes, padded alike
    highs: np.ndarray
    scale: float
    rounding: float  # a row's coordinates err by at most this share of its length


class _Room(NamedTuple):
    to_boxes: np.ndarray  # squared distances
    to_block: np.ndarray
    squares: np.ndarray  # the row's least squared distances so far, in order
    counts: np.ndarray  # of coordinates of blocks read, of centres measured, and of ties


@helper
def _nearest_box(index: _Index, coordinates: np.ndarray, row: int, to_boxes: np.ndarray) -> int:
    """Fill in the squared distance to every box, and return the block with the least."""
    nearest, lowest = signed(0), np.float32(np.inf)
    for first in range(0, len(to_boxes), LANES32):
        squares = splat32(0.0)
        for axis in range(_BOX_AXES):
            value = splat32(element(coordinates, row, axis))
            low, high = load32(index.lows, axis, first), load32(index.highs, axis, first)
            inside = where_less(high, value, high, value)
            difference = value - where_less(inside, low, low, inside)
            squares = fma(difference, difference, squares)
        store32(to_boxes, 0, first, squares)
        if less_bits(squares, splat32(lowest)):
            lowest = least(squares)
            nearest = first + lowest_bit(~less_bits(splat32(lowest), squares))
    return nearest


@helper
def _block_squares(
    blocks: np.ndarray, block: int, coordinates: np.ndarray, row: int, first_axis: int
) -> Vector:
    """Return a block's squared distances from a row, over one run of coordinates."""
    first, even, odd = block * coordinates.shape[1], splat32(0.0), splat32(0.0)
    for turn in range(_RUN):
        axis = first_axis + turn
        difference = load32(blocks, first + axis, 0) - splat32(element(coordinates, row, axis))
        even, odd = odd, fma(difference, difference, even)
    return even + odd


@helper
def _insert(center: int, square: float, nearest: np.ndarray, row: int, room: _Room) -> None:
    """Keep a centre if it is among the row's nearest. A tie goes to the lower number."""
    room.counts[1] += 1
    room.counts[2] += square == room.squares[0]
    for rank in range(len(room.squares)):
        kept, kept_square = signed(nearest[row, rank]), room.squares[rank]
        if square < kept_square or (square == kept_square and center < kept):
            nearest[row, rank], room.squares[rank] = center, square
            center, square = kept, kept_square


@helper
def _reach(index: _Index, square: float, length: float) -> float:
    """Return a bound above that of any centre within this squared distance, rounding included."""
    distance = math.sqrt(square) * index.scale
    # Such a centre is no longer than the row plus the distance. The constant covers underflow.
    reach = distance + index.rounding * (2.0 * length + distance)
    return reach * reach * (1.0 + 1e-5) + 1e-35


@helper
def _search_block(
    rows: np.ndarray,
    row: int,
    coordinates: np.ndarray,
    length: float,
    index: _Index,
    block: int,
    reach: float,
    nearest: np.ndarray,
    room: _Room,
) -> float:
    """Measure the block's centres that are within reach, lowest bound first; return the reach."""
    bounds = splat32(0.0)
    for axis in range(0, coordinates.shape[1], _RUN):
        bounds = bounds + _block_squares(index.blocks, block, coordinates, row, axis)
        room.counts[0] += _RUN
        if not less_bits(bounds, splat32(reach)):
            return reach
    while less_bits(bounds, splat32(reach)):
        lane = lowest_bit(~less_bits(splat32(least(bounds)), bounds))
        store32(room.to_block, 0, 0, bounds)
        room.to_block[lane] = np.inf
        bounds, center = load32(room.to_block, 0, 0), signed(index.numbers[block, lane])
        _insert(center, squared_distance(rows, row, index.centers, center), nearest, row, room)
        last = len(room.squares) - 1
        if room.squares[last] < np.inf:
            reach = _reach(index, room.squares[last], length)
    return reach


@kernel
def _search(
    rows: np.ndarray,
    coordinates: np.ndarray,
    lengths: np.ndarray,
    index: _Index,
    nearest: np.ndarray,
    room: _Room,
) -> None:
    for row in range(len(rows)):
        for rank in range(len(room.squares)):
            room.squares[rank], nearest[row, rank] = np.inf, 0
        home, reach = _nearest_box(index, coordinates, row, room.to_boxes), np.inf
        # The nearest box goes first, since its centres shorten the reach most.
        for group in range(-1, len(room.to_boxes) // LANES32):
            first, waiting = home, signed(1)
            if group >= 0:
                first = group * LANES32
                waiting = less_bits(load32(room.to_boxes, 0, first), splat32(reach))
            while waiting:
                block, waiting = first + lowest_bit(waiting), waiting & (waiting - 1)
                if room.to_boxes[block] < reach:
                    room.to_boxes[block] = np.inf
                    reach = _search_block(
                        rows, row, coordinates, lengths[row], index, block, reach, nearest, room
                    )


def _tree_order(points: np.ndarray, leaf_size: int) -> np.ndarray:
    """Return the order of a kd-tree's leaves, all but the last of which are full."""
    order, n_leaves = np.arange(len(points)), -(-len(points) // leaf_size)
    edges = np.array([0, n_leaves])
    while len(edges) <= n_leaves:
        starts, ordered = leaf_size * edges[:-1], points[order]
        counts = np.diff(starts, append=len(points))
        sums, squares = np.add.reduceat(ordered, starts), np.add.reduceat(ordered**2, starts)
        widest = (squares - sums**2 / counts[:, None]).argmax(axis=1)
        nodes = np.arange(len(starts)).repeat(counts)
        order = order[np.lexsort((ordered[np.arange(len(points)), widest[nodes]], nodes))]
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) // 2)
    return order


def _padded(values: np.ndarray) -> np.ndarray:
    """Return the rows in float32, with rows of infinity up to a multiple of ``LANES32``."""
    padded = np.full((len(values) + -len(values) % LANES32, values.shape[1]), np.inf, np.float32)
    padded[: len(values)] = values
    return padded


def _aligned(values: np.ndarray) -> np.ndarray:
    copy = aligned_empty(values.shape, np.float32)
    copy[:] = values
    return copy


class PrunedScanner:
    """Finds the few nearest of one set of centres, exactly. Threads may share it."""

    def __init__(self, centers: np.ndarray) -> None:
        centers = frozen(centers, np.float64)
        (k, n_columns), frame = centers.shape, frame_around(centers)
        width = max(_WIDTH if n_columns >= 2 * _WIDTH else _WIDTH // 2, LANES)
        self._axes = PrincipalAxes(centers, frame, width)
        coordinates = self._axes.coordinates(centers)[0].astype(np.float32)
        order = _tree_order(coordinates[:, :_BOX_AXES].astype(np.float64), LANES32)
        coordinates, starts = coordinates[order], np.arange(0, k, LANES32)
        blocks = _padded(coordinates).reshape(-1, LANES32, width).swapaxes(1, 2)
        lows, highs = (
            _aligned(_padded(extreme.reduceat(coordinates[:, :_BOX_AXES], starts)).T)
            for extreme in (np.minimum, np.maximum)
        )
        self._index = _Index(
            centers,
            np.pad(order, (0, -k % LANES32)).astype(np.int32).reshape(-1, LANES32),
            _aligned(blocks).reshape(-1, LANES32),
            lows,
            highs,
            frame.scale,
            self._axes.rounding + 2.0**-22,
        )
        self._fixed_cost = _ROW_COST + _PROJECTION_COST * width * n_columns + _BOX_COST * lows.size
        self._tile_cost = k * (n_columns / (2 if bytes_suit(k, n_columns) else 1) + 12)

    def scan(self, rows: np.ndarray, nearest: np.ndarray) -> tuple[int, bool]:
        """Fill in the nearest centres of `frozen` rows, a column of ``nearest`` for each rank.

        It stops where tiles would be faster. Return how many rows it did, and whether one of them
        may have two nearest centres.
        """
        to_boxes, to_block = (np.empty(n, np.float32) for n in (self._index.lows.shape[1], LANES32))
        room = _Room(to_boxes, to_block, np.empty(nearest.shape[1]), np.zeros(3, np.int64))
        edges = [0, *range(_PROBED_ROWS, len(rows), _BLOCK_ROWS), len(rows)]
        for start, stop in pairwise(edges):
            coordinates, lengths = self._axes.coordinates(rows[start:stop])
            if self._share_of_tile_cost(room, start) > 1 or not lengths.max() < _LONGEST_ROW:
                return start, bool(room.counts[2])
            given = rows[start:stop], coordinates.astype(np.float32), lengths, self._index
            _search(*given, nearest[start:stop], room)
        return len(rows), bool(room.counts[2])

    def _share_of_tile_cost(self, room: _Room, n_rows: int) -> float:
        n_read, n_measured, _ = room.counts.tolist()
        direct = _DIRECT_COST * self._index.centers.shape[1] * n_measured
        cost = n_rows * self._fixed_cost + _BOUND_COST * LANES32 * n_read + direct
        return float(cost / (max(n_rows, 1) * self._tile_cost))


def pruned_scanner(rows: np.ndarray, centers: np.ndarray, depth: int = 1) -> PrunedScanner | None:
    """Return a scanner for this many nearest centres, if it beats tiles on these `frozen` rows."""
    k, n_columns = centers.shape
    if k < _FEWEST_CENTERS or n_columns < _FEWEST_COLUMNS or len(rows) < _FEWEST_ROWS:
        return None
    probes = frozen(rows[np.linspace(0, len(rows) - 1, _PROBED_ROWS + 1, dtype=int)])
    # This spares building the axes where no bound could rule anything out.
    exact = frozen(centers, np.float64)
    squares = np.array(
        [own_distances(exact, probe[None], np.zeros(k, np.int32)) for probe in probes[::3]]
    )
    if squares.min(axis=1).sum() > _HOPELESS_RATIO * squares.mean(axis=1).sum():
        return None
    scanner = PrunedScanner(centers)
    n_done = scanner.scan(probes, np.empty((len(probes), depth), np.int32))[0]
    return scanner if n_done == len(probes) else None
