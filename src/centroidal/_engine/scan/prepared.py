"""Rows against one set of centres: the one place that picks a kernel for that."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, frozen
from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.data.distances import UNIT_WEIGHTS, measure, own_distances
from centroidal._engine.data.rows import (
    BLOCK_VALUES,
    as_rows,
    center_type,
    check_finite,
    is_sparse,
    metric_error,
    unit_rows,
)
from centroidal._engine.data.sparse_rows import sparse_distances
from centroidal._engine.scan import neighbours
from centroidal._engine.scan.bounds import Bounds, labels_only
from centroidal._engine.scan.byte_scan import TILE_ROWS
from centroidal._engine.scan.few_centers import FewCenters, Totals, as_few, assign_to_few
from centroidal._engine.scan.pruned_scan import PRUNED_WORK, PrunedScanner, may_prune
from centroidal._engine.scan.scanner import Scanner, is_tiny, scan_work
from centroidal._engine.scan.sparse_scan import sparse_labels, sparse_nearest
from centroidal._engine.scan.table import Panels, as_panels, fill_table
from centroidal._engine.scan.tiles import MOST_SHORT_KEYS

# With more centres, the tiles of the general scan are faster than the pass for few.
MOST_FEW_CENTERS = 32
# This many rows are measured directly in the time of one tile, with no layout of the centres.
MOST_DIRECT_ROWS = 4
_FEWEST_SPARSE_ROWS = 512


class PreparedCenters:
    """Centres that are laid out for each kernel at its first use. Threads may share them.

    Rows may be of any kind, and a bad value among them is an error. Ties go to the lowest number.
    With a ``tolerance``, a label may be that share farther than the nearest.
    """

    def __init__(
        self, centers: np.ndarray, metric: str = "euclidean", tolerance: float = 0.0
    ) -> None:
        self.centers, self._metric, self._tolerance = centers, metric, tolerance
        self.are_few = len(centers) <= MOST_FEW_CENTERS

    @cached_property
    def _scanner(self) -> Scanner:
        return Scanner(self.centers, tolerance=self._tolerance)

    @cached_property
    def _few(self) -> FewCenters:
        return as_few(self.centers)

    @cached_property
    def _panels(self) -> Panels:
        return as_panels(self._scanner.centers, self._scanner.frame)

    @cached_property
    def _pruned(self) -> PrunedScanner:
        return PrunedScanner(self.centers)

    def _pruning(self, rows: np.ndarray, depth: int) -> tuple[PrunedScanner | None, int]:
        """Return the pruned scanner where it beats tiles, and about the work of one row."""
        work = scan_work(self.centers)
        may = not self._tolerance and may_prune(rows, self._scanner.centers)
        if may and self._pruned.beats_tiles(rows, depth):
            return self._pruned, min(work, PRUNED_WORK)
        self._scanner.prepare_for(len(rows))
        return None, work

    def _compared(self, rows: Any) -> Any:
        """Return rows as kernels take them. Those check the values of most as they read them."""
        rows, n_columns = as_rows(rows), self.centers.shape[1]
        if rows.shape[1] != n_columns:
            raise ValueError(f"The rows have {rows.shape[1]} columns, the centres {n_columns}.")
        if is_sparse(rows) or rows.dtype == np.float16 or self._metric == "cosine":
            check_finite(rows)
        if self._metric == "cosine" and rows.shape[0]:
            rows = unit_rows(rows)
        return rows if is_sparse(rows) else frozen(rows)

    def bounds(self, rows: np.ndarray, workers: Workers) -> Bounds:
        """Return the labels of `frozen` rows, and whether any row has two nearest centres."""
        bounds, (pruned, work) = labels_only(len(rows)), self._pruning(rows, 1)
        most_rows = 4 * WORK_PER_CALL // scan_work(self.centers) + TILE_ROWS

        def label(start: int, stop: int) -> None:
            if pruned is not None:
                labels = bounds.labels[start:stop].reshape(-1, 1)
                n_done, has_tie = pruned.scan(rows[start:stop], labels)
                start += n_done
                if has_tie:
                    bounds.has_tie[0] = True
            for first, last in spans(stop - start, most_rows):
                self._scanner.scan(rows, np.arange(start + first, start + last), bounds, True)

        workers.over_rows(label, len(rows), work)
        return bounds

    def dense_labels(self, rows: np.ndarray, workers: Workers) -> np.ndarray:
        """Return the nearest centre of each `frozen` row."""
        if len(rows) <= MOST_DIRECT_ROWS or is_tiny(len(rows), self.centers.shape):
            return neighbours.by_differences(rows, self.centers, 1).labels[:, 0]
        if not self.are_few:
            return self.bounds(rows, workers).labels
        labels = np.empty(len(rows), np.int32)
        assign_to_few(rows, UNIT_WEIGHTS, self._few, labels, workers, adds_up=False)
        return labels

    def labels(self, rows: Any, workers: Workers) -> np.ndarray:
        """Return the number of each row's nearest centre."""
        if is_sparse(rows := self._compared(rows)):
            return sparse_labels(rows, self.centers, workers)
        return self.dense_labels(rows, workers)

    def assign(self, rows: Any, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's nearest centre, and its squared distance or one minus the cosine."""
        if is_sparse(rows := self._compared(rows)):
            labels, squares = sparse_nearest(rows, self.centers, workers)
        else:
            labels = self.dense_labels(rows, workers)
            squares = own_distances(rows, self._scanner.centers, labels, workers)
        return labels, metric_error(squares, self._metric)

    def error(self, rows: Any, weights: np.ndarray | None, workers: Workers) -> float:
        """Return the weighted error of the rows at their nearest centres."""
        if is_sparse(rows):
            errors = self.assign(rows, workers)[1]
            return float((errors if weights is None else errors * weights).sum())
        rows, weights = self._compared(rows), UNIT_WEIGHTS if weights is None else frozen(weights)
        if self.are_few:
            error = self.few_totals(rows, weights, np.empty(len(rows), np.int32), workers).error
        else:
            labels = self.dense_labels(rows, workers)
            error = measure(rows, weights, self._scanner.centers, labels, workers)
        return float(metric_error(error, self._metric))

    def few_totals(
        self, rows: np.ndarray, weights: np.ndarray, labels: np.ndarray, workers: Workers
    ) -> Totals:
        """Label `frozen` rows and add them up in one pass, which suits centres that `are_few`."""
        return assign_to_few(rows, weights, self._few, labels, workers)

    def distances(self, rows: Any, workers: Workers) -> np.ndarray:
        """Return every row's distance to every centre: Euclidean, or one minus the cosine."""
        table = np.empty((rows.shape[0], len(self.centers)), center_type(rows))
        if is_sparse(rows := self._compared(rows)):
            sparse_distances(rows, self.centers, table)
            return table / 2 if self._metric == "cosine" else np.sqrt(table, out=table)
        panels = self._panels

        def fill(start: int, stop: int) -> None:
            fill_table(rows[start:stop], panels, table[start:stop], self._metric)

        workers.over_rows(fill, len(rows), _table_work(panels))
        return table

    def nearest(self, rows: Any, count: int, workers: Workers) -> neighbours.Neighbours:
        """Return each row's ``count`` nearest centres, with their squared distances."""
        if is_sparse(rows := self._compared(rows)):
            return neighbours.tabulated_neighbours(self._sparse_tables(rows), count)
        if count <= neighbours.MOST_RANKED and len(rows) <= MOST_DIRECT_ROWS:
            return neighbours.by_differences(rows, self.centers, count)
        is_ranked = count <= neighbours.MOST_RANKED and len(self.centers) <= MOST_SHORT_KEYS
        found, scanner = neighbours.empty_neighbours(len(rows), count), self._scanner
        types: list[type] = [np.uint8] * scanner.tries_bytes + [np.float32] if is_ranked else []
        pruned, work = (
            self._pruning(rows, count) if is_ranked else (None, _table_work(self._panels))
        )

        def find(start: int, stop: int) -> None:
            if pruned is not None:
                n_done = pruned.scan(rows[start:stop], found.labels[start:stop])[0]
                done, start = slice(start, start + n_done), start + n_done
                for rank, labels in enumerate(found.labels[done].T):
                    found.squares[done, rank] = own_distances(rows[done], scanner.centers, labels)
            picks = np.arange(start, stop)
            for dtype in types:
                if len(picks):
                    picks = neighbours.by_tiles(scanner, dtype, rows, picks, found)
            if len(picks):
                neighbours.by_table(self._panels, rows, picks, found)

        workers.over_rows(find, len(rows), work + 8 * count * (rows.shape[1] + 32))
        return found

    def _sparse_tables(self, rows: Any) -> Iterator[np.ndarray]:
        size = max(_FEWEST_SPARSE_ROWS, 4 * BLOCK_VALUES // len(self.centers))
        for start, stop in spans(rows.shape[0], size):
            table = np.empty((stop - start, len(self.centers)))
            sparse_distances(rows[start:stop], self.centers, table)
            yield table


def _table_work(panels: Panels) -> int:
    """Return about how many multiply-adds in float32 one row of a table takes."""
    return 2 * len(panels.norms) * (panels.exact.shape[1] + 24)
