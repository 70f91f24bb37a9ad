"""The default fit beside scikit-learn and bkmeans: error, centroid index and time."""

import itertools

import numpy as np
from sklearn import cluster, datasets

from benchmarks.common import (
    DATA,
    K,
    Runs,
    bkmeans_runs,
    mean_mse,
    mse,
    public_set,
    row,
    run_parts,
    table,
    timed_fits,
    true_centers,
)
from benchmarks.generated import mixture
from centroidal import KMeans
from centroidal.metrics import centroid_index

PEER_SETS = ("s1", "s2", "s3", "s4", "a3", *tuple(K)[11:])  # and all from birch1 on
_SEEDS = 20


def _indexes(runs: Runs, truth: np.ndarray | None) -> str:
    return (
        "-" if truth is None else f"{np.mean([centroid_index(c, truth) for c in runs.results]):.1f}"
    )


def _compare(name: str, rows: np.ndarray, k: int, truth: np.ndarray | None = None) -> None:
    work = rows.size * k
    ours = timed_fits(KMeans, rows, k, 11)
    plain = timed_fits(cluster.KMeans, rows, k, 11 if work < 1.8e7 else 3)
    breathing = bkmeans_runs(rows, k, 5 if work < 1e7 else 2 if work < 1.8e7 else 1)
    error = mean_mse(rows, ours)
    errors = (f"{100 * (error / mean_mse(rows, peer) - 1):+.2f}%" for peer in (plain, breathing))
    indexes = [" / ".join(_indexes(runs, truth) for runs in (ours, plain, breathing))]
    speeds = (f"{peer.seconds / ours.seconds:.1f}x" for peer in (plain, breathing))
    shown = indexes if name in PEER_SETS else []
    row(name, k, error, *errors, *shown, f"{1e3 * ours.seconds:.1f}", *speeds)


def _start_table(*indexes: str) -> None:
    errors = "MSE", "against scikit-learn", "against bkmeans"
    table("set", "k", *errors, *indexes, "ms", "faster than scikit-learn", "than bkmeans")


def public() -> None:
    _start_table("centroid index, all three")
    for name in PEER_SETS:
        _compare(name, public_set(name), K[name], true_centers(name))


def right_answers() -> None:
    """How often the centroid index against the truth is 0."""

    def is_right(rows: np.ndarray, truth: np.ndarray, seed: int) -> bool:
        return not centroid_index(
            KMeans(len(truth), random_state=seed).fit(rows).cluster_centers_, truth
        )

    table("set", "right")
    for name in K:
        if (truth := true_centers(name)) is not None:
            n_seeds = 20 if name.startswith("birch") else 100
            n_right = sum(is_right(public_set(name), truth, seed) for seed in range(n_seeds))
            row(name, f"{n_right}/{n_seeds}")
    answers = [
        is_right(*mixture(k, n_columns, (30, 300), np.random.default_rng(seed)), seed)
        for k, n_columns, seed in itertools.product((10, 100, 500), (2, 5, 20, 100), range(5))
    ]
    row("generated mixtures", f"{sum(answers)}/{len(answers)}")


def optima() -> None:
    """Measure the gap to the least possible error, which exact solvers have proved."""
    gaps: dict[str, list[float]] = {"centroidal": [], "scikit-learn, `n_init=10`": []}
    for line in (DATA / "optima" / "values.tsv").read_text().splitlines()[1:]:
        name, k, least = line.split()
        path = DATA / "optima" / f"{name}.txt"
        rows = datasets.load_iris().data if name == "iris" else np.loadtxt(path)
        for seed in range(_SEEDS):
            models = (
                KMeans(int(k), random_state=seed),
                cluster.KMeans(int(k), n_init=10, random_state=seed),
            )
            for found, model in zip(gaps.values(), models, strict=True):
                error = mse(rows, model.fit(rows).cluster_centers_) * rows.size
                found.append(error / float(least) - 1)
    table("35 problems, 20 seeds", "optimal", "mean gap", "worst gap")
    for name, found in gaps.items():
        row(
            name,
            f"{np.mean(np.less(found, 1e-5)):.0%}",
            f"{np.mean(found):.3%}",
            f"{max(found):.2%}",
        )


if __name__ == "__main__":
    run_parts([public, right_answers, optima], __doc__)
