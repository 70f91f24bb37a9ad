"""Rows divided among clusters, in the form that moves, shrinking and splits change in place."""

from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import kernel, unsigned
from centroidal._engine.compile.threads import SERIAL, Workers
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import aligned_empty, measure
from centroidal._engine.moves.clusters import Clusters, new_clusters


class Partition(NamedTuple):
    """Each row's cluster and its second choice."""

    rows: np.ndarray
    weights: np.ndarray
    labels: np.ndarray
    seconds: np.ndarray
    skip_until: np.ndarray  # a row is skipped until its two clusters' travel reaches this
    lists: np.ndarray | None  # each row's candidate clusters, where trying all costs too much
    clusters: Clusters


def new_partition(
    dataset: Dataset,
    labels: np.ndarray,
    n_slots: int,
    lists: np.ndarray | None = None,
    workers: Workers = SERIAL,
) -> Partition:
    """Return the partition with these labels. Second choices are not yet known."""
    labels = np.array(labels, np.int32)
    centers, sizes = dataset.means(labels, n_slots, workers), dataset.sizes(labels, n_slots)
    counts = np.bincount(labels, minlength=n_slots)
    clusters = new_clusters(centers, sizes, counts, n_slots, scanned=lists is None)
    skip_until = np.full(len(labels), -1.0)
    return Partition(
        dataset.rows, dataset.weights, labels, labels.copy(), skip_until, lists, clusters
    )


def n_alive(partition: Partition) -> int:
    """Return the number of clusters."""
    return int(np.count_nonzero(partition.clusters.counts))


def live_centers(partition: Partition) -> np.ndarray:
    """Return a copy of the centroids."""
    return partition.clusters.centers[partition.clusters.counts > 0]


def live_sizes(partition: Partition) -> np.ndarray:
    """Return the clusters' weights, in the order of `live_centers`."""
    return partition.clusters.sizes[np.flatnonzero(partition.clusters.counts)]


def _copy(array: np.ndarray | None) -> np.ndarray | None:
    if array is None or array.nbytes < 2048:
        return array if array is None else array.copy()
    duplicate = aligned_empty(array.shape, array.dtype.type)
    duplicate[:] = array
    return duplicate


def copy_partition(partition: Partition) -> Partition:
    """Return a partition that can change while this one stays."""
    rows, weights, labels, seconds, skip_until, lists, old = partition
    small = old.sizes.copy(), old.counts.copy(), old.travel.copy()
    clusters = Clusters(_copy(old.centers), *small, _copy(old.blocks), _copy(old.boxes))  # type: ignore[arg-type]
    return Partition(
        rows, weights, labels.copy(), seconds.copy(), skip_until.copy(), _copy(lists), clusters
    )


@kernel
def _renumber(old: Any, numbers: np.ndarray, labels: np.ndarray, lists: np.ndarray) -> None:
    """Put the row's own cluster in the place of one that is gone."""
    for row in range(len(lists)):
        for turn in range(lists.shape[1]):
            number, own = numbers[unsigned(old[row, turn])], labels[row]
            lists[row, turn] = own if number < 0 else number


def compacted(partition: Partition, n_free: int = 0) -> Partition:
    """Return a copy with the clusters in the first slots, in their order, and ``n_free`` more."""
    old = partition.clusters
    alive = np.flatnonzero(old.counts)
    numbers = np.full(len(old.counts), -1, np.int32)
    numbers[alive] = np.arange(len(alive))
    kept = old.centers[alive], old.sizes[alive], old.counts[alive]
    clusters = new_clusters(*kept, len(alive) + n_free, scanned=old.blocks is not None)
    clusters.travel[: len(alive)] = old.travel[alive]
    labels, seconds = numbers.take(partition.labels), numbers.take(partition.seconds)
    lists = partition.lists
    if lists is not None:
        lists = np.empty_like(lists)
        _renumber(partition.lists, numbers, labels, lists)
    skip_until = np.where(seconds < 0, -1.0, partition.skip_until)
    seconds = np.where(seconds < 0, labels, seconds)
    return partition._replace(
        labels=labels, seconds=seconds, skip_until=skip_until, lists=lists, clusters=clusters
    )


def partition_error(partition: Partition, workers: Workers = SERIAL) -> float:
    """Return the weighted sum of squared distances."""
    return measure(*partition[:2], partition.clusters.centers, partition.labels, workers)
