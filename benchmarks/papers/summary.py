"""Each paper's main claims, beside what we measured."""

from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import span
from benchmarks.documents import markdown
from benchmarks.papers import (
    centroid_index,
    dynamic_search,
    filtering,
    shrinking_figures,
    shrinking_tables,
    stability,
    x_means,
)
from benchmarks.papers.lab import DASH, Gap, Lab
from benchmarks.papers.methods import S_SETS

# An error matches a published one within this share, about the spread of k-means runs.
_SAME_ERROR = 0.01
# Two rates differ by more than chance beyond this many standard errors.
_CHANCE = 2


class Verdict(Enum):
    YES = "yes"
    PARTLY = "**partly**"
    UNDECIDED = "**undecided**"
    NO = "**no**"


class Finding(NamedTuple):
    ours: str
    verdict: Verdict


def _verdict(holds: bool, has_same_figures: bool = True) -> Verdict:
    if not holds:
        return Verdict.NO
    return Verdict.YES if has_same_figures else Verdict.PARTLY


def _is_chance(one: float, n_one: int, other: float, n_other: int) -> bool:
    """Return whether two shares of so many runs could come from the same rate."""
    rate = (one * n_one + other * n_other) / (n_one + n_other)
    return abs(one - other) <= _CHANCE * np.sqrt(rate * (1 - rate) * (1 / n_one + 1 / n_other))


class _NotMeasuredError(Exception):
    pass


def _known(values: Iterable[Any]) -> list[Any]:
    values = list(values)
    if any(isinstance(value, Gap) for value in values):
        raise _NotMeasuredError
    return values


def _span(values: Iterable[float]) -> str:
    return span(values, ".0f")


def _bridge_errors(lab: Lab, *labels: str) -> list[float]:
    return _known(shrinking_tables.table6_error(lab, label, "bridge") for label in labels)


def _shrinking_beats_pnn(lab: Lab) -> Finding:
    shrinking, pnn = _bridge_errors(lab, "IS", "PNN")
    matches = np.allclose([shrinking, pnn], [163.38, 168.92], rtol=_SAME_ERROR)
    return Finding(f"{shrinking:.2f} against {pnn:.2f}", _verdict(shrinking < pnn, matches))


def _shrinking_is_the_best_crossover(lab: Lab) -> Finding:
    values = _bridge_errors(lab, "GAIS (short)", "GA (PNN)", "GA (k-means)")
    matches = np.allclose(values, [161.59, 162.37, 174.91], rtol=_SAME_ERROR)
    text = "{:.2f} against {:.2f} and {:.2f}, in one run each".format(*values)
    return Finding(text, _verdict(values == sorted(values), matches))


def _f_ratio_finds_k(lab: Lab) -> Finding:
    curves = _known(shrinking_figures.f_ratio_curve(lab, "IS", name) for name in S_SETS)
    ks = list(map(shrinking_figures.lowest_k, curves))
    return Finding(_span(ks), _verdict(set(ks) == {15}))


def _good_methods_miss_no_cluster(lab: Lab) -> Finding:
    def indexes(*columns: str) -> list[float]:
        return _known(centroid_index.measure(lab, c, s, "CI") for c in columns for s in S_SETS)

    good, plain = indexes("RS", "GKM", "GA"), indexes("KM")
    matches = all(round(index) in (1, 2) for index in plain)
    verdict = _verdict(not any(good) and all(plain), matches)
    return Finding(f"{_span(good)} against {_span(plain)}", verdict)


def _equal_errors_hide_differences(lab: Lab) -> Finding:
    (found,) = _known([centroid_index.optimised(lab)])
    indexes = found["A"]["B"], found["B"]["A"]
    gap = abs(found["A"]["MSE"] / found["B"]["MSE"] - 1)
    verdict = _verdict(min(indexes) > 0 and gap < 0.005, all(14 <= one <= 17 for one in indexes))
    return Finding(f"{_span(indexes)}, in shorter runs", verdict)


def _good_methods_are_stable(lab: Lab) -> Finding:
    cells = (stability.instability(lab, c, s, 15) for c in ("RS", "GKM", "GA") for s in S_SETS)
    values = [cell["CI"] for cell in _known(cells)]
    return Finding(f"{_span(values)}%", _verdict(max(values) < 0.5))


def _stability_is_ambiguous(lab: Lab) -> Finding:
    curves = _known(stability.instability_curve(lab, name) for name in S_SETS)
    count = sum(any(k != 15 for k in stability.stable_ks(curve)) for curve in curves)
    return Finding(f"a wrong k is stable too on {count} of 4 sets", _verdict(count > 0))


def _rates(lab: Lab, search: dynamic_search.Search) -> list[float]:
    return _known(dynamic_search.rate(lab, search, name) for name in dynamic_search.TABLE_4)


def _dls_finds_k(lab: Lab) -> Finding:
    rates = _rates(lab, dynamic_search.fixed_search())
    return Finding(f"{_span(rates)}%", _verdict(min(rates) == 100))


def _dls_matches_brute_force(lab: Lab) -> Finding:
    dls, brute_force = (
        np.mean(_known(dynamic_search.rate(lab, search, name) for name in dynamic_search.TABLE_1))
        for search in (dynamic_search.fixed_search(n_iter=1000), dynamic_search.brute_force(500))
    )
    n_runs = dynamic_search.N_RUNS * len(dynamic_search.TABLE_1)
    text = f"{dls:.0f}% against {brute_force:.0f}%, in {n_runs} runs each"
    if dls < brute_force and _is_chance(dls / 100, n_runs, brute_force / 100, n_runs):
        return Finding(text, Verdict.UNDECIDED)
    return Finding(text, _verdict(dls >= brute_force))


