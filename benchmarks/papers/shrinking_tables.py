"""Tables 4 to 6 and figure 11 of Fränti and Virmajoki 2006."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import K, public_set
from benchmarks.documents import markdown
from benchmarks.papers.lab import Lab, beside, derived, first_gap, numbers, picture
from benchmarks.papers.methods import (
    BIRCH_SETS,
    S_SETS,
    Method,
    configured,
    errors,
    kmeans,
    seconds,
)
from centroidal import PNN, GeneticKMeans, IterativeShrinking, RandomSwap, baselines

VARIANTS = [
    Method(f"{cost}, {update}", IterativeShrinking(cost=cost, update=update, refine=False))
    for cost, update in itertools.product(("simple", "exact"), ("minimum", "standard", "extensive"))
]
WARD = Method("PNN", PNN(refine=False))
SWAP = Method("RLS", RandomSwap())
PLAIN_KMEANS = Method("k-means", kmeans(), 10)
GLOBAL_KMEANS = Method("GKM", baselines.GlobalKMeans(variant="exact"))
_RELAXATION = Method("SR", baselines.StochasticRelaxation(), 10)
METHODS = {
    method.name: method
    for method in (
        Method("Random", baselines.RandomCodebook(), 10),
        Method("SOM", baselines.SelfOrganizingMap()),
        Method("Split", baselines.PrincipalSplit()),
        Method("Split + k-means", baselines.PrincipalSplit(refine=True)),
        Method("Split-and-merge", baselines.SplitAndMerge()),
        Method("PNN + k-means", PNN()),
        Method("IS + k-means", IterativeShrinking()),
        Method("GA (k-means)", GeneticKMeans(crossover="kmeans", generations=50)),
        Method("GA (PNN)", GeneticKMeans(crossover="pnn")),
        Method("SAGA", baselines.SelfAdaptiveGenetic()),
        Method("GAIS (short)", GeneticKMeans()),
        Method("GAIS (long)", GeneticKMeans(preset="long")),
        WARD,
        SWAP,
        GLOBAL_KMEANS,
    )
} | {
    "k-means (average)": PLAIN_KMEANS,
    "k-means (best)": PLAIN_KMEANS,
    "FCM (best)": Method("FCM", baselines.FuzzyCMeans(), 10),
    "SR (average)": _RELAXATION,
    "SR (best)": _RELAXATION,
    "IS": VARIANTS[-1],
}

# On bridge: the MSE, the seconds, and millions of distances in each phase.
TABLES_4_AND_5 = numbers("""
    PNN:               168.92 272
    simple, minimum:   166.18 315 16.7 31.5  44.8
    simple, standard:  166.08 324 16.7 31.5  49.7
    simple, extensive: 164.22 564 16.7 31.5 133.6
    exact, minimum:    165.93 481 16.7 44.6  46.0
    exact, standard:   165.44 499 16.7 44.6  51.4
    exact, extensive:  163.38 705 16.7 44.4 134.4
""")
SETS = ("bridge", *BIRCH_SETS, *S_SETS)
# The MSE on each of SETS, then the seconds on bridge.
TABLE_6 = numbers("""
    Random:            251.32 14.44 35.73  8.20 78.55 72.91 55.42 47.05      -
    k-means (average): 179.87  5.52  7.99  2.53 20.53 20.91 21.37 16.78      5
    k-means (best):    176.95  5.13  6.87  2.16 13.23 16.07 18.96 15.71     50
    SOM:               173.63 13.50 10.03 15.18 20.11 13.28 21.10 15.71    376
    FCM (best):        178.39  5.02  5.29  2.48  8.92 13.28 16.89 15.71    166
    Split:             170.22  4.81  2.29  1.91  8.95 13.33 17.50 16.01     13
    Split + k-means:   165.77  4.64  2.28  1.91  8.92 13.28 16.92 15.77     17
    RLS:               164.64  4.64  2.28  1.86  8.92 13.28 16.89 15.71   1146
    Split-and-merge:   163.81  4.64  2.28  1.93  8.92 13.28 16.91 15.75     85
    SR (average):      162.45  4.84  3.39  1.99  9.52 13.68 17.31 15.80    213
    SR (best):         161.96  4.76  3.12  1.98  8.93 13.28 16.89 15.71   2130
    PNN:               168.92  4.73  2.28  1.96  8.93 13.44 17.70 17.52    272
    PNN + k-means:     165.04  4.64  2.28  1.88  8.92 13.28 16.89 16.87    285
    GKM:               164.12  4.64  2.28  1.92  8.92 13.28 16.89 15.71  91721
    IS:                163.38  4.70  2.28  1.89  8.92 13.29 16.96 15.79    717
    IS + k-means:      162.38  4.64  2.28  1.86  8.92 13.28 16.89 15.71    719
    GA (k-means):      174.91  6.58  5.96  2.45 11.66 15.99 19.22 16.14    654
    GA (PNN):          162.37  4.98  2.28  1.98  8.92 13.28 16.89 15.71    404
    SAGA:              161.22  4.64  2.28  1.86  8.92 13.28 16.89 15.71  74554
    GAIS (short):      161.59  4.64  2.28  1.86  8.92 13.28 16.89 15.72   1311
    GAIS (long):       160.73  4.64  2.28  1.86  8.92 13.28 16.89 15.71 387533
