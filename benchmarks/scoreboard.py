"""Every call beside its peer, on problems drawn from a seed. The worst line comes first.

Usage: python -m benchmarks.scoreboard [CALL ...] [--seed N] [--problems N] [--write-docs]
"""

import argparse
import contextlib
import itertools
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn import cluster
from sklearn.metrics import silhouette_score

from benchmarks.common import mse, recording, row, table, timed
from benchmarks.shapes import Problem, problems
from centroidal import PNN, BalancedKMeans, KMeans, Quantizer, fit_many, metrics

# A job takes a seed. It returns centres, or None where both sides give the same answer.
Job = Callable[[int], Any]

_N_SEEDS = 3
# A short job is repeated for this long, since one call cannot be timed.
_LEAST_SECONDS = 0.02
# A peer's threads spin for a while after a call, which would slow whatever runs next.
_REST_SECONDS = 0.15
_BATCH_ROWS = 1024
_N_WORST = 10
# The default fit matters most, and gets this many times the problems.
_FITS_FACTOR = 6


class Call(NamedTuple):
    """`jobs` makes ours and the peer's from rows and k. `target` is the least speed wanted."""

    peer: str
    jobs: Callable[[np.ndarray, int], tuple[Job, Job]]
    target: Callable[[Problem], float]
    suits: Callable[[Problem], bool] = lambda problem: True


class Line(NamedTuple):
    call: str
    problem: Problem
    seconds: float
    speed: float
    target: float
    error: float | None  # ours against the peer's

    def cells(self) -> list[str]:
        error = "" if self.error is None else f"{self.error:+.2%}"
        figures = f"{1000 * self.seconds:.3g}", f"{self.speed:.2f}", f"{self.target:.2g}"
        return [self.call, str(self.problem), *figures, error]


def _fit(kind: Any, rows: Any, k: Any, weights: Any = None, **options: Any) -> Job:
    def fit(seed: int) -> np.ndarray:
        model = kind(k, random_state=seed, **options)
        return model.fit(rows, sample_weight=weights).cluster_centers_

    return fit


def _fits(peer: Any = cluster.KMeans, **options: Any) -> Callable[..., tuple[Job, Job]]:
    return lambda rows, k: (_fit(KMeans, rows, k, **options), _fit(peer, rows, k, **options))


def _starts(rows: np.ndarray, k: int) -> np.ndarray:
    distinct = np.unique(rows[: 50 * k], axis=0)
    return np.random.default_rng(0).permutation(distinct)[:k]


def _from_centers(rows: np.ndarray, k: int) -> tuple[Job, Job]:
    return _fits(init=_starts(rows, k))(rows, k)


def _untested(function: Callable[[], Any]) -> Job:
    def job(_: int) -> None:
        function()

    return job


def _applied(method: str) -> Callable[..., tuple[Job, Job]]:
    def jobs(rows: np.ndarray, k: int) -> tuple[Job, Job]:
        ours = KMeans(k, random_state=0).fit(rows)
        rows, theirs = rows[: int(1e8 / k)], ours.to_sklearn()
        return tuple(_untested(lambda m=m: getattr(m, method)(rows)) for m in (ours, theirs))

    return jobs


def _nearest(rows: np.ndarray, k: int) -> tuple[Job, Job]:
    import faiss

    model, count = KMeans(k, random_state=0).fit(rows), min(k, 4)
    given = rows.astype(np.float32), model.cluster_centers_.astype(np.float32), count
    return _untested(lambda: model.nearest(rows, count)), _untested(lambda: faiss.knn(*given))


