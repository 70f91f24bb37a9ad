"""Distances and sums for rows in CSR format."""

from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import frozen, helper, kernel, signed
from centroidal._engine.compile.loads import element, load
from centroidal._engine.compile.vectors import (
    LANES,
    Vector,
    fma,
    splat,
)
from centroidal._engine.data.distances import weight_of

# Expanded distances within this share of the squared norms are settled by direct differences.
NEAR_TIE = 1e-11


class CsrArrays(NamedTuple):
    """A CSR matrix as kernels take it."""

    values: np.ndarray
    columns: np.ndarray
    starts: np.ndarray


def csr_arrays(rows: Any) -> CsrArrays:
    """Return the read-only arrays of a CSR matrix."""
    return CsrArrays(
        frozen(rows.data), frozen(rows.indices), frozen(rows.indptr, rows.indices.dtype)
    )


@helper
def _add_exactly(high: float, low: float, value: float) -> tuple[float, float]:
    """Add to a sum that is kept as two floats, so that a later subtraction loses no digits."""
    total = high + value
    seen = total - high
    return total, low + ((high - (total - seen)) + (value - seen))


@kernel
def _square_norms(centers: np.ndarray, norms: np.ndarray) -> None:
    for center in range(len(centers)):
        high, low = 0.0, 0.0
        for value in centers[center]:
            if value != 0.0:
                high, low = _add_exactly(high, low, np.float64(value) * np.float64(value))
        norms[0, center], norms[1, center] = high, low


def center_norms_of(centers: np.ndarray) -> np.ndarray:
    """Return the centres' squared norms as two floats each, infinite in the padding to blocks."""
    norms = np.full((2, len(centers) + -len(centers) % LANES), np.inf)
    _square_norms(centers, norms)
    return norms


@helper
def sparse_distance(
    rows: CsrArrays, row: int, centers: np.ndarray, norms: np.ndarray, center: int
) -> float:
    """Add the direct differences at the row's values to the rest of the centre's norm."""
    high, low, differences = norms[0, center], norms[1, center], 0.0
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        value = element(centers, center, rows.columns[entry])
        high, low = _add_exactly(high, low, -value * value)
        differences += (rows.values[entry] - value) * (rows.values[entry] - value)
    return differences + max(high + low, 0.0)


@kernel
def _measure(
    rows: CsrArrays,
    centers: np.ndarray,
    norms: np.ndarray,
    labels: np.ndarray,
    distances: np.ndarray,
) -> None:
    for row in range(len(labels)):
        distances[row] = sparse_distance(rows, row, centers, norms, signed(labels[row]))


def sparse_own_distances(rows: Any, centers: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return each row's squared distance to the centre that its label names."""
    centers, distances = frozen(centers), np.empty(len(labels))
    _measure(
        csr_arrays(rows), centers, center_norms_of(centers), frozen(labels, np.int32), distances
    )
    return distances


def sparse_distances(rows: Any, centers: np.ndarray, table: np.ndarray) -> None:
    """Fill in the squared distance of every row to every centre."""
    for center in range(len(centers)):
        table[:, center] = sparse_own_distances(
            rows, centers[center, None], np.zeros(len(table), np.int32)
        )


@helper
def row_products(rows: CsrArrays, row: int, table: np.ndarray, first: int) -> tuple[Vector, float]:
    """Return the row's products with a vector of the table's columns, and its squared norm."""
    products, norm = splat(0.0), 0.0
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        value = element(rows.values, 0, entry)
        products = fma(splat(value), load(table, rows.columns[entry], first), products)
        norm += value * value
    return products, norm


@kernel
def add_sparse_rows(
    rows: CsrArrays, weights: np.ndarray, labels: np.ndarray, sums: np.ndarray
) -> None:
    """Add each weighted row to its cluster's sum."""
    for row in range(len(labels)):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            sums[labels[row], rows.columns[entry]] += weight_of(weights, row) * rows.values[entry]


def sparse_sums(rows: Any, weights: np.ndarray, labels: np.ndarray, n_clusters: int) -> np.ndarray:
    """Return the weighted sum of each cluster's rows."""
    sums = np.zeros((n_clusters, rows.shape[1]))
    add_sparse_rows(csr_arrays(rows), weights, frozen(labels, np.int32), sums)
    return sums


def squared_norms(rows: Any) -> np.ndarray:
    """Return the squared length of each sparse row."""
    owners = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    return np.bincount(owners, np.square(rows.data, dtype=np.float64), rows.shape[0])