""")


def table4(lab: Lab) -> Iterator[str]:
    """Table 4 and figure 11: the variants of shrinking, on bridge."""
    rows, values, times = [], [], []
    for method in (WARD, *VARIANTS):
        values.append(derived(errors(lab, method, "bridge"), np.mean))
        times.append(seconds(lab, method, "bridge"))
        error, time = TABLES_4_AND_5[method.name][:2]
        rows.append([method.name, beside(values[-1], error, within=0.02), _time(times[-1], time)])
    yield markdown(["method", "MSE", "seconds"], rows)
    if lab.draws(values + times):
        with lab.figure("variants", 1, 1) as (panel,):
            for label, part in (("PNN", slice(1)), ("simple", slice(1, 4)), ("exact", slice(4, 7))):
                panel.plot(times[part], values[part], "o-", label=label)
            panel.set(title="Figure 11: bridge", xlabel="seconds", ylabel="MSE")
    if not first_gap(values + times):
        yield picture("variants", "Error against time for PNN and the variants of shrinking")


def _time(ours: Any, published: float) -> str:
    return beside(ours) + ("" if np.isnan(published) else f" ({published:.0f})")


def _distance_counts(method: Method) -> dict[str, int]:
    return configured(method.estimator, K["bridge"]).fit(public_set("bridge")).n_distances_


def table5(lab: Lab) -> Iterator[str]:
    """Table 5: millions of distance calculations on bridge."""
    phases, rows = ("initial", "removal", "update"), []
    for method in VARIANTS:
        compute = functools.partial(_distance_counts, method)
        counts = lab.cell(("distances", method.name, "bridge"), compute)
        ours = [derived(counts, lambda c, p=phase: c[p] / 1e6) for phase in phases]
        pairs = zip(ours, TABLES_4_AND_5[method.name][2:], strict=True)
        rows.append([method.name, *(beside(*pair, 1, within=0.1) for pair in pairs)])
    yield markdown(["variant", *phases], rows)


def table6_error(lab: Lab, label: str, name: str) -> Any:
    return derived(errors(lab, METHODS[label], name), min if "(best)" in label else np.mean)


def _table6_row(lab: Lab, label: str) -> Iterator[Any]:
    yield label
    for name, published in zip(SETS, TABLE_6[label], strict=False):
        yield beside(table6_error(lab, label, name), published, within=0.02)
    n_runs = METHODS[label].n_runs if "(best)" in label else 1
    time = derived(seconds(lab, METHODS[label], "bridge"), lambda one_run: n_runs * one_run)
    yield _time(time, TABLE_6[label][-1])


def table6(lab: Lab) -> Iterator[str]:
    """Table 6: the MSE of every method."""
    rows = [_table6_row(lab, label) for label in TABLE_6]
    yield markdown(["method", *SETS, "seconds on bridge"], rows)
    yield (
        "Random, k-means, FCM and SR have ten runs, and the others one. The paper gives no size "
        "for SAGA: ours has 20 solutions and 30 generations. The paper's House and Miss America "
        "are left out, since we lack them."
    )
