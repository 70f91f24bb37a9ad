"""Nearest centres for rows in CSR format."""

from functools import partial
from typing import Any

import numpy as np

from centroidal._engine.compile.kernel import frozen, kernel, signed
from centroidal._engine.compile.loads import load
from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.compile.vectors import (
    LANES,
    least,
    less_bits,
    lowest_bit,
    splat,
)
from centroidal._engine.data.distances import to_blocks
from centroidal._engine.data.sparse_rows import (
    NEAR_TIE,
    CsrArrays,
    center_norms_of,
    csr_arrays,
    row_products,
    sparse_distance,
)


@kernel
def _scan_block(
    rows: CsrArrays,
    centers: np.ndarray,
    norms: np.ndarray,
    block: np.ndarray,
    first: int,
    labels: np.ndarray,
    best: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Let the block of centres from ``first`` on challenge each row's best so far."""
    center_norms = load(norms, 0, first)
    for row in range(start, stop):
        products, norm = row_products(rows, row, block, signed(0))
        scores = center_norms + splat(norm) - products - products
        bar = min(least(scores), best[row]) * (1.0 + NEAR_TIE) + NEAR_TIE * norm + 1e-300
        contenders = less_bits(scores, splat(bar))
        while contenders:
            center = first + lowest_bit(contenders)
            distance = sparse_distance(rows, row, centers, norms, center)
            if distance < best[row]:
                labels[row], best[row] = center, distance
            contenders &= contenders - 1


def sparse_nearest(
    rows: Any, centers: np.ndarray, workers: Workers, norms: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's nearest centre and squared distance; ties go to the lowest number.

    ``norms`` is the result of `center_norms_of`, if it is at hand.
    """
    arrays, centers, n_rows = csr_arrays(rows), frozen(centers), rows.shape[0]
    norms = center_norms_of(centers) if norms is None else norms
    if rows.nnz < rows.shape[1]:  # rearranging the unused columns would take most of the time
        used, places = np.unique(rows.indices, return_inverse=True)
        arrays = arrays._replace(columns=frozen(places, rows.indices.dtype))
        centers = frozen(centers.take(used, axis=1))
    labels, best = np.zeros(n_rows, np.int32), np.full(n_rows, np.inf)
    for first, last in spans(len(centers), LANES):
        block = to_blocks(centers[first:last], 0.0)
        scan = partial(_scan_block, arrays, centers, norms, block, first, labels, best)
        workers.over_rows(scan, n_rows, 8 * LANES * (1 + rows.nnz // max(n_rows, 1)))
    return labels, best


def sparse_labels(rows: Any, centers: np.ndarray, workers: Workers) -> np.ndarray:
    """Return the number of each row's nearest centre."""
    return sparse_nearest(rows, centers, workers)[0]
