"""Time and memory of comparing large clusterings: `python -m benchmarks.comparing`."""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from centroidal import metrics


def report(title: str, work: Callable[[], object]) -> None:
    start = time.perf_counter()
    work()
    seconds = time.perf_counter() - start
    # Tracing slows the work, so memory has a run of its own.
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{title:<62}{seconds:8.2f} s{peak / 2**20:9.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--labels", type=int, default=10_000_000)
    parser.add_argument("--clusters", type=int, default=1000)
    parser.add_argument("--centres", type=int, default=50_000)
    sizes = parser.parse_args()
    rng = np.random.default_rng(0)
    metrics.compare(rng.random((4, 2)), [0, 0, 1, 1], [0, 1, 1, 1])  # Imports and compiles.

    for n_rows in (sizes.labels // 10, sizes.labels):
        truth, unrelated = rng.integers(sizes.clusters, size=(2, n_rows))
        similar = np.where(rng.random(n_rows) < 0.05, unrelated, truth)
        rows = 1000 * rng.random((sizes.clusters, 2))[truth] + rng.normal(size=(n_rows, 2))
        for case, data, labels in (
            ("5% differ", rows, similar),
            ("unrelated, no rows", None, unrelated),
        ):
            title = f"compare, {n_rows:,} labels, k={sizes.clusters:,}, {case}"
            report(title, partial(metrics.compare, data, truth, labels))

    for width in (2, 64):
        title = f"centroid_index, {sizes.centres:,} centres, {width} columns"
        report(title, partial(metrics.centroid_index, *rng.random((2, sizes.centres, width))))
    print(f"A table of all distances would take {8 * sizes.centres**2 / 2**20:,.0f} MiB.")


if __name__ == "__main__":
    main()
