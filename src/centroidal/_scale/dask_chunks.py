"""Dask as the engine: each chunk is visited where it lies, and results merge among the workers."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from centroidal._engine.threads import SERIAL
from centroidal._scale.chunks import (
    Chunk,
    Chunks,
    Merge,
    Result,
    Visit,
    merge_in_tree,
    row_weights,
)


def is_dask(data: Any) -> bool:
    """Return whether ``data`` is a Dask collection, without importing Dask."""
    dask = sys.modules.get("dask")
    return dask is not None and bool(dask.is_dask_collection(data))


def _visit(visit: Visit[Result], load: Callable[[Any], Any], number: int, piece: Any) -> Result:
    # Dask runs a task on each of a worker's cores, so a task takes one.
    return visit(load(piece), number, SERIAL)


class DaskChunks(Chunks):
    """Chunks whose passes run on the current Dask client or scheduler."""

    def _task(self, visit: Visit, number: int) -> Any:
        from dask import delayed

        task = delayed(partial(_visit, visit, self.load, number), name="centroidal-visit")
        return task(self.pieces[number])

    def fold(self, stage: str, visit: Visit[Result], merge: Merge[Result]) -> Result:
        """Make one pass. Only the last merge's result comes to this process."""
        from dask import delayed

        self.show(f"{stage}, on the cluster")
        merge_task = delayed(merge, name="centroidal-merge")
        return merge_in_tree(partial(self._task, visit), merge_task, 0, len(self.pieces)).compute()

    def lazy(self, visit: Visit, lengths: tuple[int, ...], tail: tuple, dtype: Any) -> Any:
        """Return the array whose blocks ``visit`` makes, without computing any."""
        import dask.array as da

        tasks = (self._task(visit, number) for number in range(len(lengths)))
        blocks = zip(tasks, lengths, strict=True)
        return da.concatenate([da.from_delayed(task, (n, *tail), dtype) for task, n in blocks])


def as_dask_array(data: Any) -> Any:
    """Return a Dask array, frame or series as an array whose chunk sizes are known."""
    if not hasattr(data, "to_dask_array"):
        return data.copy().compute_chunk_sizes() if np.isnan(data.shape).any() else data
    types = dict(data.dtypes.items()) if data.ndim == 2 else {data.name: data.dtype}
    for name, dtype in types.items():
        if dtype.kind not in "biuf":
            raise ValueError(f"The column {name!r} holds {dtype} values, where numbers are needed.")
    is_single = all(dtype == np.float32 for dtype in types.values())
    return data.astype(np.float32 if is_single else np.float64).to_dask_array(lengths=True)


def _weight_blocks(weights: Any, lengths: tuple[int, ...]) -> list[Any]:
    import dask.array as da

    if weights is None:
        return [None] * len(lengths)
    weights = as_dask_array(weights) if is_dask(weights) else np.asarray(weights)
    if weights.ndim == 0:
        weights = da.full(sum(lengths), float(weights), chunks=(lengths,))
    weights = row_weights(weights, sum(lengths))
    weights = (
        weights.rechunk((lengths,)) if is_dask(weights) else da.from_array(weights, (lengths,))
    )
    return list(weights.to_delayed())


def _as_chunk(parts: list[Any]) -> Chunk:
    return Chunk(*parts)


def dask_chunks(rows: Any, weights: Any) -> DaskChunks:
    """Return the blocks of a two-dimensional array of known size, with whole rows in each."""
    lengths, blocks = rows.chunks[0], rows.rechunk({1: -1}).to_delayed()[:, 0]
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    pieces = zip(blocks, _weight_blocks(weights, lengths), starts, strict=True)
    return DaskChunks([list(piece) for piece in pieces], _as_chunk, SERIAL)
