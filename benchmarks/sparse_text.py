"""Sparse text, in one fit and in one pass of partial_fit, beside scikit-learn."""

import statistics
from typing import Any

import numpy as np
from sklearn import cluster
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.metrics import pairwise_distances_argmin_min

from benchmarks import sets
from benchmarks.common import row, run_parts, table, timed, timed_fits
from centroidal import KMeans


def fit() -> None:
    rows = sets.tfidf()
    table("TF-IDF, k=100", "error a row", "seconds")
    for name, kind in ("centroidal", KMeans), ("scikit-learn", cluster.KMeans):
        runs = timed_fits(kind, rows, 100, 3, warm_up=kind is KMeans)
        errors = [np.square(pairwise_distances_argmin_min(rows, c)[1]).mean() for c in runs.results]
        row(name, float(np.mean(errors)), f"{runs.seconds:.2f}")


def _one_pass(kind: Any, batches: list[Any], k: int, seed: int) -> np.ndarray:
    model = kind(k, random_state=seed)
    for batch in batches:
        model.partial_fit(batch)
    return model.cluster_centers_


def _compare(order: str, rows: Any, k: int, batch_rows: int, is_shuffled: bool = True) -> None:
    if is_shuffled:
        rows = rows[np.random.default_rng(0).permutation(rows.shape[0])]
    batches = [rows[start : start + batch_rows] for start in range(0, rows.shape[0], batch_rows)]
    errors, seconds = [], []
    for kind in KMeans, cluster.MiniBatchKMeans:
        _one_pass(kind, batches[:4], k, 0)
        runs = timed(lambda seed, kind=kind: _one_pass(kind, batches, k, seed), 1, False)
        distances = (pairwise_distances_argmin_min(rows, centers)[1] for centers in runs.results)
        errors.append(statistics.mean(float(np.square(each).mean()) for each in distances))
        seconds.append(runs.seconds)
    changes = f"{errors[0] / errors[1] - 1:+.1%}", f"{seconds[0] / seconds[1]:.1f}"
    row(order, f"{batch_rows:,}", *(f"{error:.4f}" for error in errors), *changes)


def one_pass() -> None:
    rows = sets.tfidf()
    hashed = HashingVectorizer(n_features=2**18).transform(sets.definitions())
    table("order", "batch", "our error", "`MiniBatchKMeans`", "change", "our time ÷ theirs")
    _compare("shuffled", rows, 100, 1024)
    _compare("by topic", rows, 100, 1024, is_shuffled=False)
    _compare("shuffled", rows, 100, 10_000)
    _compare("shuffled, k = 20", rows, 20, 1024)
    _compare("shuffled, k = 20, hashed terms", hashed, 20, 1024)


if __name__ == "__main__":
    run_parts([fit, one_pass], __doc__)
