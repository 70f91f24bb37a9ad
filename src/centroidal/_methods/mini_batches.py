"""The search for wide rows whose clusters run into each other, as those of embeddings do.

Such data has countless local optima that are nearly alike, so swaps gain little. Lloyd steps on
small random batches gain more: their noise shakes the centres, and dies down as the batches grow.
"""

from collections.abc import Callable

import numpy as np

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import SERIAL, spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import own_distances
from centroidal._engine.data.run import Run
from centroidal._engine.data.sums import add_picked_rows
from centroidal._engine.lloyd.loop import LloydRule, LloydStep, iterate
from centroidal._engine.scan.byte_scan import TILE_ROWS, ByteRanker, bytes_suit, rounded_rows
from centroidal._engine.scan.float_scan import FloatRanker, Frame, Ranking, frame_around
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._engine.scan.prepared import PreparedCenters
from centroidal._methods.far_groups import with_far_groups
from centroidal._methods.search import FAULTY_COST
from centroidal._plan.steps import MiniBatchPlan

# Clusters run into each other if a row's nearest of 4k random rows is at least this share as far
# as any row, in squared distance.
_LEAST_DIFFUSENESS = 0.5
_PROBED_ROWS = 256
# Rows are even if at most this share of those distances lies beyond twice their median.
_MOST_EXCESS = 0.15
# The share of the earlier batches' sums that a step keeps.
_MEMORY = 0.3
# Spare centres lower the final error. They are merged away over this first share of the batches.
_SEEDS_PER_CLUSTER, _MERGING_SHARE, _BATCHES_A_MERGE = 1.5, 0.75, 5
# A cluster with less than this share of the mean weight gives its centre to the largest.
_SMALL_SHARE = 0.1
_FARTHEST_CENTER = 1e3  # in the frame's units; only a gross outlier pulls a centre that far
_BLOCK_VALUES = 1 << 17  # a block's ranking stays in the cache


