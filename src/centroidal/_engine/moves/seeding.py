"""Starting centres: random rows, and k-means++."""

import math
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import WORK_PER_CALL, helper, kernel
from centroidal._engine.compile.loads import load, store
from centroidal._engine.compile.threads import spans
from centroidal._engine.compile.vectors import LANES, less_bits, splat, total, where_less
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import block_distances, to_blocks
from centroidal._engine.data.run import Run
from centroidal._engine.data.sampling import draw_by_weight, draw_distinct, random_rows
from centroidal._engine.scan.nearest import rough_labels

# k-means++ on a sample takes this many rows a centre, and as many centres as keep their squared
# number times the columns below the second.
_SAMPLED_ROWS = 8
_SAMPLED_WORK = 2e6


class _Seeding(NamedTuple):
    blocks: np.ndarray
    weights: np.ndarray  # this and the next two have a vector for each block
    distances: np.ndarray
    owners: np.ndarray
    potentials: np.ndarray  # each block's sum of weight x distance
    trials: np.ndarray


@helper
def _draw(state: _Seeding, target: float) -> int:
    """Return the row at which the running sum of weight x distance passes ``target``."""
    block, row = 0, 0
    for candidate in range(len(state.potentials)):
        if state.potentials[candidate] > 0.0:
            block = candidate
            if target < state.potentials[candidate]:
                break
            target -= state.potentials[candidate]
    for lane in range(LANES):
        share = state.weights[block, lane] * state.distances[block, lane]
        if share > 0.0:
            row = block * LANES + lane
            if target < share:
                break
            target -= share
    return row


@helper
def _best_trial(state: _Seeding, rows: np.ndarray, savings: np.ndarray) -> int:
    """Return the trial row that would lower the error most."""
    for trial in range(len(state.trials)):
        store(savings, trial, 0, splat(0.0))
    for block in range(len(state.potentials)):
        current, weights = load(state.distances, block, 0), load(state.weights, block, 0)
        for trial in range(len(state.trials)):
            distances = block_distances(state.blocks, block, rows, state.trials[trial])
            saving = where_less(distances, current, current - distances, splat(0.0))
            store(savings, trial, 0, load(savings, trial, 0) + weights * saving)
    best, best_saving = 0, -1.0
    for trial in range(len(state.trials)):
        total_saving = total(load(savings, trial, 0))
        if total_saving > best_saving:
            best, best_saving = trial, total_saving
    return state.trials[best]


@kernel
def _seed(
    rows: np.ndarray,
    state: _Seeding,
    savings: np.ndarray | None,
    draws: np.ndarray,
    picks: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Add the centres start:stop. Each one chooses its successor."""
    for center in range(start, stop):
        potential = 0.0
        for block in range(len(state.potentials)):
            distances = block_distances(state.blocks, block, rows, picks[center])
            current = load(state.distances, block, 0)
            if less_bits(distances, current):
                owners = where_less(distances, current, splat(center), load(state.owners, block, 0))
                current = where_less(distances, current, distances, current)
                store(state.owners, block, 0, owners)
                store(state.distances, block, 0, current)
                state.potentials[block] = total(current * load(state.weights, block, 0))
            potential += state.potentials[block]
        for trial in range(len(state.trials)):
            state.trials[trial] = _draw(state, draws[center, trial] * potential)
        picks[center + 1] = state.trials[0]
        if savings is not None:
            picks[center + 1] = _best_trial(state, rows, savings)


def greedy_trials(n_clusters: int) -> int:
    """Return how many rows greedy k-means++ tries for each centre, as scikit-learn does."""
    return 2 + int(math.log(n_clusters))


def kmeans_plusplus(
    dataset: Dataset, count: int, run: Run, n_trials: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of ``count`` rows chosen by k-means++, and each row's nearest of them.

    If the run stops first, the remaining centres are random rows that own nothing.
    """
    n_rows, rows = dataset.n_rows, dataset.rows
    blocks = to_blocks(dataset.values, 0.0, np.float64 if rows.itemsize == 8 else np.float32)
    n_blocks = len(blocks) // dataset.n_columns
    weights, distances, owners = np.zeros((3, n_blocks, LANES))
    weights.reshape(-1)[:n_rows], distances[:] = dataset.row_weights, np.inf
    state = _Seeding(
        blocks, weights, distances, owners, np.zeros(n_blocks), np.empty(n_trials, np.int64)
    )
    savings = np.empty((n_trials, LANES)) if n_trials > 1 else None
    draws = run.rng.random((count, n_trials))
    picks = draw_by_weight(dataset.row_weights, count + 1, run.rng)
    for start, stop in spans(count, WORK_PER_CALL // (blocks.size * (n_trials + 1))):
        _seed(rows, state, savings, draws, picks, start, stop)
        if run.stopped:
            break
    return picks[:count], owners.reshape(-1)[:n_rows].astype(np.int32)


def sampled_plusplus(dataset: Dataset, count: int, run: Run) -> np.ndarray:
    """Return ``count`` centres for the price of a fraction of one scan, not of k passes.

    The first come from k-means++ on a sample. The rest are drawn from all rows at once, by their
    squared distance to those, so that small far groups get a centre too.
    """
    n_first = min(count * 3 // 4, int((_SAMPLED_WORK / dataset.n_columns) ** 0.5))
    n_sampled = min(dataset.n_rows, max(1000, _SAMPLED_ROWS * n_first))
    sample = dataset.subset(random_rows(dataset, n_sampled, run.rng))
    first = sample.take(kmeans_plusplus(sample, max(1, n_first), run)[0])
    shares = dataset.distances(first, rough_labels(dataset.rows, first, run.workers), run.workers)
    rest = draw_distinct(shares * dataset.row_weights, count - len(first), run.rng)
    return np.vstack([first, dataset.take(rest)])


def filled_centers(dataset: Dataset, centers: np.ndarray, n_clusters: int, run: Run) -> np.ndarray:
    """Add random rows to the centres of a search that could not make enough."""
    if len(centers) == n_clusters:
        return centers
    return np.vstack(
        [centers, dataset.take(random_rows(dataset, n_clusters - len(centers), run.rng))]
    )
