"""Files, batches and Dask: their quality, and the time and memory of a large file.

All data but birch1 and birch2 is generated. CENTROIDAL_SCALE=0.01 shrinks it, for a trial.
"""

import contextlib
import json
import os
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
from sklearn.metrics import pairwise_distances_argmin

from benchmarks.common import mse, public_set, row, run_parts, table, true_centers
from benchmarks.generated import mixture, spaced_centers
from centroidal import KMeans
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


if __name__ == "__main__":
    run_parts([quality, big_file], __doc__)
