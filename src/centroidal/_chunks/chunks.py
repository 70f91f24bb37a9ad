"""Rows in chunks, and the one thing that is done with them: visit each, and merge the results."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import as_rows, as_weights, check_finite, is_sparse, unit_rows

Result = TypeVar("Result")
# Called with a loaded chunk, its number, and the threads that it may use.
Visit = Callable[[Any, int, Workers], Result]
Merge = Callable[..., Result]

_FAN_IN = 4
# A chunk this large pays for its summary's seeding, and still takes well under a second.
CHUNK_VALUES, CHUNK_ROWS = 1 << 22, 1 << 19


class Chunk(NamedTuple):
    """Some rows, their weights, and the number of the first among all rows."""

    rows: Any
    weights: Any = None
    first_row: int = 0

    def checked(self, metric: str, takes_sparse: bool = False) -> "Chunk":
        """Return the chunk as kernels take it, or name the place of a bad value."""
        if is_sparse(self.rows) and not takes_sparse:
            raise TypeError(
                "Chunks must be dense. Pass sparse rows to fit all at once, or to partial_fit "
                "batch by batch."
            )
        rows = as_rows(self.rows)
        check_finite(rows, self.first_row)
        weights = as_weights(self.weights, rows.shape[0], self.first_row)
        if metric == "cosine" and rows.shape[0]:
            rows = unit_rows(rows, weights, self.first_row)
        return Chunk(rows, weights, self.first_row)

    def dataset(self) -> Dataset | None:
        """Return the checked rows that have weight, if there are any."""
        if not self.rows.shape[0] or (self.weights is not None and not self.weights.any()):
            return None
        return Dataset(self.rows, self.weights, checked=True)


def joined(*chunks: Chunk) -> Chunk:
    """Return checked chunks as one."""
    if len(chunks) == 1:
        return chunks[0]
    parts = [chunk.rows for chunk in chunks]
    if is_sparse(parts[0]):
        from scipy import sparse

        rows = sparse.vstack(parts, "csr")
    else:
        rows = np.concatenate(parts)
    if all(chunk.weights is None for chunk in chunks):
        return Chunk(rows)
    weights = [np.ones(c.rows.shape[0]) if c.weights is None else c.weights for c in chunks]
    return Chunk(rows, np.concatenate(weights))


def merge_in_tree(leaf: Callable[[int], Result], merge: Merge, start: int, stop: int) -> Result:
    """Merge ``leaf(start)`` to ``leaf(stop - 1)`` in a tree whose shape only their number sets."""
    if stop - start == 1:
        return leaf(start)
    width = 1
    while width * _FAN_IN < stop - start:
        width *= _FAN_IN
    branches = spans(stop - start, width)
    return merge(*(merge_in_tree(leaf, merge, start + a, start + b) for a, b in branches))


class Chunks:
    """At least one piece of data, each of which ``load`` reads when its turn comes."""

    n_rows: int | None = None  # where it is known without a pass

    def __init__(
        self,
        pieces: Sequence[Any],
        load: Callable[[Any], Any],
        workers: Workers,
        show: Callable[[str], None] = lambda detail: None,
    ) -> None:
        self.pieces, self.load, self.workers, self.show = pieces, load, workers, show

    def fold(self, stage: str, visit: Visit[Result], merge: Merge[Result]) -> Result:
        """Make one pass: visit every chunk, and merge the results."""

        def leaf(number: int) -> Result:
            self.show(f"{stage}, part {number + 1:,} of {len(self.pieces):,}")
            return visit(self.load(self.pieces[number]), number, self.workers)

        return merge_in_tree(leaf, merge, 0, len(self.pieces))


def rows_per_chunk(n_columns: int, n_values: int = CHUNK_VALUES) -> int:
    """Return how many rows of this width make a chunk."""
    return max(1, min(CHUNK_ROWS, n_values // max(1, n_columns)))


def row_weights(weights: Any, n_rows: int) -> Any:
    """Return None or one weight a row, without reading or copying an array."""
    if weights is None:
        return None
    if np.ndim(weights) == 0:
        return np.broadcast_to(np.float64(weights), n_rows)
    if np.shape(weights) != (n_rows,):
        raise ValueError(f"sample_weight.shape == {np.shape(weights)}, expected {(n_rows,)}.")
    return weights


def array_chunks(rows: np.ndarray, weights: Any, workers: Workers) -> Chunks:
    """Cut an array, such as a memory map, into chunks."""
    weights = row_weights(None if weights is None else np.asarray(weights), rows.shape[0])

    def load(span: tuple[int, int]) -> Chunk:
        part = slice(*span)
        return Chunk(np.asarray(rows[part]), None if weights is None else weights[part], span[0])

    size = rows_per_chunk(rows.shape[1])
    chunks = Chunks(spans(rows.shape[0], size), load, workers)
    chunks.n_rows = rows.shape[0]
    return chunks
