"""Exact passes over chunks, for Lloyd's algorithm and for labels."""

from functools import partial
from typing import NamedTuple

import numpy as np

from centroidal._chunks.chunks import Chunk, Chunks
from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import Workers
from centroidal._engine.lloyd.empty_clusters import refill_targets
from centroidal._engine.lloyd.passes import assign_rows
from centroidal._engine.scan.few_centers import Totals
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._engine.scan.prepared import PreparedCenters


class ChunkTotals(NamedTuple):
    """The fields of `Totals`, and each cluster's number of rows, whatever their weight."""

    offsets: np.ndarray
    sizes: np.ndarray
    error: float
    n_tied: int
    counts: np.ndarray


def _added(*parts: ChunkTotals) -> ChunkTotals:
    return ChunkTotals(*map(sum, zip(*parts, strict=True)))  # type: ignore[arg-type]


def assign(
    chunk: Chunk, centers: np.ndarray, metric: str, workers: Workers
) -> tuple[np.ndarray, ChunkTotals]:
    """Return the labels and totals of a checked chunk."""
    k, dataset = len(centers), chunk.dataset()
    totals = Totals(np.zeros(centers.shape), np.zeros(k), 0.0, False)
    if dataset is not None:
        labels = np.empty(dataset.n_rows, np.int32)
        totals = assign_rows(dataset, centers, metric, labels, workers)
    if dataset is None or dataset.is_counted is not None:
        bounds = PreparedCenters(centers).bounds(frozen(chunk.rows), workers)
        labels, totals = bounds.labels, totals._replace(has_tie=bool(bounds.has_tie[0]))
    counts = (
        totals.sizes.astype(np.int64) if chunk.weights is None else np.bincount(labels, None, k)
    )
    return labels, ChunkTotals(*totals, counts)


def _totals_of(
    centers: np.ndarray, metric: str, chunk: Chunk, _: int, workers: Workers
) -> ChunkTotals:
    return assign(chunk.checked(metric), centers, metric, workers)[1]


def _keep_farthest(count: int, *parts: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, ...]:
    rows, distances = map(np.concatenate, zip(*parts, strict=True))
    picks = np.argsort(-distances, kind="stable")[:count]
    return rows[picks], distances[picks]


def _farthest_of(
    centers: np.ndarray, metric: str, count: int, chunk: Chunk, _: int, workers: Workers
) -> tuple[np.ndarray, ...]:
    dataset = chunk.checked(metric).dataset()
    if dataset is None:
        return np.empty((0, centers.shape[1])), np.empty(0)
    distances = dataset.distances(centers, nearest_labels(dataset.rows, centers, workers), workers)
    picks = refill_targets(distances, count)
    return dataset.take(picks), distances[picks]


class ChunkPasses:
    """Passes over chunks, which keep each cluster's number of rows in the last one."""

    def __init__(self, chunks: Chunks, metric: str) -> None:
        self.metric, self._chunks, self._n_passes = metric, chunks, 0
        self.counts = np.empty(0, np.int64)

    def totals(self, centers: np.ndarray) -> Totals:
        """Make one pass."""
        self._n_passes += 1
        visit = partial(_totals_of, centers.copy(), self.metric)
        found = self._chunks.fold(f"pass {self._n_passes}", visit, _added)
        self.counts = found.counts
        return Totals(found.offsets, found.sizes, float(found.error), bool(found.n_tied))

    def far_rows(self, centers: np.ndarray, count: int) -> np.ndarray:
        """Make a pass, and return the rows that are farthest from their centres."""
        visit = partial(_farthest_of, centers.copy(), self.metric, count)
        return self._chunks.fold("filling", visit, partial(_keep_farthest, count))[0]

    def renumber(self, order: np.ndarray) -> None:
        """Put the clusters in another order."""
        self.counts = self.counts[order]
