"""Dask as the engine: each chunk is visited where it lies, and results merge among the workers."""

import contextlib
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from centroidal._chunks.chunks import (
    Chunk,
    Chunks,
    Merge,
    Result,
    Visit,
    merge_in_tree,
    row_weights,
)
from centroidal._engine.compile.threads import SERIAL

# A scheduler that is up answers at once, but its workers may still be starting.
CONNECT_SECONDS = 10
WORKER_SECONDS = 60


def is_dask(data: Any) -> bool:
    """Return whether ``data`` is a Dask collection, without importing Dask."""
    dask = sys.modules.get("dask")
    return dask is not None and bool(dask.is_dask_collection(data))


def unwrapped(data: Any) -> Any:
    """Return the array in an ``xarray.DataArray`` or a Dask column of vectors; else the data."""
    if hasattr(data, "to_dask_array") and (data.ndim == 1 or len(data.columns) == 1):
        column = data if data.ndim == 1 else data[data.columns[0]]
        if column.dtype.kind in "OU":
            return _vector_array(column)
    xarray = sys.modules.get("xarray")
    if xarray is not None and isinstance(data, xarray.Dataset):
        raise ValueError("Expected a 2D array of rows, but got an xarray.Dataset. Pick a variable.")
    is_wrapped = xarray is not None and isinstance(data, xarray.DataArray | xarray.Variable)
    return data.data if is_wrapped else data


def _vector_array(column: Any) -> Any:
    import dask.array as da
    from dask import delayed

    lengths = column.map_partitions(len).compute().tolist()
    parts = [(part, n) for part, n in zip(column.to_delayed(), lengths, strict=True) if n]
    first = np.asarray(parts[0][0].iloc[0].compute() if parts else None)
    if first.ndim != 1 or first.dtype.kind not in "biuf":
        raise ValueError(
            f"The column {column.name!r} holds no lists of numbers. Dask turns lists into text "
            'unless dask.config.set({"dataframe.convert-string": False}) comes first.'
        )
    is_single = first.dtype == np.float32 or re.search(r": float>", str(column.dtype))
    meta = np.empty((0, len(first)), np.float32 if is_single else np.float64)
    return da.concatenate(
        [
            da.from_delayed(delayed(_stacked)(part, meta), (n, len(first)), meta=meta)
            for part, n in parts
        ]
    )


def _stacked(vectors: Any, meta: np.ndarray) -> np.ndarray:
    cells = vectors.tolist()
    if any(np.shape(cell) != meta.shape[1:] for cell in cells):
        raise ValueError(f"Every cell of {vectors.name!r} must hold {meta.shape[1]:,} numbers.")
    return np.array(cells, meta.dtype)


def _visit(visit: Visit[Result], load: Callable[[Any], Any], number: int, piece: Any) -> Result:
    # Dask runs a task on each of a worker's cores, so a task takes one.
    return visit(load(piece), number, SERIAL)


class DaskChunks(Chunks):
    """Chunks whose passes run on the current Dask client or scheduler.

    A piece may refer to tasks of ``sources``, and is loaded with their results.
    """

    sources: tuple[Any, ...] = ()

    def _visits(self, name: str, visit: Visit, tail: tuple[int, ...] = ()) -> dict[Any, Any]:
        from dask.task_spec import Task

        tasks = {}
        for number, piece in enumerate(self.pieces):
            key = name, number, *tail
            tasks[key] = Task(key, partial(_visit, visit, self.load, number), piece)
        return tasks

    def _graph(self, name: str, tasks: dict[Any, Any]) -> Any:
        """Return the tasks as one layer, which Dask handles far sooner than a layer for each."""
        from dask.highlevelgraph import HighLevelGraph

        return HighLevelGraph.from_collections(name, tasks, self.sources)

    def fold(self, stage: str, visit: Visit[Result], merge: Merge[Result]) -> Result:
        """Make one pass. Only the last merge's result comes to this process."""
        from dask.delayed import Delayed
        from dask.task_spec import Task, TaskRef

        self.show(f"{stage}, on the cluster")
        # Dask learns how long a task takes by the first word of its name.
        name, merges = _new_name(stage.split()[0]), _new_name("merge")
        tasks = self._visits(name, visit)

        def add_merge(*keys: Any) -> Any:
            key = merges, len(tasks)
            tasks[key] = Task(key, merge, *map(TaskRef, keys))
            return key

        root = merge_in_tree(lambda number: (name, number), add_merge, 0, len(self.pieces))
        return Delayed(root, self._graph(name, tasks), layer=name).compute()

    def lazy(self, visit: Visit, lengths: tuple[int, ...], tail: tuple, dtype: Any) -> Any:
        """Return the array whose blocks ``visit`` makes, without computing any."""
        import dask.array as da

        name = _new_name("predict")
        graph = self._graph(name, self._visits(name, visit, (0,) * len(tail)))
        return da.Array(graph, name, (lengths, *((size,) for size in tail)), dtype)


def _new_name(word: str) -> str:
    return f"centroidal_{word}-{uuid.uuid4().hex}"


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


def _weight_array(weights: Any, lengths: tuple[int, ...]) -> Any:
    import dask.array as da

    weights = as_dask_array(unwrapped(weights)) if is_dask(weights) else np.asarray(weights)
    if weights.ndim == 0:
        weights = da.full(sum(lengths), float(weights), chunks=(lengths,))
    weights = row_weights(weights, sum(lengths))
    return weights.rechunk((lengths,)) if is_dask(weights) else da.from_array(weights, (lengths,))


def _as_chunk(parts: list[Any]) -> Chunk:
    return Chunk(*parts)


def dask_chunks(rows: Any, weights: Any) -> DaskChunks:
    """Return the blocks of a two-dimensional array of known size, with whole rows in each."""
    import dask
    from dask.task_spec import List, TaskRef

    lengths, rows = rows.chunks[0], rows.rechunk({1: -1})
    if weights is None:
        blocks, weight_blocks = rows.to_delayed()[:, 0], []
    else:
        # Optimised one by one, two arrays from one source would give the same key different tasks.
        rows, weights = dask.optimize(rows, _weight_array(weights, lengths))
        blocks = rows.to_delayed(optimize_graph=False)[:, 0]
        weight_blocks = list(weights.to_delayed(optimize_graph=False))
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    row_tasks = [TaskRef(block.key) for block in blocks]
    weight_tasks = [TaskRef(block.key) for block in weight_blocks] or [None] * len(lengths)
    pieces = [List(*piece) for piece in zip(row_tasks, weight_tasks, starts, strict=True)]
    chunks = DaskChunks(pieces, _as_chunk, SERIAL)
    chunks.n_rows = sum(lengths)
    chunks.sources = (blocks[0], *weight_blocks[:1])  # the blocks of one array share a graph
    return chunks


@contextlib.contextmanager
def connected(address: str) -> Iterator[None]:
    """Run the passes inside this block on the cluster whose scheduler is at ``address``."""
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise ValueError(f"cannot reach a Dask scheduler at {address} ({cause})") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise ValueError(f"the Dask scheduler at {address} has no workers") from None
        with _losses_reported(address, KilledWorker):
            yield


@contextlib.contextmanager
def _losses_reported(address: str, killed: type[Exception]) -> Iterator[None]:
    from concurrent.futures import CancelledError

    try:
        yield
    except killed as error:
        raise ValueError(f"the workers of {address} keep dying; lower --memory") from error
    except CancelledError as error:
        raise ValueError(f"the Dask scheduler at {address} was lost during the fit") from error
