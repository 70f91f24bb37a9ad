"""The search of the pruned scan, for one row at a time.

Centres that lie together share a block, and blocks a group. A row skips the groups and blocks whose
bounding box is too far, then the centres whose lower bound is, and measures the few that are left.
"""

import math
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import append_lanes, element, load32, store32
from centroidal._engine.compile.vectors import (
    LANES,
    LANES32,
    Vector,
    fma,
    lane_numbers,
    least,
    less_bits,
    lowest_bit,
    splat,
    splat32,
    where_less,
)
from centroidal._engine.data.distances import aligned_empty, squared_distance
from centroidal._engine.scan.principal_axes import Projected

# Blocks are tried on a run of this many coordinates at a time. Boxes span only the first run, since
# blocks hardly differ along the later axes.
RUN = 16
# The boxes within this share of the squared reach go first, since their centres shorten it most.
_NEAR_SHARE = 0.07


class BoxIndex(NamedTuple):
    """Centres, with their coordinates and boxes across the lanes of float32 vectors."""

    centers: np.ndarray
    numbers: np.ndarray  # of the centre in each lane of each block
    blocks: np.ndarray  # (runs, blocks x RUN x LANES32), padded with infinity
    sides: np.ndarray  # (low and high, vectors x RUN x LANES32): blocks' boxes, then groups'
    n_groups: int  # a group is one vector of blocks
    scale: float
    rounding: float  # a centre's coordinates err by at most this share of its length


class Workspace(NamedTuple):
    """What one thread needs for a search."""

    to_groups: np.ndarray  # squared distances; infinite for those that are open
    groups: np.ndarray  # the open ones, whose blocks' boxes have been measured
    to_boxes: np.ndarray  # a line for each of them; infinite for blocks that have been queued
    queue: np.ndarray  # of blocks; this and `groups` are float64, as `append_lanes` needs
    bounds: np.ndarray  # a line for each queued block
    squares: np.ndarray  # the row's least squared distances so far, in order
    counts: np.ndarray  # of runs of boxes and blocks read, of centres measured, and of ties


