"""What the benchmarks share: the public sets, timing, errors from centres, and tables."""

import contextlib
import functools
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn import cluster
from sklearn.metrics import pairwise_distances_argmin

from benchmarks import pages, record
from benchmarks.documents import markdown, markdown_row

DATA = Path(os.environ.get("CENTROIDAL_DATA", Path(__file__).parents[2] / "shared" / "data"))
RESULTS = Path(__file__).parent / "results"

K = {
    "s1": 15, "s2": 15, "s3": 15, "s4": 15, "a1": 20, "a2": 35, "a3": 50, "r15": 15, "d31": 31,
    "unbalance": 8, "dim32": 16, "birch1": 100, "birch2": 100, "birch3": 100, "bridge": 256,
    "house": 256, "europe": 256, "letter": 100, "pendigit": 50, "tsplib3038": 100,
}  # fmt: skip

# scikit-learn's threads spin for a while after a fit, which would slow whatever runs next.
_REST_SECONDS = 0.25

# The tables that the running part has printed.
_printed: list[record.Table] = []


@functools.cache
def public_set(name: str) -> np.ndarray:
    if not DATA.exists():
        raise SystemExit("Set CENTROIDAL_DATA to the folder of the public benchmark sets.")
    if name == "house":
        from PIL import Image

        return np.asarray(Image.open(DATA / "house.png").convert("RGB"), float).reshape(-1, 3)
    return np.loadtxt(DATA / f"{name}.txt")


def true_centers(name: str) -> np.ndarray | None:
    path = DATA / f"{name}-gt.txt"
    return np.loadtxt(path) if path.exists() else None


def mse(rows: np.ndarray, centers: np.ndarray) -> float:
    """Return the squared error for each value, recomputed without centroidal's code."""
    centers, total = np.asarray(centers, float), 0.0
    for start in range(0, len(rows), 50_000):
        block = np.asarray(rows[start : start + 50_000], float)
        total += np.square(block - centers[pairwise_distances_argmin(block, centers)]).sum()
    return float(total / rows.size)


class Runs(NamedTuple):
    results: list[Any]
    seconds: float  # the median


def timed(function: Callable[[int], Any], n_seeds: int, warm_up: bool = True) -> Runs:
    """Time ``function(seed)`` for each seed, after one call that is not counted."""
    if warm_up:
        function(n_seeds)
    time.sleep(_REST_SECONDS)
    results, seconds = [], []
    for seed in range(n_seeds):
        started = time.perf_counter()
        results.append(function(seed))
        seconds.append(time.perf_counter() - started)
    return Runs(results, statistics.median(seconds))


def timed_fits(
    kind: Any, rows: Any, k: Any, n_seeds: int, warm_up: bool = True, **options: Any
) -> Runs:
    """Time ``kind(k, random_state=seed, **options).fit(rows)``, and keep the centres."""

    def fit(seed: int) -> np.ndarray:
        return kind(k, random_state=seed, **options).fit(rows).cluster_centers_

    return timed(fit, n_seeds, warm_up)


def sklearn_fit_seconds(rows: np.ndarray, k: int, n_seeds: int = 5) -> float:
    return timed_fits(cluster.KMeans, rows, k, n_seeds).seconds


def mean_mse(rows: np.ndarray, runs: Runs) -> float:
    return statistics.mean(mse(rows, centers) for centers in runs.results)


def bkmeans_runs(rows: np.ndarray, k: int, n_seeds: int) -> Runs:
    from bkmeans import BKMeans

    def fit(seed: int) -> np.ndarray:
        return BKMeans(n_clusters=k, random_state=seed).fit(rows).cluster_centers_

    return timed(fit, n_seeds, warm_up=False)


def table(*headers: str) -> None:
    """Start a Markdown table."""
    _printed.append([list(headers)])
    print("\n" + markdown(headers, []), flush=True)


def row(*cells: Any) -> None:
    texts = [f"{cell:.5g}" if isinstance(cell, float) else str(cell) for cell in cells]
    _printed[-1].append(texts)
    print(markdown_row(texts), flush=True)


def span(values: Iterable[float], form: str) -> str:
    """Return the least and the greatest value in this format, as one cell."""
    ordered = sorted(values)
    least, most = format(ordered[0], form), format(ordered[-1], form)
    return least if least == most else f"{least} to {most}"


@contextlib.contextmanager
def recording(name: str) -> Iterator[None]:
    """Record the tables that are printed meanwhile, and rewrite the pages that show them."""
    commit = record.this_commit()
    _printed.clear()
    yield
    if _printed:
        record.save(name, record.Result(record.this_processor(), commit, _printed))
        pages.write()


def run_parts(parts: Iterable[Callable[[], None]], description: str | None) -> None:
    """Run the parts named on the command line, or all of them."""
    import argparse

    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(by_name)}")
    words = "record the tables in benchmarks/results.json, and rewrite them in the docs"
    parser.add_argument("--write-docs", action="store_true", help=words)
    options = parser.parse_args()
    names = options.parts or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    module = Path(sys.argv[0]).stem
    for name in names:
        with recording(f"{module} {name}") if options.write_docs else contextlib.nullcontext():
            by_name[name]()
