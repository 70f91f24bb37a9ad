"""Wide and sparse rows beside faiss and scikit-learn. Errors are recomputed from the centres."""

import tracemalloc
from collections.abc import Callable
from typing import Any

import faiss
import numpy as np
from faiss.contrib.e_means import NumpyEmeans
from scipy import sparse
from sklearn import cluster
from sklearn.metrics import pairwise_distances_argmin_min

from benchmarks import wide_sets
from benchmarks.common import mean_mse, row, run_parts, table, timed, timed_fits
from centroidal import KMeans


def emeans_training(rows: np.ndarray, k: int, **options: Any) -> Callable[[int], np.ndarray]:
    return lambda seed: NumpyEmeans(rows.shape[1], k, seed=seed, **options).train(rows)[0]


def _faiss(rows: np.ndarray, k: int, **options: Any) -> Callable[[int], np.ndarray]:
    def train(seed: int) -> np.ndarray:
        model = faiss.Kmeans(rows.shape[1], k, seed=seed, **options)
        model.train(rows)
        return model.centroids

    return train


def _main_sets() -> list[tuple[str, np.ndarray, int]]:
    return [("patches", wide_sets.patches(), 1024), ("embeddings", wide_sets.embeddings(), 1000)]


def _beside(name: str, rows: np.ndarray, k: int, peers: dict[str, Any], n_seeds: int) -> None:
    ours = timed_fits(KMeans, rows, k, n_seeds, warm_up=k < 2000)
    error = mean_mse(rows, ours)
    for peer, train in peers.items():
        theirs = timed(train, n_seeds, warm_up=False)
        change = f"{100 * (error / mean_mse(rows, theirs) - 1):+.2f}%"
        row(
            name,
            k,
            peer,
            error,
            change,
            f"{ours.seconds:.2f}",
            f"{theirs.seconds / ours.seconds:.1f}x",
        )


def _start_table() -> None:
    table("set", "k", "peer", "our MSE", "against the peer", "our seconds", "faster")


def few_clusters() -> None:
    _start_table()
    embeddings = wide_sets.embeddings()
    half = embeddings[::2].copy()
    for name, rows, k in (
        ("embeddings", embeddings, 20),
        ("every other embedding", half, 20),
        ("every other embedding", half, 100),
    ):
        _beside(name, rows, k, {"e-means": emeans_training(rows, k)}, 9)


def slow_peers() -> None:
    rows, k = wide_sets.embeddings(), 1000

    def plain(seed: int) -> np.ndarray:
        return cluster.KMeans(k, random_state=seed).fit(rows).cluster_centers_

    _start_table()
    _beside("embeddings", rows, k, {"faiss.Kmeans": _faiss(rows, k), "scikit-learn": plain}, 1)


def high() -> None:
    table('effort="high"', "our MSE", "against e-means, 20 epochs", "its seconds", "ours")
    for name, rows, k in _main_sets():
        theirs = timed(emeans_training(rows, k, nepochs=20), 1, warm_up=False)
        ours = timed_fits(KMeans, rows, k, 1, False, effort="high", max_time=theirs.seconds)
        error = mean_mse(rows, ours)
        change = f"{100 * (error / mean_mse(rows, theirs) - 1):+.2f}%"
        row(name, error, change, f"{theirs.seconds:.1f}", f"{ours.seconds:.1f}")


def cosine() -> None:
    rows = wide_sets.embeddings()
    table("embeddings, cosine", "mean of one minus the cosine", "seconds")
    for name, runs in {
        "centroidal": timed_fits(KMeans, rows, 1000, 1, metric="cosine"),
        "faiss, spherical": timed(_faiss(rows, 1000, spherical=True), 1, warm_up=False),
    }.items():
        distances = pairwise_distances_argmin_min(rows, runs.results[0], metric="cosine")[1]
        row(name, float(distances.mean()), f"{runs.seconds:.1f}")


def tfidf() -> None:
    rows = wide_sets.tfidf()
    table("TF-IDF, k=100", "error a row", "seconds")
    for name, kind in ("centroidal", KMeans), ("scikit-learn", cluster.KMeans):
        runs = timed_fits(kind, rows, 100, 3, warm_up=kind is KMeans)
        errors = [np.square(pairwise_distances_argmin_min(rows, c)[1]).mean() for c in runs.results]
        row(name, float(np.mean(errors)), f"{runs.seconds:.2f}")


def memory() -> None:
    rng = np.random.default_rng(0)
    places = np.arange(1_200_000) // 20, rng.integers(400_000, size=1_200_000)
    rows, k = sparse.csr_array((rng.random(1_200_000), places), shape=(60_000, 400_000)), 100
    table("generated rows", "k", "input MB", "centres MB", "peak MB beyond the input", "seconds")
    tracemalloc.start()
    model = KMeans(k, random_state=0).fit(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    sizes = rows.data.nbytes + rows.indices.nbytes, model.cluster_centers_.nbytes, peak
    shape = f"{rows.shape[0]:,} x {rows.shape[1]:,}"
    row(shape, k, *(round(n / 1e6) for n in sizes), f"{model.history_[-1].seconds:.0f}")


if __name__ == "__main__":
    run_parts([few_clusters, slow_peers, high, cosine, tfidf, memory], __doc__)
