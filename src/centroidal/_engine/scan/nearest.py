"""Each row's nearest centre, for any rows and centres."""

from typing import Any

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, frozen, kernel
from centroidal._engine.compile.loads import copy_array, store
from centroidal._engine.compile.threads import SERIAL, Workers, spans
from centroidal._engine.compile.vectors import LANES, splat, square_root, total
from centroidal._engine.data.distances import (
    UNIT_WEIGHTS,
    block_distances,
    distance_table,
    own_distances,
    to_blocks,
)
from centroidal._engine.data.rows import (
    LARGEST_VALUE,
    as_rows,
    center_type,
    check_finite,
    is_sparse,
    metric_error,
    unit_rows,
)
from centroidal._engine.data.sparse_rows import sparse_distances, sparse_own_distances
from centroidal._engine.scan.bounds import Bounds, labels_only
from centroidal._engine.scan.byte_scan import TILE_ROWS
from centroidal._engine.scan.few_centers import MOST_FEW_CENTERS, assign_to_few
from centroidal._engine.scan.pruned_scan import PRUNED_WORK, pruned_scanner
from centroidal._engine.scan.scanner import Scanner, is_tiny, scan_work
from centroidal._engine.scan.sparse_scan import sparse_labels

# A table of distances is filled in pieces whose rows stay in the cache.
_TABLE_ROWS = 1024
# A rough label is sure to be at most twice as far as the nearest. Most are the nearest.
_ROUGH_TOLERANCE = 1.0


