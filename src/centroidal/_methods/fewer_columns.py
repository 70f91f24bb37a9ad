"""Wide rows in fewer columns, on which a search reads far fewer values."""

import math

import numpy as np

from centroidal._engine.compile.kernel import frozen, kernel
from centroidal._engine.compile.loads import load
from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.compile.vectors import LANES, fma, splat, total
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.products import lower_gram
from centroidal._engine.data.run import Run
from centroidal._engine.data.sampling import draw_by_weight
from centroidal._engine.scan.float_scan import frame_around
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._engine.scan.principal_axes import POINTS_AN_AXIS, Projection, principal_axes
from centroidal._methods.far_groups import with_far_groups

# Blocks of this many columns stay in the cache.
_BLOCK_COLUMNS = 384
# The sum has this many fixed parts, so that its bits do not depend on the threads.
_PARTS = 4
# A row adds no dimension if less than this share of its squared length is left.
_ROUNDING = 1e-12
# Axes will do if they leave out at most this share of the variance.
_MOST_LEFT_OUT = 0.25
# Coordinates in another unit could leave the range of float32.
_MOST_SCALE = 1e15


def on_principal_axes(dataset: Dataset, count: int, run: Run) -> Dataset | None:
    """Return the rows' first principal coordinates; None if those leave out too much."""
    picks = draw_by_weight(dataset.row_weights, 2 * POINTS_AN_AXIS * count, run.rng)
    sample, probes = np.split(dataset.take(picks), [POINTS_AN_AXIS * count])
    frame = frame_around(sample)._replace(origin=sample.mean(axis=0))
    if not 1 / _MOST_SCALE < frame.scale < _MOST_SCALE:
        return None
    project = Projection(principal_axes(sample, frame, count), frame)
    squares = np.square(project(frozen(probes[::4])).coordinates, dtype=np.float64)
    if not squares[:, -1].sum() < _MOST_LEFT_OUT * squares.sum():
        return None
    rows = np.empty((dataset.n_rows, count), np.float32)

    def fill(start: int, stop: int) -> bool:
        coordinates, rounding_errors = project(dataset.rows[start:stop])
        if is_fine := bool(rounding_errors.max() < np.inf):
            np.multiply(coordinates, 1 / frame.scale, out=rows[start:stop])
            rows[start:stop, -1] = 0  # the length that is left out is no direction
        return is_fine

    if not all(run.workers.over_rows(fill, dataset.n_rows, 2 * count * dataset.n_columns)):
        return None
    return Dataset(rows, dataset.weights if len(dataset.weights) else None, checked=True)


def at_full_width(
    dataset: Dataset, narrow: Dataset, centers: np.ndarray, workers: Workers
) -> np.ndarray:
    """Return the centroids of the rows that these centres win in the narrow columns."""
    k, labels = len(centers), nearest_labels(narrow.rows, centers, workers)
    means = dataset.means(labels, k, workers)
    # A small group can lie in a direction that the narrow columns lack.
    distances = dataset.distances(means, labels, workers)
    mended = with_far_groups(dataset, means, dataset.sizes(labels, k), distances, workers)
    return means if mended is None else mended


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
