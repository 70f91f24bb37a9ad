"""Ways to assign every row to its nearest centre, step after step. All give the same labels."""

import math
from typing import Protocol

import numpy as np

from centroidal._engine.center_tree import search_center_tree
from centroidal._engine.dataset import Dataset
from centroidal._engine.distances import FEWEST_VECTOR_COLUMNS, squared_distance
from centroidal._engine.filtering import FilterAssigner
from centroidal._engine.kernel import kernel
from centroidal._engine.nearest import nearest_labels
from centroidal._engine.scan import Bounds, Scanner, empty_bounds, settle_pair
from centroidal._engine.sums import cluster_sums
from centroidal._engine.threads import Workers

ALGORITHMS = ("auto", "lloyd", "elkan", "filter", "kd-center")

# Bounds are widened by this share at each step, so that rounding never makes one false.
_BOUND_MARGIN = 1e-12


class Assigner(Protocol):
    """Finds nearest centres for one dataset, and counts the node-candidate pairs that it took."""

    n_pairs: int

    def totals(self, centers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each cluster's sum of offsets from the origin, and its weight."""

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
        """Return each cluster's sum and weight, adding up again only the clusters that changed."""
        data, labels = self._dataset, self._assign(centers)
        changed = np.full(len(centers), self._summed_labels is None)
        if self._summed_labels is None:
            self._sums, self._sizes = np.zeros(centers.shape), np.zeros(len(centers))
        else:
            moved = np.flatnonzero(labels != self._summed_labels)
            changed[labels[moved]] = changed[self._summed_labels[moved]] = True
        sums, sizes = cluster_sums(
            data.rows, data.weights, labels, changed, data.origin, self._workers
        )
        self._sums = np.where(changed[:, None], sums, self._sums)
        self._sizes = np.where(changed, sizes, self._sizes)
        self._summed_labels = labels
        return self._sums, self._sizes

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
    start: int,
    stop: int,
) -> int:
    """Move the bounds by the centres' drifts, and list the rows that need a full scan."""
    n_doubtful = 0
    for row in range(start, stop):
        own = (bounds.own_at_most[row] + drifts[bounds.labels[row]]) * (1.0 + _BOUND_MARGIN)
        second = bounds.second_at_least[row] * (1.0 - _BOUND_MARGIN) - drifts[bounds.seconds[row]]
        rest = bounds.rest_at_least[row] * (1.0 - _BOUND_MARGIN) - largest_drift
        if (own >= rest or own >= second) and own - bounds.own_at_most[row] < 4.0 * rest:
            distance = squared_distance(rows, row, centers, bounds.labels[row])
            own = math.sqrt(distance) * (1.0 + _BOUND_MARGIN)
        bounds.own_at_most[row], bounds.second_at_least[row] = own, second
        bounds.rest_at_least[row] = rest
        if own >= rest:
            doubtful[n_doubtful] = row
            n_doubtful += 1
        elif own >= second:
            settle_pair(rows, row, centers, bounds)
    return n_doubtful


class BoundsAssigner(ScanAssigner):
    """Carries three distance bounds for each row from one step to the next.

    A row is scanned again only when the centres have drifted enough to overturn them.
    """

    _centers: np.ndarray | None = None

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
            picks = np.arange(start, stop)
            if previous is not None:
                picks = picks[: _find_doubtful(rows, *movement, self._bounds, picks, start, stop)]
            scanner.scan(rows, picks, self._bounds)
            return len(picks)

        work = (len(centers) + 32) * (rows.shape[1] + 8)
        self.n_pairs += len(centers) * sum(self._workers.over_rows(assign, len(rows), work))
        self._centers = scanner.centers.copy()
        return self._bounds.labels.copy()

    def renumber(self, new_numbers: np.ndarray) -> None:
        """Keep the bounds under the new numbers."""
        super().renumber(new_numbers)
        if self._centers is not None:
            self._centers = self._centers[np.argsort(new_numbers)]
            for numbers in (self._bounds.labels, self._bounds.seconds):
                numbers[:] = new_numbers[numbers]


def make_assigner(dataset: Dataset, n_clusters: int, algorithm: str, workers: Workers) -> Assigner:
    """Return the assigner that ``algorithm`` names; ``"auto"`` is the fastest for this data."""
    if dataset.is_sparse:
        from centroidal._engine.sparse import SparseAssigner

        return SparseAssigner(dataset, workers)
    if algorithm == "auto":
        algorithm = "filter" if dataset.n_columns < FEWEST_VECTOR_COLUMNS else "elkan"
    if algorithm == "filter":
        return FilterAssigner(dataset.tree(n_clusters, workers), workers)
    kinds = {"lloyd": ScanAssigner, "elkan": BoundsAssigner, "kd-center": CenterTreeAssigner}
    return kinds[algorithm](dataset, workers)
