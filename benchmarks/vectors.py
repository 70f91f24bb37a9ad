"""Many clusters of vectors, beside their peers. Errors are recomputed from the centres."""

import math
from collections.abc import Callable, Iterator

import faiss
import numpy as np
from faiss.contrib.e_means import NumpyEmeans
from sklearn.datasets import make_blobs

from benchmarks import sets
from benchmarks.common import mean_mse, row, run_parts, table, timed, timed_fits
from centroidal import KMeans, metrics

Training = Callable[[int], np.ndarray]


def emeans_training(rows: np.ndarray, k: int) -> Training:
    return lambda seed: NumpyEmeans(rows.shape[1], k, seed=seed).train(rows)[0]


def _superkmeans(rows: np.ndarray, k: int) -> Training:
    from superkmeans import SuperKMeans

    def train_and_label(seed: int) -> np.ndarray:
        model = SuperKMeans(k, rows.shape[1], hierarchical=True, seed=seed)
        centers = model.train(rows)
        model.assign(rows, centers)
        return centers

    return train_and_label


def _cases() -> Iterator[tuple[str, np.ndarray, tuple[int, ...]]]:
    other_patches = sets.patches(("immunohistochemistry", "hubble_deep_field"), 6)
    yield "embedding slice", sets.some(sets.embeddings(), 65_536, slice(8)), (256,)
    yield "embeddings", sets.embeddings(), (100, 300, 1000)
    yield "descriptors (held out)", sets.other_descriptors(), (256, 1000, 4096)
    yield "patches (held out)", other_patches, (300, 1000)


def many_clusters() -> None:
    peers = {"e-means": emeans_training, "SuperKMeans": _superkmeans}
    columns = (f"{peer}: {what}" for peer in peers for what in ("our speed", "our error"))
    table("set", "rows", "k", "our seconds", *columns)
    for name, rows, ks in _cases():
        for k in ks:
            n_seeds = 3 if k < 1000 else 1
            ours = timed_fits(KMeans, rows, k, n_seeds)
            error, cells = mean_mse(rows, ours), []
            for training in peers.values():
                theirs = timed(training(rows, k), n_seeds, warm_up=False)
                ratio, excess = theirs.seconds / ours.seconds, error / mean_mse(rows, theirs) - 1
                cells += [f"{ratio:.{1 if ratio >= 1 else 2}f}x", f"{excess:+.2%}"]
            row(name, f"{len(rows):,} x {rows.shape[1]}", k, f"{ours.seconds:.2f}", *cells)


def mixtures() -> None:
    """Count the misplaced clusters in generated mixtures."""
    table("rows", "k", "centroid index in 3 mixtures", "seconds")
    for n_rows, n_columns, k in (100_000, 16, 1000), (100_000, 128, 1000), (250_000, 32, 5000):
        indexes, seconds = [], []
        for seed in range(3):
            options = {"centers": k, "random_state": seed, "return_centers": True}
            rows, _, truth = make_blobs(n_rows, n_columns, **options)
            model = KMeans(k, random_state=seed).fit(rows)
            indexes.append(metrics.centroid_index(model.cluster_centers_, truth))
            seconds.append(model.history_[-1].seconds)
        row(f"{n_rows:,} x {n_columns}", k, ", ".join(map(str, indexes)), f"{min(seconds):.1f}")


def _rows_scanned(
    centers: np.ndarray, rows: np.ndarray, queries: np.ndarray, truth: np.ndarray
) -> float:
    """Return the rows that a query scans at a recall of 0.9 at 10, between two values of nprobe."""
    quantiser = faiss.IndexFlatL2(rows.shape[1])
    quantiser.add(centers)
    index, points = faiss.IndexIVFFlat(quantiser, rows.shape[1], len(centers)), [(0.0, 0.0)]
    index.add(rows)
    while points[-1][0] < 0.9:
        index.nprobe = 1 if len(points) == 1 else math.ceil(1.3 * index.nprobe)
        faiss.cvar.indexIVF_stats.reset()
        distances = index.search(queries, 10)[0]
        points.append(
            (
                (distances <= truth[:, -1:] * 1.0001 + 1e-6).mean(),
                faiss.cvar.indexIVF_stats.ndis / len(queries),
            )
        )
    return float(np.interp(0.9, *zip(*points, strict=True)))


def _compare_indexes(name: str, vectors: np.ndarray) -> None:
    queries, rows = np.split(np.random.default_rng(0).permutation(vectors), [2000])
    truth, peer = faiss.knn(queries, rows, 10)[0], faiss.Kmeans(rows.shape[1], 512)

    def train(_: int) -> np.ndarray:
        peer.train(rows)
        return peer.centroids

    ours = timed_fits(KMeans, rows, 512, 1, objective="index")
    for method, runs in ("faiss", timed(train, 1, warm_up=False)), ("ours", ours):
        n_scanned = _rows_scanned(runs.results[0], rows, queries, truth)
        row(name, method, f"{runs.seconds:.2f}", f"{n_scanned:,.0f}")


def index() -> None:
    """Train 512 lists. The 2,000 queries are rows that the index does not hold."""
    table("set", "training", "seconds", "rows scanned")
    _compare_indexes("descriptors", sets.descriptors()[:100_000])
    _compare_indexes("other descriptors (held out)", sets.other_descriptors()[:100_000])
    _compare_indexes("embeddings", sets.embeddings())


if __name__ == "__main__":
    run_parts([many_clusters, mixtures, index], __doc__)
