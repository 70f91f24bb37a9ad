"""A fitted model at work: small calls, nearest centres, binary files, an index, and memory."""

import math
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import faiss
import numpy as np
from sklearn import cluster

import centroidal
from benchmarks import many_clusters_sets, wide_sets
from benchmarks.common import row, run_parts, table
from centroidal import KMeans


def _milliseconds(function: Callable[[], Any], n_runs: int) -> float:
    time.sleep(0.2)  # for the other library's threads to stop spinning
    function()
    times = []
    for _ in range(n_runs):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return 1e3 * statistics.median(times)


def _by_numpy(rows: np.ndarray, centers: np.ndarray, norms: np.ndarray) -> np.ndarray:
    return (norms - 2 * (rows @ centers.T)).argmin(axis=1)


def small_calls() -> None:
    """Predict embeddings. NumPy gets the centres' norms for free."""
    vectors = wide_sets.embeddings()
    table("k", "rows", "ms", "NumPy's", "scikit-learn's")
    for k in 10, 100, 1000, 10_000:
        centers = vectors[:k].copy()
        ours = KMeans.from_centers(centers)
        theirs, norms = (
            cluster.KMeans(k, init=centers, n_init=1, max_iter=1).fit(centers),
            np.square(centers).sum(axis=1),
        )
        for rows in vectors[-1:], vectors[-32:]:
            calls = (
                partial(ours.predict, rows),
                partial(_by_numpy, rows, centers, norms),
                partial(theirs.predict, rows),
            )
            row(k, len(rows), *(f"{_milliseconds(call, 101):.3f}" for call in calls))


def _sets() -> dict[str, np.ndarray]:
    return {
        "descriptors": many_clusters_sets.descriptors()[:100_000].astype(np.float32),
        "other descriptors (held out)": many_clusters_sets.other_descriptors()[:100_000].astype(
            np.float32
        ),
        "embeddings": wide_sets.embeddings(),
    }


def four_nearest() -> None:
    table("set", "ms", "`faiss.knn`", "faster")
    for name, rows in _sets().items():
        model = KMeans(1024, effort="low", init="random", n_init=1, max_iter=5, random_state=0).fit(
            rows
        )
        ours = _milliseconds(partial(model.nearest, rows, 4), 5)
        theirs = _milliseconds(partial(faiss.knn, rows, model.cluster_centers_, 4), 5)
        row(name, f"{ours:.0f}", f"{theirs:.0f}", f"{theirs / ours:.1f}x")


def files() -> None:
    centers = wide_sets.embeddings()[:10_000]
    table("size / centres'", "ms to load", "`np.load`'s")
    with tempfile.TemporaryDirectory() as folder:
        centroidal.save(KMeans.from_centers(centers), path := Path(folder) / "model.npz")
        loads = partial(centroidal.load, path), lambda: np.load(path)["centers"]
        row(
            f"{path.stat().st_size / centers.nbytes:.4f}",
            *(f"{_milliseconds(load, 9):.1f}" for load in loads),
        )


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


def index() -> None:
    """Train 512 lists. The 2,000 queries are rows that the index does not hold."""
    table("set", "training", "seconds", "rows scanned")
    for name, vectors in _sets().items():
        queries, rows = np.split(np.random.default_rng(0).permutation(vectors), [2000])
        truth, peer = faiss.knn(queries, rows, 10)[0], faiss.Kmeans(rows.shape[1], 512)
        model = KMeans(512, objective="index", random_state=0)
        for method, train in ("faiss", peer.train), ("ours", model.fit):
            seconds = _milliseconds(partial(train, rows), 1) / 1e3
            centers = peer.centroids if method == "faiss" else model.cluster_centers_
            row(
                name,
                method,
                f"{seconds:.2f}",
                f"{_rows_scanned(centers, rows, queries, truth):,.0f}",
            )


def cosine_memory() -> None:
    """Fit k=100 to descriptors as bytes. Memory is NumPy's peak."""
    rows = many_clusters_sets.million_descriptors()[:500_000]
    rows = (rows * (255 / rows.max())).astype(np.uint8) | 1
    table("metric", "seconds", "peak MB", "input MB", "error")
    for metric in "euclidean", "cosine":
        model = KMeans(100, metric=metric, random_state=0)
        seconds = _milliseconds(partial(model.fit, rows), 1) / 1e3
        tracemalloc.start()
        model.fit(rows)
        row(
            metric,
            f"{seconds:.1f}",
            tracemalloc.get_traced_memory()[1] >> 20,
            rows.nbytes >> 20,
            f"{model.inertia_:.6g}",
        )
        tracemalloc.stop()


if __name__ == "__main__":
    run_parts([small_calls, four_nearest, files, index, cosine_memory], __doc__)
