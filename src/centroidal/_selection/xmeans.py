"""X-means: Ishioka's splitting and merging, and the original of Pelleg and Moore."""

import heapq
import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import distance_table
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._methods.pnn import merged_labels
from centroidal._selection.criteria import Scorer, count_unit
from centroidal._selection.curve import Curve, Limits
from centroidal._selection.split_tests import Splitter, log_likelihoods

# The scale-free variant tries to merge each cluster with this many of its nearest.
_MERGE_NEIGHBOURS = 3
# It looks this many cuts ahead, in clusters of at least this many rows, and may make this many
# times the most clusters before it merges.
_CUTS_AHEAD = 6
_FEWEST_ROWS_AHEAD = 60
_ROOM = 4

Parts = list[np.ndarray]  # the row numbers of each cluster


class _Cut(NamedTuple):
    urgency: float  # minus the advantage that decides, so that the best cut sorts first
    number: int
    advantage: float
    members: np.ndarray
    halves: Parts
    next_cuts: list["_Cut"]  # those of the halves, where they are known already


class _XMeans:
    def __init__(self, dataset: Dataset, limits: Limits, variant: str, run: Run) -> None:
        self.dataset, self.distinct_row_of = dataset.merge_equal()
        self.limits = limits
        self.variant = variant
        self.run = run
        self.splitter = Splitter(self.dataset, count_unit(dataset), variant, run)
        self.n_ahead = 0
        self.bic = 0.0  # the sum of the local changes so far
        self.scores: dict[int, float] = {}
        self._numbers = itertools.count()

    def centers(self, parts: Parts) -> np.ndarray:
        return np.array([self.splitter.gaussian(part).mean for part in parts])

    def _record(self, k: int, change: float) -> None:
        self.bic += change if np.isfinite(change) else 0.0
        self.scores[k] = self.bic

    def _try_cut(self, members: np.ndarray, n_ahead: int) -> _Cut:
        """Make steps 4 to 6."""
        halves = self.splitter.kmeans(members, 2) if len(members) > 1 else [members]
        advantage = self.splitter.advantage(halves) if len(halves) == 2 else -np.inf
        cut = _Cut(-advantage, next(self._numbers), advantage, members, halves, [])
        if n_ahead and -np.inf < advantage <= 0 and len(members) >= _FEWEST_ROWS_AHEAD:
            # Halving an even spread of many clusters looks like no gain, but later cuts show them.
            next_cuts = [self._try_cut(half, n_ahead - 1) for half in halves]
            if min(next_cuts).urgency < 0:
                return cut._replace(urgency=min(next_cuts).urgency, next_cuts=next_cuts)
        return cut

    def split(self, parts: Parts, is_recursive: bool = True) -> Parts:
        """Make steps 3 to 9. The best cut goes first, which matters only at the limits of k."""
        done: Parts = []
        cuts = sorted(self._try_cut(part, self.n_ahead) for part in parts)
        while cuts and (k := len(cuts) + len(done)) < self.limits.most:
            cut = heapq.heappop(cuts)
            is_wanted = k < self.limits.least or (cut.urgency < 0 and not self.run.stopped)
            if len(cut.halves) < 2 or not is_wanted:
                done.append(cut.members)
                continue
            self._record(k + 1, -cut.advantage)
            if not is_recursive:
                done += cut.halves
                continue
            known = {id(known.members): known for known in cut.next_cuts if known.urgency < 0}
            for half in cut.halves:
                heapq.heappush(cuts, known.get(id(half)) or self._try_cut(half, self.n_ahead))
        return done + [cut.members for cut in cuts]

    def merge_once(self, parts: Parts, pairs: list[tuple[int, int]]) -> Parts:
        """Step 10-2: merge each pair that one Gaussian fits better. No cluster merges twice."""
        merged: Parts = []
        used: set[int] = set()
        for pair in pairs:
            k = len(parts) - len(merged)
            if k <= self.limits.least or self.run.stopped:
                break
            if used.isdisjoint(pair):
                both = [parts[pair[0]], parts[pair[1]]]
                if -np.inf < (advantage := self.splitter.advantage(both)) < 0:
                    used.update(pair)
                    merged.append(np.concatenate(both))
                    self._record(k - 1, advantage)
        return merged + [part for number, part in enumerate(parts) if number not in used]

    def merge(self, parts: Parts) -> Parts:
        """Merge as the paper does: every pair once, the smallest clusters first."""
        pairs = itertools.combinations(range(len(parts)), 2)
        return self.merge_once(sorted(parts, key=len), list(pairs))

    def _near_pairs(self, parts: Parts) -> list[tuple[int, int]]:
        """Return the pairs of neighbours, the nearest first."""
        table = distance_table(*[self.centers(parts)] * 2)
        nearest = np.argsort(table, axis=1, kind="stable")[:, 1 : 1 + _MERGE_NEIGHBOURS].tolist()
        pairs = {(min(a, b), max(a, b)) for a, row in enumerate(nearest) for b in row if a != b}
        return sorted(pairs, key=lambda pair: (table[pair], pair))

    def merge_and_refit(self, parts: Parts, most: int) -> Parts:
        """Let k-means adjust the borders, then merge, until nothing merges and ``most`` is kept."""
        n_before = 0
        while len(parts) != n_before:
            n_before, parts = len(parts), self.improve_parameters(parts)
            parts = self.merge_once(parts, self._near_pairs(parts))
        if len(parts) <= most:
            return parts
        sizes = np.array([self.dataset.row_weights[part].sum() for part in parts])
        targets = merged_labels(self.centers(parts), sizes, most)[self.labels(parts)]
        return [np.flatnonzero(targets == target) for target in range(most)]

    def improve_parameters(self, parts: Parts) -> Parts:
        """Run k-means on all rows from the parts' centres, unless that would empty a cluster."""
        moved = self.splitter.kmeans(
            np.arange(self.dataset.n_rows), len(parts), self.centers(parts)
        )
        return moved if len(moved) == len(parts) else parts

    def labels(self, parts: Parts) -> np.ndarray:
        labels = np.empty(self.dataset.n_rows, np.int32)
        for label, part in enumerate(parts):
            labels[part] = label
        return labels

    def report(self, stage: str, parts: Parts) -> None:
        self.run.report(stage, self.dataset.error(self.centers(parts), self.labels(parts)))

    def alternate(self, parts: Parts) -> Parts:
        """Pelleg and Moore: cut and refit in turn, and return the model with the lowest BIC."""
        scorer, models, scores = Scorer(self.dataset, "bic", self.run.workers), {}, {}
        while len(parts) not in models:
            models[len(parts)] = parts
            if len(parts) >= self.limits.least:
                scores[len(parts)] = scorer.score_labels(self.centers(parts), self.labels(parts))
            parts = self.improve_parameters(self.split(parts, is_recursive=False))
            self.report("split", parts)
        best = min(scores, key=scores.__getitem__, default=len(parts))
        self.scores, self.bic = scores, scores.get(best, 0.0)
        return models[best]


