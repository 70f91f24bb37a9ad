"""Fits with 13 to 20,000 clusters, beside their peers. Errors are recomputed from the centres."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from sklearn import cluster
from sklearn.datasets import make_blobs

from benchmarks import many_clusters_sets as sets
from benchmarks import wide_sets
from benchmarks.common import mean_mse, row, run_parts, table, timed, timed_fits
from benchmarks.wide import emeans_training
from centroidal import KMeans, metrics
from centroidal._engine.compile.threads import Workers
from centroidal._engine.scan import nearest, prepared

Training = Callable[[int], np.ndarray]


def _fitting(kind: Any) -> Callable[[np.ndarray, int], Training]:
    return lambda rows, k: lambda seed: kind(k, random_state=seed).fit(rows).cluster_centers_


def _superkmeans(rows: np.ndarray, k: int) -> Training:
    from superkmeans import SuperKMeans

    def train_and_label(seed: int) -> np.ndarray:
        model = SuperKMeans(k, rows.shape[1], hierarchical=True, seed=seed)
        centers = model.train(rows)
        model.assign(rows, centers)
        return centers

    return train_and_label


def _beside(cases: tuple[sets.Case, ...], peers: dict[str, Any], n_seeds: Callable) -> None:
    columns = (f"{peer}: {what}" for peer in peers for what in ("faster", "our error"))
    table("set", "rows", "k", "our seconds", *columns)
    KMeans(20).fit(cases[0].load())
    for case in cases:
        rows = case.load()
        for k in case.ks:
            ours = timed_fits(KMeans, rows, k, n_seeds(k), warm_up=k <= 100)
            error, cells = mean_mse(rows, ours), []
            for training in peers.values():
                theirs = timed(training(rows, k), n_seeds(k), warm_up=False)
                ratio, excess = theirs.seconds / ours.seconds, error / mean_mse(rows, theirs) - 1
                cells += [f"{ratio:.{1 if ratio >= 1 else 2}f}x", f"{excess:+.2%}"]
            name = case.name + " (held out)" * case.is_held_out
            row(name, f"{len(rows):,} x {rows.shape[1]}", k, f"{ours.seconds:.2f}", *cells)


def tables() -> None:
    peers = {"scikit-learn": _fitting(cluster.KMeans)}
    try:
        from sklearnex.cluster import KMeans as IntelKMeans

        peers["intelex"] = _fitting(IntelKMeans)
    except ImportError:
        print("scikit-learn-intelex is not installed.")
    _beside(sets.TABLES, peers, lambda k: 3)


def vectors() -> None:
    peers = {"e-means": emeans_training, "SuperKMeans": _superkmeans}
    _beside(sets.VECTORS, peers, lambda k: 3 if k < 1000 else 1)


def steps() -> None:
    """Show how the time changes with one more cluster, or one more column."""
    rows = sets.descriptors()[:100_000]
    table("columns", "k", "next", "time, as a multiple")
    pairs = [((16, k), (16, k + 1)) for k in (12, 32)]
    pairs += [((128, k), (128, k + 1)) for k in (128, 256, 511, 799)]
    pairs += [((columns, k), (columns + 1, k)) for columns in (4, 64) for k in (8, 30)]
    for pair in pairs:
        one, other = (timed_fits(KMeans, rows[:, :n].copy(), k, 3).seconds for n, k in pair)
        row(*pair[0], "{} columns, k={}".format(*pair[1]), f"{other / one:.1f}")


def _on_one_and_two(jobs: list[Callable[[int], Any]]) -> np.ndarray:
    """Return each job's median seconds on one thread and on two, from five turns."""

    def seconds(job: Callable[[int], Any], n_threads: int) -> float:
        return timed(lambda _: job(n_threads), 1, warm_up=False).seconds

    return np.median([[[seconds(job, n) for n in (1, 2)] for job in jobs] for _ in range(5)], 0)


def threads() -> None:
    """Time fits beside a scan with no serial part, which shows what the two cores can give."""
    table("set", "k", "seconds on one thread", "gain from a second", "a plain scan's gain")
    noise = np.random.default_rng(0).standard_normal((50_000, 256), np.float32)

    def scan(n_threads: int) -> None:
        nearest.nearest_labels(noise, noise[:1000], Workers(n_threads))

    def fit(rows: np.ndarray, k: int, n_threads: int) -> None:
        KMeans(k, random_state=0, n_threads=n_threads).fit(rows)

    for name, rows, k in (
        ("patches", wide_sets.patches(), 1000),
        ("embeddings", wide_sets.embeddings(), 1000),
        ("descriptors", sets.descriptors(), 1000),
        ("other descriptors (held out)", sets.other_descriptors(), 4096),
        ("a million descriptors", sets.million_descriptors(), 2000),
    ):
        fits, scans = _on_one_and_two([partial(fit, rows, k), scan])
        row(name, k, f"{fits[0]:.1f}", *(f"{one / two:.2f}x" for one, two in (fits, scans)))


