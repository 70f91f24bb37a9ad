"""Criteria for the number of clusters. Lower is better."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.distances import distance_table
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._selection.gaps import CUT_PENALTY, NO_GAPS, Gaps, find_gaps
from centroidal._selection.noise import lead_over_noise
from centroidal._selection.scoring_sample import Sampler
from centroidal._selection.silhouette import mean_silhouette, outlier_discount, two_nearest

CRITERIA = ("auto", "gaps", "f-ratio", "davies-bouldin", "calinski-harabasz", "silhouette", "bic")

# Under "auto", a clear gap is worth this much silhouette. From 0.05 to 0.07 the answers on labelled
# data hardly change; below that, two small clusters among dozens stay merged.
GAP_WEIGHT = 0.06
# An error below this share of the total counts as that share, so that no criterion is infinite.
_LEAST_ERROR_SHARE = 1e-24


def count_unit(dataset: Dataset) -> float:
    """Return the weight that counts as one row: 1 for whole numbers, or else the mean weight."""
    is_whole = bool((dataset.weights == np.round(dataset.weights)).all())
    return 1.0 if is_whole else dataset.total_weight / dataset.n_rows


def f_ratio(n_clusters: int, error: float, total_error: float) -> float:
    """Return k times the error within clusters over the error between them."""
    between = total_error - error
    return n_clusters * error / between if n_clusters > 1 and between > 0 else math.inf


def calinski_harabasz(n_clusters: int, n_rows: float, error: float, total_error: float) -> float:
    """Return minus the variance between clusters over the variance within them."""
    if n_clusters == 1 or n_rows <= n_clusters or error <= 0:
        return 0.0
    return -(total_error - error) / (n_clusters - 1) / (error / (n_rows - n_clusters))


def bic(counts: np.ndarray, n_columns: int, error: float) -> float:
    """Return the BIC of spherical Gaussians with one shared variance and hard labels."""
    counts = counts[counts > 0]
    n_rows, n_clusters = float(counts.sum()), len(counts)
    variance = max(error / (n_rows * n_columns), 1e-300)
    log_likelihood = float(counts @ np.log(counts / n_rows))
    log_likelihood -= n_rows * n_columns / 2 * (math.log(2 * math.pi * variance) + 1)
    n_parameters = (n_clusters - 1) + n_clusters * n_columns + 1
    return n_parameters * math.log(n_rows) - 2 * log_likelihood


def davies_bouldin(dataset: Dataset, centers: np.ndarray, labels: np.ndarray) -> float:
    """Return the mean of each cluster's worst ratio of summed mean absolute errors to distance."""
    if len(centers) == 1:
        return math.inf
    distances = np.sqrt(dataset.distances(centers, labels)) * dataset.row_weights
    sizes = dataset.sizes(labels, len(centers))
    spreads = np.bincount(labels, distances, len(centers)) / np.where(sizes > 0, sizes, 1.0)
    total = 0.0
    for start, stop in spans(len(centers), 256):
        apart = np.sqrt(distance_table(centers[start:stop], centers))
        apart[apart == 0] = np.inf
        total += float(((spreads[start:stop, None] + spreads) / apart).max(axis=1).sum())
    return total / len(centers)


def silhouette(dataset: Dataset, centers: np.ndarray) -> float:
    """Return minus the mean silhouette, with distances to centres in place of those to rows."""
    if len(centers) == 1:
        return 0.0
    own, other = (dataset.distances(centers, labels) for labels in two_nearest(dataset, centers))
    ratios = np.divide(own, other, out=np.ones_like(own), where=other > 0)
    return -dataset.weighted_sum(1 - np.sqrt(ratios)) / dataset.total_weight


class Evaluation(NamedTuple):
    """A score, and the gaps that went into it."""

    score: float
    gaps: Gaps


