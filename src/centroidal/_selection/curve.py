"""The record of a search over k: its range, the best score for each k, and the answer."""

import math
from typing import NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.finish import finish, solve_directly
from centroidal._methods.refinement import refine_and_finish
from centroidal._selection.criteria import Scorer, count_unit
from centroidal._selection.noise import ALWAYS_SCORED

# The papers' range, for their criterion, which falls again at large k.
PAPERS_RANGE = (2, 75)
# An open search looks no further, since its time grows with the square of k.
_MOST_CLUSTERS = 1000
# Nor does it try clusters of fewer rows on average, which would have no spread.
_FEWEST_ROWS_A_CLUSTER = 2

# A runner-up is close within this much of these criteria.
_CLOSE = {"auto": 0.02, "gaps": 0.4, "bic": 6.0}
# For the others, which have no fixed unit, within this share of the score.
_CLOSE_SHARE = 0.02


class Limits(NamedTuple):
    """The values of k that a search may answer."""

    least: int
    most: int
    is_given: bool  # rather than open, so that the search chooses how far to look
    is_capped: bool  # whether the data would allow more than ``most``


def limits_for(
    dataset: Dataset,
    k_range: tuple[int, int] | None,
    criterion: str,
    open_most: int = _MOST_CLUSTERS,
) -> Limits:
    """Return ``k_range``, or its default, cut to what the distinct rows allow."""
    if k_range is not None and k_range[0] > dataset.n_input_rows:
        raise ValueError(
            f"k_range starts at {k_range[0]}, "
            f"but there are only n_samples={dataset.n_input_rows} rows."
        )
    is_given = k_range is not None or criterion == "f-ratio"
    least, most = map(
        int, (PAPERS_RANGE if is_given else (1, open_most)) if k_range is None else k_range
    )
    allowed = most + 1 if (groups := dataset.group_equal(most)) is None else len(groups[0])
    if k_range is None:
        n_counted = dataset.total_weight / count_unit(dataset)
        allowed = min(allowed, max(1, round(n_counted) // _FEWEST_ROWS_A_CLUSTER))
    return Limits(min(least, allowed), min(most, allowed), is_given, allowed > most)


def open_ceiling(dataset: Dataset) -> int:
    """Return the largest k that a search without limits looks at first."""
    return max(2 * ALWAYS_SCORED, min(256, int(1.2 * math.sqrt(dataset.n_rows))))


def first_ceiling(dataset: Dataset, limits: Limits) -> int:
    """Return the largest k that a search looks at before it considers widening."""
    return limits.most if limits.is_given else min(limits.most, open_ceiling(dataset))


class Curve:
    """Keeps the lowest score that was offered for each k, and the centres of the best of all."""

    def __init__(self, limits: Limits, scorer: Scorer) -> None:
        self.limits, self._scorer = limits, scorer
        self.scores: dict[int, float] = {}
        self.centers = np.empty((0, 0))
        self.has_more_groups = False  # whether gaps separate more groups than the limit allows
        self.is_sampled = False  # whether the centres have met only a sample of the rows
        self._division: np.ndarray | None = None  # the best centres above k = 1
        self._separation: str | None = None

    @property
    def best_k(self) -> int:
        """The k with the lowest score; of equals, the smallest."""
        return len(self.centers)

    def offer(self, centers: np.ndarray, score: float) -> None:
        """Record a score, and keep the centres if they are now the best."""
        k = len(centers)
        if not self.limits.least <= k <= self.limits.most:
            return
        if not self.scores or (score, k) <= (self.scores[self.best_k], self.best_k):
            self.centers = np.array(centers)
        rival = 0 if self._division is None else len(self._division)
        if k > 1 and (not rival or (score, k) <= (self.scores[rival], rival)):
            self._division = np.array(centers)
        self.scores[k] = min(score, self.scores.get(k, math.inf))

    def conclude(self) -> "Curve":
        """End the search. Under ``"auto"``, the test against noise decides for or against k = 1."""
        scorer = self._scorer
        if scorer.criterion != "auto" or self._division is None:
            self._separation = scorer.separation(self.centers)
            return self
        self.centers, self._separation = self._division, scorer.separation(self._division)
        best = self.scores[self.best_k]
        if self.limits.least == 1 and self._separation == "none":
            # One cluster wins by the silhouette that the data lacked to pass the test.
            self.centers, self.scores[1] = scorer.dataset.mean[None], best + scorer.lead_over_noise
        elif 1 in self.scores:  # a few rows can have gaps, and yet a score above 0
            self.scores[1] = max(self.scores[1], math.nextafter(best, math.inf))
        return self

    def add_clear_groups(self, centers: np.ndarray) -> None:
        """Take centres that add groups with clear gaps, which were too rare for the samples."""
        best, n_added = self.scores[self.best_k], len(centers) - self.best_k
        self.centers, self.scores[len(centers)] = np.array(centers), best - n_added
        self._separation = "clear" if self._separation == "none" else self._separation

    def add_worse(self, scores: dict[int, float]) -> None:
        """Complete the curve with those scores met on the way that leave the answer the best."""
        best = self.scores[self.best_k]
        for k, score in scores.items():
            if score > best and k != self.best_k and self.limits.least <= k <= self.limits.most:
                self.scores[k] = score

    def solution(self, dataset: Dataset, run: Run, refine: bool) -> Solution:
        """Finish the best centres, with or without k-means first, and `annotate` the result."""
        complete = refine_and_finish if refine else finish
        return self.annotate(
            solve_directly(dataset, self.best_k, run) or complete(dataset, self.centers, run)
        )

    def annotate(self, solution: Solution) -> Solution:
        """Give the solution what the concluded search found, and warn if it sits on a limit."""
        solution.scores = dict(sorted(self.scores.items()))
        k, limits = self.best_k, self.limits
        rivals = sorted((score, other) for other, score in self.scores.items() if other != k)
        solution.separation = self._separation
        if k == 1 and rivals:
            solution.best_division = rivals[0][1]
        close = _CLOSE.get(self._scorer.criterion)
        if rivals and rivals[0][0] - self.scores[k] < (close or _CLOSE_SHARE * abs(self.scores[k])):
            solution.close_runner_up = rivals[0][1]
        # Two is the natural floor of the classic criteria, so only ours can have wanted fewer.
        wants_fewer = k > 2 or (k == 2 and self._scorer.uses_gaps and self._separation == "none")
        if limits.least < limits.most and (
            (k == limits.most and limits.is_capped) or (k == limits.least and wants_fewer)
        ):
            solution.warnings.append(
                f"The best number of clusters, {k}, is at the limit of the range searched "
                f"({limits.least} to {limits.most}). The true number may lie beyond it."
            )
        elif self.has_more_groups and limits.least < limits.most:
            solution.warnings.append(
                f"The data has more well-separated clusters than the limit of {limits.most} allows."
            )
        return solution
