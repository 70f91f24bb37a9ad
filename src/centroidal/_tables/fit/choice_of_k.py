"""Choose how many clusters to divide a prepared table into."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from centroidal._engine.compile.threads import SERIAL, Workers, spans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._fit.kmeans import KMeansSettings, fit_kmeans
from centroidal._methods.refinement import refine_and_finish
from centroidal._selection.criteria import Scorer
from centroidal._selection.silhouette import mean_silhouette, two_nearest
from centroidal._tables.features.preparation import Preparation
from centroidal._tables.features.structure import FEWEST_VALUES, dependence
from centroidal._tables.roles.column import Column
from centroidal._tables.sampling import tested_rows

# The mean over this many subsamples is steady to about one digit.
_N_SUBSAMPLES = 8
# A subsample holds this share of the rows, as is usual for stability.
_SUBSAMPLE_SHARE = 0.8
# Larger subsamples take longer, and choose no better.
_MOST_SUBSAMPLED_ROWS = 1500
# With many clusters, any sample needs this many rows for each.
ROWS_PER_CLUSTER = 50
# The stability from which a division can be relied on.
STABLE = 0.8
# A silhouette of this share of the best is nearly as good, and worth a look.
_NEARLY_AS_GOOD = 0.6
# Two clusters with a clear gap give way only to a division that reaches this share.
_NEARLY_AS_CLEAR = 0.76
# That division must keep this share of the rows on their own side of the gap,
_NESTED = 0.96
# if the gap is empty: under this share of the rows lie in the middle quarter between the centres.
_EMPTY_GAP = 0.025
# Kaufman and Rousseeuw's mark of a real structure. Two such clusters are not split for detail.
_STRONG_SILHOUETTE = 0.5
# Each cluster costs this share of the silhouette, so that a flat curve gives a small k.
_CLUSTER_COST = 0.01
# Where the rows form no groups, a mere split is of more use if it is short.
_CLUSTER_COST_IN_NOISE = 0.04
# A category with this dependence is related to the other columns.
_RELATED = 0.03
# With less than this weight, it hardly shapes the clusters.
_FAINT_WEIGHT = 0.3
# Below this silhouette, a number of topics stands out only with clear gaps,
_FAINT_SILHOUETTE = 0.2
# and with this many times the silhouette of the finest division.
_PEAK = 1.5
# The choice, and as many alternatives as a reader will look at.
_MOST_CANDIDATES = 4
# Small clusters that come back after this many searches without their rows are taken as real.
_MOST_REFITS = 4


class Preference(Enum):
    """Why a k was chosen over the one with the best silhouette."""

    FEWER = "k = {k} is about as good with fewer clusters"
    FINER = "k = {k} is nearly as good, is stable, and gives more detail"
    MEDIUM = (
        "no number of clusters stands out, as is usual for topics; k = {k} is a medium "
        "division, and the alternatives are coarser and finer"
    )
    LARGER = "one of its clusters is too small; k = {k} is the next choice"


@dataclass(frozen=True, eq=False)
class Division:
    """One clustering of the sample. `stability` is NaN until it is measured."""

    centers: np.ndarray
    labels: np.ndarray
    error: float
    silhouette: float
    is_large_enough: bool
    stability: float = np.nan
    preference: Preference = Preference.FEWER

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self.centers)

    def merit(self, cluster_cost: float) -> float:
        """Return the silhouette, less a little for each cluster."""
        return float(self.silhouette * (1 - cluster_cost) ** self.n_clusters)


def _weights_of(dataset: Dataset) -> np.ndarray | None:
    return dataset.weights if len(dataset.weights) else None


class Evidence:
    """Judges whether prepared rows form separate groups.

    There is always a gap between the levels of a category, so one that is unrelated to the other
    columns shows nothing, and is left out. So is any column that restates others.
    """

    def __init__(
        self,
        dataset: Dataset,
        preparation: Preparation,
        columns: Sequence[Column],
        workers: Workers,
    ) -> None:
        self._counts = preparation.is_number
        if not self._counts.all():
            families = {column.variable or column.name: column.family for column in columns}
            owners = np.unique([families[s] for s in preparation.sources], return_inverse=True)[1]
            picks, share = tested_rows(dataset.n_rows, _weights_of(dataset), dataset.n_rows)
            found = dependence(dataset.values[picks], np.ones(len(owners), bool), owners, share)
            is_related = found >= _RELATED
            faint = {column.name for column in columns if (column.weight or 1) < _FAINT_WEIGHT}
            is_related &= [source not in faint for source in preparation.sources]
            self._counts = self._counts | np.isin(owners, owners[is_related])
        self._counts &= ~np.isin(preparation.sources, [c.name for c in columns if c.restates])
        rows = np.ascontiguousarray(dataset.values[:, self._counts])
        varies = rows.size and np.ptp(rows, axis=0).any()
        self._scorer = (
            Scorer(Dataset(rows, _weights_of(dataset)), "auto", workers) if varies else None
        )

    @property
    def has_groups(self) -> bool:
        """Whether the rows divide better than noise does."""
        return self._scorer is not None and self._scorer.lead_over_noise > 0

    def separation(self, centers: np.ndarray) -> str:
        """Return "clear", "overlapping" or "none" for the clusters of these centres."""
        if self._scorer is None:
            return "none"
        return self._scorer.separation(np.ascontiguousarray(centers[:, self._counts]))


def compare_ks(
    dataset: Dataset,
    ks: list[int],
    least_rows: float,
    effort: str,
    evidence: Evidence,
    run: Run,
    offered: tuple[int, ...] = (),
) -> tuple[list[Division], list[Division]]:
    """Return a division for each k, and the good ones from the first choice to the last.

    If no k stands out, those are the `offered` ones, with the middle one first.
    """
    cost = _CLUSTER_COST if evidence.has_groups else _CLUSTER_COST_IN_NOISE
    blurred, by_k = _blurred(dataset), {}

    def own_dataset() -> Dataset:
        # A search refines its dataset's kd-tree, so threads may share only the rows.
        return dataset.subset(slice(None))

    def search(n_clusters: int, branch: Run) -> Division:
        own = own_dataset()
        centers = _search(own, KMeansSettings(n_clusters, effort), least_rows, branch)
        return _division(own, blurred, centers, least_rows)

    def resample(division: Division, branch: Run) -> Division:
        return _resampled(own_dataset(), blurred, division, least_rows, branch)

    for start, stop in spans(len(ks), _MOST_CANDIDATES):
        for division in run.map(search, ks[start:stop]):
            by_k[division.n_clusters] = division
            run.report(f"k={division.n_clusters}", division.error)
        if run.stopped:
            break
    offers = [by_k[k] for k in offered if k in by_k]
    if offers and not _has_peak(list(by_k.values()), evidence):
        offers.insert(0, offers.pop(len(offers) // 2))
        return list(by_k.values()), [
            replace(d, preference=Preference.MEDIUM) for d in run.map(resample, offers)
        ]
    candidates = run.map(resample, _shortlist(list(by_k.values()), cost))
    by_k |= {division.n_clusters: division for division in candidates}
    divisions = list(by_k.values())
    best = max(divisions, key=lambda division: division.silhouette)
    return divisions, _ranked(candidates, best, cost, evidence, dataset.values)


def _has_peak(divisions: list[Division], evidence: Evidence) -> bool:
    """Say whether one of the divisions, which come in the order of k, stands out."""
    best = max(divisions, key=lambda division: division.silhouette)
    if best is divisions[-1]:
        return False
    if best.silhouette >= _FAINT_SILHOUETTE:
        return True
    is_above_finest = best.silhouette >= _PEAK * divisions[-1].silhouette
    return is_above_finest and evidence.separation(best.centers) == "clear"


def _blurred(dataset: Dataset) -> Dataset:
    """Spread each answer over its step, or the silhouette would reward a cluster for each."""
    steps = np.diff(np.sort(dataset.values, axis=0), axis=0)
    n_steps = np.count_nonzero(steps, axis=0)
    least = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
    widths = np.where((n_steps > 0) & (n_steps < FEWEST_VALUES), least, 0.0)
    noise = np.random.default_rng(0).random(dataset.values.shape) - 0.5
    return Dataset(dataset.values + noise * widths, _weights_of(dataset), checked=True)


def _division(
    dataset: Dataset, blurred: Dataset, centers: np.ndarray, least_rows: float
) -> Division:
    labels = nearest_labels(dataset.rows, centers, SERIAL)
    is_large_enough = bool(dataset.sizes(labels, len(centers)).min() >= least_rows)
    error = dataset.error(centers, labels)
    silhouette = 0.0
    if len(centers) > 1:
        silhouette = mean_silhouette(blurred, centers, two_nearest(dataset, centers))
    return Division(centers, labels, error, silhouette, is_large_enough)


def _search(dataset: Dataset, settings: KMeansSettings, least_rows: float, run: Run) -> np.ndarray:
    """Return centres. The rows of a cluster that is too small are set aside, and it starts again.

    Those rows then join their nearest centres. If that never works, the first result stands.
    """
    n_clusters, is_kept = int(settings.n_clusters), np.ones(dataset.n_rows, bool)
    first = centers = fit_kmeans(dataset, settings, run).centers
    for n_refits in range(_MOST_REFITS + 1):
        labels = nearest_labels(dataset.rows, centers, run.workers)
        is_small = dataset.sizes(labels, n_clusters) < least_rows
        if not is_small.any():
            return centers
        is_kept &= ~is_small[labels]
        is_hopeless = 2 * is_kept.sum() < max(2 * n_clusters, dataset.n_rows)
        if is_hopeless or n_refits == _MOST_REFITS or run.stopped:
            break
        centers = fit_kmeans(dataset.subset(is_kept), settings, run).centers
    return first


def _resampled(
    dataset: Dataset, blurred: Dataset, division: Division, least_rows: float, run: Run
) -> Division:
    """Search random parts of the rows anew, and return the division with its stability.

    Stability is the mean adjusted Rand index between the division and the new ones, on all rows.
    A new one that has a lower error, once refined on all rows, takes the division's place.
    """
    most = max(_MOST_SUBSAMPLED_ROWS, ROWS_PER_CLUSTER * division.n_clusters)
    size = min(round(_SUBSAMPLE_SHARE * dataset.n_rows), most)
    k = min(division.n_clusters, size)
    least = int(least_rows * size / dataset.n_rows) if division.is_large_enough else 0
    # The measure is the same for every seed, so that chance in it cannot change the choice of k.
    run.rng = np.random.default_rng(0)
    labellings = []
    for _ in range(_N_SUBSAMPLES):
        if run.stopped:
            return division
        part = dataset.subset(np.sort(run.rng.permutation(dataset.n_rows)[:size]))
        centers = _search(part, KMeansSettings(k), least, run)
        labellings.append(nearest_labels(dataset.rows, centers, SERIAL))
        refined = refine_and_finish(dataset, centers, run)
        if k == division.n_clusters and refined.error < division.error:
            rival = _division(dataset, blurred, refined.centers, least_rows)
            division = rival if rival.is_large_enough >= division.is_large_enough else division
    stability = np.mean([adjusted_rand(division.labels, labels) for labels in labellings])
    return replace(division, stability=float(stability))


def adjusted_rand(a: np.ndarray, b: np.ndarray) -> float:
    """Return Hubert and Arabie's index: 1 for equal clusterings, and about 0 for unrelated ones."""

    def pairs(labels: np.ndarray) -> float:
        counts = np.bincount(labels).astype(float)
        return float(counts @ (counts - 1))

    both, in_a, in_b = pairs(a.astype(np.int64) * (b.max() + 1) + b), pairs(a), pairs(b)
    expected, most = in_a * in_b / max(len(a) * (len(a) - 1), 1), (in_a + in_b) / 2
    return 1.0 if most == expected else (both - expected) / (most - expected)