class Scorer:
    """Scores clusterings of one dataset by one criterion."""

    def __init__(self, dataset: Dataset, criterion: str, workers: Workers) -> None:
        self.dataset, self.criterion, self._workers = dataset, criterion, workers
        self.uses_gaps = criterion in ("auto", "gaps")
        self.unit = count_unit(dataset)
        self.n_counted = dataset.total_weight / self.unit
        self._sampler = Sampler(dataset, self.unit)

    def prepare(self, most_clusters: int) -> None:
        """Build what scoring builds at first use, before several threads share the scorer."""
        if self.uses_gaps:
            self._sampler.sample_for(most_clusters)

    def best_possible(self, k: int) -> float:
        """Return a bound below the score of any k clusters, for a criterion that uses gaps."""
        return -k if self.criterion == "gaps" else -1 - GAP_WEIGHT * (k - 1)

    def evaluate(
        self, centers: np.ndarray, n_groups: int | None = None, is_rough: bool = False
    ) -> Evaluation:
        """Score centres by ``"gaps"``, or else by ``"auto"``. The options size the sample."""
        k, centers = len(centers), np.array(centers, np.float64)
        if k == 1:
            return Evaluation(NO_GAPS.score if self.criterion == "gaps" else 0.0, NO_GAPS)
        sample = self._sampler.sample_for(k, n_groups, is_rough)
        labels, seconds = two_nearest(sample.dataset, centers, self._workers)
        gaps = find_gaps(sample, centers, labels)
        if self.criterion == "gaps":
            return Evaluation(gaps.score, gaps)
        compactness = mean_silhouette(sample.dataset, centers, (labels, seconds))
        if compactness > 0 and not gaps.outweigh_cuts:
            compactness *= outlier_discount(sample.dataset, labels)
        # A gap just short of significance earns a part, so that the score has no jumps.
        n_gaps = float(((gaps.margins + 1) / 2).clip(-CUT_PENALTY, 1.0).sum())
        return Evaluation(-compactness - GAP_WEIGHT * max(n_gaps, 0.0), gaps)

    @cached_property
    def lead_over_noise(self) -> float:
        """By how much silhouette the data passes the test against noise; negative if it fails."""
        return lead_over_noise(self._sampler)

    def separation(self, centers: np.ndarray) -> str:
        """Return ``"clear"``, ``"overlapping"`` or ``"none"`` for the clusters of these centres.

        They are clear with a gap at every cut. Otherwise they overlap, unless their gaps are too
        few and the data as a whole divides no better than noise.
        """
        if len(centers) == 1:
            return "none"
        if self._sampler.sample_for(len(centers)).is_flag.any() and self.lead_over_noise <= 0:
            return "none"
        gaps = self.evaluate(centers).gaps
        if gaps.n_groups == len(centers) or self._is_clear_without_outliers(centers):
            return "clear"
        return "overlapping" if gaps.outweigh_cuts or self.lead_over_noise > 0 else "none"

    def _is_clear_without_outliers(self, centers: np.ndarray) -> bool:
        """Test the cuts again without clusters of one row, which are too few to show any gap."""
        sample, centers = self._sampler.sample_for(len(centers)), np.array(centers, np.float64)
        labels = nearest_labels(sample.dataset.rows, centers, self._workers)
        is_kept = np.bincount(labels, minlength=len(centers)) > 1
        if not max(1, len(centers) / 2) < is_kept.sum() < len(centers):
            return False
        rest = sample._replace(dataset=sample.dataset.subset(is_kept[labels]))
        numbers = (is_kept.cumsum() - 1).astype(np.int32)[labels[is_kept[labels]]]
        return bool(find_gaps(rest, centers[is_kept], numbers).n_groups == is_kept.sum())

    def score(
        self, centers: np.ndarray, sizes: np.ndarray, error: float, labels: np.ndarray | None = None
    ) -> float:
        """Score the clusters with these centres, weights and error.

        Davies-Bouldin takes the rows at their ``labels``, or else at their nearest centres.
        """
        dataset, total_error = self.dataset, self.dataset.total_error
        error = max(error, _LEAST_ERROR_SHARE * total_error)
        match self.criterion:
            case "auto" | "gaps":
                return self.evaluate(centers).score
            case "f-ratio":
                return f_ratio(len(centers), error, total_error)
            case "calinski-harabasz":
                return calinski_harabasz(len(centers), self.n_counted, error, total_error)
            case "bic":
                return bic(sizes / self.unit, dataset.n_columns, error / self.unit)
            case "silhouette":
                return silhouette(dataset, centers)
        if labels is None:
            labels = nearest_labels(dataset.rows, centers, self._workers)
        return davies_bouldin(dataset, centers, labels)

    def score_labels(self, centers: np.ndarray, labels: np.ndarray) -> float:
        """Score the clusters with these centres and labels."""
        error = self.dataset.error(centers, labels)
        return self.score(centers, self.dataset.sizes(labels, len(centers)), error, labels)

    def score_centers(self, centers: np.ndarray) -> float:
        """Score the clusters that put each row at its nearest centre."""
        if self.uses_gaps:  # these label a sample of their own
            return self.evaluate(centers).score
        return self.score_labels(centers, nearest_labels(self.dataset.rows, centers, self._workers))
