"""The test for a gap between two neighbouring clusters.

There is a gap if, along the line between their centres, the density of the rows is significantly
lower somewhere in between than at either centre. That assumes no shape.
"""

from typing import NamedTuple

import numpy as np

from centroidal._methods.pnn import root_numbers
from centroidal._selection.gap_profiles import N_BINS, N_NEIGHBOURS, Profiles, gap_profiles
from centroidal._selection.scoring_sample import ScoringSample

# A gap is significant from this many standard errors.
_THRESHOLD = 2.4
# This over k is added, since at a small k no other gap confirms it.
_SMALL_K_PENALTY = 1.2
# Cuts through small clusters find chance gaps. This over a cluster's rows is taken off a dip.
_SMALL_CLUSTER_PENALTY = 6.0
# A gap is clear from this many standard errors above the threshold. It is the unit of margins.
_CLEAR_MARGIN = 0.7
# A cut without a gap costs this much, where a clear gap earns 1.
CUT_PENALTY = 0.5
# A dip to more than this share of the peak is no gap, however many rows show it.
_DIP_RATIO = 0.93
# From this many columns, a cell has more neighbours than a profile accounts for.
_MANY_COLUMNS = 5
# They lower the density at its faces, so a dip must be deeper, down to this share.
_LEAST_DIP_RATIO = 0.45
# Cuts of uniform noise leave centres up to about this many cluster radii apart.
_CHANCE_RADII = 6.0


def _windows() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the bins of the peak windows at the first centre, and of the valley windows.

    The third array turns a difference of root densities into standard errors, for each peak and
    valley. It is NaN where the two overlap.
    """
    center, middle = N_BINS // 4, N_BINS // 2
    # The widest finds rows around a centre that lies between two clusters of its own.
    peaks = [(center - 1, center + 1), (center - 10, center + 9)]
    peaks += [(center + s - h, center + s + h) for h in (2, 4) for s in (-3, 0, 3)]
    valleys = [(middle - h, middle + h) for h in (11, 9, 7)]
    valleys += [(middle + s - h, middle + s + h) for h in (3, 5) for s in (-4, -2, 0, 2, 4)]
    bins = np.arange(N_BINS)[:, None]
    in_peak, in_valley = (
        (bins >= w[:, 0]) & (bins < w[:, 1]) for w in map(np.array, (peaks, valleys))
    )
    factors = 2 / np.sqrt(1 / in_peak.sum(0)[:, None] + 1 / in_valley.sum(0))
    factors = np.array(
        [np.where(side.T @ in_valley, np.nan, factors) for side in (in_peak, in_peak[::-1])]
    )
    return (
        np.hstack([in_peak, in_peak[::-1]]) / np.tile(in_peak.sum(0), 2),
        in_valley / in_valley.sum(0),
        factors.astype(np.float32),
    )


_PEAKS, _VALLEYS, _FACTORS = _windows()


class Gaps(NamedTuple):
    """The edges of the centres' spanning tree, and by how much each gap passes the threshold."""

    parents: np.ndarray  # of the centres from 1 on
    margins: np.ndarray

    @property
    def score(self) -> float:
        """About minus the number of separated groups, plus a penalty for each cut without a gap."""
        return -1.0 - float(self.margins.clip(-CUT_PENALTY, 1.0).sum())

    @property
    def outweigh_cuts(self) -> bool:
        """Whether the gaps earn more than the cuts without one cost."""
        return self.score < -1.0

    @property
    def n_groups(self) -> int:
        """The number of groups of clusters with significant gaps between them."""
        return 1 + int(np.count_nonzero(self.margins > 0))

    @property
    def n_clear(self) -> int:
        """The number of groups of clusters with clear gaps between them."""
        return 1 + int(np.count_nonzero(self.margins >= 1.0))

    def groups(self) -> np.ndarray:
        """Return each cluster's group, numbered from 0. Only clear gaps separate groups."""
        own = np.arange(1, len(self.parents) + 1)
        return root_numbers(np.append(0, np.where(self.margins < 1.0, self.parents, own)))


NO_GAPS = Gaps(np.empty(0, np.int64), np.empty(0))


def find_gaps(sample: ScoringSample, centers: np.ndarray, labels: np.ndarray) -> Gaps:
    """Test for gaps between two or more centres. ``labels`` are the sample's nearest centres."""
    (k, n_columns), dataset = centers.shape, sample.dataset
    profiles = gap_profiles(dataset.rows, dataset.row_weights, centers, labels)
    clusters, dip_ratio = profiles.clusters, _DIP_RATIO
    if n_columns >= _MANY_COLUMNS and k > N_NEIGHBOURS:
        dip_ratio = max(_LEAST_DIP_RATIO, _DIP_RATIO * (N_NEIGHBOURS / k) ** 0.6)
    dips = _dips(profiles, dip_ratio, sample.most_repeats)
    dips -= _SMALL_CLUSTER_PENALTY * k / dataset.total_weight
    threshold = _THRESHOLD + _SMALL_K_PENALTY / k
    margins = (np.maximum(dips, _isolation(clusters)) - threshold) / _CLEAR_MARGIN
    return Gaps(clusters["parent"][1:], margins)


def _dips(profiles: Profiles, dip_ratio: float, most_repeats: float) -> np.ndarray:
    """Test each valley against its weaker side's best peak; return the best for each edge.

    The root of a Poisson count has the standard error 1/2, whatever its mean.
    """
    peaks, valleys = profiles.weights @ _PEAKS, profiles.weights @ _VALLEYS / dip_ratio
    repeats = (profiles.squares @ _PEAKS / (peaks + 1e-300)).clip(1.0, max(1.0, most_repeats))
    # One row of a peak is no evidence, since the centre was put where the rows are.
    peaks = (peaks - repeats * _PEAKS.max(axis=0)).clip(0)
    # Edges go last, so that the few windows are the outer loops.
    dips = np.sqrt(peaks.T, dtype=np.float32)[:, None] - np.sqrt(
        valleys.T, dtype=np.float32, order="C"
    )
    dips /= np.sqrt(repeats.T, dtype=np.float32)[:, None]
    evidence = dips.reshape(*_FACTORS.shape, -1) * _FACTORS[..., None]
    return np.asarray(np.fmax.reduce(evidence, axis=1).min(axis=0).max(axis=0), np.float64)


def _isolation(clusters: np.ndarray) -> np.ndarray:
    """Return the evidence that an edge's two clusters are far tighter than they are apart.

    This covers clusters of too few distinct rows to fill a histogram.
    """
    parents, counts = clusters["parent"][1:], clusters["count"]
    variances = clusters["error"] / (clusters["weight"] + 1e-300)
    chance = _CHANCE_RADII**2 * (variances[1:] + variances[parents]) / 2
    ratios = np.log(clusters["length"][1:] + 1e-300) - np.log(chance + 1e-300)
    n_free = 2 * (np.minimum(counts[1:], counts[parents]) - 1)
    return np.where((ratios > 0) & (n_free > 0), np.sqrt(np.abs(n_free * ratios)), -np.inf)
