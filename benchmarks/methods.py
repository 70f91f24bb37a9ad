"""The papers' searches for a given k, and the high effort. A "fit" is one by scikit-learn."""

import tracemalloc

import fastcluster

from benchmarks.common import (
    K,
    mse,
    public_set,
    row,
    run_parts,
    sklearn_fit_seconds,
    span,
    table,
    timed,
    timed_fits,
)
from centroidal import PNN, GeneticKMeans, IterativeShrinking, KMeans, RandomSwap
from centroidal.baselines import FuzzyCMeans, GlobalKMeans


def _pnn(name: str) -> None:
    rows = public_set(name)
    ours = timed(lambda _: PNN(K[name], refine=False).fit(rows).cluster_centers_, 3)
    theirs = timed(
        lambda _: fastcluster.linkage_vector(rows, "ward"), 1 if len(rows) > 10**4 else 3, False
    )
    row(name, f"{theirs.seconds / ours.seconds:.1f}x")


def pnn() -> None:
    table("PNN", "faster than fastcluster")
    for name in "bridge", "birch1":
        _pnn(name)


def bridge() -> None:
    rows = public_set("bridge")
    fit = sklearn_fit_seconds(rows, 256, 9)
    table("bridge", "time, in default fits by scikit-learn")
    for name, runs in {
        "iterative shrinking": timed(
            lambda _: IterativeShrinking(256, refine=False).fit(rows).cluster_centers_, 3
        ),
        "random swap, 5,000": timed_fits(RandomSwap, rows, 256, 5),
        "GAIS short": timed_fits(GeneticKMeans, rows, 256, 5),
    }.items():
        row(name, f"{runs.seconds / fit:.1f}")


def birch() -> None:
    IterativeShrinking(100).fit(public_set("birch1")[::20])
    seconds, peaks = [], []
    for name in "birch1", "birch2", "birch3":
        rows = public_set(name)
        tracemalloc.start()
        seconds.append(IterativeShrinking(100, refine=False).fit(rows).history_[-1].seconds)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    table("iterative shrinking", "seconds", "peak MB of arrays")
    row("birch1 to birch3", span(seconds, ".0f"), span(peaks, ".0f"))


def textbook() -> None:
    """Give the error of two baselines' textbook settings, beside the shrinking paper's."""
    rows = public_set("bridge")
    table("bridge, k=256", "MSE", "published")
    for name, model, published in (
        ("`FuzzyCMeans(fuzziness=2)`", FuzzyCMeans(256, fuzziness=2, random_state=0), 178.39),
        ('`GlobalKMeans(candidates="rows")`', GlobalKMeans(256, candidates="rows"), 164.12),
    ):
        row(name, mse(rows, model.fit(rows).cluster_centers_), published)


def _high(name: str, n_seeds: int) -> list[float]:
    rows = public_set(name)
    KMeans(256, effort="high", max_time=1).fit(rows)
    runs = timed_fits(KMeans, rows, 256, n_seeds, False, effort="high", max_time=45)
    return [mse(rows, centers) for centers in runs.results]


def high_bridge() -> None:
    table('effort="high", max_time=45', "MSE over five seeds")
    row("bridge", span(_high("bridge", 5), ".2f"))


def high_others() -> None:
    """Give errors to set beside those of bkmeans, which ``benchmarks.default_fit`` measures."""
    table('effort="high", max_time=45', "MSE")
    for name in "europe", "house":
        row(name, *_high(name, 1))


if __name__ == "__main__":
    run_parts([pnn, bridge, birch, textbook, high_bridge, high_others], __doc__)
