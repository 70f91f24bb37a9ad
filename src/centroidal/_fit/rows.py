"""One fit of rows in memory."""

from typing import Any

import numpy as np

from centroidal._chunks.chunks import array_chunks
from centroidal._chunks.memory import fits_in_memory
from centroidal._chunks.passes import chunk_labels
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import as_rows, is_sparse, needs_unit_copy
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._fit.chunked import fit_chunks
from centroidal._fit.kmeans import fit_kmeans
from centroidal._plan.settings import KMeansSettings


def fit_rows(rows: Any, weights: Any, metric: str, settings: KMeansSettings, run: Run) -> Solution:
    """Check and cluster dense or sparse rows; in chunks, if the cosine's copy would not fit."""
    if metric != "cosine" or is_sparse(rows) or _has_room_for_units(rows := as_rows(rows)):
        return fit_kmeans(Dataset(rows, weights, metric, defers_check=True), settings, run)
    chunks = array_chunks(rows, weights, run.workers)
    solution = fit_chunks(chunks, settings, metric, run)[0]
    blocks = map(chunks.load, chunks.pieces)
    solution.labels = np.concatenate(
        [chunk_labels(solution.centers, metric, block, 0, run.workers) for block in blocks]
    )
    return solution


def _has_room_for_units(rows: np.ndarray) -> bool:
    return fits_in_memory(rows.size * max(rows.itemsize, 4)) or not needs_unit_copy(rows)
