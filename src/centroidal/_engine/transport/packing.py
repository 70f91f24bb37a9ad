"""Whole weighted rows within limits: the generalised assignment problem, by local search.

Rounding the split rows of the transport solution breaks some limits. A cluster outside its limits
then gives, takes or exchanges a row where that lowers the error plus a penalty for each miss. When
no move does, its penalty grows, which pushes the miss on until it meets a cluster with room.
"""

import heapq

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import distance_table
from centroidal._engine.data.run import Run
from centroidal._engine.transport.limits import ROUNDING, Limits, heaviest_weight

# The rows that may move: this many of each cluster, or more where there are few clusters.
_MOVABLE_PER_CLUSTER, _FEWEST_MOVABLE = 48, 1000
# A step weighs exchanges with at most this many rows of other clusters.
_MOST_PARTNERS = 300
# A repair gives up after this many steps without a smaller miss, or ten times as many in all.
_IDLE_STEPS_PER_CLUSTER, _FEWEST_IDLE_STEPS = 10, 1000
# Once time is up, a repair goes on only while it gains, since a fit needs it to end.
_LATE_IDLE_STEPS = 100
_POLISHING_STEPS_PER_CLUSTER = 4
# In units of the error for each weight. The largest keeps the gains finite.
_FIRST_PENALTY, _LARGEST_PENALTY = 0.02, 1e12


class Packing:
    """A labelling, and the moves of each cluster's rows with the lowest ``priorities``."""

    def __init__(
        self,
        dataset: Dataset,
        limits: Limits,
        centers: np.ndarray,
        prices: np.ndarray,
        labels: np.ndarray,
        priorities: np.ndarray,
    ) -> None:
        k = len(centers)
        self._limits, self._centers, self._prices = limits, centers, prices
        self._all_labels, self._sizes = labels, dataset.sizes(labels, k)
        self._picks = picks = _movable_rows(labels, priorities, k)
        # Each cluster ends with a row of no weight: an exchange with that one is a plain move.
        self._rows = np.vstack([dataset.take(picks), centers])
        self._weights = np.append(dataset.row_weights[picks], np.zeros(k))
        self._labels = np.append(labels[picks], np.arange(k))
        distances = np.square(self._rows - centers[self._labels]).sum(axis=1)
        self._costs = distances + prices[self._labels]
        self._unit = float(distances.mean() + np.abs(prices).mean()) or 1.0
        self._penalties = np.full(k, _FIRST_PENALTY * self._unit)

    def labels(self) -> np.ndarray:
        """Return the label of every row."""
        labels = self._all_labels.copy()
        labels[self._picks] = self._labels[: len(self._picks)]
        return labels

    def repair(self, run: Run, patience: float = 1.0) -> float:
        """Move rows until the limits hold. Keep the best try, and return its total miss."""
        misses, rng = self._limits.misses(self._sizes), run.rng
        best = misses.sum(), self._labels.copy()
        most_idle = int(patience * (_FEWEST_IDLE_STEPS + _IDLE_STEPS_PER_CLUSTER * len(misses)))
        last_gain = 0
        for step in range(10 * most_idle):
            is_late = step - last_gain > _LATE_IDLE_STEPS and run.stopped
            if not misses.any() or step - last_gain > most_idle or is_late:
                break
            cluster = int(rng.choice(np.flatnonzero(misses)))
            if self._improve(cluster):
                misses = self._limits.misses(self._sizes)
                if misses.sum() < best[0]:
                    best, last_gain = (misses.sum(), self._labels.copy()), step
            else:
                self._penalties[cluster] *= rng.uniform(1.5, 2.5)
                if self._penalties[cluster] > _LARGEST_PENALTY * self._unit:
                    self._penalties = np.maximum(self._penalties / 100, _FIRST_PENALTY * self._unit)
        self._labels = best[1]
        return float(best[0])

    def polish(self) -> None:
        """Make the moves that lower the error and keep the limits, which must hold already."""
        self._penalties[:] = 1e100 * self._unit
        for cluster in range(len(self._sizes)):
            for _ in range(_POLISHING_STEPS_PER_CLUSTER):
                if not self._improve(cluster):
                    break

    def _charges(self, clusters: np.ndarray | int, sizes: np.ndarray) -> np.ndarray:
        """Return the penalty for a miss, plus the worth of the room that a priced limit leaves."""
        least, most = self._limits.least[clusters], self._limits.most[clusters]
        prices, inside = self._prices[clusters], np.minimum(np.maximum(sizes, least), most)
        misses = np.abs(sizes - inside)
        unused = prices * (np.where(prices > 0, most, least) - inside)
        return unused + self._penalties[clusters] * misses * (misses > ROUNDING / 2 * sizes)

    def _improve(self, cluster: int) -> bool:
        """Make the best exchange between this cluster and another, if any gains."""
        rows, weights, labels, sizes = self._rows, self._weights, self._labels, self._sizes
        inside = np.flatnonzero(labels == cluster)
        costs_out = distance_table(rows[inside], self._centers) + self._prices
        costs_in = distance_table(rows, self._centers[cluster, None])[:, 0] + self._prices[cluster]
        rises_out = weights[inside, None] * (costs_out - self._costs[inside, None])
        rises_in = weights * (costs_in - self._costs)
        charges = self._charges(np.arange(len(sizes)), sizes)
        at_stake = charges + charges[cluster]
        most_gains = (at_stake - rises_out.min(axis=0))[labels] - rises_in
        outside = np.flatnonzero((most_gains > 0) & (labels != cluster))
        if not len(outside):
            return False
        if len(outside) > _MOST_PARTNERS:
            outside = outside[
                np.argpartition(-most_gains[outside], _MOST_PARTNERS)[:_MOST_PARTNERS]
            ]
        others, flows = labels[outside], weights[outside] - weights[inside, None]
        gains = at_stake[others] - rises_out[:, others] - rises_in[outside]
        gains -= self._charges(cluster, sizes[cluster] + flows)
        gains -= self._charges(others, sizes[others] - flows)
        giver, taker = np.unravel_index(np.argmax(gains), gains.shape)
        given, taken, other = inside[giver], outside[taker], others[taker]
        if gains[giver, taker] <= 1e-9 * (at_stake[other] + self._unit * weights[given]):
            return False
        if weights[given]:
            labels[given], self._costs[given] = other, costs_out[giver, other]
        if weights[taken]:
            labels[taken], self._costs[taken] = cluster, costs_in[taken]
        sizes[cluster] += flows[giver, taker]
        sizes[other] -= flows[giver, taker]
        return True


