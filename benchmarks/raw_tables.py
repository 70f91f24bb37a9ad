"""Raw tables: planted groups among distractions, and real classes beside unrelated columns."""

import itertools
import tempfile
from typing import Any

import numpy as np
import polars as pl
from sklearn.metrics import adjusted_rand_score

import centroidal
from benchmarks.common import row, run_parts, table
from benchmarks.labelled import labelled_sets
from benchmarks.tables import _COMMAND, import_seconds, process_seconds

# The weights were tuned on the seeds below this.
FIRST_SEED = 100


def planted_table(seed: int) -> tuple[pl.DataFrame, np.ndarray]:
    """Return a generated survey with unrelated columns, a repeated measure, refusals and skips."""
    rng = np.random.default_rng(seed)
    n_rows, k = rng.integers(300, 1500), rng.integers(2, 6)
    groups = rng.choice(k, n_rows, p=rng.dirichlet(np.full(k, 12)))
    columns: dict[str, Any] = {}
    for at in range(rng.integers(8, 16)):
        means = rng.permutation(np.linspace(1.3, 4.7, k))
        answers = rng.normal(means[groups], 0.8).round().clip(1, 5).astype(int)
        answers[rng.random(n_rows) < 0.03] = -1
        columns[f"q{at}"] = pl.Series(answers).scatter(
            np.flatnonzero(rng.random(n_rows) < 0.05), None
        )
    words = np.array(["north", "south", "east", "west", "abroad"])
    columns["plan"] = words[
        np.where(rng.random(n_rows) < 0.8, groups, rng.integers(k, size=n_rows))
    ]
    columns["spend"] = np.exp(rng.normal(rng.permutation(k)[groups] * 0.8 + 3, 0.35)).round(2)
    for at in range(rng.integers(2, 6)):
        columns[f"unrelated{at}"] = (rng.normal, rng.uniform, rng.exponential)[at % 3](size=n_rows)
    columns["side"], measure = rng.choice(words[:3], n_rows), rng.normal(size=n_rows)
    for at in range(rng.integers(3, 30)):
        columns[f"copy{at}"] = measure + rng.normal(0, 0.3, n_rows)
    return pl.DataFrame(columns), groups


def _ari(rows: Any, truth: np.ndarray) -> float:
    return adjusted_rand_score(truth, centroidal.TableKMeans(random_state=0).fit(rows).labels_)


def planted() -> None:
    table("seeds", "mean ARI", "least")
    for first in 0, FIRST_SEED:
        found = [_ari(*planted_table(seed)) for seed in range(first, first + 20)]
        row("kept aside" if first else "tuning", f"{np.mean(found):.3f}", f"{min(found):.2f}")


def unrelated() -> None:
    """Add three normal columns to each real labelled set of up to 40 columns."""
    rng, results = np.random.default_rng(0), []
    table("set", "ARI", "with unrelated columns")
    for each in labelled_sets():
        if each.kind == "real" and each.rows.shape[1] <= 40:
            noisy = np.c_[each.rows, rng.normal(size=(len(each.rows), 3))]
            results.append([_ari(rows, each.classes) for rows in (each.rows, noisy)])
            row(each.name, *(f"{ari:.2f}" for ari in results[-1]))
    row("mean", *(f"{ari:.3f}" for ari in np.mean(results, axis=0)))


def wide() -> None:
    """Time the command on 300 generated rows."""
    rng, unit = np.random.default_rng(0), import_seconds()
    groups = rng.integers(3, size=(300, 1))
    table("columns", "seconds", "against importing `sklearn.cluster`")
    with tempfile.TemporaryDirectory() as folder:
        for kind, count in ("categories", 500), ("numbers", 1250), ("numbers", 5000):
            cells = rng.normal(groups * rng.normal(size=count)).round(3)
            if kind == "categories":
                cells = np.array(["red", "green", "blue"])[np.digitize(cells, [-0.5, 0.5])]
            path = f"{folder}/wide.csv"
            pl.DataFrame(cells, [f"c{at}" for at in range(count)]).write_csv(path)
            seconds = process_seconds([*_COMMAND, path], n_runs=1)
            row(f"{count:,} {kind}", f"{seconds:.1f}", f"{seconds / unit:.1f}")


def large_report() -> None:
    """Time ``--report`` with many clusters in 50,000 x 10 generated rows."""
    rows = np.random.default_rng(0).normal(size=(50_000, 10))
    table("command", "k", "seconds", "with the report", "the report alone")
    with tempfile.TemporaryDirectory() as folder:
        path, page = f"{folder}/rows.parquet", f"{folder}/report.html"
        pl.DataFrame(rows).write_parquet(path)
        for name, k in itertools.product(("fit", "analyze"), (100, 1000)):
            command = [*_COMMAND[:-1], name, path, "-k", str(k)]
            plain = process_seconds(command, n_runs=1)
            whole = process_seconds([*command, "--report", page], n_runs=1)
            row(f"`{name}`", k, *(f"{value:.1f}" for value in (plain, whole, whole - plain)))


if __name__ == "__main__":
    run_parts([planted, unrelated, wide, large_report], __doc__)
