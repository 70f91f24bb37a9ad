"""The PNN's merges for wide rows, where a search for one neighbour at a time waits on memory.

Two clusters that are each other's nearest stay so whatever else merges. So all such pairs merge in
one round, and one matrix product finds the neighbours that the round has made stale. Sorted by
their cost, these are the merges of the PNN.
"""

from collections.abc import Iterator

import numpy as np

from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.scan.float_scan import frame_around
from centroidal._engine.scan.table import as_panels, fill_table

_BLOCK_ROWS = 96
# A stale cost is a lower bound. Only this share of the clusters, the cheapest, look again.
_RENEWED_SHARE = 0.5


class _Neighbours:
    """Finds the cluster that each merges with most cheaply, among a fixed number of slots."""

    def __init__(self, centers: np.ndarray, sizes: np.ndarray, workers: Workers) -> None:
        self.centers, self.sizes, self._workers = centers, sizes, workers
        self._panels = as_panels(frozen(centers), frame_around(centers))
        self.is_alive = np.ones(len(sizes), bool)

    def merge(self, kept: np.ndarray, gone: np.ndarray) -> None:
        self.sizes[kept] += self.sizes[gone]
        shares = self.sizes[gone] / self.sizes[kept]
        self.centers[kept] += shares[:, None] * (self.centers[gone] - self.centers[kept])
        self.is_alive[gone] = False
        self._panels.renew(kept)

    def find(self, picks: np.ndarray, targets: np.ndarray, costs: np.ndarray) -> None:
        shares, is_gone = 1 / self.sizes, np.where(self.is_alive, 0.0, np.inf)

        def search(span: tuple[int, int]) -> None:
            block = picks[slice(*span)]
            table, places = np.empty((len(block), len(shares))), np.arange(len(block))
            fill_table(frozen(self.centers[block]), self._panels, table, "squared")
            table /= shares + shares[block, None]
            table += is_gone
            table[places, block] = np.inf
            targets[block] = table.argmin(axis=1)
            costs[block] = table[places, targets[block]]

        self._workers.map(search, spans(len(picks), min(_BLOCK_ROWS, len(picks) // 2 + 6)))


def reciprocal_merges(
    centers: np.ndarray, sizes: np.ndarray, merges: np.ndarray, workers: Workers
) -> Iterator[int]:
    """Fill in all merges as `merge_steps` does, but in their order only at the end."""
    names, heights = np.arange(len(sizes)), np.zeros(len(sizes))
    targets, costs = np.zeros(len(sizes), np.int64), np.zeros(len(sizes))
    is_stale, n_merged = np.ones(len(sizes), bool), 0
    clusters = _Neighbours(centers.astype(np.float64), sizes.copy(), workers)
    while n_merged < len(merges):
        is_alive = clusters.is_alive
        is_due = is_stale & (costs <= np.quantile(costs[is_alive], _RENEWED_SHARE)) & is_alive
        clusters.find(np.flatnonzero(is_due), targets, costs)
        is_stale &= ~is_due
        fresh = np.flatnonzero(is_alive & ~is_stale)
        partners = targets[fresh]
        gone = fresh[(targets[partners] == fresh) & ~is_stale[partners] & (partners < fresh)]
        if not len(gone):  # the cheapest pair of all is reciprocal but for a tie, or is stale
            cheapest = np.where(is_alive, costs, np.inf).argmin()
            if is_stale[cheapest]:
                continue
            gone = np.array([cheapest])
        kept, done = targets[gone], merges[n_merged : n_merged + len(gone)]
        # Rounding must not sort a merge before those that made its clusters.
        heights[kept] = np.maximum(costs[gone], np.maximum(heights[kept], heights[gone]))
        done["kept"], done["absorbed"], done["cost"] = names[kept], names[gone], heights[kept]
        clusters.merge(kept, gone)
        is_changed = np.zeros(len(names), bool)
        is_changed[kept] = is_changed[gone] = True
        is_stale |= is_changed | is_changed[targets]
        n_merged += len(gone)
        if 5 * np.count_nonzero(is_alive) < 4 * len(is_alive):  # products include the free slots
            targets = np.maximum(np.cumsum(is_alive) - 1, 0)[targets[is_alive]]
            names, heights = names[is_alive], heights[is_alive]
            costs, is_stale = costs[is_alive], is_stale[is_alive]
            clusters = _Neighbours(clusters.centers[is_alive], clusters.sizes[is_alive], workers)
        yield n_merged
    merges[:] = merges[np.argsort(merges["cost"], kind="stable")]