class _ShuffledRows:
    """The rows in a random order, so that a batch is a stretch of them, rounded to bytes once."""

    def __init__(self, dataset: Dataset, k: int, frame: Frame, run: Run) -> None:
        self._dataset, self._frame, self._workers = dataset, frame, run.workers
        self._order, self._next = run.rng.permutation(dataset.n_rows), 0
        self._block_rows = TILE_ROWS * max(2, _BLOCK_VALUES // dataset.n_columns // TILE_ROWS)
        self.distances = np.empty(dataset.n_rows)  # squared, when each row was last labelled
        self._rounded = None
        if bytes_suit(k, dataset.n_columns):
            parts = spans(dataset.n_rows, 8 * self._block_rows)
            self._rounded = rounded_rows(dataset.rows, self._order, frame, run.workers, parts)

    def next_totals(self, count: int, centers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Label the next rows roughly; return the clusters' sums from the origin, and weights."""
        dataset, origin, k = self._dataset, frozen(self._frame.origin), len(centers)
        n_tiles = -(-min(count, dataset.n_rows) // TILE_ROWS)
        offset = self._next if self._next + n_tiles * TILE_ROWS <= dataset.n_rows else 0
        self._next, rank = offset + n_tiles * TILE_ROWS, self._ranker(centers)

        def add_tiles(first_tile: int, last_tile: int) -> tuple[np.ndarray, np.ndarray]:
            sums, sizes = np.zeros(centers.shape), np.zeros(k)
            end = min(offset + last_tile * TILE_ROWS, dataset.n_rows)
            for start in range(offset + first_tile * TILE_ROWS, end, self._block_rows):
                picks = self._order[start : min(start + self._block_rows, end)]
                ranking = rank(start, picks)
                labels = np.minimum(ranking.centers[0, : len(picks)], k - 1)
                scores = ranking.scores[0, : len(picks)].astype(np.float64)
                self.distances[picks] = scores / self._frame.scale**2
                add_picked_rows(dataset.rows, dataset.weights, picks, labels, origin, sums, sizes)
            return sums, sizes

        tile_work = TILE_ROWS * (k + 100) * dataset.n_columns // 4
        sums, sizes = zip(*self._workers.over_rows(add_tiles, n_tiles, tile_work), strict=True)
        return np.add.reduce(sums), np.add.reduce(sizes)

    def _ranker(self, centers: np.ndarray) -> Callable[[int, np.ndarray], Ranking]:
        """Return a function that ranks the centres for a block, given its place and its rows."""
        rounded = self._rounded
        if rounded is None:
            in_floats, rows = FloatRanker(centers, self._frame, np.float32), self._dataset.rows
            return lambda start, picks: in_floats.rank(rows, picks, in_floats.room(len(picks)))
        in_bytes = ByteRanker(centers, self._frame)
        return lambda start, picks: in_bytes.rank_rounded(
            rounded.between(start, start + len(picks)), in_bytes.room(len(picks))
        )


def mini_batch_search(dataset: Dataset, k: int, plan: MiniBatchPlan, run: Run) -> np.ndarray | None:
    """Return centres; None for distinct clusters, outliers or uneven weights, which need swaps."""
    rng = run.rng
    probes = _probes(dataset, k, rng)
    suits = _are_even if plan.is_codebook else _are_diffuse
    if not suits(probes) or _has_uneven_weights(dataset):
        return None
    frame = frame_around(probes)._replace(origin=probes.mean(axis=0))
    n_seeds = int(_SEEDS_PER_CLUSTER * k)
    centers, sums, sizes = probes[:n_seeds], np.zeros_like(probes[:n_seeds]), np.zeros(n_seeds)
    rows, offsets = _ShuffledRows(dataset, n_seeds, frame, run), probes - frame.origin
    batch_rows = np.geomspace(plan.first_rows, plan.last_rows, plan.n_batches).astype(int)
    for number, size in enumerate(batch_rows, 1):
        more_sums, more_sizes = rows.next_totals(size, centers)
        sums, sizes = _MEMORY * sums + more_sums, _MEMORY * sizes + more_sizes
        _reseed_small_clusters(sums, sizes, offsets, rng)
        if is_merging := (plan.n_batches - number) % _BATCHES_A_MERGE == 0 or run.stopped:
            share_left = 0 if run.stopped else max(0, 1 - number / plan.n_batches / _MERGING_SHARE)
            sums, sizes = _merged(sums, sizes, k + int((n_seeds - k) * share_left))
        centers = frame.origin + sums / sizes[:, None]
        if is_merging and _has_outlier(centers, frame):
            return None
        if run.stopped and len(centers) == k:
            return centers

    def full_step(centers: np.ndarray) -> LloydStep:
        nonlocal sizes
        sums, sizes = rows.next_totals(dataset.n_rows, centers)
        means = frame.origin + sums / np.where(sizes > 0, sizes, 1.0)[:, None]
        goes_on = sizes.all() and not _has_outlier(means, frame)
        return LloydStep(means, dataset.weighted_sum(rows.distances), float(goes_on))

    rule = LloydRule(plan.n_full_steps, first_overshoot=1, stage="search")
    (means, _, is_sound), _ = iterate(full_step, centers, rule, run)
    if run.stopped or not is_sound:
        return means if is_sound else None
    if plan.is_codebook:  # on few columns, the excess is large without any far group
        is_faulty = with_far_groups(dataset, means, sizes, rows.distances, run.workers) is not None
    else:
        is_faulty = _needs_swaps(dataset, means, sizes, rows.distances)
    return None if is_faulty else means


def _has_uneven_weights(dataset: Dataset) -> bool:
    """Return whether a batch would count as under a quarter of its rows, by Kish's size."""
    weights = dataset.row_weights / dataset.row_weights.max()
    return bool(4 * weights.mean() ** 2 < np.square(weights).mean())


def _has_outlier(centers: np.ndarray, frame: Frame) -> bool:
    return bool(np.abs(centers - frame.origin).max() * frame.scale > _FARTHEST_CENTER)


def _probes(dataset: Dataset, k: int, rng: np.random.Generator) -> np.ndarray:
    count = min(_PROBED_ROWS + 4 * k, dataset.n_rows)
    return dataset.take(rng.choice(dataset.n_rows, count, replace=False))


def is_diffuse(dataset: Dataset, k: int, rng: np.random.Generator) -> bool:
    """Return whether up to a few hundred clusters of these rows would run into each other."""
    return _are_diffuse(_probes(dataset, min(k, _PROBED_ROWS), rng))


def _are_diffuse(probes: np.ndarray) -> bool:
    rows, others = np.split(probes, [min(_PROBED_ROWS, len(probes) // 2)])
    return bool(
        _nearest_squares(rows, others).sum()
        > _LEAST_DIFFUSENESS * 2 * len(rows) * rows.var(axis=0).sum()
    )


def _are_even(probes: np.ndarray) -> bool:
    """Return whether rows are about equally far from their neighbours, as in one cloud."""
    others, rows = np.split(probes, [min(_PROBED_ROWS, len(probes) // 2)])
    distances = _nearest_squares(rows, others)
    return bool(_excess(distances).sum() < _MOST_EXCESS * distances.sum())


def _nearest_squares(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    return own_distances(rows, others, nearest_labels(rows, others, SERIAL))


def _excess(distances: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(distances - 2 * np.median(distances), 0))


def _reseed_small_clusters(
    sums: np.ndarray, sizes: np.ndarray, offsets: np.ndarray, rng: np.random.Generator
) -> None:
    """Split the largest cluster, in the direction of a random row, for each that has too few."""
    for small in np.flatnonzero(sizes <= _SMALL_SHARE * sizes.mean()):
        largest = sizes.argmax()
        sums[largest] /= 2
        sizes[small] = sizes[largest] = sizes[largest] / 2
        sums[small] = sums[largest] + 0.01 * sizes[small] * offsets[rng.integers(len(offsets))]


def _merge_costs(centers: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    costs = np.square(PreparedCenters(centers).distances(centers, SERIAL))
    costs /= np.add.outer(1 / sizes, 1 / sizes)
    np.fill_diagonal(costs, np.inf)
    return costs


def _merged(sums: np.ndarray, sizes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Merge the cheapest pairs that share no cluster, until ``count`` clusters are left."""
    if len(sizes) == count:
        return sums, sizes
    costs, is_kept = _merge_costs(sums / sizes[:, None], sizes), np.ones(len(sizes), bool)
    bounds, n_left = costs.min(axis=1), len(sizes)  # of each cluster's cheapest merge, from below
    while n_left > count:
        kept = bounds.argmin()
        gone = costs[kept].argmin()
        if costs[kept, gone] > bounds[kept]:
            bounds[kept] = costs[kept, gone]
            continue
        pair, n_left = [kept, gone], n_left - 1
        sums[kept], sizes[kept], is_kept[gone] = sums[pair].sum(axis=0), sizes[pair].sum(), False
        costs[pair] = costs[:, pair] = bounds[pair] = np.inf
    return sums[is_kept], sizes[is_kept]


def _needs_swaps(
    dataset: Dataset, centers: np.ndarray, sizes: np.ndarray, distances: np.ndarray
) -> bool:
    """Return whether two clusters are suspiciously close, or far rows may deserve a centre."""
    costs = _merge_costs(centers, sizes).min(axis=1)
    excess = dataset.weighted_sum(_excess(distances))
    return bool(costs.min() < max(FAULTY_COST * np.median(costs), excess))