def _movable_rows(labels: np.ndarray, priorities: np.ndarray, n_clusters: int) -> np.ndarray:
    order = np.lexsort((priorities, labels))
    firsts = np.searchsorted(labels[order], np.arange(n_clusters))
    places = np.arange(len(order)) - firsts[labels[order]]
    return order[places < max(_MOVABLE_PER_CLUSTER, _FEWEST_MOVABLE // n_clusters)]


def heaviest_first(dataset: Dataset, limits: Limits) -> np.ndarray:
    """Return labels that ignore distance: each row in turn goes where most weight is wanted."""
    spare = limits.most - limits.least
    share = (dataset.total_weight - limits.least.sum()) / (spare.sum() or 1.0)
    needs = [(-float(goal), cluster) for cluster, goal in enumerate(limits.least + share * spare)]
    heapq.heapify(needs)
    weights, labels = dataset.row_weights, np.empty(dataset.n_rows, np.int32)
    for row in np.argsort(-weights, kind="stable"):
        need, labels[row] = needs[0]
        heapq.heapreplace(needs, (need + weights[row], needs[0][1]))
    return labels


def even_out(dataset: Dataset, centers: np.ndarray, labels: np.ndarray) -> None:
    """Move rows to the lightest cluster until none is empty or lighter by more than any one row.

    Each move lowers the sum of the squared sizes, so this always ends.
    """
    weights, sizes = dataset.row_weights, dataset.sizes(labels, len(centers))
    widest = heaviest_weight(dataset) * (1 + ROUNDING)
    while True:
        lightest, counts = int(np.argmin(sizes)), np.bincount(labels, minlength=len(centers))
        if counts[lightest] == 0 and counts.max() > 1:
            givers = counts > 1
        else:
            givers = sizes - sizes[lightest] > widest
        if not len(rows := np.flatnonzero(givers[labels])):
            return
        values = dataset.take(rows)
        rises = np.square(values - centers[lightest]) - np.square(values - centers[labels[rows]])
        labels[rows[np.argmin(weights[rows] * rises.sum(axis=1))]] = lightest
        sizes = dataset.sizes(labels, len(centers))
