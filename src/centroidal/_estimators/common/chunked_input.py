"""Input that is read chunk by chunk: large arrays on disk, and Dask arrays and frames."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from centroidal._chunks.chunks import Chunk, Chunks, array_chunks
from centroidal._chunks.dask_chunks import (
    DaskChunks,
    as_dask_array,
    dask_chunks,
    is_dask,
    unwrapped,
)
from centroidal._chunks.memory import fits_in_memory, working_bytes
from centroidal._chunks.passes import chunk_labels
from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.rows import as_rows, center_type, is_bfloat
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._estimators.common.vectors import is_on_disk
from centroidal._fit.chunked import fit_chunks
from centroidal._models.model import FittedModel, check_count
from centroidal._plan.settings import KMeansSettings

# Beyond this, predictions go chunk by chunk, which is as fast and lets large results go to disk.
MOST_MAPPED_BYTES = 512 << 20
# Larger results of a memory map go to a temporary file, and are mapped themselves.
MOST_RESULT_BYTES = 256 << 20


def is_chunked(X: Any, is_fit: bool = False) -> bool:
    """Return whether ``X`` is to be read chunk by chunk."""
    if is_on_disk(X) and len(X.shape) == 2:
        n_bytes = working_bytes(*X.shape)
        return not fits_in_memory(n_bytes) or (n_bytes > MOST_MAPPED_BYTES and not is_fit)
    return type(X) is not np.ndarray and is_dask(X)


def _measure(
    method: Callable[..., Any], dtype: type, chunk: Chunk, _: int, workers: Workers
) -> Any:
    return method(chunk.rows, workers, chunk.first_row).astype(dtype, copy=False)


def _nearest(model: FittedModel, count: int, chunk: Chunk, _: int, workers: Workers) -> np.ndarray:
    return np.hstack(model.nearest(chunk.rows, workers, chunk.first_row, count), dtype=np.float64)


def _error(model: FittedModel, chunk: Chunk, _: int, workers: Workers) -> float:
    return model.error(chunk.rows, chunk.weights, workers, chunk.first_row)


def _add(*errors: float) -> float:
    return sum(errors)


class ChunkedInput:
    """A memory map or a Dask collection, checked against one model."""

    def __init__(self, model: Any, X: Any, weights: Any = None, *, reset: bool = False) -> None:
        X = unwrapped(X)
        if X.ndim != 2:
            raise ValueError(f"Expected a 2D array of rows, but got {X.ndim} dimensions.")
        self._model, self._rows = model, as_dask_array(X) if is_dask(X) else X
        if self._rows.dtype.kind not in "biuf" and not is_bfloat(self._rows):
            raise ValueError(f"The input holds {self._rows.dtype} values, not real numbers.")
        if reset:
            validate_data(model, self._header(X), reset=True, skip_check_array=True)
        else:
            fitted = model._current_model()
            # A copy, so that a lazy result does not follow later edits of the centres.
            self._fitted = replace(fitted, centers=fitted.centers.copy(), attributes={})
            model._new_rows(self._header(X), fitted.centers)
        self._chunks: Chunks = (
            dask_chunks(self._rows, weights)
            if is_dask(X)
            else array_chunks(X, weights, model._workers)
        )

    def _header(self, X: Any) -> Any:
        """Return a stand-in with the input's columns, which scikit-learn can check."""
        header = as_rows(np.zeros((1, self._rows.shape[1])))
        if not hasattr(X, "columns"):
            return header
        import pandas as pd

        return pd.DataFrame(header, columns=X.columns)

    def fit(self, settings: KMeansSettings, run: Run) -> Solution:
        """Cluster the rows."""
        metric = self._model._metric
        solution = fit_chunks(self._chunks, settings, metric, run)[0]
        label = partial(chunk_labels, solution.centers.copy(), metric)
        solution.labels = self._by_row(label, (), np.int32)
        return solution

    def predict(self) -> Any:
        """Return the labels."""
        return self._by_row(partial(_measure, self._fitted.labels, np.int32), (), np.int32)

    def transform(self) -> Any:
        """Return the distances to every centre."""
        model, dtype = self._fitted, center_type(self._rows)
        return self._by_row(partial(_measure, model.distances, dtype), (len(model.centers),), dtype)

    def nearest(self, count: int) -> tuple[Any, Any]:
        """Return each row's nearest centres, and their distances."""
        check_count(count, len(self._fitted.centers))
        both = self._by_row(partial(_nearest, self._fitted, count), (2 * count,), np.float64)
        return both[:, :count].astype(np.int32), both[:, count:].astype(center_type(self._rows))

    def own_errors(self) -> np.ndarray:
        """Return `FittedModel.own_errors`."""
        return np.asarray(
            self._by_row(partial(_measure, self._fitted.own_errors, np.float64), (2,), np.float64)
        )

    def error(self) -> float:
        """Return the error at the nearest centres."""
        return float(self._chunks.fold("scoring", partial(_error, self._fitted), _add))

    def _by_row(self, visit: Callable[..., np.ndarray], tail: tuple, dtype: type) -> Any:
        chunks, shape = self._chunks, (self._rows.shape[0], *tail)
        if isinstance(chunks, DaskChunks):
            return chunks.lazy(visit, self._rows.chunks[0], tail, dtype)
        blocks = (visit(chunks.load(piece), 0, chunks.workers) for piece in chunks.pieces)
        if np.prod(shape) * np.dtype(dtype).itemsize <= MOST_RESULT_BYTES:
            result: np.ndarray = np.empty(shape, dtype)
            for span, block in zip(chunks.pieces, blocks, strict=True):
                result[slice(*span)] = block
            return result
        with tempfile.TemporaryFile() as file:
            # Written and not mapped at first, so that a full disk is an error and not a signal.
            file.writelines(block.data for block in blocks)
            file.flush()
            return np.memmap(file, dtype, "r+", shape=shape)
