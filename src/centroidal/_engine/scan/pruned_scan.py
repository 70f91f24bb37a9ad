"""An exact scan that rules out most centres from a few principal axes, where that beats tiles."""

from itertools import pairwise

import numpy as np

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.vectors import LANES32
from centroidal._engine.data.distances import aligned_empty, distance_table, to_blocks
from centroidal._engine.scan.box_search import (
    RUN,
    BoxIndex,
    Workspace,
    empty_workspace,
    search_boxes,
)
from centroidal._engine.scan.byte_scan import bytes_suit
from centroidal._engine.scan.float_scan import frame_around
from centroidal._engine.scan.principal_axes import Projection, principal_axes

# Rows keep this many coordinates.
_WIDTH = 2 * RUN
# Below any of these, tiles end before the axes and blocks have paid for themselves.
_FEWEST_CENTERS = 256
_FEWEST_ROWS = 2048
_FEWEST_PAIRS = 1 << 23
# The first rows show whether the bounds rule out enough.
_PROBED_ROWS = 16
_BLOCK_ROWS = 1024
# On embeddings and noise, the nearest centre is more than this share as far as any, squared.
_HOPELESS_RATIO = 0.35
# A row takes about as long as this many multiply-adds.
PRUNED_WORK = 100_000
# Costs, where a tile's multiply-add in float32 costs 1: of a coordinate of a box or a block,
_BOUND_COST = 3.5
# of a column that is measured directly,
_DIRECT_COST = 16
# and of a row or a measurement whatever its width, mostly in mispredicted branches.
_ROW_COST = 4000
_MEASUREMENT_COST = 2500
# A tile ranks a centre at the cost of this many columns.
_RANKING_COST = 20
# A column costs it this much in bytes, with the rows that then need float32.
_BYTE_COST = 0.8


def _tree_order(points: np.ndarray) -> np.ndarray:
    """Return the order of a kd-tree, whose nodes are whole groups, and then whole blocks."""
    order, starts = np.arange(len(points)), np.zeros(1, int)
    for size in LANES32**2, LANES32:
        n_leaves = -(-len(points) // size)
        while len(starts) < n_leaves:
            counts = np.diff(starts, append=len(points))
            sums, squares = (np.add.reduceat(v, starts) for v in (points, points * points))
            widest = (squares - sums**2 / counts[:, None]).argmax(axis=1).repeat(counts)
            values = points[np.arange(len(points)), widest]
            # Nodes start at least a block apart, so the values only order the rows of each.
            turn = np.argsort(starts.repeat(counts) + values / (np.abs(values).max() or 1.0))
            order, points = order[turn], points.take(turn, axis=0)
            starts = np.union1d(starts, starts + -(-counts // size) // 2 * size)
    return order


def _in_lanes(*runs: np.ndarray) -> np.ndarray:
    """Lay the rows of each run of columns across the lanes of float32 vectors."""
    blocks = [to_blocks(run, np.inf, np.float32, LANES32).reshape(-1) for run in runs]
    return np.stack(blocks, out=aligned_empty((len(runs), len(blocks[0])), np.float32))


def _box_sides(extreme: np.ufunc, coordinates: np.ndarray) -> np.ndarray:
    """Return one side of the blocks' boxes, and then of the groups'."""
    blocks = extreme.reduceat(coordinates, np.arange(0, len(coordinates), LANES32))
    groups = extreme.reduceat(blocks, np.arange(0, len(blocks), LANES32))
    return np.vstack([blocks, np.full((-len(blocks) % LANES32, RUN), np.inf), groups])


class PrunedScanner:
    """Finds the few nearest of one set of centres, exactly. Threads may share it."""

    def __init__(self, centers: np.ndarray) -> None:
        centers = frozen(centers, np.float64)
        (k, n_columns), frame = centers.shape, frame_around(centers)
        self._project = Projection(principal_axes(centers, frame, _WIDTH), frame)
        coordinates = self._project(centers, np.float64).coordinates
        order = _tree_order(coordinates[:, :RUN])
        runs = np.hsplit(coordinates[order], _WIDTH // RUN)
        self._index = BoxIndex(
            centers,
            np.pad(order, (0, -k % LANES32)).astype(np.int32).reshape(-1, LANES32),
            _in_lanes(*runs),
            _in_lanes(_box_sides(np.minimum, runs[0]), _box_sides(np.maximum, runs[0])),
            -(-k // LANES32**2),
            frame.scale,
            self._project.center_rounding,
        )
        column_cost = _BYTE_COST if bytes_suit(k, n_columns) else 1.0
        self._tile_cost = k * (n_columns * column_cost + _RANKING_COST)

    def scan(self, rows: np.ndarray, nearest: np.ndarray) -> tuple[int, bool]:
        """Fill in the nearest centres of `frozen` rows, a column of ``nearest`` for each rank.

        It stops where tiles would be faster. Return how many rows it did, and whether one of them
        may have two nearest centres.
        """
        workspace = empty_workspace(self._index.n_groups, nearest.shape[1])
        for start, stop in pairwise([0, *range(_PROBED_ROWS, len(rows), _BLOCK_ROWS), len(rows)]):
            if self._is_slower_than_tiles(workspace, start):
                return start, bool(workspace.counts[2])
            projected = self._project(rows[start:stop])
            if not projected.rounding_errors.max() < np.inf:
                return start, bool(workspace.counts[2])
            search_boxes(rows[start:stop], projected, self._index, nearest[start:stop], workspace)
        return len(rows), bool(workspace.counts[2])

    def beats_tiles(self, rows: np.ndarray, depth: int) -> bool:
        """Return whether it finds this many nearest centres of these `frozen` rows sooner."""
        probes = _probes(rows)
        return self.scan(probes, np.empty((len(probes), depth), np.int32))[0] == len(probes)

    def _is_slower_than_tiles(self, workspace: Workspace, n_rows: int) -> bool:
        n_runs, n_measured, _ = workspace.counts.tolist()
        direct = n_measured * (_MEASUREMENT_COST + _DIRECT_COST * self._index.centers.shape[1])
        cost = n_rows * _ROW_COST + n_runs * _BOUND_COST * RUN * LANES32 + direct
        return bool(cost > n_rows * self._tile_cost)


def may_prune(rows: np.ndarray, centers: np.ndarray) -> bool:
    """Return whether bounds may rule out enough centres of these `frozen` rows to pay."""
    k, n_columns = centers.shape
    if (
        k < _FEWEST_CENTERS
        or n_columns < _WIDTH
        or len(rows) < max(_FEWEST_ROWS, _FEWEST_PAIRS / k)
    ):
        return False
    squares = distance_table(_probes(rows)[::3], centers)
    return bool(squares.min(axis=1).sum() <= _HOPELESS_RATIO * squares.mean(axis=1).sum())


def _probes(rows: np.ndarray) -> np.ndarray:
    return frozen(rows[np.linspace(0, len(rows) - 1, _PROBED_ROWS + 1, dtype=int)])
