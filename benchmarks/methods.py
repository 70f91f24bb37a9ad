"""The papers' searches for a given k. A "fit" is one by scikit-learn."""

import fastcluster

from benchmarks.common import (
    K,
    mse,
    public_set,
    row,
    run_parts,
    sklearn_fit_seconds,
    table,
    timed,
    timed_fits,
)
from centroidal import PNN, GeneticKMeans, IterativeShrinking, RandomSwap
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


def textbook() -> None:
    """Give the error of two baselines' textbook settings, beside the shrinking paper's."""
    rows = public_set("bridge")
    table("bridge, k=256", "MSE", "published")
    for name, model, published in (
        ("`FuzzyCMeans(fuzziness=2)`", FuzzyCMeans(256, fuzziness=2, random_state=0), 178.39),
        ('`GlobalKMeans(candidates="rows")`', GlobalKMeans(256, candidates="rows"), 164.12),
    ):
        row(name, mse(rows, model.fit(rows).cluster_centers_), published)


if __name__ == "__main__":
    run_parts([pnn, bridge, textbook], __doc__)