def _shortlist(divisions: list[Division], cost: float) -> list[Division]:
    """Return the divisions whose stability is worth measuring."""
    usable = [division for division in divisions if division.is_large_enough] or divisions[:1]
    best, *others = sorted(usable, key=lambda division: -division.merit(cost))
    good = [
        division
        for division in others
        if division.merit(cost) >= _NEARLY_AS_GOOD * best.merit(cost)
    ]
    return [best, *good][:_MOST_CANDIDATES]


def _ranked(
    candidates: list[Division], best: Division, cost: float, evidence: Evidence, rows: np.ndarray
) -> list[Division]:
    """Order a shortlist, each with the reason to take it rather than the `best` silhouette."""
    first, *others = sorted(candidates, key=lambda division: -division.merit(cost))
    preference = Preference.FEWER if best.is_large_enough else Preference.LARGER
    if first.n_clusters == 2 and (finer := _finer(first, others, evidence, rows)):
        others = [first, *(other for other in others if other is not finer)]
        first, preference = finer, Preference.FINER
    # A later one is chosen only if those before it have a cluster that is too small on all rows.
    later = (replace(other, preference=Preference.LARGER) for other in others)
    return [replace(first, preference=preference), *later]


def _finer(
    halves: Division, others: list[Division], evidence: Evidence, rows: np.ndarray
) -> Division | None:
    """Return a division to take instead of two clusters, which the silhouette favours."""
    is_clear = evidence.separation(halves.centers) == "clear"
    if is_clear and halves.silhouette >= _STRONG_SILHOUETTE:
        return None
    least = halves.silhouette * (_NEARLY_AS_CLEAR if is_clear else _NEARLY_AS_GOOD)
    line = halves.centers[1] - halves.centers[0]
    from_middle = np.abs((rows - halves.centers.mean(axis=0)) @ line)
    is_gap_empty = is_clear and (8 * from_middle < line @ line).mean() < _EMPTY_GAP
    for other in others:
        if other.stability >= STABLE and other.silhouette >= least:
            shared = np.bincount(2 * other.labels + halves.labels, minlength=2 * other.n_clusters)
            is_nested = shared.reshape(-1, 2).max(axis=1).sum() >= _NESTED * len(halves.labels)
            if is_nested or not is_gap_empty:
                return other
    return None
