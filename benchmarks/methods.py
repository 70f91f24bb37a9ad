"""The papers' searches for a given k, and the high effort. A "fit" is one by scikit-learn."""

import tracemalloc

import fastcluster

from benchmarks.common import (
    K,
    mean_mse,
    mse,
    public_set,
    row,
    run_parts,
    sklearn_fit_seconds,
    table,
    timed,
    timed_fits,
)
from centroidal import PNN, GeneticKMeans, IterativeShrinking, KMeans, RandomSwap


def _pnn(name: str) -> None:
    rows = public_set(name)
    ours = timed(lambda _: PNN(K[name], refine=False).fit(rows).cluster_centers_, 3)
    theirs = timed(
        lambda _: fastcluster.linkage_vector(rows, "ward"), 1 if len(rows) > 10**4 else 3, False
    )
    row(name, mean_mse(rows, ours), f"{ours.seconds:.2f}", f"{theirs.seconds / ours.seconds:.1f}x")


def pnn() -> None:
    table("PNN", "MSE", "seconds", "faster than fastcluster")
    for name in "bridge", "birch1":
        _pnn(name)


def bridge() -> None:
    rows = public_set("bridge")
    fit = sklearn_fit_seconds(rows, 256, 9)
    table("bridge", "MSE", "seconds", f"fits ({fit:.3f} s)")
    for name, runs in {
        "iterative shrinking": timed(
            lambda _: IterativeShrinking(256, refine=False).fit(rows).cluster_centers_, 3
        ),
        "random swap, 5,000": timed_fits(RandomSwap, rows, 256, 5),
        "GAIS short": timed_fits(GeneticKMeans, rows, 256, 5),
    }.items():
        row(name, mean_mse(rows, runs), f"{runs.seconds:.2f}", f"{runs.seconds / fit:.1f}")


def birch() -> None:
    table("iterative shrinking", "MSE", "with k-means", "seconds", "peak MB")
    IterativeShrinking(100).fit(public_set("birch1")[::20])
    for name in "birch1", "birch2", "birch3":
        rows = public_set(name)
        tracemalloc.start()
        model = IterativeShrinking(100, refine=False).fit(rows)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        refined = KMeans(100, init=model.cluster_centers_, tol=0).fit(rows)
        errors = (mse(rows, fitted.cluster_centers_) for fitted in (model, refined))
        row(name, *errors, f"{model.history_[-1].seconds:.1f}", f"{peak:.0f}")


def _high(name: str, n_seeds: int) -> list[float]:
    rows = public_set(name)
    KMeans(256, effort="high", max_time=1).fit(rows)
    runs = timed_fits(KMeans, rows, 256, n_seeds, False, effort="high", max_time=45)
    return [mse(rows, centers) for centers in runs.results]


def high_bridge() -> None:
    table('effort="high", max_time=45', "MSE for each seed")
    row("bridge", ", ".join(f"{error:.2f}" for error in _high("bridge", 5)))


def high_others() -> None:
    """Give errors to set beside those of bkmeans, which ``benchmarks.default_fit`` measures."""
    table('effort="high", max_time=45', "MSE")
    for name in "europe", "house":
        row(name, *_high(name, 1))


if __name__ == "__main__":
    run_parts([pnn, bridge, birch, high_bridge, high_others], __doc__)
