"""The default search over k: one descent of shrinking, then a closer look near the best."""

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.summary import Summary
from centroidal._engine.moves.hartigan import move_rows
from centroidal._engine.moves.partition import (
    Partition,
    compacted,
    copy_partition,
    live_centers,
    live_sizes,
    n_alive,
)
from centroidal._engine.moves.seeding import filled_centers
from centroidal._engine.moves.shrinking import shrink
from centroidal._engine.moves.splits import grow
from centroidal._methods.rough import important_sample
from centroidal._methods.search import swap
from centroidal._methods.steps import FAST_SHRINKING, Steps, summarize, swap_room
from centroidal._plan.planner import plan_search, plan_summary, rows_to_choose_k, suits_tree
from centroidal._selection.criteria import Scorer
from centroidal._selection.curve import Curve, Limits, first_ceiling, open_ceiling
from centroidal._selection.gaps import NO_GAPS, Gaps
from centroidal._selection.noise import ALWAYS_SCORED

# Far from the likely answer, each step of the descent keeps this share of the clusters.
_STRIDE = 0.7
# Removal costs that jump by this factor mark a likely k. It saves a third of the time at k = 100.
_LEAST_JUMP = 1.5
# A step may leap to that k, if it keeps this share of the clusters.
_LEAP = 0.3
# A low ceiling rises by this factor, so that all searches cost little more than the last.
_WIDENING = 3
# On noise, far fewer than this share of the cuts show a gap.
_CHANCE_GAP_SHARE = 0.1
# Data that shows no clusters is searched further only while a cluster would have this many rows.
_FEWEST_ROWS_TO_LOOK = 20
# A given range of up to this many values has every one of them scored.
_MOST_SCORED_IN_FULL = 100
# A step only ranks k, and the best few are polished later.
_SWEEPS_A_STEP = 2
# On a flat curve, the best k could wander for long.
_MOST_CLOSER_LOOKS = 12


