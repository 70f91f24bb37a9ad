"""Iterative shrinking from one cluster a row, as in figure 7 of Fränti and Virmajoki."""

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.moves.hartigan import find_seconds
from centroidal._engine.moves.partition import Partition, compacted, new_partition
from centroidal._engine.moves.shrinking import Shrinker, Variant
from centroidal._engine.moves.singletons import boxed_if_useful

# Scans pass over free slots too, so the clusters are packed again when this share is left.
_REPACK_SHARE = 0.75


class ShrinkingPath:
    """The paper's sequence of partitions of distinct rows, taken down one goal after another."""

    def __init__(self, dataset: Dataset, variant: Variant, run: Run) -> None:
        n_rows = dataset.n_rows
        self.n_distances = {"initial": n_rows * (n_rows - 1), "removal": 0, "update": 0}
        self._variant, self._run, self._error = variant, run, 0.0
        self.partition = _boxed(new_partition(dataset, np.arange(n_rows), n_rows))
        find_seconds(self.partition)
        self._shrinker = Shrinker(self.partition, variant)

    def down_to(self, n_clusters: int) -> Partition:
        """Remove clusters until ``n_clusters`` are left."""
        while (n_alive := self._shrinker.n_alive) > n_clusters:
            n_slots = len(self.partition.clusters.counts)
            repack_at = int(_REPACK_SHARE * n_slots) if n_slots > 64 else 0
            if n_alive <= repack_at:
                self.partition = _boxed(compacted(self.partition))
                self._shrinker = Shrinker(self.partition, self._variant)
                continue
            goal, before = max(n_clusters, repack_at), self._shrinker.n_distances
            self._shrinker.shrink_to(goal)
            for name, count in self._shrinker.n_distances.items():
                self.n_distances[name] += count - before[name]
            self._error += self._shrinker.paid[goal:n_alive].sum()
            self._run.report("shrink", self._error)
        return self.partition


def _boxed(partition: Partition) -> Partition:
    return partition._replace(clusters=boxed_if_useful(partition.clusters))
