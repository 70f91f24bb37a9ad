"""Files, batches and Dask: quality, memory, speed, and the costs behind a billion-row estimate.

All data but birch1 and birch2 is generated. CENTROIDAL_SCALE=0.01 shrinks it, for a trial.
"""

import contextlib
import json
import os
import pickle
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import psutil
from distributed import Client, LocalCluster, wait
from sklearn.cluster import MiniBatchKMeans
from sklearn.metrics import pairwise_distances_argmin

from benchmarks.common import mse, public_set, row, run_parts, span, table, timed, true_centers
from benchmarks.generated import mixture, spaced_centers
from centroidal import KMeans
from centroidal._chunks.cells import cells_of, merged_cells
from centroidal._chunks.chunks import Chunk
from centroidal._chunks.passes import assign
from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.run import Run
from centroidal._fit.chunked import search_cells
from centroidal._fit.kmeans import KMeansSettings
from centroidal._plan.planner import cells_per_chunk
from centroidal.metrics import centroid_index

SCALE = float(os.environ.get("CENTROIDAL_SCALE", "1"))
K, N_COLUMNS = 100, 8
CHUNK_ROWS = int(250_000 * SCALE)
CENTERS = spaced_centers(K, N_COLUMNS, 8.0, np.random.default_rng(0))
COMMAND = [sys.executable, "-c", "from centroidal._cli.main import main; raise SystemExit(main())"]


def draw(n_rows: int, seed: int, centers: np.ndarray = CENTERS) -> np.ndarray:
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(n_rows, centers.shape[1]))
    return centers[rng.integers(len(centers), size=n_rows)] + noise


def one_pass(kind: Any, rows: np.ndarray, k: int, size: int, seed: int = 0) -> np.ndarray:
    model = kind(k, random_state=seed)
    for start in range(0, len(rows), size):
        model.partial_fit(rows[start : start + size])
    return model.cluster_centers_


