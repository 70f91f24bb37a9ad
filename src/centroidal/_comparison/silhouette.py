"""Rousseeuw's silhouette, from each row's mean distance to the rows of each cluster."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from centroidal._engine.compile.threads import SERIAL, Workers, spans
from centroidal._engine.data.rows import is_sparse, row_blocks
from centroidal._engine.scan.prepared import PreparedCenters

METRICS = ("euclidean", "sqeuclidean", "cosine")
# A block's table of distances stays in the processor's cache.
_BLOCK_ROWS = 512
# The sums of rows by clusters are made for at most this many cells at a time.
_MOST_SUMS = 2**22


def silhouettes(rows: Any, codes: np.ndarray, metric: str, picks: np.ndarray) -> np.ndarray:
    """Return the silhouette of the picked rows among all. Only dense rows can be "euclidean"."""
    sizes, found = np.bincount(codes), np.empty(len(picks))
    sums_by_block = _euclidean_sums if metric == "euclidean" else _linear_sums
    for block, sums in sums_by_block(rows, codes, picks, metric):
        own, places = codes[picks[block]], np.arange(len(sums))
        within = sums[places, own].clip(0) / np.maximum(sizes[own] - 1, 1)
        sums[places, own] = np.inf
        between = (sums / sizes).min(axis=1).clip(0)
        larger = np.maximum(within, between)
        found[block] = (between - within) / np.where(
            (sizes[own] > 1) & (larger > 0), larger, np.inf
        )
    return found


def _linear_sums(
    rows: Any, codes: np.ndarray, picks: np.ndarray, metric: str
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield sums of squared or cosine distances, which follow from each cluster's mean."""
    from scipy import sparse

    sizes, blocks = np.bincount(codes), row_blocks(rows)

    def read(places: Any) -> Any:
        own = rows[places].astype(np.float64)
        if metric != "cosine":
            return own
        lengths = np.sqrt(_squares(own))
        return own * (1 / np.where(lengths > 0, lengths, 1))[:, None]

    def cluster_sums(values: Any, own: np.ndarray) -> np.ndarray:
        members = sparse.csc_array(
            (np.ones(len(own)), own, np.arange(len(own) + 1)), (len(sizes), len(own))
        )
        sums = members @ values
        return np.asarray(sums.toarray() if is_sparse(sums) else sums)

    # Measured from one of its own rows, a cluster of equal rows has no spread at all.
    is_shifted = metric != "cosine" and not is_sparse(rows)
    origins = read(np.unique(codes, return_index=True)[1]) if is_shifted else None
    totals, squares = np.zeros((len(sizes), rows.shape[1])), np.zeros(len(sizes))
    for block in blocks:
        values = read(block) if origins is None else read(block) - origins[codes[block]]
        totals += cluster_sums(values, codes[block])
        if metric != "cosine":
            squares += np.bincount(codes[block], _squares(values), len(sizes))
    means = totals / sizes[:, None]
    prepared = None if origins is None else PreparedCenters(origins + means)
    for start, stop in spans(len(picks), min(blocks[0].stop, _MOST_SUMS // len(sizes) + 1)):
        values, own = read(picks[start:stop]), codes[picks[start:stop]]
        if prepared is not None:
            sums = sizes * (prepared.distances(values, SERIAL) ** 2 - _squares(means)) + squares
        elif metric != "cosine":
            sums = sizes * _squares(values)[:, None] - 2 * (values @ totals.T) + squares
        else:
            sums = sizes - values @ totals.T
            sums[np.arange(len(own)), own] -= 1 - _squares(
                values
            )  # a row of zeros is 1 from itself
            sums[sums < 1e-14 * sizes] = 0
        yield slice(start, stop), sums


def _squares(rows: Any) -> np.ndarray:
    return np.asarray(
        (rows * rows).sum(axis=1) if is_sparse(rows) else np.einsum("ij,ij->i", rows, rows)
    )


def _euclidean_sums(
    rows: np.ndarray, codes: np.ndarray, picks: np.ndarray, metric: str
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield sums of distances. For all rows at once, each pair is measured only once."""
    k, order, workers = int(codes.max()) + 1, np.argsort(codes, kind="stable"), Workers()
    blocks = [order[start:stop] for start, stop in spans(len(order), _BLOCK_ROWS)]
    starts = [np.flatnonzero(np.diff(codes[block], prepend=-1)) for block in blocks]
    clusters = [codes[block[own]] for block, own in zip(blocks, starts, strict=True)]
    is_symmetric = len(picks) == len(codes) and len(codes) * k <= _MOST_SUMS
    for first, last in spans(len(picks), len(picks) if is_symmetric else _MOST_SUMS // k + 1):
        targets = order if is_symmetric else picks[first:last]

        def measure(at: int, targets: np.ndarray = targets) -> tuple[np.ndarray, np.ndarray]:
            """Return the sums from some targets to a block's clusters, and from it to theirs."""
            prepared = PreparedCenters(_floats(rows[blocks[at]]))
            n_targets = min(len(targets), (at + 1) * _BLOCK_ROWS) if is_symmetric else len(targets)
            forth = np.empty((n_targets, len(starts[at])))
            back = np.zeros((k if is_symmetric else 0, len(blocks[at])))
            for other, (start, stop) in enumerate(spans(n_targets, _BLOCK_ROWS)):
                table = prepared.distances(_floats(rows[targets[start:stop]]), SERIAL)
                forth[start:stop] = np.add.reduceat(table, starts[at], axis=1)
                if is_symmetric and other < at:
                    for cluster, part in zip(
                        clusters[other], np.split(table, starts[other][1:]), strict=True
                    ):
                        back[cluster] += part.sum(axis=0)
            return forth, back

        sums = np.zeros((len(targets), k))
        for start, stop in spans(len(blocks), 4 * workers.n_threads):
            for at, (forth, back) in enumerate(workers.map(measure, range(start, stop)), start):
                sums[: len(forth), clusters[at]] += forth
                if is_symmetric:
                    sums[at * _BLOCK_ROWS : (at + 1) * _BLOCK_ROWS] += back.T
        yield slice(first, last), sums[np.argsort(order)[picks]] if is_symmetric else sums


def _floats(rows: np.ndarray) -> np.ndarray:
    return rows if rows.dtype in (np.float32, np.float64) else rows.astype(np.float64)
