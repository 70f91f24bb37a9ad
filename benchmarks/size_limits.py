"""BalancedKMeans against k-means-constrained, and on a million rows.

The peer pins other versions of some packages, so it can live in an environment of its own: set
PEER_PYTHON to that environment's Python.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import DATA, Runs, public_set, row, run_parts, span, table, timed
from centroidal import BalancedKMeans, KMeans

SETS = {
    "s1": 15, "s2": 15, "s4": 15, "a1": 20, "unbalance": 8, "d31": 31, "tsplib3038": 50,
    "wdbc": 8, "optdigits": 10, "pendigit": 10, "bridge": 32,
}  # fmt: skip

PEER = """
import json, sys, time, numpy as np
from k_means_constrained import KMeansConstrained
rows, (k, least, most, n_seeds) = np.load(sys.argv[1]), json.loads(sys.argv[2])
KMeansConstrained(2, size_max=30, n_init=1).fit(rows[:50])
for seed in range(n_seeds):
    started = time.perf_counter()
    model = KMeansConstrained(k, least, most, n_init=1, random_state=seed).fit(rows)
    print(json.dumps([time.perf_counter() - started, model.labels_.tolist()]))
"""


def rows_of(name: str) -> np.ndarray:
    labelled = DATA / "labelled" / "real" / f"{name}.txt"
    return np.loadtxt(labelled)[:, :-1].copy() if labelled.exists() else public_set(name)


def kinds_of_limits(n_rows: int, k: int) -> dict[str, tuple[int | None, int]]:
    mean = n_rows / k
    return {
        "equal": (math.floor(mean), math.ceil(mean)),
        "band": (math.floor(0.8 * mean), math.ceil(1.2 * mean)),
        "cap": (None, math.ceil(1.1 * mean)),
    }


def checked_error(rows: np.ndarray, labels: Any, least: int | None, most: int) -> float:
    """Return the error around the means of the labels, which must keep the limits."""
    labels = np.asarray(labels)
    sizes = np.bincount(labels)
    assert (least or 0) <= sizes.min() <= sizes.max() <= most
    return sum(size * rows[labels == j].var(axis=0).sum() for j, size in enumerate(sizes) if size)


def peer_fits(rows: np.ndarray, k: int, least: int | None, most: int, n_seeds: int) -> Runs:
    """Return the peer's labels for each seed, and its median time."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "rows.npy", rows)
        python = os.environ.get("PEER_PYTHON", sys.executable)
        command = [python, "-c", PEER, path, json.dumps([k, least, most, n_seeds])]
        lines = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    seconds, labels = zip(*map(json.loads, lines), strict=True)
    return Runs(list(labels), statistics.median(seconds))


def our_fits(rows: np.ndarray, k: int, least: int | None, most: int, n_seeds: int) -> Runs:
    def fit(seed: int) -> np.ndarray:
        return BalancedKMeans(k, size_min=least, size_max=most, random_state=seed).fit(rows).labels_

    return timed(fit, n_seeds)


class Outcome(NamedTuple):
    """Ours against the peer's: the error of the mean and of the worst seed, and the speed."""

    error: float
    worst_error: float
    speed: float


def against_peer(rows: np.ndarray, k: int, n_peer_seeds: int) -> Iterator[Outcome]:
    for limits in kinds_of_limits(len(rows), k).values():
        theirs, peer_seconds = peer_fits(rows, k, *limits, n_peer_seeds)
        ours, seconds = our_fits(rows, k, *limits, 5)
        peer_error = np.mean([checked_error(rows, labels, *limits) for labels in theirs])
        ratios = np.array([checked_error(rows, labels, *limits) for labels in ours]) / peer_error
        yield Outcome(ratios.mean() - 1, ratios.max() - 1, peer_seconds / seconds)


def beside_peer() -> None:
    table("set", "rows x columns", "k", "equal sizes", "band", "cap")
    outcomes = []
    for name, k in SETS.items():
        rows = rows_of(name)
        own = list(against_peer(rows, k, 3))
        cells = (f"{outcome.error:+.2%}, {outcome.speed:.0f}x" for outcome in own)
        row(name, "{:,} x {}".format(*rows.shape), k, *cells)
        outcomes += own
    errors, worst_errors, _ = zip(*outcomes, strict=True)
    table("mean error", "worst single seed")
    row(f"{np.mean(errors):+.1%}", f"{max(worst_errors):+.2%}")


def generated(kind: str, n_rows: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    if kind == "one Gaussian":
        return rng.normal(size=(n_rows, 8))
    centers, shares = rng.uniform(-10, 10, (100, 8)), rng.dirichlet(np.full(100, 2.0))
    return centers[rng.choice(100, n_rows, p=shares)] + rng.normal(size=(n_rows, 8))


def growth() -> None:
    """Fit equal sizes to generated rows of 8 columns, with k=100."""
    times, ratios, peaks = [], [], []
    for kind in "one Gaussian", "100 uneven blobs":
        BalancedKMeans(100, random_state=0).fit(generated(kind, 50_000))
        seconds = []
        for n_rows in 100_000, 1_000_000:
            rows = generated(kind, n_rows)
            tracemalloc.start()  # kernels never allocate, so this sees all
            started = time.perf_counter()
            labels = BalancedKMeans(100, random_state=0).fit(rows).labels_
            seconds.append(time.perf_counter() - started)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert set(np.bincount(labels)) == {n_rows // 100}
        times.append(seconds[1])
        ratios.append(seconds[1] / seconds[0])
        peaks.append(peak / 1e6)
    table("seconds for a million rows", "against 100,000 rows", "peak MB beyond the input")
    row(span(times, ".0f"), span(ratios, ".2g"), f"{max(peaks):.0f}")


def picture() -> None:
    """Draw docs/images/zones.png, from generated addresses."""
    from matplotlib.figure import Figure

    rng = np.random.default_rng(3)
    towns = ((0, 0), 1.0, 900), ((4, 1.5), 0.6, 250), ((-3, 2), 0.5, 120), ((1.5, 0.5), 2.0, 330)
    rows = np.vstack([rng.normal(place, spread, (count, 2)) for place, spread, count in towns])
    capacities = [450, 450, 250, 250, 125, 125]
    models = {
        "KMeans: addresses in each zone": KMeans(6, random_state=0),
        "BalancedKMeans: addresses / capacity": BalancedKMeans(
            6, size_max=capacities, random_state=0
        ),
    }
    figure = Figure(figsize=(9, 3.9), layout="constrained")
    for axes, (title, model) in zip(figure.subplots(1, 2), models.items(), strict=True):
        labels = model.fit_predict(rows)
        axes.scatter(*rows.T, c=labels, s=7, cmap="tab10", vmin=0, vmax=10, linewidths=0)
        for zone, size in enumerate(np.bincount(labels)):
            text = f"{size} / {capacities[zone]}" if hasattr(model, "prices_") else str(size)
            box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.6", "alpha": 0.9}
            axes.text(
                *model.cluster_centers_[zone], text, ha="center", va="center", bbox=box, size=9
            )
        axes.set(title=title, xticks=[], yticks=[], aspect="equal", xlim=(-5, 6.5), ylim=(-4, 5))
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "zones.png", dpi=90)


if __name__ == "__main__":
    run_parts([beside_peer, growth, picture], __doc__)
