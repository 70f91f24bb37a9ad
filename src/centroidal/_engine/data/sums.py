"""Weighted sums of rows by cluster."""

from collections.abc import Callable

import numpy as np

from centroidal._engine.compile.kernel import frozen, helper, kernel, signed
from centroidal._engine.compile.loads import element, load, store
from centroidal._engine.compile.threads import SERIAL, Result, Workers, interruptibly
from centroidal._engine.compile.vectors import LANES, fma, splat
from centroidal._engine.data.distances import squared_distance, weight_of
from centroidal._engine.data.members import prefetch_ahead

# From this width, a thread lists its own rows first, so that it can ask for them ahead.
_FEWEST_PICKED_COLUMNS = 32


@helper
def add_offset(
    target: np.ndarray,
    slot: int,
    factor: float,
    rows: np.ndarray,
    row: int,
    origins: np.ndarray,
    origin: int,
) -> None:
    """Add ``factor * (rows[row] - origins[origin])`` to ``target[slot]``."""
    n_columns = rows.shape[1]
    column = 0
    while column + LANES <= n_columns:
        offsets = load(rows, row, column) - load(origins, origin, column)
        store(target, slot, column, fma(splat(factor), offsets, load(target, slot, column)))
        column += LANES
    while column < n_columns:
        offset = element(rows, row, column) - element(origins, origin, column)
        target[slot, column] = fma(factor, offset, element(target, slot, column))
        column += 1


@kernel
def _add_rows(
    rows: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    wanted: np.ndarray,
    origin: np.ndarray,
    sums: np.ndarray,
    sizes: np.ndarray,
) -> None:
    for row in range(len(rows)):
        label = labels[row]
        if wanted[label]:
            weight = weight_of(weights, row)
            add_offset(sums, label, weight, rows, row, origin, signed(0))
            sizes[label] += weight


@kernel
def add_picked_rows(
    rows: np.ndarray,
    weights: np.ndarray,
    picks: np.ndarray,
    labels: np.ndarray,
    origin: np.ndarray,
    sums: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Add each picked row's weighted offset from the origin to the cluster of its label."""
    for turn in range(len(picks)):
        prefetch_ahead(rows, picks, turn)
        weight = weight_of(weights, picks[turn])
        add_offset(sums, labels[turn], weight, rows, picks[turn], origin, signed(0))
        sizes[labels[turn]] += weight


@kernel
def _add_offsets(
    rows: np.ndarray,
    weights: np.ndarray,
    centers: np.ndarray,
    labels: np.ndarray,
    picks: np.ndarray,
    offsets: np.ndarray,
    sizes: np.ndarray,
    squares: np.ndarray,
) -> None:
    for turn in range(len(picks)):
        prefetch_ahead(rows, picks, turn)
        row = picks[turn]
        label, weight = signed(labels[row]), weight_of(weights, row)
        squares[row] = squared_distance(rows, row, centers, label)
        add_offset(offsets, label, weight, rows, row, centers, label)
        sizes[label] += weight


def cluster_offsets(
    rows: np.ndarray,
    weights: np.ndarray,
    centers: np.ndarray,
    labels: np.ndarray,
    workers: Workers = SERIAL,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the clusters' weighted sums of ``row - centre``, their weights, and the squares."""
    found = np.zeros(centers.shape), np.zeros(len(centers)), np.empty(len(rows))
    exact, wanted = frozen(centers, np.float64), np.ones(len(centers), bool)

    def add(share: np.ndarray) -> None:
        picks = np.arange(len(rows)) if share is wanted else np.flatnonzero(share.take(labels))
        _add_offsets(rows, weights, exact, labels, picks, *found)

    over_clusters(add, wanted, 2 * rows.size, workers)
    return found


def over_clusters(
    function: Callable[[np.ndarray], Result], wanted: np.ndarray, work: int, workers: Workers
) -> list[Result]:
    """Cut a mask over clusters into one for each thread, and return the function of each.

    Each cluster's rows are then met by one thread, in order, so the cut never changes a result.
    """
    n_shares, shares = min(4, 1 + work // 1_000_000), [wanted]
    if n_shares > 1 and (n_shares := min(n_shares, workers.n_threads)) > 1:
        owners = np.arange(len(wanted)) * n_shares // len(wanted)
        shares = [wanted & (owners == share) for share in range(n_shares)]
    return interruptibly(lambda: workers.map(function, shares), work)


def cluster_sums(
    rows: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    wanted: np.ndarray,
    origin: np.ndarray,
    workers: Workers,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted sum of ``row - origin``, and the weight, of each wanted cluster."""

    def add(share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums, sizes = np.zeros((len(share), rows.shape[1])), np.zeros(len(share))
        if share is wanted or rows.shape[1] < _FEWEST_PICKED_COLUMNS:
            _add_rows(rows, weights, labels, share, origin, sums, sizes)
        else:
            picks = np.flatnonzero(share.take(labels))
            add_picked_rows(rows, weights, picks, labels.take(picks), origin, sums, sizes)
        return sums, sizes

    (sums, sizes), *others = over_clusters(add, wanted, rows.size, workers)
    for other_sums, other_sizes in others:
        sums += other_sums
        sizes += other_sizes
    return sums, sizes
