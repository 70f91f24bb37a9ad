"""The optimal assignment within size limits, for centres that change from step to step."""

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, frozen
from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import UNIT_WEIGHTS
from centroidal._engine.transport.limits import Limits
from centroidal._engine.transport.paths import balance, empty_graph, open_graph
from centroidal._engine.transport.queues import empty_queues
from centroidal._engine.transport.scan import Choices, center_blocks, padded, scan
from centroidal._engine.transport.shares import NONE, add_shares, empty_shares, whole_labels

# Rows of up to this many values are copied to float64, which spares compiling for their type.
_MOST_COPIED_VALUES = 1 << 22


def kernel_rows(values: np.ndarray) -> np.ndarray:
    """Return rows in the form that this package's kernels take."""
    return frozen(values, np.float64 if values.size <= _MOST_COPIED_VALUES else None)


def cheapest_clusters(
    values: np.ndarray, centers: np.ndarray, prices: np.ndarray, workers: Workers
) -> Choices:
    """Return the cluster with the least squared distance plus price, for each row alone."""
    choices = Choices(np.empty(len(values), np.int32), np.empty(len(values)))
    all_prices, blocks = np.zeros(padded(len(prices))), center_blocks(centers)
    all_prices[: len(prices)] = prices
    scan(kernel_rows(values), UNIT_WEIGHTS, blocks, all_prices, choices, np.empty((0, 0)), workers)
    return choices


class Transport:
    """Assigns the rows of one dataset. Unweighted rows stay whole; weighted ones can be split.

    Any starting prices give an optimal assignment. Those of similar centres give it sooner.
    """

    def __init__(self, dataset: Dataset, limits: Limits, workers: Workers) -> None:
        self.dataset, self.limits, self.workers = dataset, limits, workers
        self.rows = kernel_rows(dataset.values)
        n_rows, n_clusters = dataset.n_rows, len(limits.least)
        # Without ties, fewer rows are split than there are clusters.
        n_spare = 8 * n_clusters + n_rows // 8 if len(dataset.weights) else 0
        self._shares = empty_shares(n_rows, n_spare)
        self._queues = empty_queues(n_rows + n_spare, n_clusters)
        self._choices = Choices(self._shares.clusters[:n_rows], np.empty(n_rows))
        self._graph = empty_graph(n_clusters, 1e-13 * dataset.total_weight)
        self._nodes = self._graph.nodes[:-1]
        self._nodes["least"], self._nodes["most"] = limits.least, limits.most
        self._quotas, self._excesses = self._nodes["quota"], self._nodes["excess"]

    def solve(self, centers: np.ndarray, prices: np.ndarray) -> tuple[float, np.ndarray]:
        """Assign the rows to float64 centres. Return the error, and the prices that support it."""
        graph, blocks = self._graph, center_blocks(centers)
        error = self._open(blocks, prices)
        # Once an outlier's centre has moved, its price can draw nearly every row.
        if prices.any() and self._excesses.max() > self.dataset.total_weight / 2:
            error = self._open(blocks, np.zeros(len(prices)))
        state = graph, self._queues, self._shares, self._choices.margins
        is_done = False
        while not is_done:
            is_done, rise = balance(*state, self.rows, centers, blocks)
            error += rise
        return error, graph.prices[: len(prices)].copy()

    def _open(self, blocks: np.ndarray, prices: np.ndarray) -> float:
        """Put each row in its cheapest cluster, whatever the limits, and return the error."""
        graph, weights = self._graph, self.dataset.weights
        graph.prices[: len(prices)] = prices
        error = scan(
            self.rows, weights, blocks, graph.prices, self._choices, graph.transfers, self.workers
        )
        open_graph(graph, self._queues, self._shares, self._choices.margins, weights)
        return error

    @property
    def sizes(self) -> np.ndarray:
        """Each cluster's weight in the last assignment."""
        return self._quotas + self._excesses

    def split_rows(self) -> np.ndarray:
        """Return the rows that the last assignment has in more than one cluster."""
        spares = slice(self.dataset.n_rows, None)
        return np.unique(self._shares.rows[spares][self._shares.clusters[spares] != NONE])

    def labels(self) -> np.ndarray:
        """Return the cluster that holds most of each row."""
        return whole_labels(self._shares, self.dataset.n_rows)

    def shifts(self, centers: np.ndarray) -> np.ndarray:
        """Return the step from each centre to the mean of its cluster."""
        sums = np.zeros(centers.shape)
        for start, stop in spans(len(self._shares.rows), WORK_PER_CALL // centers.shape[1]):
            add_shares(self.rows, self._shares, centers, sums, start, stop)
        return sums / np.maximum(self.sizes, self._graph.tolerance)[:, None]

    def transfers(self, centers: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Return the least rise in distance with which a row could go from cluster a to b.

        The table is valid until the next call of any method.
        """
        graph, choices = self._graph, Choices(labels, self._choices.margins)
        given = self.rows, UNIT_WEIGHTS, center_blocks(centers), graph.prices, choices
        scan(*given, graph.transfers, self.workers, keeps_labels=True)
        return graph.transfers[: len(centers), : len(centers)]