def _many_nearest(rows: np.ndarray, k: int) -> tuple[Job, Job]:
    model, rows = KMeans(k, random_state=0).fit(rows), rows[: int(1e7 / k)]

    def by_sorting() -> None:
        table = model.transform(rows)
        np.take_along_axis(table, np.argsort(table)[:, : k // 2], axis=1)

    return _untested(lambda: model.nearest(rows, k // 2)), _untested(by_sorting)


def _streams(is_sorted: bool) -> Callable[..., tuple[Job, Job]]:
    def jobs(rows: np.ndarray, k: int) -> tuple[Job, Job]:
        if is_sorted:
            rows = rows[np.argsort(KMeans(k, random_state=0).fit(rows).labels_, kind="stable")]
        batches = np.array_split(rows, len(rows) // max(_BATCH_ROWS, 2 * k))

        def stream(kind: Any, seed: int) -> np.ndarray:
            model = kind(k, random_state=seed)
            for batch in batches:
                model.partial_fit(batch)
            return model.cluster_centers_

        return tuple(lambda s, own=own: stream(own, s) for own in (KMeans, cluster.MiniBatchKMeans))

    return jobs


def _emeans(rows: np.ndarray, k: int) -> tuple[Job, Job]:
    from benchmarks.vectors import emeans_training

    return _fit(KMeans, rows, k), emeans_training(rows.astype(np.float32), k)


def _lance(rows: np.ndarray, k: int) -> tuple[Job, Job]:
    """Give our search half the time that Lance takes to train."""
    import lance.util
    import pyarrow as pa

    given = pa.FixedShapeTensorArray.from_numpy_ndarray(rows.astype(np.float32))

    def train(_: int) -> np.ndarray:
        model = lance.util.KMeans(k)
        model.fit(given)
        return np.stack(model.centroids.to_numpy_ndarray())

    KMeans(k).fit(rows)  # compiling must not use up the time
    return _fit(KMeans, rows, k, max_time=timed(train, 1).seconds / 2), train


def _equal_sizes(rows: np.ndarray, k: int) -> tuple[Job, Job]:
    from faiss.contrib.e_means import NumpyEmeansBalanced

    theirs = rows.astype(np.float32)
    return (
        _fit(BalancedKMeans, rows, k),
        lambda seed: NumpyEmeansBalanced(rows.shape[1], k, seed=seed).train(theirs)[0],
    )


def _ward(rows: np.ndarray, k: int) -> tuple[Job, Job]:
    import fastcluster

    return _untested(lambda: PNN(k).fit(rows)), _untested(lambda: fastcluster.linkage(rows, "ward"))


def _beside_plain(make: Callable[[np.ndarray, int], Job]) -> Callable[..., tuple[Job, Job]]:
    def jobs(rows: np.ndarray, k: int) -> tuple[Job, Job]:
        pair = make(rows, k), _fit(KMeans, rows, k)
        return tuple(_untested(lambda job=job: job(0)) for job in pair)

    return jobs


def _by_cosine(rows: np.ndarray, k: int) -> Job:
    return _fit(KMeans, rows[rows.any(axis=1)], k, metric="cosine")


def _weighted(rows: np.ndarray, k: int) -> Job:
    return _fit(KMeans, rows, k, np.random.default_rng(0).lognormal(size=len(rows)))


def _mapped(rows: np.ndarray, k: int) -> Job:
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "rows.npy", rows)
        return _fit(KMeans, np.load(Path(folder) / "rows.npy", mmap_mode="r"), k)


def _auto(rows: np.ndarray, k: int) -> tuple[Job, Job]:
    pair = _fit(KMeans, rows, "auto"), _fit(KMeans, rows, 20)
    return tuple(_untested(lambda job=job: job(0)) for job in pair)


def _is_wide(problem: Problem) -> bool:
    return problem.n_columns >= 128 and problem.n_rows >= 10_000


def _is_stream(problem: Problem) -> bool:
    return problem.n_rows >= 10 * max(_BATCH_ROWS, 2 * problem.k)


def _bulk(problem: Problem) -> float:
    return 1.5 if problem.n_rows >= 1000 else 1.0


_PLAIN = "our plain fit"


def _many_columns(rows: np.ndarray, k: int) -> tuple[Job, Job]:
    from flash1dkmeans import kmeans_1d

    groups = rows[:500]
    return (
        _untested(lambda: fit_many(groups, 16)),
        _untested(lambda: [kmeans_1d(group, 16) for group in groups]),
    )


def _many_tables(rows: np.ndarray, k: int) -> tuple[Job, Job]:
    tables = np.split(rows[: len(rows) // 100 * 100][:5000], min(50, len(rows) // 100))
    return (
        _untested(lambda: fit_many(tables, k)),
        _untested(lambda: [KMeans(k).fit(table) for table in tables]),
    )


def _product_codes(trains: bool) -> Callable[..., tuple[Job, Job]]:
    def jobs(rows: np.ndarray, k: int) -> tuple[Job, Job]:
        import faiss

        rows = np.ascontiguousarray(rows[:, : min(rows.shape[1], 96) // 8 * 8], np.float32)
        ours = Quantizer(n_parts=rows.shape[1] // 8).fit(rows)
        theirs = faiss.ProductQuantizer(rows.shape[1], ours.n_parts, 8)
        theirs.train(rows)
        calls = (ours.fit, theirs.train) if trains else (ours.transform, theirs.compute_codes)
        return _untested(lambda: calls[0](rows)), _untested(lambda: calls[1](rows))

    return jobs


def _silhouettes(metric: str) -> Callable[..., tuple[Job, Job]]:
    def jobs(rows: np.ndarray, k: int) -> tuple[Job, Job]:
        labels = KMeans(k, random_state=0).fit_predict(rows)
        return (
            _untested(lambda: metrics.silhouette_score(rows, labels, metric=metric)),
            _untested(lambda: silhouette_score(rows, labels, metric=metric)),
        )

    return jobs


def _suits_codes(problem: Problem) -> bool:
    return problem.n_columns >= 32 and 10_000 <= problem.n_rows <= 60_000


def _suits_pairs(problem: Problem) -> bool:
    return problem.n_columns > 1 and 2000 <= problem.n_rows <= 12_000


CALLS = {
    "fit": Call("scikit-learn", _fits(), lambda _: 2),
    "n_init=10": Call(
        "scikit-learn",
        _fits(n_init=10),
        lambda _: 2,
        lambda p: p.n_rows * p.k * (p.n_columns + 8) < 2e8,
    ),
    "init=centres": Call("scikit-learn", _from_centers, lambda _: 1.5),
    "large fit": Call(
        "MiniBatchKMeans",
        _fits(cluster.MiniBatchKMeans),
        lambda _: 1.5,
        lambda p: p.n_rows >= 50_000,
    ),
    **{
        name: Call("scikit-learn", _applied(name), _bulk)
        for name in ("predict", "score", "transform")
    },
    "nearest": Call("faiss.knn", _nearest, lambda _: 1.5, lambda p: p.n_rows >= 1000),
    "nearest, k/2": Call("transform and a sort", _many_nearest, lambda _: 1),
    "stream": Call("MiniBatchKMeans", _streams(False), lambda _: 1.5, _is_stream),
    "sorted stream": Call("MiniBatchKMeans", _streams(True), lambda _: 0.5, _is_stream),
    "wide fit": Call("e-means", _emeans, lambda _: 2, lambda p: _is_wide(p) and p.k >= 10),
    "half the time": Call("Lance", _lance, lambda _: 1, lambda p: _is_wide(p) and p.k >= 10),
    "equal sizes": Call(
        "NumpyEmeansBalanced",
        _equal_sizes,
        lambda _: 1,
        lambda p: _is_wide(p) and p.source == "embeddings" and p.k >= 10,
    ),
    "fit_many, one column": Call(
        "flash1dkmeans",
        _many_columns,
        lambda p: 2,
        lambda p: p.n_columns >= 128 and p.source in ("tokens", "embeddings"),
    ),
    "fit_many": Call(
        "a loop of our KMeans",
        _many_tables,
        lambda _: 3,
        lambda p: 2 <= p.n_columns <= 16 and p.k <= 16 and p.n_rows >= 1000,
    ),
    "Quantizer.fit": Call("faiss", _product_codes(True), lambda _: 2, _suits_codes),
    "Quantizer.transform": Call("faiss", _product_codes(False), lambda _: 2, _suits_codes),
    "silhouette": Call("scikit-learn", _silhouettes("euclidean"), lambda _: 2, _suits_pairs),
    "cosine silhouette": Call("scikit-learn", _silhouettes("cosine"), lambda _: 10, _suits_pairs),
    "PNN": Call(
        "fastcluster",
        _ward,
        lambda _: 1.5,
        lambda p: p.n_columns >= 128 and 1000 <= p.n_rows <= 6000,
    ),
    "auto": Call(
        "our fit of k=20",
        _auto,
        lambda _: 1 / 15,
        lambda p: _is_wide(p) and p.source == "embeddings",
    ),
    "cosine": Call(_PLAIN, _beside_plain(_by_cosine), lambda _: 1 / 1.3, lambda p: p.n_columns > 2),
    "weights": Call(_PLAIN, _beside_plain(_weighted), lambda _: 1 / 1.3),
    "memory map": Call(_PLAIN, _beside_plain(_mapped), lambda _: 1 / 1.3),
}


def _measured(job: Job, rows: np.ndarray) -> tuple[float, float | None]:
    """Return a job's median time and mean error over the seeds."""
    time.sleep(_REST_SECONDS)
    seconds, results = [], []
    for seed in range(_N_SEEDS):
        times: list[float] = []
        while sum(times) < _LEAST_SECONDS:
            started = time.perf_counter()
            result = job(seed)
            times.append(time.perf_counter() - started)
        seconds.append(statistics.median(times))
        results.append(result)
    errors = [mse(rows, centers) for centers in results if centers is not None]
    return statistics.median(seconds), statistics.mean(errors) if errors else None


def score(name: str, problem: Problem) -> Line:
    rows, call = problem.rows(), CALLS[name]
    ours, theirs = call.jobs(rows, problem.k)
    (seconds, error), (peer_seconds, peer_error) = _measured(ours, rows), _measured(theirs, rows)
    change = None if error is None else error / peer_error - 1
    return Line(name, problem, seconds, peer_seconds / seconds, call.target(problem), change)


def _print(lines: list[Line], seed: int) -> None:
    lines = sorted(lines, key=lambda line: line.speed / line.target)
    table(
        "call",
        "against",
        f"problems of seed {seed}",
        "speed: mean",
        "least",
        "under target",
        "our error",
    )
    for name in dict.fromkeys(line.call for line in lines):
        own = [line for line in lines if line.call == name]
        speeds = [line.speed for line in own]
        errors = sorted(line.error for line in own if line.error is not None)
        row(
            name,
            CALLS[name].peer,
            len(own),
            f"{statistics.geometric_mean(speeds):.2f}",
            f"{min(speeds):.2f}",
            sum(line.speed < line.target for line in own),
            f"{errors[0]:+.2%} to {errors[-1]:+.2%}" if errors else "",
        )
    table("call", "problem", "our milliseconds", "speed", "target", "our error")
    for line in lines[:_N_WORST]:
        row(*line.cells())


def fits(lines: list[Line]) -> None:
    """Print each default fit, for the chart."""
    table("peer", "speed", "our error")
    for line in lines:
        if line.call in ("fit", "large fit", "wide fit"):
            row(CALLS[line.call].peer, f"{line.speed:.2f}", f"{line.error:+.2%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("calls", nargs="*", help=f"any of: {', '.join(CALLS)}")
    parser.add_argument("--seed", type=int, default=int(time.time()), help="by default a new one")
    parser.add_argument("--problems", type=int, default=6, help="how many for each call")
    parser.add_argument("--write-docs", action="store_true", help="record the tables")
    options = parser.parse_args()
    if unknown := set(options.calls) - set(CALLS):
        parser.error(f"no such call: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")
    print(f"Seed {options.seed}", file=sys.stderr)
    lines = []
    for name in options.calls or CALLS:
        count = options.problems * (_FITS_FACTOR if name == "fit" else 1)
        for problem in itertools.islice(problems(options.seed, CALLS[name].suits), count):
            lines.append(score(name, problem))
            print(*lines[-1].cells(), sep=" | ", file=sys.stderr, flush=True)
    with recording("scoreboard") if options.write_docs else contextlib.nullcontext():
        _print(lines, options.seed)
    if options.write_docs:
        with recording("scoreboard fits"):
            fits(lines)


if __name__ == "__main__":
    main()