def _knee(partition: Partition) -> int:
    """Return the k below which removals suddenly cost far more, or 0 if there is none."""
    n_clusters = n_alive(partition)
    paid = shrink(copy_partition(partition), n_clusters // 8 + 1, FAST_SHRINKING).paid
    least = n_clusters // 7 + 2
    ks = np.arange(least + 1, (4 * n_clusters) // 5)
    if len(ks) == 0 or paid[least - 1 : n_clusters].min() <= 0:
        return 0
    paid[least - 1 : n_clusters] = -np.sort(-paid[least - 1 : n_clusters])
    reach = (ks - least) // 30
    jumps = np.log(paid[ks - 1 - reach] / paid[ks + reach])
    knee = int(np.argmax(jumps * np.sqrt(ks)))
    return int(ks[knee]) if jumps[knee] > np.log(_LEAST_JUMP) else 0


class _KSearch:
    """One search, from one ceiling down."""

    def __init__(self, scorer: Scorer, curve: Curve, steps: Steps, run: Run) -> None:
        self.scorer, self.curve, self.steps, self.run = scorer, curve, steps, run
        self.most_groups = 0
        self._knee = 0
        self._groups_at: dict[int, int] = {}
        self.best_gaps = NO_GAPS  # those of the curve's best solution
        self._most_separated: tuple[Gaps, np.ndarray, np.ndarray] | None = None

    def _can_win(self, k: int) -> bool:
        """Return whether k could be the best or its runner-up."""
        scores = self.curve.scores
        return not scores or self.scorer.best_possible(k + 1) <= scores[self.curve.best_k]

    def score(self, partition: Partition, error: float | None = None) -> None:
        """Offer the partition to the curve, and remember the most groups that gaps separate."""
        centers, sizes = live_centers(partition), live_sizes(partition)
        error = self.steps.error(partition) if error is None else error
        if self.scorer.uses_gaps:
            score, gaps = self.scorer.evaluate(
                centers, max(self.most_groups, self._knee), not self._can_win(len(centers))
            )
            self.curve.offer(centers, score)
            if self.curve.best_k == len(centers) and self.curve.scores[len(centers)] == score:
                self.best_gaps = gaps
            self._groups_at[len(centers)] = gaps.n_groups
            self.most_groups = max(self.most_groups, gaps.n_groups)
            if self._most_separated is None or gaps.n_clear >= self._most_separated[0].n_clear:
                self._most_separated = gaps, centers, sizes
        else:
            self.curve.offer(centers, self.scorer.score(centers, sizes, error))
        self.run.report("choose k", error)

    def next_k(self, k: int) -> int:
        """Return the k to shrink to from this one."""
        limits = self.curve.limits
        if self.run.stopped:
            return limits.most if k > limits.most else limits.least
        if not self.scorer.uses_gaps:
            return min(k - 1, limits.most)
        if k <= ALWAYS_SCORED:
            return k - 1
        return max(self._stride_from(k), ALWAYS_SCORED, limits.least)

    def _stride_from(self, k: int) -> int:
        """Return the next k that could matter, by the gaps and the removal costs seen so far."""
        if not self._can_win(k - 1):  # the rest of the descent only completes the curve
            return k // 5
        if _LEAP * k < self._knee + 2 < k and self._knee >= self.most_groups:
            return self._knee + 2
        near_groups = min(k - 1, (k + 3 * self._groups_at.get(k, 0) + 2) // 4)
        return max(round(_STRIDE * k), near_groups)

    def descend(self, partition: Partition) -> None:
        """Shrink the partition to the least k, and score it on the way."""
        # Over many columns, halving a large cluster gains more than separating two small ones.
        if self.scorer.uses_gaps and suits_tree(self.steps.dataset.shape):
            self._knee = _knee(partition)
        limits = self.curve.limits
        is_short = limits.is_given and limits.most - limits.least < _MOST_SCORED_IN_FULL
        while (k := n_alive(partition)) > limits.least:
            next_k = self.next_k(k)
            # These are scored on a copy, so that the descent takes the same path with any range.
            skipped = range(min(k - 1, limits.most), next_k, -1)
            if not is_short:
                skipped = skipped[: k > limits.most]
            if skipped:
                branch = copy_partition(partition)
                for between in skipped:
                    if not self.run.stopped or between == limits.most:
                        branch = self._step(branch, between)
            partition = self._step(partition, next_k)

    def _step(self, partition: Partition, k: int) -> Partition:
        """Shrink to k clusters, move rows, and score the result."""
        shrink(partition, k, FAST_SHRINKING)
        if 4 * n_alive(partition) < 3 * len(partition.clusters.counts):
            partition = compacted(partition)
            self.steps.refresh(partition)
        move_rows(partition, self.run, _SWEEPS_A_STEP)
        self.score(partition)
        return partition

    def _settled(self, centers: np.ndarray, k: int) -> tuple[Partition, float]:
        """Return a local optimum with k clusters, from centres that may be a few more or fewer."""
        partition = self.steps.partition_at(centers, max(k, len(centers)) + swap_room(k))
        grow(partition, k, self.run)
        if len(centers) > k:
            move_rows(partition, self.run, 1)
            shrink(partition, k, FAST_SHRINKING)
        return partition, self.steps.settle(partition)

    def has_many_groups(self, ceiling: int) -> bool:
        """Return whether gaps have separated more groups than chance does below this ceiling."""
        return self.most_groups > max(ALWAYS_SCORED, _CHANCE_GAP_SHARE * ceiling)

    def sees_only_noise(self, ceiling: int) -> bool:
        """Return whether the test against noise, if it applies, rejects the best solution."""
        has_gaps = self.best_gaps.outweigh_cuts or self.has_many_groups(ceiling)
        return self.scorer.criterion == "auto" and not has_gaps and self.scorer.lead_over_noise <= 0

    def look_closer(self) -> None:
        """Polish the best solution, and score its neighbours, until the best stays the same."""
        curve = self.curve
        polished: set[int] = set()
        while len(polished) < _MOST_CLOSER_LOOKS and not self.run.stopped:
            # Least squares can cut a large cluster before it splits two small ones; gaps do not.
            separated, self._most_separated = self._most_separated, None
            enough = max(0.5 - self.best_gaps.score, curve.limits.least - 1, 1)
            if separated is not None and enough < separated[0].n_clear <= curve.limits.most:
                gaps, centers, sizes = separated
                grouped = Dataset(centers, sizes, checked=True).means(gaps.groups(), gaps.n_clear)
                self.score(*self._settled(grouped, gaps.n_clear))
            if (k := curve.best_k) in polished:
                break
            polished.add(k)
            self._polish(k)

    def _polish(self, k: int) -> None:
        """Improve the best solution by swaps, and score the solutions next to it."""
        curve, limits = self.curve, self.curve.limits
        is_clean = self.scorer.uses_gaps and self.best_gaps.score < 0.25 - k
        # No knee counts as one at 0: on data without clusters, a closer look finds chance gaps.
        is_at_knee = abs(k - self._knee) <= 2
        if is_clean and is_at_knee and self._groups_at.get(k + 1) == k:
            return  # gaps and removal costs agree, and one more cluster found nothing
        settled = self._settled(curve.centers, k)
        partition, error = swap(self.steps, *settled, idle_rounds=1)
        if partition is not settled[0] or not is_clean:
            self.score(partition, error)
        if k > limits.least and k - 1 not in curve.scores:
            self.score(*self._settled(curve.centers, k - 1))
        # Two centres on three clusters score badly, so one step up can hide a better second.
        for above in range(k + 1, min(k + 2, limits.most) + 1):
            grow(partition, above, self.run)
            self.score(partition, self.steps.settle(partition))


def descend_from_best(scorer: Scorer, curve: Curve, run: Run) -> None:
    """Shrink the curve's best solution, and offer each smaller one."""
    plan = plan_search(scorer.dataset.shape, curve.best_k)
    steps = Steps(Summary(scorer.dataset), plan, curve.best_k, run)
    partition = steps.partition_at(curve.centers, curve.best_k)
    move_rows(partition, run, _SWEEPS_A_STEP)
    _KSearch(scorer, curve, steps, run).descend(partition)


def _wants_more(search: _KSearch, ceiling: int) -> bool:
    """Return whether a search from a higher ceiling could give another answer."""
    best_k, scorer = search.curve.best_k, search.scorer
    # On noise the silhouette is flat, so a best k near the ceiling means nothing there.
    if 3 * best_k > 2 * ceiling and not search.sees_only_noise(ceiling):
        return True
    # Cells that each span several clusters show few gaps, or more than any one answer explains.
    is_unexplained = not search.best_gaps.outweigh_cuts or search.most_groups > 1.5 * best_k + 1
    has_rows = scorer.dataset.n_rows >= _FEWEST_ROWS_TO_LOOK * _WIDENING * ceiling
    return scorer.uses_gaps and is_unexplained and has_rows


def _seeded(
    scorer: Scorer, curve: Curve, ceiling: int, seeding: str, run: Run
) -> tuple[_KSearch, Partition]:
    """Return a search from this ceiling, and its first partition."""
    dataset, limits = scorer.dataset, curve.limits
    # Shrinking needs more clusters than the answer to choose from.
    n_seeds = 2 * ceiling if ceiling == limits.most else ceiling
    if scorer.uses_gaps and 3 * limits.most <= 2 * open_ceiling(dataset):
        n_seeds = open_ceiling(dataset)  # as without a range, for the same answer
    n_kept = (n_seeds + 1) // 2
    # Other criteria take the error from the search's own rows, which a sample would bias.
    if scorer.uses_gaps and (n_sampled := rows_to_choose_k(dataset.shape, n_seeds)):
        summary, curve.is_sampled = Summary(important_sample(dataset, n_sampled, run)), True
    else:
        summary = summarize(dataset, plan_summary(dataset.shape, n_kept), n_kept, run)
    steps = Steps(summary, plan_search(summary.dataset.shape, n_seeds, seeding), n_seeds, run)
    return _KSearch(scorer, curve, steps, run), steps.seed(n_seeds)


def find_k(dataset: Dataset, limits: Limits, criterion: str, seeding: str, run: Run) -> Curve:
    """Return the curve of the criterion over k, with the best centres."""
    scorer = Scorer(dataset, criterion, run.workers)
    curve = Curve(limits, scorer)
    ceiling, best_gaps, is_noise = first_ceiling(dataset, limits), NO_GAPS, False
    while True:
        search, partition = _seeded(scorer, curve, ceiling, seeding, run)
        search.best_gaps = best_gaps
        search.score(partition)
        can_widen = ceiling < limits.most and not run.stopped
        if not (can_widen and 3 * search.most_groups > 2 * ceiling):
            # Clusters too many for the last ceiling would show gaps between these seeds already.
            if not is_noise or search.has_many_groups(ceiling):
                search.descend(partition)
            if not (can_widen and not run.stopped and _wants_more(search, ceiling)):
                break
        is_noise = ALWAYS_SCORED in curve.scores and search.sees_only_noise(ceiling)
        ceiling, best_gaps = min(limits.most, _WIDENING * ceiling), search.best_gaps
    if not curve.scores:  # stopped before there were enough clusters
        centers = filled_centers(dataset, live_centers(partition), limits.least, run)
        curve.offer(centers, scorer.score_centers(centers))
    if not run.stopped and not (limits.least == 1 and search.sees_only_noise(ceiling)):
        search.look_closer()
    curve.has_more_groups = search.most_groups > limits.most
    return curve.conclude()