def empty_workspace(n_groups: int, depth: int) -> Workspace:
    """Return the workspace for ``depth`` nearest centres. `append_lanes` writes past the end."""
    return Workspace(
        aligned_empty((-(-n_groups // LANES32), LANES32), np.float32),
        np.empty(n_groups + LANES32),
        aligned_empty((n_groups, LANES32), np.float32),
        np.empty((n_groups + 1) * LANES32),
        aligned_empty((n_groups * LANES32, LANES32), np.float32),
        np.empty(depth),
        np.zeros(3, np.int64),
    )


@helper
def _box_squares(index: BoxIndex, vector: int, coordinates: np.ndarray, row: int) -> Vector:
    """Return a row's squared distances to one vector of boxes."""
    even, odd = splat32(0.0), splat32(0.0)
    for axis in range(RUN):
        value, place = splat32(element(coordinates, row, axis)), (vector * RUN + axis) * LANES32
        low, high = load32(index.sides, 0, place), load32(index.sides, 1, place)
        inside = where_less(high, value, high, value)
        difference = value - where_less(low, inside, inside, low)
        even, odd = odd, fma(difference, difference, even)
    return even + odd


@helper
def _block_squares(
    index: BoxIndex, block: int, run: int, coordinates: np.ndarray, row: int
) -> Vector:
    """Return a block's squared distances from a row, over one run of coordinates."""
    even, odd = splat32(0.0), splat32(0.0)
    for axis in range(0, RUN, 2):
        place, column = (block * RUN + axis) * LANES32, run * RUN + axis
        one = splat32(element(coordinates, row, column)) - load32(index.blocks, run, place)
        other = load32(index.blocks, run, place + LANES32)
        other = splat32(element(coordinates, row, column + 1)) - other
        even, odd = fma(one, one, even), fma(other, other, odd)
    return even + odd


@helper
def _least_lane(lanes: Vector) -> int:
    return lowest_bit(~less_bits(splat32(least(lanes)), lanes))


@helper
def _lowest(lines: np.ndarray, count: int) -> tuple[int, int]:
    """Return the line and the lane of the least value in the first lines."""
    line, lowest = 0, np.float32(np.inf)
    for turn in range(count):
        value = least(load32(lines, turn, 0))
        line, lowest = turn if value < lowest else line, min(value, lowest)
    return line, _least_lane(load32(lines, line, 0))


@helper
def _take_within(
    lines: np.ndarray, line: int, limit: float, first: int, queue: np.ndarray, count: int
) -> int:
    """Strike out a line's lanes below a limit, and queue their numbers; return the new count."""
    squares, bound = load32(lines, line, 0), splat32(limit)
    store32(lines, line, 0, where_less(squares, bound, splat32(np.inf), squares))
    for lane in range(0, LANES32, LANES):
        numbers = lane_numbers() + splat(first + lane)
        count = append_lanes(queue, 0, count, numbers, less_bits(squares, bound) >> lane)
    return count


@helper
def _queue_home(index: BoxIndex, coordinates: np.ndarray, row: int, workspace: Workspace) -> None:
    """Open the nearest group, and queue its nearest block."""
    for line in range(len(workspace.to_groups)):
        squares = _box_squares(index, index.n_groups + line, coordinates, row)
        store32(workspace.to_groups, line, 0, squares)
    line, lane = _lowest(workspace.to_groups, len(workspace.to_groups))
    workspace.to_groups[line, lane], group = np.inf, line * LANES32 + lane
    squares = _box_squares(index, group, coordinates, row)
    store32(workspace.to_boxes, 0, 0, squares)
    lane = _least_lane(squares)
    workspace.to_boxes[0, lane], workspace.groups[0], workspace.queue[0] = (
        np.inf,
        group,
        group * LANES32 + lane,
    )


@helper
def _queue_within(
    index: BoxIndex,
    coordinates: np.ndarray,
    row: int,
    limit: float,
    n_open: int,
    workspace: Workspace,
) -> tuple[int, int]:
    """Queue the further blocks whose boxes are within a limit; count them, and the open groups."""
    n_were_open, count = n_open, signed(0)
    for line in range(len(workspace.to_groups)):
        n_open = _take_within(
            workspace.to_groups, line, limit, line * LANES32, workspace.groups, n_open
        )
    for line in range(n_were_open, n_open):
        group = signed(workspace.groups[unsigned(line)])
        store32(workspace.to_boxes, line, 0, _box_squares(index, group, coordinates, row))
    for line in range(n_open):
        first = signed(workspace.groups[unsigned(line)]) * LANES32
        count = _take_within(workspace.to_boxes, line, limit, first, workspace.queue, count)
    return count, n_open


@helper
def _bound_blocks(
    index: BoxIndex,
    coordinates: np.ndarray,
    row: int,
    reach: float,
    count: int,
    workspace: Workspace,
) -> int:
    """Keep and count the queued blocks with a centre in reach. No branch depends on the data."""
    for run in range(len(index.blocks)):
        n_kept = signed(0)
        for line in range(count):
            block = workspace.queue[unsigned(line)]
            bounds = _block_squares(index, signed(block), run, coordinates, row)
            if run:
                bounds = bounds + load32(workspace.bounds, line, 0)
            store32(workspace.bounds, n_kept, 0, bounds)
            workspace.queue[unsigned(n_kept)] = block
            n_kept += less_bits(bounds, splat32(reach)) != 0
        workspace.counts[0] += count
        count = n_kept
    return count


@helper
def _insert(
    center: int, square: float, nearest: np.ndarray, row: int, workspace: Workspace
) -> None:
    """Keep a centre if it is among the row's nearest. A tie goes to the lower number."""
    workspace.counts[1] += 1
    workspace.counts[2] += square == workspace.squares[0]
    for rank in range(len(workspace.squares)):
        kept, kept_square = signed(nearest[row, rank]), workspace.squares[rank]
        if square < kept_square or (square == kept_square and center < kept):
            nearest[row, rank], workspace.squares[rank] = center, square
            center, square = kept, kept_square


@helper
def _reach(index: BoxIndex, square: float, rounding_error: float) -> float:
    """Return a bound above that of any centre within this squared distance, rounding included."""
    # Such a centre is no longer than the row plus the distance. The constant covers underflow.
    reach = math.sqrt(square) * index.scale * (1.0 + index.rounding) + rounding_error
    return reach * reach * (1.0 + 1e-5) + 1e-35


@kernel
def search_boxes(
    rows: np.ndarray,
    projected: Projected,
    index: BoxIndex,
    nearest: np.ndarray,
    workspace: Workspace,
) -> None:
    """Fill in each row's nearest centres: from its nearest block, the near ones, and the rest."""
    coordinates, last = projected.coordinates, len(workspace.squares) - 1
    for row in range(len(rows)):
        for rank in range(len(workspace.squares)):
            workspace.squares[rank], nearest[row, rank] = np.inf, 0
        _queue_home(index, coordinates, row, workspace)
        count, n_open, reach = signed(1), signed(1), np.inf
        for wave in range(3):
            if wave:
                limit = reach * (_NEAR_SHARE if wave == 1 else 1.0)
                count, n_open = _queue_within(index, coordinates, row, limit, n_open, workspace)
            count = _bound_blocks(index, coordinates, row, reach, count, workspace)
            # The lowest bound goes first, and then each line's lowest.
            (line, lane), n_done = _lowest(workspace.bounds, count), 0
            while n_done < count:
                workspace.bounds[line, lane] = np.inf
                center = signed(index.numbers[signed(workspace.queue[line]), lane])
                square = squared_distance(rows, row, index.centers, center)
                _insert(center, square, nearest, row, workspace)
                reach = _reach(index, workspace.squares[last], projected.rounding_errors[row])
                while n_done < count:
                    line, bounds = n_done, load32(workspace.bounds, n_done, 0)
                    if less_bits(bounds, splat32(reach)):
                        lane = _least_lane(bounds)
                        break
                    n_done += 1
        workspace.counts[0] += 2 * n_open