def xmeans(
    dataset: Dataset, limits: Limits, variant: str, merge: bool, initial_clusters: int, run: Run
) -> Solution:
    """Return the centres that X-means ends with, its own partition, and the BIC along its way."""
    search = _XMeans(dataset, limits, variant, run)
    n_distinct = search.dataset.n_rows
    parts = search.splitter.kmeans(
        np.arange(n_distinct), min(initial_clusters, limits.most, n_distinct)
    )
    search.scores[len(parts)] = 0.0
    if merge and variant == "scale-free":
        # Cuts made on trust are safe only with merging, which also needs room above the limit.
        search.n_ahead, search.limits = _CUTS_AHEAD, limits._replace(most=_ROOM * limits.most)
    parts = search.alternate(parts) if variant == "pelleg-moore" else search.split(parts)
    search.report("split", parts)
    if merge and variant == "scale-free":
        parts = search.merge_and_refit(parts, limits.most)
    elif merge:
        parts = search.merge(parts)
    limits = limits._replace(least=min(limits.least, len(parts)))
    curve = Curve(limits, Scorer(dataset, "bic", run.workers))
    curve.offer(search.centers(parts), search.bic)
    curve.add_worse(search.scores)
    solution = curve.conclude().solution(dataset, run, refine=False)
    solution.n_iter = len(curve.scores)
    # Finishing has renumbered the centres, and has moved any that no row is nearest to.
    order = linear_sum_assignment(distance_table(solution.centers, search.centers(parts)))[1]
    parts = [parts[number] for number in order]
    partition = search.labels(parts)[search.distinct_row_of]
    if dataset.is_counted is not None:
        partition = dataset.with_weightless(partition, solution.labels[~dataset.is_counted])
    solution.extras["partition_"] = partition
    solution.extras["log_likelihoods_"] = log_likelihoods(
        search.dataset, parts, count_unit(dataset)
    )
    return solution
