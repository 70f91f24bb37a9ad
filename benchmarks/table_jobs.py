"""Logs, places, series and topics, through `analyze` and `TableKMeans`."""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import haversine_distances

import centroidal
from benchmarks import wide_sets
from benchmarks.common import row, run_parts, table
from benchmarks.tables import _COMMAND, process_seconds, read

ANALYZE, FIT = _COMMAND, [*_COMMAND[:-1], "fit"]
# Smaller sizes only show that a part runs.
N_LOG_LINES = int(os.environ.get("LOG_LINES", "10000000"))
N_DEFINITIONS = int(os.environ.get("DEFINITIONS", "82115"))
N_SEEDS = 10


def places() -> None:
    """Count the airports that are nearer, along the globe, to another cluster's centre."""
    airports = read("airports.csv").select("latitude", "longitude")
    table("k", "nearer to another centre")
    for k in 3, 8, 20:
        model = centroidal.TableKMeans(k, random_state=0).fit(airports)
        x, y, z = model.cluster_centers_.T
        centers = np.c_[np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]
        nearest = haversine_distances(np.radians(airports.to_numpy()), centers).argmin(axis=1)
        row(k, f"{(nearest != model.labels_).mean():.2%}")


def generated_series(seed: int) -> tuple[pl.DataFrame, np.ndarray]:
    """Return rising, falling and peaked series, whose levels span a factor of a thousand."""
    rng = np.random.default_rng(seed)
    time, groups = np.linspace(0, 1, rng.choice([12, 24, 52])), rng.integers(3, size=600)
    peak = np.exp(-(((time - rng.uniform(0.35, 0.65)) / 0.15) ** 2))
    shapes = np.array([0.5 + time, 1.5 - time, 0.7 + peak])[groups]
    values = shapes * rng.lognormal(4, 1.5, (600, 1)) * rng.lognormal(0, 0.15, shapes.shape)
    return pl.DataFrame(values, [f"week {at + 1}" for at in range(len(time))]), groups


def generated_log(seed: int, n_customers: int) -> tuple[pl.DataFrame, np.ndarray]:
    """Return about ten orders each of regular, big, lapsed and new customers, and their kinds."""
    rng = np.random.default_rng(seed)
    kinds = rng.integers(4, size=n_customers)
    customers = rng.permutation(
        np.repeat(np.arange(n_customers), 2 + rng.poisson(np.array([22, 4, 4, 2])[kinds]))
    )
    own, n_lines = kinds[customers], len(customers)
    days = rng.integers(np.array([0, 0, 0, 660])[own], np.array([730, 730, 200, 730])[own])
    columns = {
        "customer": customers + 100_000,
        "date": pl.Series(19_000 + days).cast(pl.Date),
        "amount": (np.array([15, 400, 30, 30])[own] * rng.lognormal(0, 0.5, n_lines)).round(2),
        "quantity": 1 + rng.poisson(1, n_lines),
        "channel": pl.Series(["web", "shop", "app"]).gather(rng.integers(3, size=n_lines)),
    }
    return pl.DataFrame(columns), kinds


def recovery() -> None:
    """Recover the planted kinds in generated series and logs, without being told k."""
    of_series, of_logs = [], []
    for seed in range(N_SEEDS):
        model = centroidal.TableKMeans(random_state=0)
        series, shapes = generated_series(seed)
        of_series.append(adjusted_rand_score(shapes, model.fit_predict(series)))
        log, kinds = generated_log(seed, 800)
        customers = centroidal.per_key(log, "customer").sort("customer")
        of_logs.append(adjusted_rand_score(kinds, model.fit_predict(customers)))
    table("generated", "mean ARI", "least")
    for name, found in ("series", of_series), ("logs", of_logs):
        row(name, f"{np.mean(found):.3f}", f"{min(found):.2f}")


def _cosine_error(vectors: np.ndarray, labels: np.ndarray) -> float:
    sums = (vectors[labels == label].sum(axis=0, dtype=float) for label in np.unique(labels))
    return len(vectors) - float(sum(map(np.linalg.norm, sums)))


def _lifts(texts: list[str], labels: np.ndarray, keywords: list[list[str]]) -> list[float]:
    """Return how much more frequent each cluster's first keyword is in it than overall."""
    lifts = []
    for cluster, words in enumerate(keywords):
        pattern = re.compile(rf"(?i)\b{words[0]}\b")
        has_word = np.array([bool(pattern.search(text)) for text in texts])
        lifts.append(has_word[labels == cluster].mean() / has_word.mean())
    return lifts


def topics() -> None:
    """Make 20 topics of WordNet's noun definitions and their embeddings, by both commands."""
    every = wide_sets.definitions()
    picks = np.random.default_rng(0).permutation(len(every))[:N_DEFINITIONS]
    texts, vectors = [every[at] for at in picks], wide_sets.embeddings()[picks]
    table(
        "command", "cosine error", "seconds", "with the report", "first keywords twice as frequent"
    )
    with tempfile.TemporaryDirectory() as folder:
        path, output = f"{folder}/nouns.parquet", f"{folder}/labelled.parquet"
        pl.DataFrame({"text": texts, "embedding": vectors}).write_parquet(path)
        for name, start in (
            ("fit --metric cosine", [*FIT, "--metric", "cosine"]),
            ("analyze", ANALYZE),
        ):
            command = [*start, path, "-k", "20"]
            found = json.loads(subprocess.check_output([*command, "--json", "-o", output]))
            labels = pl.read_parquet(output, columns=["cluster"])["cluster"].to_numpy()
            seconds = [
                f"{process_seconds(own, n_runs=1):.1f}"
                for own in (command, [*command, "--report", f"{folder}/report.html"])
            ]
            share = np.mean(np.array(_lifts(texts, labels, found["keywords"])) >= 2)
            row(f"`{name}`", f"{_cosine_error(vectors, labels):,.0f}", *seconds, f"{share:.0%}")


_GROUP_BY_POLARS = """
import sys, polars as pl
day, amounts = pl.col("date"), pl.col("amount", "quantity")
shares = [(pl.col("channel") == name).mean().alias(name) for name in ("web", "shop", "app")]
pl.read_csv(sys.argv[1], try_parse_dates=True).group_by("customer").agg(
    amounts.sum(), amounts.mean().name.suffix("_mean"), *shares,
    first=day.min(), last=day.max(), days=day.n_unique(),
)
"""


def long_log() -> None:
    """Time ``analyze --per`` on a generated CSV log, beside polars and the fit of its summary."""
    log = generated_log(0, N_LOG_LINES // 10)[0]
    with tempfile.TemporaryDirectory() as folder:
        path, summary = Path(folder) / "log.csv", Path(folder) / "customers.parquet"
        log.write_csv(path)
        centroidal.per_key(log, "customer").write_parquet(summary)
        grouping = process_seconds([sys.executable, "-c", _GROUP_BY_POLARS, str(path)], n_runs=1)
        fit = process_seconds([*ANALYZE, str(summary)], n_runs=1)
        whole = process_seconds([*ANALYZE, str(path), "--per", "customer"], n_runs=1)
    table("lines", "polars", "the fit", "`analyze --per`", "without the fit, against polars")
    ratio = (whole - fit) / grouping
    row(f"{log.height:,}", *(f"{value:.1f}" for value in (grouping, fit, whole, ratio)))


if __name__ == "__main__":
    run_parts([places, recovery, topics, long_log], __doc__)
