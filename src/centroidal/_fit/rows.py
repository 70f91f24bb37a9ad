"""One fit of rows in memory, which makes no full copy of large ones for the cosine metric."""

from dataclasses import replace
from typing import Any

import numpy as np

from centroidal._chunks.chunks import array_chunks
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import (
    BLOCK_VALUES,
    as_rows,
    as_weights,
    center_type,
    is_sparse,
    needs_unit_copy,
)
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._fit.chunked import refined
from centroidal._fit.kmeans import fit_kmeans
from centroidal._plan.settings import KMeansSettings

# Rows of more values than twice this are scaled to length 1 a block at a time. The search sees
# a sample of this size,
_SAMPLED_VALUES = 1 << 23
# or of this many rows a cluster.
_ROWS_A_CLUSTER = 40
# Each pass scales all rows again, so it must gain this share of the error.
_SMALL_GAIN = 1e-3


def fit_rows(rows: Any, weights: Any, metric: str, settings: KMeansSettings, run: Run) -> Solution:
    """Check and cluster dense or sparse rows."""
    k = 1 if settings.n_clusters == "auto" else int(settings.n_clusters)
    size = max(_SAMPLED_VALUES // rows.shape[1], _ROWS_A_CLUSTER * k)
    is_large = metric == "cosine" and not is_sparse(rows) and len(rows) > 2 * size
    if not (is_large and needs_unit_copy(rows := as_rows(rows))):
        return fit_kmeans(Dataset(rows, weights, metric, defers_check=True), settings, run)
    chunks = array_chunks(
        rows, weights := as_weights(weights, len(rows)), run.workers, BLOCK_VALUES
    )
    for span in chunks.pieces:  # so that a fault is named by its row among all
        chunks.load(span).checked(metric)
    shares = np.ones(len(rows)) if weights is None else weights
    if not shares.any():
        raise ValueError("Every sample_weight is zero: at least one must be a non-zero number.")
    rng = (run.with_fixed_seed() if settings.n_clusters == "auto" else run).rng
    with np.errstate(divide="ignore"):
        keys = rng.random(len(rows)) / shares
    picks = np.sort(np.argpartition(keys, size)[:size])
    picks = picks[shares[picks] > 0]
    sample = Dataset(
        rows[picks],
        None if weights is None else np.maximum(shares[picks] * keys[picks].max(), 1.0),
        metric,
    )
    found = fit_kmeans(sample, settings, run)
    del sample
    if not found.sizes.all():  # all rows may hold more distinct ones, and `refined` warns if not
        found.warnings.pop()
    found.centers = found.centers.astype(center_type(rows))
    steps = replace(settings, max_iter=0) if settings.objective == "index" else settings
    if settings.tol and not settings.is_classic:
        steps = replace(steps, tol=max(settings.tol, _SMALL_GAIN))
    solution = refined(chunks, found, steps, metric, run)[0]
    blocks = (chunks.load(span).checked(metric).rows for span in chunks.pieces)
    solution.labels = np.concatenate(
        [nearest_labels(block, solution.centers, run.workers) for block in blocks]
    )
    return solution
