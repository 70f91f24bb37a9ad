"""Fits with 13 to 20,000 clusters, beside their peers. Errors are recomputed from the centres."""

import statistics
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from sklearn import cluster

from benchmarks import many_clusters_sets as sets
from benchmarks import wide_sets
from benchmarks.common import mean_mse, mse, row, run_parts, table, timed, timed_fits
from benchmarks.wide import emeans_training
from centroidal import KMeans
from centroidal._engine.scan import nearest

Training = Callable[[int], np.ndarray]


def _fitting(kind: Any) -> Callable[[np.ndarray, int], Training]:
    return lambda rows, k: lambda seed: kind(k, random_state=seed).fit(rows).cluster_centers_


def _superkmeans(rows: np.ndarray, k: int) -> Training:
    from superkmeans import SuperKMeans

    def train_and_label(seed: int) -> np.ndarray:
        model = SuperKMeans(k, rows.shape[1], hierarchical=True, seed=seed)
        centers = model.train(rows)
        model.assign(rows, centers)
        return centers

    return train_and_label


def _beside(cases: tuple[sets.Case, ...], peers: dict[str, Any], n_seeds: Callable) -> None:
    columns = (f"{peer}: {what}" for peer in peers for what in ("faster", "our error"))
    table("set", "rows", "k", "our seconds", *columns)
    speedups: dict[str, list[float]] = {peer: [] for peer in peers}
    KMeans(20).fit(cases[0].load())
    for case in cases:
        rows = case.load()
        for k in case.ks:
            ours = timed_fits(KMeans, rows, k, n_seeds(k), warm_up=k <= 100)
            error, cells = mean_mse(rows, ours), []
            for peer, training in peers.items():
                theirs = timed(training(rows, k), n_seeds(k), warm_up=False)
                speedups[peer].append(theirs.seconds / ours.seconds)
                cells += [
                    f"{speedups[peer][-1]:.1f}x",
                    f"{error / mean_mse(rows, theirs) - 1:+.2%}",
                ]
            name = case.name + " (held out)" * case.is_held_out
            row(name, f"{len(rows):,} x {rows.shape[1]}", k, f"{ours.seconds:.2f}", *cells)
    for peer, ratios in speedups.items():
        print(f"{peer}: {statistics.geometric_mean(ratios):.1f}x in the geometric mean")


def tables() -> None:
    peers = {"scikit-learn": _fitting(cluster.KMeans)}
    try:
        from sklearnex.cluster import KMeans as IntelKMeans

        peers["intelex"] = _fitting(IntelKMeans)
    except ImportError:
        print("scikit-learn-intelex is not installed.")
    _beside(sets.TABLES, peers, lambda k: 3)


def vectors() -> None:
    peers = {"e-means": emeans_training, "SuperKMeans": _superkmeans}
    _beside(sets.VECTORS, peers, lambda k: 3 if k < 1000 else 1)


def steps() -> None:
    """Show how the time changes with one more cluster, or one more column."""
    rows = sets.descriptors()[:100_000]
    table("columns", "k", "next", "time, as a multiple")
    pairs = [((16, k), (16, k + 1)) for k in (12, 32)] + [((128, 256), (128, 257))]
    pairs += [((columns, k), (columns + 1, k)) for columns in (4, 64) for k in (8, 30)]
    for pair in pairs:
        one, other = (timed_fits(KMeans, rows[:, :n].copy(), k, 5).seconds for n, k in pair)
        row(*pair[0], "{} columns, k={}".format(*pair[1]), f"{other / one:.1f}")


def threads() -> None:
    table("set", "k", "seconds on one thread", "gain from a second")
    for name, rows, k in (
        ("patches", wide_sets.patches(), 1000),
        ("descriptors", sets.descriptors(), 256),
    ):
        one, two = (timed_fits(KMeans, rows, k, 1, False, n_threads=n).seconds for n in (1, 2))
        row(name, k, f"{one:.1f}", f"{one / two:.1f}x")


def growth() -> None:
    rows = sets.million_descriptors()
    table("k", "MSE", "seconds", f"peak MB beyond the input's {rows.nbytes / 1e6:.0f}")
    for k in 2000, 20_000:
        tracemalloc.start()
        model = KMeans(k, random_state=0).fit(rows)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        error = mse(rows[:100_000], model.cluster_centers_)
        row(k, error, f"{model.history_[-1].seconds:.1f}", round(peak / 1e6))


def prediction() -> None:
    """Time `predict` beside the same scan without pruning."""
    noise = np.random.default_rng(0).standard_normal((50_000, 128), np.float32)
    table("set", "k", "seconds", "faster than tiles alone")
    for name, rows, k in (
        ("embeddings", wide_sets.embeddings(), 1000),
        ("descriptors", sets.descriptors()[:100_000], 4096),
        ("other descriptors (held out)", sets.other_descriptors()[:100_000], 4096),
        ("patches", wide_sets.patches(), 1000),
        ("generated noise", noise, 1000),
    ):
        model = KMeans(k, random_state=0).fit(rows[:: len(rows) // (5 * k)])
        predict = partial(timed, lambda _, model=model, rows=rows: model.predict(rows), 3, False)
        seconds = predict().seconds
        with mock.patch.object(nearest, "pruned_scanner", return_value=None):
            row(name, k, f"{seconds:.2f}", f"{predict().seconds / seconds:.2f}x")


def deadlines() -> None:
    rows = np.random.default_rng(0).standard_normal((300_000, 128), np.float32)
    table("rows", "max_time", "seconds", "one labelling", "first report")
    for name, each in ("generated noise", rows), ("descriptors", sets.descriptors()):
        model = KMeans(2000, max_time=1, random_state=0).fit(each).fit(each)
        labelling = timed(lambda _, each=each, model=model: model.predict(each), 1).seconds
        seconds = model.history_[-1].seconds, labelling, model.history_[0].seconds
        row(name, 1, *(f"{value:.1f}" for value in seconds))


if __name__ == "__main__":
    run_parts([tables, vectors, steps, prediction, threads, growth, deadlines], __doc__)
