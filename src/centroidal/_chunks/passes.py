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


def chunk_labels(
    centers: np.ndarray, metric: str, chunk: Chunk, _: int, workers: Workers
) -> np.ndarray:
    """Return the labels of a chunk that was fitted."""
    return nearest_labels(chunk.checked(metric).rows, centers, workers)


class FarRows(NamedTuple):
    """Rows with their weights and their squared distances, the farthest first."""

    rows: np.ndarray
    weights: np.ndarray
    distances: np.ndarray


def _merged(count: int, *parts: tuple[ChunkTotals, FarRows]) -> tuple[ChunkTotals, FarRows]:
    totals, far = zip(*parts, strict=True)
    rows, weights, distances = map(np.concatenate, zip(*far, strict=True))
    picks = np.argsort(-distances, kind="stable")[:count]
    return _added(*totals), FarRows(rows[picks], weights[picks], distances[picks])


def _visit(
    centers: np.ndarray, metric: str, count: int, chunk: Chunk, _: int, workers: Workers
) -> tuple[ChunkTotals, FarRows]:
    labels, totals = assign(chunk := chunk.checked(metric), centers, metric, workers)
    if not count or (dataset := chunk.dataset()) is None:
        return totals, FarRows(np.empty((0, centers.shape[1])), np.empty(0), np.empty(0))
    labels = labels if dataset.is_counted is None else labels[dataset.is_counted]
    distances = dataset.distances(centers, labels, workers)
    picks = refill_targets(distances, count)
    return totals, FarRows(dataset.take(picks), dataset.row_weights[picks], distances[picks])


class ChunkPasses:
    """Passes over chunks, which keep each cluster's number of rows in the last one."""

    def __init__(self, chunks: Chunks, metric: str) -> None:
        self.metric, self._chunks, self._n_passes = metric, chunks, 0
        self.counts = np.empty(0, np.int64)
        self._last: tuple[np.ndarray, Totals] | None = None

    def survey(self, centers: np.ndarray, n_far: int) -> tuple[Totals, FarRows]:
        """Make one pass, which also finds up to this many of the farthest rows."""
        self._n_passes += 1
        visit = partial(_visit, centers.copy(), self.metric, n_far)
        found, far = self._chunks.fold(f"pass {self._n_passes}", visit, partial(_merged, n_far))
        totals = Totals(found.offsets, found.sizes, float(found.error), bool(found.n_tied))
        self.counts, self._last = found.counts, (centers.copy(), totals)
        return totals, far

    def totals(self, centers: np.ndarray) -> Totals:
        """Make one pass, unless the last one had the same centres."""
        if self._last is not None and np.array_equal(centers, self._last[0]):
            return self._last[1]
        return self.survey(centers, 0)[0]

    def far_rows(self, centers: np.ndarray, count: int) -> np.ndarray:
        """Make a pass, and return the rows that are farthest from their centres."""
        return self.survey(centers, count)[1].rows

    def renumber(self, order: np.ndarray) -> None:
        """Put the clusters in another order."""
        self.counts, self._last = self.counts[order], None