def _dls_beats_stepwise(lab: Lab) -> Finding:
    means = [np.mean(_rates(lab, search)) for search in dynamic_search.rivals("F").values()]
    text = "{:.0f}% against {:.0f}% and {:.0f}%".format(*means)
    return Finding(text, _verdict(means[0] > max(means[1:])))


def _davies_bouldin_on_a1(lab: Lab) -> Finding:
    (rate,) = _known([dynamic_search.rate(lab, dynamic_search.fixed_search(criterion="DBI"), "a1")])
    return Finding(
        f"{rate:.0f}%", _verdict(_is_chance(rate / 100, dynamic_search.N_RUNS, 0.73, 100))
    )


def _x_means_finds_five(lab: Lab) -> Finding:
    five, n_runs = x_means.COUNTS.index(5), x_means.N_RUNS
    inferred = _known(x_means.mean_counts(lab, name) for name in x_means.SIMULATIONS)
    described = _known(
        x_means.counts(lab, name, "merging", x_means.WITH_100) for name in x_means.AS_DESCRIBED
    )
    published = [x_means.PUBLISHED[f"{name}, merging"] for name in x_means.SIMULATIONS]

    def match(ours: list[Any], theirs: list[Any], n_blocks: int) -> bool:
        return all(
            _is_chance(one[five] / n_runs, n_blocks * n_runs, other[five] / n_runs, n_runs)
            for one, other in zip(ours, theirs, strict=True)
        )

    text = (
        "{:.0f}, {:.0f} and {:.0f} over 5,000 seeds, with cluster sizes that we infer from its "
        "counts; with the sizes that it states, the last two are {} and {}"
    ).format(*(row[five] for row in inferred + described))
    holds = match(inferred, published, len(x_means.FIRST_SEEDS))
    return Finding(text, _verdict(holds, match(described, published[1:], 1)))


def _picture_cells(cell: Callable[[str, int], Any]) -> np.ndarray:
    return np.array(_known(cell(name, k) for name in filtering.KINDS for k in filtering.KS))


def _filtering_wins(lab: Lab, timed: bool) -> Finding:
    costs = _picture_cells(lambda name, k: filtering.picture_costs(lab, name, k, timed))
    wins = costs.argmin(axis=1) == filtering.ALGORITHMS.index("filter")
    return Finding(f"in {wins.sum()} of {len(wins)} cases, on other pictures", _verdict(wins.all()))


def _kmeans_rivals_birch(lab: Lab) -> Finding:
    birch, kmeans, _ = _picture_cells(lambda name, k: filtering.distortions(lab, name, k)).T
    wins = kmeans < birch
    text = (
        f"lower in {wins.sum()} of {len(wins)} cases, on other pictures, with scikit-learn's BIRCH"
    )
    return Finding(text, _verdict(wins.mean() >= 0.5))


_CLAIMS: dict[str, dict[str, Callable[[Lab], Finding]]] = {
    "[Iterative shrinking](#iterative-shrinking)": {
        "Its MSE is below PNN's: 163.38 against 168.92 on bridge.": _shrinking_beats_pnn,
        "As a genetic crossover it beats PNN and k-means: 161.59 against 162.37 and 174.91.": (
            _shrinking_is_the_best_crossover
        ),
        "With the F-ratio it finds k = 15 on s1 to s4.": _f_ratio_finds_k,
    },
    "[Centroid index](#the-centroid-index)": {
        "On s1 to s4, the three best methods misplace 0 clusters, and k-means 1 to 2.": (
            _good_methods_miss_no_cluster
        ),
        "Two solutions of bridge with nearly equal MSE differ in 14 to 17 clusters.": (
            _equal_errors_hide_differences
        ),
        "On s1 to s4 at the true k, those methods move 0% of the clusters between subsamples.": (
            _good_methods_are_stable
        ),
        "Stability alone is not enough to choose k.": _stability_is_ambiguous,
    },
    "[Dynamic local search](#dynamic-local-search)": {
        "With the F-ratio it finds k in 100% of runs, on each of seven sets.": _dls_finds_k,
        "Its 1,000 trials match 37,000 of brute force: on average 91% against 90%.": (
            _dls_matches_brute_force
        ),
        "It beats stepwise k-means and LBG-U: on average 100% against 22% and 55%.": (
            _dls_beats_stepwise
        ),
        "With Davies-Bouldin it finds k in 73% of runs on a1.": _davies_bouldin_on_a1,
    },
    "[X-means](#x-means)": {
        "It finds five clusters in 909, 890 and 638 of 1,000 runs.": _x_means_finds_five,
    },
    "[Filtering](#filtering)": {
        "On pictures, it needs fewer node-candidate pairs than a full scan and kd-center.": (
            lambda lab: _filtering_wins(lab, timed=False)
        ),
        "It is also the fastest of the three.": lambda lab: _filtering_wins(lab, timed=True),
        "Its error is competitive with BIRCH's.": _kmeans_rivals_birch,
    },
}


def table(lab: Lab) -> str:
    rows = []
    for paper, claims in _CLAIMS.items():
        for number, (claim, check) in enumerate(claims.items()):
            try:
                finding = check(lab)
                cells = finding.ours, finding.verdict.value
            except _NotMeasuredError:
                cells = "not measured", DASH
            rows.append(["" if number else paper, claim, *cells])
    return markdown(["paper", "its claim", "ours", "verdict"], rows)