def growth() -> None:
    """Fit a million descriptors in memory, and as a Dask array on two workers."""
    import dask.array as da
    from distributed import Client

    rows, found = sets.million_descriptors(), {}
    KMeans(600).fit(rows[:150_000])
    for k in 2000, 20_000:
        fit = timed_fits(KMeans, rows, k, 1, warm_up=False)
        tracemalloc.start()
        KMeans(k, random_state=0).fit(rows)
        found[k] = fit, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    memory = f"peak MB beyond the input's {rows.nbytes / 1e6:.0f}"
    table("k", "seconds", memory, "Dask: seconds", "Dask: error")
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        blocks = [client.scatter(block) for block in np.array_split(rows, 8)]
        shape = len(rows) // 8, rows.shape[1]
        lazy = da.concatenate([da.from_delayed(block, shape, rows.dtype) for block in blocks])
        KMeans(600, n_threads=2).fit(lazy[:150_000])
        for k, (fit, peak) in found.items():
            spread = timed_fits(KMeans, lazy, k, 1, warm_up=False, n_threads=2)
            excess = mean_mse(rows[::25], spread) / mean_mse(rows[::25], fit) - 1
            row(
                k,
                f"{fit.seconds:.1f}",
                round(peak / 1e6),
                f"{spread.seconds:.1f}",
                f"{excess:+.2%}",
            )


def equal_time() -> None:
    """Take as long as SuperKMeans does to train and label. ``max_time`` leaves labelling out."""
    table("set", "k", "SuperKMeans' seconds", "ours", "our error")
    for name, rows in (
        ("descriptors", sets.descriptors()),
        ("other descriptors (held out)", sets.other_descriptors()),
    ):
        for k in 256, 1000, 4096:
            theirs = timed(_superkmeans(rows, k), 1, warm_up=False)
            model = KMeans.from_centers(theirs.results[0])
            labelling = timed(lambda _, model=model, rows=rows: model.predict(rows), 1).seconds
            limit = max(theirs.seconds - labelling, 0.0)
            ours = timed_fits(KMeans, rows, k, 1, warm_up=False, max_time=limit)
            excess = mean_mse(rows[::4], ours) / mean_mse(rows[::4], theirs) - 1
            row(name, k, f"{theirs.seconds:.2f}", f"{ours.seconds:.2f}", f"{excess:+.1%}")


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


def odd_shapes() -> None:
    """Time generated rows that are short and very wide, and the search for k on many rows."""
    table("rows", "k", "our seconds", "against", "its seconds")
    rows = (np.random.default_rng(0).random((400, 20_000)) < 0.5).astype(float)
    ours, theirs = (timed_fits(kind, rows, 4, 5).seconds for kind in (KMeans, cluster.KMeans))
    row("400 x 20,000 binary values", 4, f"{ours:.2f}", "scikit-learn", f"{theirs:.2f}")
    for n_rows in 300_000, 3_000_000:
        rows = make_blobs(n_rows, 10, centers=8, random_state=0)[0]
        ours = timed_fits(KMeans, rows, "auto", 3).seconds
        loop = sum(timed_fits(KMeans, rows, k, 1, warm_up=False).seconds for k in range(1, 13))
        row(f"{n_rows:,} x 10", "auto", f"{ours:.2f}", "our fits of k = 1 to 12", f"{loop:.2f}")


def prediction() -> None:
    """Time `predict` beside the same scan without pruning."""
    noise = np.random.default_rng(0).standard_normal((50_000, 128), np.float32)
    table("set", "k", "seconds", "faster than tiles alone")
    for name, rows, k in (
        ("embeddings", wide_sets.embeddings(), 1000),
        ("descriptors", sets.descriptors()[:100_000], 4096),
        ("other descriptors (held out)", sets.other_descriptors()[:100_000], 4096),
        ("patches", wide_sets.patches(), 1000),
        ("generated noise", noise, 1000),
    ):
        model = KMeans(k, random_state=0).fit(rows[:: len(rows) // (5 * k)])
        predict = partial(timed, lambda _, model=model, rows=rows: model.predict(rows), 3, False)
        seconds = predict().seconds
        with mock.patch.object(prepared, "may_prune", return_value=False):
            row(name, k, f"{seconds:.2f}", f"{predict().seconds / seconds:.2f}x")


def deadlines() -> None:
    rows = np.random.default_rng(0).standard_normal((300_000, 128), np.float32)
    table("rows", "max_time", "seconds", "one labelling", "first report")
    for name, each in ("generated noise", rows), ("descriptors", sets.descriptors()):
        model = KMeans(2000, max_time=1, random_state=0).fit(each).fit(each)
        labelling = timed(lambda _, each=each, model=model: model.predict(each), 1).seconds
        seconds = model.history_[-1].seconds, labelling, model.history_[0].seconds
        row(name, 1, *(f"{value:.1f}" for value in seconds))


if __name__ == "__main__":
    speeds = [tables, vectors, equal_time, steps, prediction, threads, growth, odd_shapes]
    run_parts([*speeds, deadlines, mixtures], __doc__)
