"""The exact nearest-centre scan: vector tiles rank the centres, direct differences settle ties."""

import math
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.distances import FEWEST_VECTOR_COLUMNS, aligned_empty, squared_distance
from centroidal._engine.kernel import frozen, helper, kernel, unsigned
from centroidal._engine.loads import element, load, load_part, store, transpose_square
from centroidal._engine.threads import spans
from centroidal._engine.tiles import TILE_BYTES, TILE_CENTERS, rank_tile
from centroidal._engine.vectors import LANES, fma, splat

# Rows ranked between two settlings: their scratch arrays stay in the cache.
_BLOCK_ROWS = 16_384
# Rows that float32 cannot settle go through float64 tiles, if they are this many multiply-adds.
_WORK_WORTH_TILES = 2_000_000


class Packed(NamedTuple):
    """Centres laid out for `rank_tile`, moved to the origin and scaled to a norm near 1."""

    groups: np.ndarray
    terms: np.ndarray
    origin: np.ndarray
    scale: float


class Bounds(NamedTuple):
    """What a scan learns of each row. The distances are not squared."""

    labels: np.ndarray
    seconds: np.ndarray
    own_at_most: np.ndarray
    second_at_least: np.ndarray
    rest_at_least: np.ndarray


def empty_bounds(n_rows: int) -> Bounds:
    """Return room for the bounds of ``n_rows`` rows."""
    return Bounds(np.empty(n_rows, np.int32), np.empty(n_rows, np.int32), *np.empty((3, n_rows)))


def group_centers(centers: np.ndarray) -> np.ndarray:
    """Interleave the centres in groups of ``TILE_CENTERS``, padded with zeros."""
    padded = np.zeros(
        (len(centers) + -len(centers) % TILE_CENTERS, centers.shape[1]), centers.dtype
    )
    padded[: len(centers)] = centers
    groups = padded.reshape(-1, TILE_CENTERS, centers.shape[1]).swapaxes(1, 2)
    return np.ascontiguousarray(groups).reshape(len(groups), -1)


