"""Few rows of very many columns span few dimensions, in which a search reads far fewer values."""

import numpy as np

from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.products import product

# Blocks of this many columns stay in the cache.
_BLOCK_COLUMNS = 256
# The sum has this many fixed parts, so that its bits do not depend on the threads.
_PARTS = 4
# Only the strips' lower triangle is computed.
_STRIP_ROWS = 64
# A row adds no dimension if less than this share of its squared length is left.
_ROUNDING = 1e-12


def in_row_space(dataset: Dataset, workers: Workers) -> Dataset:
    """Return dense rows with the same distances and weights, and as many columns as rows."""
    n_rows, origin = dataset.n_rows, dataset.origin

    def products_over(blocks: list[tuple[int, int]]) -> np.ndarray:
        sums = np.zeros((n_rows, n_rows))
        for start, stop in blocks:
            block = dataset.values[:, start:stop] - origin[start:stop]
            for first, last in spans(n_rows, _STRIP_ROWS):
                sums[first:, first:last] += product(block[first:], block[first:last].T)
        return sums

    blocks = spans(dataset.n_columns, _BLOCK_COLUMNS)
    gram = np.sum(workers.map(products_over, [blocks[part::_PARTS] for part in range(_PARTS)]), 0)
    return Dataset(_cholesky(gram), dataset.weights if len(dataset.weights) else None, checked=True)


def _cholesky(gram: np.ndarray) -> np.ndarray:
    """Factor a lower triangle. LAPACK's refuses dependent rows, and its bits vary with threads."""
    factor = np.zeros(gram.shape)
    for row in range(len(gram)):
        left = gram[row:, row] - np.einsum("ij,j->i", factor[row:, :row], factor[row, :row])
        if left[0] > _ROUNDING * gram[row, row]:
            factor[row:, row] = left / np.sqrt(left[0])
    return factor
