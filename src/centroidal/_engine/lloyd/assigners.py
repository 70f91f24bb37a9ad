"""Ways to assign every row to its nearest centre, step after step. All give the same bits."""

from functools import cached_property
from typing import Protocol

import numpy as np

from centroidal._engine.compile.kernel import kernel, unsigned
from centroidal._engine.compile.loads import element
from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.sparse_rows import sparse_sums
from centroidal._engine.lloyd.center_tree import search_center_tree
from centroidal._engine.lloyd.exact_sums import Splitters, cluster_parts, joined, move_parts
from centroidal._engine.lloyd.filtering import FilterAssigner
from centroidal._engine.scan.bounds import Bounds, empty_bounds, settle_pair
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._engine.scan.scanner import Scanner, scan_work
from centroidal._engine.scan.sparse_scan import sparse_labels
from centroidal._engine.scan.tiled_rows import TiledRows

ALGORITHMS = ("auto", "lloyd", "elkan", "filter", "kd-center")

# Bounds are widened by this share at each step, so that rounding never makes one false.
_BOUND_MARGIN = 1e-12
# Keeping a row's bounds takes as long as this many multiply-adds of a scan.
_BOUND_WORK = 500


class Assigner(Protocol):
    """Finds nearest centres for one dataset, and counts the node-candidate pairs that it took."""

    n_pairs: int

    def totals(self, centers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each cluster's sum of offsets from the origin, and its weight, in new arrays."""

    def sizes(self, centers: np.ndarray) -> np.ndarray:
        """Return each cluster's weight."""

    def labels(self, centers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's nearest centre, and each cluster's weight."""

    def renumber(self, new_numbers: np.ndarray) -> None:
        """Learn that the next centres are the last ones in another order."""


class ScanAssigner:
    """Compares every row with every centre."""

    def __init__(self, dataset: Dataset, workers: Workers) -> None:
        self.n_pairs = 0
        self._dataset, self._workers = dataset, workers
        self._summed_labels: np.ndarray | None = None

    def _assign(self, centers: np.ndarray) -> np.ndarray:
        self.n_pairs += self._dataset.n_rows * len(centers)
        return nearest_labels(self._dataset.rows, centers, self._workers)

    def totals(self, centers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each cluster's sum and weight, adding up again only what changed."""
        labels, previous = self._assign(centers), self._summed_labels
        self._summed_labels, data = labels, self._dataset
        if previous is None or len(moved := np.flatnonzero(labels != previous)) >= len(labels) // 8:
            self._parts = self._add(labels, np.ones(len(centers), bool))
            return joined(self._parts)
        changes, is_stale = np.zeros((2, *self._parts.shape)), np.zeros(len(centers), bool)
        given = data.rows, data.weights, moved, (previous, labels), data.origin, self._splitters
        if move_parts(*given, self._parts, changes, is_stale):
            lines = is_stale.repeat(2)
            self._parts[lines] = self._add(labels, is_stale)[lines]
        return joined(self._parts)

    @cached_property
    def _splitters(self) -> Splitters:
        data = self._dataset
        return Splitters.of(data.total_weight, data.total_error, data.mean - data.origin)

    def _add(self, labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        data = self._dataset
        given = data.rows, data.weights, labels, wanted, data.origin
        return cluster_parts(*given, self._splitters, self._workers)

    def labels(self, centers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's nearest centre, and each cluster's weight."""
        labels = self._assign(centers)
        return labels, self._dataset.sizes(labels, len(centers))

    def sizes(self, centers: np.ndarray) -> np.ndarray:
        """Return each cluster's weight."""
        return self.labels(centers)[1]

    def renumber(self, new_numbers: np.ndarray) -> None:
        """Forget the sums, which are kept by cluster number."""
        self._summed_labels = None


class TileAssigner(ScanAssigner):
    """Compares every row with every centre, from a copy of the rows that is laid out for that."""

    _tiled: TiledRows | None = None

    def _assign(self, centers: np.ndarray) -> np.ndarray:
        self.n_pairs += self._dataset.n_rows * len(centers)
        self._tiled = self._tiled or TiledRows(self._dataset.rows, centers, self._workers)
        return self._tiled.labels(centers)


class CenterTreeAssigner(ScanAssigner):
    """Searches a kd-tree over the centres, built anew at each step."""

    def _assign(self, centers: np.ndarray) -> np.ndarray:
        labels = np.empty(self._dataset.n_rows, np.int32)
        self.n_pairs += search_center_tree(self._dataset.rows, centers, labels, self._workers)
        return labels


@kernel
def _find_doubtful(
    rows: np.ndarray,
    centers: np.ndarray,
    drifts: np.ndarray,
    largest_drift: float,
    bounds: Bounds,
    doubtful: np.ndarray,
    unsure: np.ndarray,
    start: int,
    stop: int,
) -> int:
    """Move the bounds by the centres' drifts, and list the rows that need a full scan."""
    n_doubtful, n_unsure = 0, 0
    # The more a scan costs, the more it pays to measure two centres first.
    leeway = len(centers) / 1000
    for row in range(start, stop):  # no branch here: which rows are in doubt cannot be guessed
        place, drift = unsigned(row), element(drifts, 0, bounds.labels[unsigned(row)])
        before = bounds.own_at_most[place]
        own = (before + drift) * (1.0 + _BOUND_MARGIN)
        second = bounds.second_at_least[place] * (1.0 - _BOUND_MARGIN) - element(
            drifts, 0, bounds.seconds[place]
        )
        rest = bounds.rest_at_least[place] * (1.0 - _BOUND_MARGIN) - largest_drift
        bounds.own_at_most[place], bounds.second_at_least[place] = own, second
        bounds.rest_at_least[place] = rest
        is_lost = before >= rest + leeway * drift  # measuring again could hardly save the scan
        doubtful[unsigned(n_doubtful)] = unsure[unsigned(n_unsure)] = row
        n_doubtful += is_lost
        n_unsure += ((own >= rest) | (own >= second)) & ~is_lost
    for row in unsure[:n_unsure]:
        settle_pair(rows, row, centers, bounds)
        doubtful[unsigned(n_doubtful)] = row
        n_doubtful += bounds.own_at_most[row] * (1.0 + _BOUND_MARGIN) >= bounds.rest_at_least[row]
    return n_doubtful


class BoundsAssigner(ScanAssigner):
    """Carries three distance bounds for each row from one step to the next.

    A row is scanned again only when the centres have drifted enough to overturn them.
    """

    _centers: np.ndarray | None = None
    _scanned_share = 1.0  # in the last step

    def _assign(self, centers: np.ndarray) -> np.ndarray:
        rows, scanner, previous = self._dataset.rows, Scanner(centers), self._centers
        if previous is None:
            self._bounds = empty_bounds(len(rows))
        else:
            drifts = np.sqrt(np.square(scanner.centers - previous).sum(axis=1)) * (
                1 + _BOUND_MARGIN
            )
            movement = scanner.centers, drifts, drifts.max()

        def assign(start: int, stop: int) -> int:
            if previous is None:
                picks = np.arange(start, stop)
            else:
                picks, unsure = np.empty((2, stop - start + 1), np.int64)
                picks = picks[
                    : _find_doubtful(rows, *movement, self._bounds, picks, unsure, start, stop)
                ]
            scanner.scan(rows, picks, self._bounds)
            return len(picks)

        work = _BOUND_WORK + int(scan_work(centers) * self._scanned_share)
        n_scanned = sum(self._workers.over_rows(assign, len(rows), work))
        self.n_pairs += len(centers) * n_scanned
        self._scanned_share = n_scanned / len(rows)
        self._centers = scanner.centers.copy()
        return self._bounds.labels.copy()

    def renumber(self, new_numbers: np.ndarray) -> None:
        """Keep the bounds under the new numbers."""
        super().renumber(new_numbers)
        if self._centers is not None:
            self._centers = self._centers[np.argsort(new_numbers)]
            for numbers in (self._bounds.labels, self._bounds.seconds):
                numbers[:] = new_numbers[numbers]


class SparseAssigner(ScanAssigner):
    """Compares every sparse row with every centre."""

    def _assign(self, centers: np.ndarray) -> np.ndarray:
        self.n_pairs += self._dataset.n_rows * len(centers)
        return sparse_labels(self._dataset.rows, centers, self._workers)

    def totals(self, centers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each cluster's sum and weight."""
        labels, sizes = self.labels(centers)
        return sparse_sums(self._dataset.rows, self._dataset.weights, labels, len(centers)), sizes


def make_assigner(dataset: Dataset, n_clusters: int, algorithm: str, workers: Workers) -> Assigner:
    """Return the assigner that ``algorithm`` names. Sparse rows have only one."""
    if dataset.is_sparse:
        return SparseAssigner(dataset, workers)
    if algorithm == "filter":
        return FilterAssigner(dataset.tree(n_clusters, workers), workers)
    kinds = {
        "lloyd": ScanAssigner,
        "tiles": TileAssigner,
        "elkan": BoundsAssigner,
        "kd-center": CenterTreeAssigner,
    }
    return kinds[algorithm](dataset, workers)