def pack_centers(centers: np.ndarray, dtype: type) -> Packed:
    """Prepare centres for tiles of ``dtype``."""
    # A median, since one far centre would drag the mean away from all the rest.
    sample = centers[:: max(1, len(centers) // 15)]
    origin = np.sort(sample, axis=0)[len(sample) // 2].astype(np.float64)
    moved = centers - origin
    scale = math.ldexp(1.0, -max(math.frexp(float(np.abs(moved).max()))[1], -500))
    moved *= scale
    groups = group_centers((-2 * moved).astype(dtype))
    terms: np.ndarray = np.full((1, len(groups) * TILE_CENTERS), np.inf, dtype)
    terms[0, : len(centers)] = np.einsum("ij,ij->i", moved, moved)
    return Packed(groups, terms, origin, scale)


@helper
def _pack_tile(
    rows: np.ndarray, picks: np.ndarray, packed: Packed, stage: np.ndarray, tile: np.ndarray
) -> None:
    """Lay the picked rows across the lanes of the tile. The last one fills any that are left."""
    n_columns, scale = rows.shape[1], splat(packed.scale)
    for lane in range(tile.shape[1]):
        row = picks[lane if lane < len(picks) else len(picks) - 1]
        if n_columns < FEWEST_VECTOR_COLUMNS:
            for column in range(n_columns):
                value = element(rows, row, column) - element(packed.origin, 0, column)
                tile[unsigned(column), unsigned(lane)] = value * packed.scale
            continue
        for column in range(0, n_columns - LANES + 1, LANES):
            store(
                stage,
                lane,
                column,
                (load(rows, row, column) - load(packed.origin, 0, column)) * scale,
            )
        last = n_columns & (LANES - 1)
        if last > 0:
            values = load_part(rows, row, n_columns - last, n_columns)
            store(
                stage,
                lane,
                n_columns - last,
                (values - load_part(packed.origin, 0, n_columns - last, n_columns)) * scale,
            )
    for column in range(0, n_columns if n_columns >= FEWEST_VECTOR_COLUMNS else 0, LANES):
        for lane in range(0, tile.shape[1], LANES):
            transpose_square(stage, lane, column, tile)


@kernel
def _rank(
    rows: np.ndarray,
    picks: np.ndarray,
    packed: Packed,
    stage: np.ndarray,
    tile: np.ndarray,
    norms: np.ndarray,
    scores: np.ndarray,
    ranking: np.ndarray,
    ranks: tuple[int, ...],
) -> None:
    for first in range(0, len(picks), tile.shape[1]):
        _pack_tile(rows, picks[first:], packed, stage, tile)
        for lane in range(0, tile.shape[1], LANES):
            squares = splat(0.0)
            for column in range(rows.shape[1]):
                squares = fma(load(tile, column, lane), load(tile, column, lane), squares)
            store(norms, 0, first + lane, squares)
        rank_tile(tile, norms, packed.groups, packed.terms, scores, ranking, first, ranks)


def rank_centers(
    rows: np.ndarray, picks: np.ndarray, packed: Packed, depth: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rank the ``depth`` nearest centres of the picked rows, to the precision of the tiles.

    Returns the centres, their scores and the rows' squared norms, with rows along the last axis,
    padded to whole tiles. A score plus the norm is a squared distance, in the packed unit.
    """
    dtype = packed.terms.dtype
    tile_rows, n_columns = TILE_BYTES // dtype.itemsize, rows.shape[1] + -rows.shape[1] % LANES
    padded = len(picks) + -len(picks) % tile_rows
    stage, tile = aligned_empty((2, n_columns, tile_rows), dtype.type)
    norms, scores = np.empty((1, padded), dtype), np.empty((depth, padded), dtype)
    ranking = np.empty((depth, padded), np.int32)
    _rank(
        rows,
        picks,
        packed,
        stage.reshape(tile_rows, -1),
        tile,
        norms,
        scores,
        ranking,
        (0,) * depth,
    )
    return ranking, scores, norms


@kernel
def nearest_directly(
    rows: np.ndarray, picks: np.ndarray, centers: np.ndarray, bounds: Bounds
) -> None:
    """Fill in the bounds of the picked rows from direct differences alone."""
    for row in picks:
        best, runner_up, rest = np.inf, np.inf, np.inf
        label, second = 0, 0
        for center in range(len(centers)):
            distance = squared_distance(rows, row, centers, center)
            if distance < best:
                best, runner_up, rest = distance, best, runner_up
                label, second = center, label
            elif distance < runner_up:
                runner_up, rest = distance, runner_up
                second = center
            elif distance < rest:
                rest = distance
        bounds.labels[row], bounds.seconds[row] = label, second
        bounds.own_at_most[row] = math.sqrt(best)
        bounds.second_at_least[row] = math.sqrt(runner_up)
        bounds.rest_at_least[row] = math.sqrt(rest)


@helper
def settle_pair(rows: np.ndarray, row: int, centers: np.ndarray, bounds: Bounds) -> None:
    """Order a row's two leading centres by direct differences; a tie goes to the lower number."""
    label, second = bounds.labels[row], bounds.seconds[row]
    own = squared_distance(rows, row, centers, label)
    other = squared_distance(rows, row, centers, second)
    if other < own or (other == own and second < label):
        bounds.labels[row], bounds.seconds[row] = second, label
        own, other = other, own
    bounds.own_at_most[row] = math.sqrt(own)
    bounds.second_at_least[row] = math.sqrt(other)


@kernel
def _settle(
    rows: np.ndarray,
    picks: np.ndarray,
    centers: np.ndarray,
    ranking: np.ndarray,
    scores: np.ndarray,
    norms: np.ndarray,
    unit: float,
    rounding: float,
    bounds: Bounds,
) -> int:
    """Turn scores into bounds. Rows with three close centres move to the front of ``picks``."""
    n_unsettled = 0
    for place in range(len(picks)):
        row = picks[place]
        norm = element(norms, 0, place)
        best = element(scores, 0, place) + norm
        # A score errs by at most rounding x (|row| + |centre|)^2, and a centre's norm is at most
        # the row's plus their distance. The constant covers underflow.
        slack = 5.0 * rounding * norm + 1e-35
        at_most = (best + slack) * (1.0 + 6.0 * rounding)
        second = (element(scores, 1, place) + norm - slack) * (1.0 - 6.0 * rounding)
        rest = (element(scores, 2, place) + norm - slack) * (1.0 - 6.0 * rounding)
        if not 0.0 <= at_most < rest:  # also true after an overflow
            picks[n_unsettled] = row
            n_unsettled += 1
            continue
        bounds.labels[row], bounds.seconds[row] = ranking[0, place], ranking[1, place]
        bounds.rest_at_least[row] = math.sqrt(rest) * unit
        if at_most < second:
            bounds.own_at_most[row] = math.sqrt(at_most) * unit
            bounds.second_at_least[row] = math.sqrt(second) * unit
        else:
            settle_pair(rows, row, centers, bounds)
    return n_unsettled


class Scanner:
    """Finds the exact nearest of one set of centres. Threads may share it."""

    def __init__(self, centers: np.ndarray) -> None:
        self.centers = frozen(centers, np.float64)
        self._packed = {np.float32: pack_centers(self.centers, np.float32)}

    def _scan_tiles(
        self, rows: np.ndarray, picks: np.ndarray, bounds: Bounds, dtype: Any
    ) -> np.ndarray:
        """Return the picks that tiles of this type cannot settle."""
        if dtype not in self._packed:
            self._packed[dtype] = pack_centers(self.centers, dtype)
        packed, rounding = self._packed[dtype], (rows.shape[1] + 6) * float(np.finfo(dtype).eps) / 2
        ranked = rank_centers(rows, picks, packed, 3)
        return picks[
            : _settle(rows, picks, self.centers, *ranked, 1 / packed.scale, rounding, bounds)
        ]

    def scan(self, rows: np.ndarray, picks: np.ndarray, bounds: Bounds) -> None:
        """Fill in the bounds of the picked rows. ``rows`` is `frozen`; ``picks`` is overwritten."""
        for start, stop in spans(len(picks), _BLOCK_ROWS):
            unsettled = self._scan_tiles(rows, picks[start:stop], bounds, np.float32)
            if len(unsettled) * self.centers.size > _WORK_WORTH_TILES:
                unsettled = self._scan_tiles(rows, unsettled, bounds, np.float64)
            if len(unsettled):
                nearest_directly(rows, unsettled, self.centers, bounds)
