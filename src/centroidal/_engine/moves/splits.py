"""Cutting clusters in two, with a few steps of 2-means inside each."""

from functools import partial
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed
from centroidal._engine.compile.loads import element
from centroidal._engine.data.distances import squared_distance, weight_of
from centroidal._engine.data.members import Members, list_members, over_members, prefetch_ahead
from centroidal._engine.data.run import Run
from centroidal._engine.data.sums import add_offset
from centroidal._engine.moves.clusters import publish
from centroidal._engine.moves.partition import Partition, n_alive

_STEPS = 3
# A drawn row this many times farther (squared) than the mean is taken to be a group of its own.
_FAR = 6.0
# On narrower rows, adding zeros costs less than a mispredicted branch.
_FEWEST_SKIPPED_COLUMNS = 48

_SPLIT = np.dtype(
    [("error", "f8"), ("draw", "f8"), ("gain", "f8"), ("weight", "f8"), ("count", "i8"),
     ("pick", "i8")]
)  # fmt: skip


class Splits(NamedTuple):
    """A proposed cut of each cluster c, whose far side has the centroid ``halves[2c + 1]``."""

    by_cluster: np.ndarray  # the error, the gain, and the far side's weight and count
    halves: np.ndarray
    pulls: np.ndarray  # the far side's sum of offsets from the centre
    distances: np.ndarray
    is_far: np.ndarray


@helper
def _draw_direction(
    partition: Partition, splits: Splits, cluster: int, picks: np.ndarray, count: int
) -> None:
    """Start the far half on one of the first ``count`` picks, drawn by its share of the error."""
    rows, centers, split = partition.rows, partition.clusters.centers, splits.by_cluster[cluster]
    for turn in range(count):
        prefetch_ahead(rows, picks, turn)
        row = picks[turn]
        splits.distances[row] = squared_distance(rows, row, centers, cluster)
        split.error += weight_of(partition.weights, row) * splits.distances[row]
    for row in picks[:count]:
        if split.draw >= 0.0:
            split.draw -= weight_of(partition.weights, row) * splits.distances[row] / split.error
            split.pick = row
    size = partition.clusters.sizes[cluster]
    is_apart = splits.distances[split.pick] * size > _FAR * split.error
    for column in range(rows.shape[1]):
        far, center = element(rows, split.pick, column), element(centers, cluster, column)
        splits.halves[2 * cluster + 1, column] = far
        splits.halves[2 * cluster, column] = center if is_apart else 2.0 * center - far


@helper
def _move_halves(partition: Partition, splits: Splits, cluster: int) -> None:
    split, clusters = splits.by_cluster[cluster], partition.clusters
    size = clusters.sizes[cluster]
    split.gain = 0.0
    if 0 < split.count < clusters.counts[cluster] and size - split.weight > 1e-9 * size:
        for column in range(partition.rows.shape[1]):
            center = element(clusters.centers, cluster, column)
            pull = element(splits.pulls, cluster, column)
            far, near = pull / split.weight, -pull / (size - split.weight)
            splits.halves[2 * cluster + 1, column] = center + far
            splits.halves[2 * cluster, column] = center + near
            split.gain += pull * (far - near)


@kernel
def _propose(partition: Partition, splits: Splits, members: Members) -> None:
    """Take one cluster at a time, so that its rows stay in the cache from step to step."""
    rows, centers = partition.rows, partition.clusters.centers
    for place in range(len(members.clusters)):
        cluster, picks = members.clusters[place], members.rows[members.starts[place] :]
        split, count = splits.by_cluster[cluster], partition.clusters.counts[cluster]
        _draw_direction(partition, splits, cluster, picks, count)
        for _ in range(_STEPS):
            split.weight, split.count = 0.0, 0
            for column in range(rows.shape[1]):
                splits.pulls[cluster, column] = 0.0
            for row in picks[:count]:
                near = squared_distance(rows, row, splits.halves, 2 * cluster)
                is_far = squared_distance(rows, row, splits.halves, 2 * cluster + 1) < near
                weight = weight_of(partition.weights, row) * is_far
                if is_far or rows.shape[1] < _FEWEST_SKIPPED_COLUMNS:
                    add_offset(splits.pulls, cluster, weight, rows, row, centers, cluster)
                split.weight += weight
                split.count += is_far
                splits.is_far[row] = is_far
            _move_halves(partition, splits, cluster)


def propose_splits(partition: Partition, run: Run) -> Splits:
    """Try a cut of every cluster. Its gain is the exact fall in error, or 0 for no cut."""
    (n_slots, n_columns), n_rows = partition.clusters.centers.shape, len(partition.labels)
    by_cluster = np.zeros(n_slots, _SPLIT)
    by_cluster["draw"] = run.rng.random(n_slots)
    tables = np.empty((2 * n_slots, n_columns)), np.empty((n_slots, n_columns))
    splits = Splits(by_cluster, tables[0], tables[1], np.empty(n_rows), np.empty(n_rows, bool))
    counts = partition.clusters.counts
    members = list_members(partition.labels, counts, np.flatnonzero(counts > 1))
    over_members(partial(_propose, partition, splits), members, 32 * (n_columns + 16), run.workers)
    return splits


@helper
def _list_child(lists: np.ndarray | None, row: int, child: int) -> None:
    if lists is not None:
        lists[row, lists.shape[1] - 1] = child


@kernel
def _apply(partition: Partition, splits: Splits, children: np.ndarray) -> None:
    labels, seconds, clusters = partition.labels, partition.seconds, partition.clusters
    for row in range(len(labels)):
        own, second = labels[row], seconds[row]
        child = children[own] if children[own] >= 0 else children[second]
        if child >= 0:
            partition.skip_until[row] = -1.0
            _list_child(partition.lists, row, child)
        if children[own] >= 0:
            labels[row], seconds[row] = (
                (child, signed(own)) if splits.is_far[row] else (signed(own), child)
            )
    for parent in range(len(children)):
        child, split = children[parent], splits.by_cluster[parent]
        if child >= 0:
            clusters.sizes[child], clusters.counts[child] = split.weight, split.count
            clusters.sizes[parent] -= split.weight
            clusters.counts[parent] -= split.count
            for side in range(2):
                cluster = child if side else parent
                for column in range(clusters.centers.shape[1]):
                    clusters.centers[cluster, column] = element(
                        splits.halves, 2 * parent + side, column
                    )
                publish(clusters, cluster)


def apply_splits(partition: Partition, splits: Splits, parents: np.ndarray) -> None:
    """Make the proposed cuts of ``parents``, which must have gains; each takes a free slot."""
    children = np.full(len(partition.clusters.counts), -1)
    children[parents] = np.flatnonzero(partition.clusters.counts == 0)[: len(parents)]
    _apply(partition, splits, children)


def best_parents(gains: np.ndarray, count: int) -> np.ndarray:
    """Return up to ``count`` clusters with the largest positive gains."""
    parents = np.argsort(-gains, kind="stable")[:count]
    return parents[gains[parents] > 0]


def grow(partition: Partition, goal: int, run: Run) -> None:
    """Split clusters, the largest gain first, until there are ``goal`` or none can be cut."""
    while (n_missing := goal - n_alive(partition)) > 0:
        splits = propose_splits(partition, run)
        parents = best_parents(splits.by_cluster["gain"], n_missing)
        if len(parents) == 0:
            break
        apply_splits(partition, splits, parents)