def nearest_bounds(
    rows: np.ndarray, centers: np.ndarray, workers: Workers, tolerance: float = 0.0
) -> Bounds:
    """Return the labels of checked dense rows, and whether any row has two nearest centres."""
    scanner, rows = Scanner(centers, tolerance=tolerance), frozen(rows)
    bounds, work = labels_only(len(rows)), scan_work(centers)
    pruned = None if tolerance else pruned_scanner(rows, centers)
    if pruned is None:
        scanner.prepare_for(len(rows))

    def label(start: int, stop: int) -> None:
        if pruned is not None:
            labels = bounds.labels[start:stop].reshape(-1, 1)
            n_done, has_tie = pruned.scan(rows[start:stop], labels)
            start += n_done
            if has_tie:
                bounds.has_tie[0] = True
        for first, last in spans(stop - start, 4 * WORK_PER_CALL // work + TILE_ROWS):
            scanner.scan(rows, np.arange(start + first, start + last), bounds)

    workers.over_rows(label, len(rows), work if pruned is None else min(work, PRUNED_WORK))
    return bounds


def rough_labels(rows: np.ndarray, centers: np.ndarray, workers: Workers) -> np.ndarray:
    """Return a centre for each checked dense row that is about its nearest."""
    if len(centers) <= MOST_FEW_CENTERS:
        return nearest_labels(rows, centers, workers)
    return nearest_bounds(rows, centers, workers, _ROUGH_TOLERANCE).labels


def nearest_labels(rows: np.ndarray, centers: np.ndarray, workers: Workers) -> np.ndarray:
    """Return the number of each checked dense row's nearest centre; ties go to the lowest."""
    if len(centers) <= MOST_FEW_CENTERS and not is_tiny(len(rows), centers.shape):
        return _few_labels(rows, centers, workers)
    return nearest_bounds(rows, centers, workers).labels


def _few_labels(rows: np.ndarray, centers: np.ndarray, workers: Workers) -> np.ndarray:
    labels = np.empty(len(rows), np.int32)
    assign_to_few(frozen(rows), UNIT_WEIGHTS, centers, labels, workers, adds_up=False)
    return labels


def _scan_checks(rows: Any, centers: np.ndarray) -> bool:
    """Return whether the pass for few centres can take these rows, and check them as it goes."""
    is_plain = not is_sparse(rows) and rows.dtype != np.float16
    return is_plain and len(centers) <= MOST_FEW_CENTERS and rows.shape[1] == centers.shape[1]


def checked_for(rows: Any, centers: np.ndarray, metric: str, workers: Workers = SERIAL) -> Any:
    """Return checked rows, in the form in which they are compared with the centres."""
    rows = as_rows(rows)
    if rows.shape[1] != centers.shape[1]:
        raise ValueError(f"The rows have {rows.shape[1]} columns, the centres {centers.shape[1]}.")
    check_finite(rows, workers=workers)
    return unit_rows(rows) if metric == "cosine" and rows.shape[0] else rows


def predict_labels(rows: Any, centers: np.ndarray, workers: Workers) -> np.ndarray:
    """Check any rows, and return the number of each one's nearest centre."""
    if _scan_checks(rows := as_rows(rows), centers):
        return _few_labels(rows, centers, workers)
    return _labels_of_checked(checked_for(rows, centers, "euclidean", workers), centers, workers)


def _labels_of_checked(rows: Any, centers: np.ndarray, workers: Workers) -> np.ndarray:
    if rows.shape[0] == 0:
        return np.empty(0, np.int32)
    return (sparse_labels if is_sparse(rows) else nearest_labels)(rows, centers, workers)


def nearest_error(
    rows: Any, weights: np.ndarray | None, centers: np.ndarray, workers: Workers
) -> float:
    """Check any rows, and return their weighted error at the nearest centres."""
    if _scan_checks(rows := as_rows(rows), centers):
        given = frozen(rows), UNIT_WEIGHTS if weights is None else frozen(weights), centers
        return assign_to_few(*given, np.empty(len(rows), np.int32), workers).error
    errors = nearest_centers(rows, centers, workers=workers)[1]
    return float((errors if weights is None else errors * weights).sum())


def nearest_centers(
    rows: Any, centers: np.ndarray, metric: str = "euclidean", workers: Workers | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's nearest centre, and its share of the error.

    That share is the squared distance, or one minus the cosine.
    """
    workers = workers or Workers()
    rows = checked_for(rows, centers, metric, workers)
    labels = _labels_of_checked(rows, centers, workers)
    if is_sparse(rows):
        distances = sparse_own_distances(rows, centers, labels)
    else:
        distances = own_distances(rows, centers, labels, workers)
    return labels, metric_error(distances, metric)


@kernel
def _tabulate_roots(
    rows: np.ndarray, blocks: np.ndarray, table: np.ndarray, spare: np.ndarray
) -> bool:
    """Fill in Euclidean distances; return whether all are small enough to rule out a bad value."""
    k, sums = table.shape[1], splat(0.0)
    for row in range(len(rows)):
        for block in range(len(blocks) // rows.shape[1]):
            squares = block_distances(blocks, block, rows, row)
            sums, roots, first = sums + squares, square_root(squares), block * LANES
            if row * k + first + LANES <= table.size:  # what spills over is written again later
                store(table, row, first, roots)
            else:
                store(spare, 0, 0, roots)
                copy_array(table[row, first:], spare[: min(LANES, k - first)])
    return total(sums) <= LARGEST_VALUE


def all_distances(rows: Any, centers: np.ndarray, metric: str, workers: Workers) -> np.ndarray:
    """Return every row's distance to every centre: Euclidean, or one minus the cosine."""
    table = np.empty((rows.shape[0], len(centers)), center_type(rows))
    if metric == "euclidean" and _scan_checks(rows := as_rows(rows), centers):
        given, blocks = frozen(rows), to_blocks(centers, 0.0)

        def fill_roots(start: int, stop: int) -> bool:
            return _tabulate_roots(
                given[start:stop], blocks, table[start:stop], np.empty(LANES, table.dtype)
            )

        if not all(workers.over_rows(fill_roots, len(rows), 4 * blocks.size)):
            check_finite(rows)
        return table
    rows = checked_for(rows, centers, metric)
    if is_sparse(rows):
        sparse_distances(rows, centers, table)
        return table / 2 if metric == "cosine" else np.sqrt(table, out=table)

    exact_centers = frozen(centers, np.float64)

    def fill(start: int, stop: int) -> None:
        for first, last in spans(stop - start, _TABLE_ROWS):
            block = slice(start + first, start + last)
            squares = distance_table(rows[block], exact_centers)
            table[block] = squares / 2 if metric == "cosine" else np.sqrt(squares, out=squares)

    workers.over_rows(fill, len(rows), 4 * centers.size)
    return table
