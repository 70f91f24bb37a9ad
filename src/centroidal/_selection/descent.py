"""The default search over k: one descent of shrinking, then a closer look near the best."""

import numpy as np

from centroidal._engine.dataset import Dataset
from centroidal._engine.hartigan import move_rows
from centroidal._engine.partition import (
    Partition,
    compacted,
    live_centers,
    n_alive,
)
from centroidal._engine.run import Run
from centroidal._engine.shrinking import shrink
from centroidal._engine.splits import grow
from centroidal._engine.summary import Summary
from centroidal._methods.search import FAST_SHRINKING, Search, filled_centers, summarise, swap_room
from centroidal._selection.criteria import Scorer
from centroidal._selection.curve import Curve, Limits, first_ceiling

# Far from the likely answer, each step of the descent keeps this share of the clusters.
_STRIDE = 0.7
_WIDENING = 3
# Data that shows no clusters is searched further only while a cluster would have this many rows.
_FEWEST_ROWS_TO_LOOK = 40
# A given range of up to this many values has every one of them scored.
_MOST_SCORED_IN_FULL = 100
_SWEEPS_A_STEP = 2
_MOST_CLOSER_LOOKS = 12


class _Descent:
    """One search, from one ceiling down."""

    def __init__(self, scorer: Scorer, curve: Curve, steps: Search, run: Run) -> None:
        self.scorer, self.curve, self.steps, self.run = scorer, curve, steps, run
        self.most_groups = 0
        self._grouped = np.empty((0, 0))

    def score(self, partition: Partition, error: float | None = None) -> None:
        """Offer the partition to the curve, and remember the most groups that gaps have parted."""
        alive = np.flatnonzero(partition.clusters.counts)
        centers, sizes = partition.clusters.centers[alive], partition.clusters.sizes[alive]
        if error is None:
            error = self.steps.error(partition)
        if self.scorer.criterion == "auto":
            gaps = self.scorer.judge.gaps(centers)
            self.curve.offer(centers, gaps.score)
            self.most_groups = max(self.most_groups, gaps.n_groups)
            groups = gaps.groups()
            if groups.max() + 1 >= len(self._grouped):
                self._grouped = Dataset(centers, sizes, checked=True).means(
                    groups, groups.max() + 1
                )
        else:
            self.curve.offer(centers, self.scorer.score(centers, sizes, error))
        self.run.report("choose k", error)

    def next_k(self, k: int) -> int:
        """Return the k to score after this one."""
        limits = self.curve.limits
        is_short = limits.is_given and limits.most - limits.least < _MOST_SCORED_IN_FULL
        if k > limits.most:
            return limits.most
        if self.run.stopped:
            return limits.least
        if self.scorer.criterion != "auto" or is_short:
            return k - 1
        if k > self.most_groups:
            return max(int(_STRIDE * k), (k + 2 * self.most_groups) // 3, limits.least)
        # No k scores below -k, so from some point on the descent only completes the curve.
        can_win = 1 - k < self.curve.scores[self.curve.best_k] + 1
        return k - 1 if can_win or k <= 4 else max(k // 3, limits.least)

    def descend(self, partition: Partition) -> None:
        """Shrink the partition to the least k, and score it on the way."""
        while (k := n_alive(partition)) > self.curve.limits.least:
            shrink(partition, self.next_k(k), FAST_SHRINKING)
            if 4 * n_alive(partition) < 3 * len(partition.clusters.counts):
                partition = compacted(partition)
                self.steps.refresh(partition)
            move_rows(partition, self.run, _SWEEPS_A_STEP)
            self.score(partition)

    def _settled(self, centers: np.ndarray, k: int) -> tuple[Partition, float]:
        """Return a local optimum with k clusters, from centres that may be a few more or fewer."""
        partition = self.steps.partition_at(centers, max(k, len(centers)) + swap_room(k))
        grow(partition, k, self.run)
        move_rows(partition, self.run, 1)
        shrink(partition, k, FAST_SHRINKING)
        return partition, self.steps.settle(partition)

    def look_closer(self) -> None:
        """Polish the best solution, and score its neighbours, until the best stays the same."""
        curve = self.curve
        polished: set[int] = set()
        while len(polished) < _MOST_CLOSER_LOOKS and not self.run.stopped:
            # Least squares can cut a large cluster before it parts two small ones; gaps do not.
            grouped, self._grouped = self._grouped, self._grouped[:0]
            if len(grouped) > max(0.5 - curve.scores[curve.best_k], 0):
                self.score(*self._settled(grouped, len(grouped)))
            if (k := curve.best_k) in polished:
                break
            polished.add(k)
            partition, error = self.steps.swap(*self._settled(curve.centers, k), idle_rounds=1)
            self.score(partition, error)
            # Two centres on three clusters score badly, so one step up can hide a better second.
            for neighbour in (k + 1, k + 2, k - 1):
                is_new = neighbour not in (polished if neighbour > k else curve.scores)
                if is_new and curve.limits.least <= neighbour <= curve.limits.most:
                    centers = live_centers(partition) if neighbour > k else curve.centers
                    partition, error = self._settled(centers, neighbour)
                    self.score(partition, error)


def descend_from_best(scorer: Scorer, curve: Curve, run: Run) -> None:
    """Shrink the curve's best solution, and offer each smaller one."""
    steps = Search(Summary(scorer.dataset), curve.best_k, run)
    partition = steps.partition_at(curve.centers, curve.best_k)
    move_rows(partition, run, _SWEEPS_A_STEP)
    _Descent(scorer, curve, steps, run).descend(partition)


def _wants_more(search: _Descent, ceiling: int) -> bool:
    """Return whether a search from a higher ceiling could give another answer."""
    best_k, scorer = search.curve.best_k, search.scorer
    if 3 * best_k > 2 * ceiling:
        return True
    # Cells that each span several clusters show few gaps, or more than any one answer explains.
    is_unexplained = best_k == 1 or search.most_groups > 1.5 * best_k + 1
    has_rows = scorer.dataset.n_rows >= _FEWEST_ROWS_TO_LOOK * ceiling
    return scorer.criterion == "auto" and is_unexplained and has_rows


def find_k(dataset: Dataset, limits: Limits, criterion: str, seeding: str, run: Run) -> Curve:
    """Return the curve of the criterion over k, with the best centres."""
    scorer, curve = Scorer(dataset, criterion, run.workers), Curve(limits, criterion)
    ceiling = first_ceiling(dataset, limits)
    while True:
        # Shrinking needs more clusters than the answer to choose from.
        n_seeds = 2 * ceiling if ceiling == limits.most else ceiling
        steps = Search(summarise(dataset, (n_seeds + 1) // 2, run), n_seeds, run)
        search, partition = _Descent(scorer, curve, steps, run), steps.seed(n_seeds, seeding)
        search.score(partition)
        can_widen = ceiling < limits.most and not run.stopped
        if not (can_widen and 3 * search.most_groups > 2 * ceiling):
            search.descend(partition)
            if not (can_widen and not run.stopped and _wants_more(search, ceiling)):
                break
        ceiling = min(limits.most, _WIDENING * ceiling)
    if not curve.scores:  # stopped before there were enough clusters
        centers = filled_centers(dataset, live_centers(partition), limits.least, run)
        curve.offer(centers, scorer.score_centers(centers))
    if not run.stopped:
        search.look_closer()
    curve.has_more_groups = search.most_groups > limits.most
    return curve
