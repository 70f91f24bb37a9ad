"""Few rows of very many columns span few dimensions, in which a search reads far fewer values."""

import math

import numpy as np

from centroidal._engine.compile.kernel import kernel
from centroidal._engine.compile.loads import load
from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.compile.vectors import LANES, fma, splat, total
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.products import lower_gram

# Blocks of this many columns stay in the cache.
_BLOCK_COLUMNS = 384
# The sum has this many fixed parts, so that its bits do not depend on the threads.
_PARTS = 4
# A row adds no dimension if less than this share of its squared length is left.
_ROUNDING = 1e-12


def in_row_space(dataset: Dataset, workers: Workers) -> Dataset:
    """Return dense rows with the same distances and weights, and as many columns as rows."""
    n_rows, origin = dataset.n_rows, dataset.origin

    def products_over(blocks: list[tuple[int, int]]) -> np.ndarray:
        sums = np.zeros((n_rows, n_rows))
        for start, stop in blocks:
            sums += lower_gram(dataset.values[:, start:stop] - origin[start:stop])
        return sums

    blocks = spans(dataset.n_columns, _BLOCK_COLUMNS)
    gram = np.sum(workers.map(products_over, [blocks[part::_PARTS] for part in range(_PARTS)]), 0)
    factor = np.zeros(gram.shape)
    _cholesky(gram, factor)
    return Dataset(factor, dataset.weights if len(dataset.weights) else None, checked=True)


@kernel
def _cholesky(gram: np.ndarray, factor: np.ndarray) -> None:
    """Factor a lower triangle. LAPACK's refuses dependent rows, and its bits vary with threads."""
    for column in range(len(gram)):
        pivot = 0.0
        for row in range(column, len(gram)):
            sums = splat(0.0)
            for first in range(0, column - LANES + 1, LANES):
                sums = fma(load(factor, row, first), load(factor, column, first), sums)
            left = gram[row, column] - total(sums)
            for other in range(column - column % LANES, column):
                left -= factor[row, other] * factor[column, other]
            if row == column:
                if not left > _ROUNDING * gram[row, row]:
                    break
                pivot = math.sqrt(left)
            factor[row, column] = left / pivot
