"""Time and memory of comparing large clusterings, on generated labels and centres."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.common import row, run_parts, table
from centroidal import metrics


def _measure(title: str, work: Callable[[], object]) -> None:
    start = time.perf_counter()
    work()
    seconds = time.perf_counter() - start
    # Tracing slows the work, so memory has a run of its own.
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    row(title, f"{seconds:.1f}", f"{peak / 2**20:.0f}")


def large(n_rows: int = 10_000_000, k: int = 1000, n_centers: int = 50_000) -> None:
    rng = np.random.default_rng(0)
    metrics.compare(rng.random((4, 2)), [0, 0, 1, 1], [0, 1, 1, 1])  # Imports and compiles.
    truth, unrelated = rng.integers(k, size=(2, n_rows))
    similar = np.where(rng.random(n_rows) < 0.05, unrelated, truth)
    rows = 1000 * rng.random((k, 2))[truth] + rng.normal(size=(n_rows, 2))
    table("job", "seconds", "peak MiB")
    title = f"`compare`, {n_rows:,} labels in {k:,} clusters"
    _measure(title, partial(metrics.compare, rows, truth, similar))
    for width in 2, 64:
        title = f"`centroid_index`, {n_centers:,} centres of {width} columns"
        _measure(title, partial(metrics.centroid_index, *rng.random((2, n_centers, width))))


if __name__ == "__main__":
    run_parts([large], __doc__)
