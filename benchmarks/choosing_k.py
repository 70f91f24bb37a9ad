"""How often each way of choosing k is right."""

import functools
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from sklearn.datasets import load_iris

from benchmarks.common import K, public_set, row, run_parts, table
from benchmarks.generated import NOISES, SHAPES, random_mixture, random_noise
from centroidal import KMeans
from centroidal._selection.criteria import CRITERIA

# The criterion was developed on the seeds below this.
FIRST_SEED = 1000
OUR_CRITERIA = ("auto", "gaps")
KNOWN = tuple(K)[:13]  # s1 to s4, a1 to a3, r15, d31, unbalance, dim32, birch1 and birch2

warnings.filterwarnings("ignore", ".*limit")


def _on_all_cores(function: Callable[..., Any], seeds: Iterable[int], *arguments: Any) -> list[Any]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(functools.partial(function, *arguments), seeds, chunksize=5))


def _found(rows: np.ndarray, seed: int, **options: Any) -> int:
    return KMeans("auto", random_state=seed, n_threads=1, **options).fit(rows).n_clusters_


def public() -> None:
    table("set", "answers in 20 orders of the rows")
    sets = {name: public_set(name) for name in (*KNOWN, "dim5", "dim10")} | {
        "iris": load_iris().data
    }
    for name, rows in sets.items():
        counts = Counter(_found(np.random.default_rng(s).permutation(rows), s) for s in range(20))
        row(name, ", ".join(f"{k} ({count} times)" for k, count in counts.most_common()))


def _is_right(shape: str, criterion: str, seed: int) -> bool:
    rows, truth = random_mixture(seed, shape)
    k_range = None if criterion in OUR_CRITERIA else (2, 60)
    return _found(rows, seed, criterion=criterion, k_range=k_range) == len(truth)


def mixtures() -> None:
    """150 mixtures of each shape for our criteria, and the first 40 of them for each rival."""
    table("clusters", *CRITERIA)
    for shape in SHAPES:
        seeds = {
            c: range(FIRST_SEED, FIRST_SEED + (150 if c in OUR_CRITERIA else 40)) for c in CRITERIA
        }
        row(
            shape,
            *(f"{np.mean(_on_all_cores(_is_right, seeds[c], shape, c)):.0%}" for c in CRITERIA),
        )


def _says_one(kind: str, n_rows: int, seed: int) -> bool:
    return _found(random_noise(kind, n_rows, (1, 2, 3, 5, 10, 20, 50)[seed % 7], seed), seed) == 1


def no_clusters() -> None:
    sizes, seeds = (30, 100, 500, 3000), range(FIRST_SEED, FIRST_SEED + 70)
    table(f"k=1 in {len(seeds)} sets of 1 to 50 columns", *(f"{n:,} rows" for n in sizes))
    for kind in NOISES:
        row(kind, *(sum(_on_all_cores(_says_one, seeds, kind, n_rows)) for n_rows in sizes))


if __name__ == "__main__":
    run_parts([public, mixtures, no_clusters], __doc__)