def by_cluster(rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    return rows[np.argsort(pairwise_distances_argmin(rows, centers), kind="stable")]


def fit_file(path: Path, *flags: str, cap: int | None = None) -> tuple[np.ndarray, float, float]:
    """Run the command, and return its centres, its seconds, and its peak resident megabytes.

    Beyond ``cap`` bytes of private memory, whether touched or only reserved, its requests fail.
    """
    started, peak = time.perf_counter(), 0
    limit = None if cap is None else partial(resource.setrlimit, resource.RLIMIT_DATA, (cap, cap))
    with tempfile.TemporaryFile() as printed:
        command = [*COMMAND, "fit", str(path), "--json", *flags]
        process = psutil.Popen(command, stdout=printed, preexec_fn=limit)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                memory = process.memory_info()
                peak = max(peak, memory.rss - getattr(memory, "shared", 0))
            time.sleep(0.01)
        printed.seek(0)
        return np.array(json.load(printed)["centers"]), time.perf_counter() - started, peak / 1e6


@contextlib.contextmanager
def cluster_of(n_workers: int) -> Iterator[Client]:
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=options,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def on_workers(n_chunks: int) -> da.Array:
    """Generate rows where they will stay, so that no time below includes loading them."""
    seeds = da.arange(n_chunks, chunks=1)[:, None]
    rows = seeds.map_blocks(
        lambda seed: draw(CHUNK_ROWS, seed.item()),
        chunks=(CHUNK_ROWS, N_COLUMNS),
        meta=np.empty((0, 0)),
    ).persist()
    wait(rows)
    return rows


def _quality_sets() -> Iterator[tuple[np.ndarray, Any]]:
    rng = np.random.default_rng(0)
    for name in ("birch1", "birch2"):
        yield rng.permutation(public_set(name)), true_centers(name)
    for n_columns in (2, 4, 8, 16, 64):
        sizes = (max(50, int(1000 * SCALE)), max(100, int(10_000 * SCALE)))
        yield mixture(50, n_columns, sizes, rng, 8.0)


def quality() -> None:
    """Compare each route with a fit in memory: centroid index, and error above that fit's."""
    indexes, errors = [], []
    for rows, truth in _quality_sets():
        k = len(truth)
        best = mse(rows, KMeans(k, random_state=0).fit(rows).cluster_centers_)
        for data in rows, by_cluster(rows, truth), rows[np.argsort(rows[:, 0])]:
            with tempfile.TemporaryDirectory() as folder:
                np.save(path := Path(folder, "rows.npy"), data)
                found = [fit_file(path, "-k", str(k), "--memory", str(max(data.nbytes, 2**20)))[0]]
            chunked = da.from_array(data, (len(data) // 20, -1))
            found += [KMeans(k, random_state=0).fit(chunked).cluster_centers_]
            found += [one_pass(KMeans, data, k, 1000)]
            indexes.append([centroid_index(centers, truth) for centers in found])
            errors.append([mse(rows, centers) / best - 1 for centers in found])
    worst = np.max(indexes, axis=0), np.abs(errors).max(axis=0)
    table("route", "worst centroid index", "error, within this of a fit in memory")
    for route, index, error in zip(("file", "Dask", "`partial_fit`"), *worst, strict=True):
        row(route, index, f"{error:.3%}")


def big_file() -> None:
    """Cluster a 4 GB array and a tenth of it, in a process that may take 1 GB."""
    table("GB", "seconds", "seconds a GB", "own memory, MB", "centroid index")
    for n_chunks in (25, 250):
        with tempfile.TemporaryDirectory() as folder:
            path, shape = Path(folder, "rows.npy"), (n_chunks * CHUNK_ROWS, N_COLUMNS)
            rows = np.lib.format.open_memmap(path, "w+", np.float64, shape)
            for seed in range(n_chunks):
                rows[seed * CHUNK_ROWS : (seed + 1) * CHUNK_ROWS] = draw(CHUNK_ROWS, seed)
            rows.flush()
            centers, seconds, peak = fit_file(path, "-k", str(K), cap=10**9)
            size = rows.nbytes / 1e9
            row(
                size,
                f"{seconds:.1f}",
                f"{seconds / size:.1f}",
                round(peak),
                centroid_index(centers, CENTERS),
            )


def batches() -> None:
    """Make one pass of partial_fit, and of MiniBatchKMeans', over a million rows."""
    table("columns", "order", "batch", "seconds", "time against mini-batches", "error against them")
    for n_columns in (2, 8, 64):
        centers = spaced_centers(K, n_columns, 8.0, np.random.default_rng(0))
        rows = draw(4 * CHUNK_ROWS, 0, centers)
        cases = [("shuffled", rows, size) for size in (1000, 10_000, 100_000)]
        for order, data, size in (*cases, ("by cluster", by_cluster(rows, centers), 10_000)):
            ours, theirs = (
                timed(partial(one_pass, kind, data, K, size), 3, warm_up=size == 1000)
                for kind in (KMeans, MiniBatchKMeans)
            )
            errors = mse(rows, ours.results[0]) / mse(rows, theirs.results[0])
            times = f"{ours.seconds:.2f}", f"{ours.seconds / theirs.seconds:.1f}x"
            row(n_columns, order, f"{size:,}", *times, f"{errors:.3f}x")


def _timed_fit(kind: Any, rows: da.Array, n_seeds: int, warm_up: bool = True) -> Any:
    def fit(seed: int) -> np.ndarray:
        return kind(n_clusters=K, random_state=seed).fit(rows).cluster_centers_

    return timed(fit, n_seeds, warm_up)


def dask_ml() -> None:
    """Fit 2 million rows on two workers, against dask-ml's KMeans."""
    from dask_ml.cluster import KMeans as PeerKMeans

    table("library", "seconds", "error", "centroid index")
    with cluster_of(2):
        rows = on_workers(8)
        for name, kind, n_seeds in (("centroidal", KMeans, 3), ("dask-ml", PeerKMeans, 1)):
            runs = _timed_fit(kind, rows, n_seeds, warm_up=kind is KMeans)
            centers = np.asarray(runs.results[0])
            error = mse(rows.compute(), centers)
            row(name, f"{runs.seconds:.1f}", error, centroid_index(centers, CENTERS))


def workers() -> None:
    """Fit 20 million rows on one worker and on two, in turn."""
    gains = []
    with cluster_of(1) as one, cluster_of(2) as two:
        rows = {}
        for client in one, two:
            with client.as_current():
                rows[client] = on_workers(80)
                KMeans(K).fit(rows[client].blocks[:8])
        for _ in range(5):
            seconds = []
            for client in one, two:
                with client.as_current():
                    seconds.append(_timed_fit(KMeans, rows[client], 1, warm_up=False).seconds)
            gains.append(seconds[0] / seconds[1])
    table("rounds", "two workers, times as fast as one")
    row(len(gains), span(gains, ".1f"))


def _task_seconds() -> float:
    """Return what the driver and the scheduler spend on each chunk of a pass, at most."""
    with cluster_of(1):
        rows = da.random.default_rng(0).random((1000, 1), chunks=(2, 1)).persist()
        model = KMeans(1).fit(np.zeros((1, 1)))
        return timed(lambda _: model.score(rows), 3).seconds / rows.numblocks[0]


def costs() -> None:
    """Time each step on one thread, and estimate a billion rows on 100 one-thread workers."""
    chunk, n_cells = Chunk(draw(CHUNK_ROWS, 0)), cells_per_chunk(K, N_COLUMNS)

    def summarise(seed: int) -> Any:
        return cells_of(chunk.checked("euclidean").dataset(), n_cells, Run(seed, 1))

    cells = timed(summarise, 32)
    merge = timed(lambda seed: merged_cells(cells.results, n_cells, Run(seed, 1)), 3)
    settings = KMeansSettings(K)
    search = timed(lambda s: search_cells(merge.results[0], settings, "euclidean", Run(s, 1)), 3)
    exact = timed(lambda _: assign(chunk.checked("euclidean"), CENTERS, "euclidean", SERIAL)[1], 9)
    task = _task_seconds()
    n_chunks, n_workers, n_passes = 10**9 // CHUNK_ROWS, 100, 3
    # Each step's seconds, what it sends, and how many run one after another.
    steps = {
        "summarise a chunk": (cells.seconds, cells.results[0], n_chunks / n_workers),
        "largest merge": (merge.seconds, merge.results[0], np.ceil(np.log(n_chunks) / np.log(4))),
        "search": (search.seconds, None, 1),
        "exact pass over a chunk": (
            exact.seconds,
            exact.results[0],
            n_passes * n_chunks / n_workers,
        ),
        "schedule a chunk": (task, None, (1 + n_passes) * n_chunks),
    }
    table("step", "ms each", "kB sent", "estimated seconds for a billion rows")
    for step, (seconds, sent, count) in steps.items():
        size = f"{len(pickle.dumps(sent)) / 1e3:.0f}"
        row(step, f"{1e3 * seconds:.3g}", size, f"{seconds * count:.3g}")
    row("total", "", "", f"{sum(seconds * count for seconds, _, count in steps.values()):.0f}")


if __name__ == "__main__":
    run_parts([quality, big_file, batches, dask_ml, workers, costs], __doc__)
