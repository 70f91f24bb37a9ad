"""What `partial_fit` goes on from, and how it reads a batch."""

import copy
from typing import Any

import numpy as np

from centroidal._chunks.chunks import Chunk
from centroidal._engine.data.rows import ZeroRowsError, as_weights, center_type, is_sparse
from centroidal._engine.data.run import Run
from centroidal._fit.sparse_stream import SparseStream
from centroidal._fit.stream import Stream
from centroidal._models import zero_rows
from centroidal._models.centers import carried_over, center_keys, former_numbers
from centroidal._plan.settings import KMeansSettings


def learn_batch(model: Any, X: Any, weights: Any, settings: KMeansSettings, run: Run) -> tuple:
    """Return the stream after this batch, the batch's solution, and whether there was a search."""
    centers, keys = _present_centers(model)
    rows = (
        model._validated(X, reset=True)
        if centers is None
        else model._fitted.clustered(model._new_rows(X, centers))
    )
    try:
        batch, is_zero = Chunk(rows, weights).checked(model._metric, takes_sparse=True), None
    except ZeroRowsError as error:
        is_zero, weights = error.is_zero, as_weights(weights, rows.shape[0])
        weights = np.ones(len(is_zero)) if weights is None else weights
        batch = Chunk(rows, weights * ~is_zero).checked(model._metric, takes_sparse=True)
        zero_rows.warn_of_zero_rows(is_zero)
    stream = _resumed(model, centers, keys, batch, run)
    if is_sparse(batch.rows) and not isinstance(stream, SparseStream):
        stream = SparseStream.continuing(stream)
    run.rng = stream.rng
    solution, found = stream.add(batch, settings, run)
    if is_zero is not None:
        solution.labels[is_zero] = zero_rows.LABEL
        solution.error += zero_rows.DISTANCE * float(weights[is_zero].sum())
    if found is not None:
        solution.scores, solution.close_runner_up = found.scores, found.close_runner_up
        solution.separation, solution.n_iter = found.separation, found.n_iter
    return stream, solution, found is not None


def _present_centers(model: Any) -> tuple[np.ndarray | None, list[int]]:
    """Return the model's centres, if it has any, and their keys."""
    if not hasattr(model, "cluster_centers_"):
        return None, []
    centers = model.cluster_centers_
    # Checking centres that nobody has edited would take much of each call.
    if "_stream" in vars(model) and _is_unedited(model, centers, model._stream):
        return centers, model._center_keys
    centers = model._centers()
    return centers, center_keys(centers)


def _is_unedited(model: Any, centers: Any, stream: Stream) -> bool:
    if isinstance(stream, SparseStream):  # it shares its wide centres with the model
        return centers is stream.centers and not model._is_edited(centers)
    is_alike = type(centers) is np.ndarray and centers.dtype == stream.centers.dtype
    return is_alike and np.array_equal(centers, stream.centers)


def _resumed(
    model: Any, centers: np.ndarray | None, keys: list[int], batch: Chunk, run: Run
) -> Stream:
    """Return a stream at the model's centres. It is new, so a call that fails changes nothing."""
    old: Stream | None = vars(model).get("_stream")
    rng = np.random.default_rng(run.rng.integers(2**63)) if old is None else old.rng
    kind = SparseStream if is_sparse(batch.rows) else Stream
    if centers is None:
        return kind(batch.rows.shape[1], center_type(batch.rows), model._metric, rng)
    former_keys = vars(model).get("_center_keys", keys)
    is_reordered = keys == former_keys or sorted(keys) == sorted(former_keys)
    if old is not None and is_reordered and len(old.sizes) == len(keys):
        stream = copy.copy(old)  # the summary of the rows holds in any order of the centres
        if keys != former_keys:
            stream.reorder(centers, former_numbers(keys, former_keys))
        return stream
    stream = kind(centers.shape[1], centers.dtype.type, model._metric, rng)
    weight = getattr(model, "total_weight_", batch.rows.shape[0])
    sizes = np.full(len(centers), weight / len(former_keys))  # a model file holds only the total
    if len(known := vars(model).get("_sizes", ())) == len(former_keys):
        sizes = carried_over(known, former_numbers(keys, former_keys), sizes)
    error = getattr(model, "inertia_", 0.0) if old is None else old.usual_error * weight
    stream.resume(centers, sizes, error * min(1.0, sizes.sum() / weight))
    if (n_clusters := model._edited_n_clusters(centers)) is not None:
        stream.edited_k = model.n_clusters, n_clusters
    return stream
