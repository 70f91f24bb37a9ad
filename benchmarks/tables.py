"""`TableKMeans` against known classes and planted groups, and its time and memory."""

import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from sklearn.metrics import adjusted_rand_score

import centroidal
from benchmarks.common import DATA, row, run_parts, table

CLASSES = {
    "penguins.csv": "species",
    "breast-cancer.data": "column_11",
    "wine.arff": "class",
    "seeds.txt": "column_8",
    "iris.dta": "species",
}
N_SEEDS = 5
# The weights were tuned on the seeds below this.
FIRST_SEED = 100
_COMMAND = [sys.executable, "-c", "from centroidal._cli.main import main; main()", "analyze"]


def read(name: str) -> pl.DataFrame:
    if not (DATA / "tables").exists():
        raise SystemExit("Set CENTROIDAL_DATA to the folder of the public benchmark sets.")
    with warnings.catch_warnings(action="ignore"):
        return centroidal.read_table(DATA / "tables" / name)


def baseline(frame: pl.DataFrame, seed: int) -> np.ndarray:
    """Fill with medians, standardise, one-hot encode, and take the k of the best silhouette."""
    from sklearn.cluster import KMeans
    from sklearn.metrics import silhouette_score
    from sklearn.preprocessing import scale

    blocks = [
        scale(cells.fill_null(cells.median()).to_numpy().astype(float))
        if cells.dtype.is_numeric()
        else cells.to_dummies(drop_nulls=True).to_numpy()
        for cells in frame
    ]
    rows = np.column_stack(blocks)
    fits = [KMeans(k, n_init=10, random_state=seed).fit_predict(rows) for k in range(2, 13)]
    return max(fits, key=lambda labels: silhouette_score(rows, labels))


def classes() -> None:
    """ARI with the class, which neither method sees. The baseline gets no identifiers."""

    def cells(truth: list[str], labellings: list[np.ndarray]) -> tuple[str, str]:
        ks = "/".join(map(str, sorted({labels.max() + 1 for labels in labellings})))
        return ks, f"{np.mean([adjusted_rand_score(truth, labels) for labels in labellings]):.2f}"

    table("table", "classes", "k", "ARI", "baseline's k", "baseline's ARI")
    for name, column in CLASSES.items():
        frame = read(name)
        truth, frame = frame[column].cast(pl.String).to_list(), frame.drop(column)
        models = [centroidal.TableKMeans(random_state=s).fit(frame) for s in range(N_SEEDS)]
        ids = [name for name, about in models[0].columns_.items() if about["role"] == "id"]
        baselines = [baseline(frame.drop(ids), seed) for seed in range(N_SEEDS)]
        ours = [model.labels_ for model in models]
        row(name, len(set(truth)), *cells(truth, ours), *cells(truth, baselines))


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


def process_seconds(command: list[str], n_runs: int = 3) -> float:
    """Return the median time of a new process, after one run that is not counted."""
    seconds = []
    for _ in range(n_runs + 1):
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds[1:])


def import_seconds() -> float:
    return process_seconds([sys.executable, "-c", "import sklearn.cluster"])


def command() -> None:
    """Time the whole command on credit-cards.csv, beside importing ``sklearn.cluster``."""
    unit, analyze = import_seconds(), [*_COMMAND, str(DATA / "tables" / "credit-cards.csv")]
    table("process", "seconds", "against that import")
    row("import sklearn.cluster", f"{unit:.2f}", 1)
    with tempfile.TemporaryDirectory() as folder:
        with_report = [*analyze, "--report", str(Path(folder) / "report.html")]
        for name, arguments in (("analyze", analyze), ("analyze --report", with_report)):
            seconds = process_seconds(arguments)
            row(name, f"{seconds:.2f}", f"{seconds / unit:.1f}")


def generated_table(n_rows: int) -> pl.DataFrame:
    """Return 20 columns in five groups: an ID, a date, numbers with gaps, amounts, categories."""
    rng = np.random.default_rng(0)
    groups = rng.integers(5, size=n_rows)

    def noisy(spread: float) -> np.ndarray:
        return rng.normal(size=5)[groups] + spread * rng.normal(size=n_rows)

    def words(*levels: str) -> pl.Series:
        codes = np.where(rng.random(n_rows) < 0.6, groups, rng.integers(60, size=n_rows))
        return pl.Series(levels).gather(codes % len(levels))

    columns = {"id": np.arange(n_rows), "joined": rng.integers(18000, 20000, n_rows)}
    for number in range(7):
        columns[f"score_{number}"] = np.where(rng.random(n_rows) < 0.02, np.nan, noisy(0.6))
    columns |= {f"amount_{number}": np.exp(5 + noisy(0.7)).round(2) for number in range(5)}
    columns |= {
        "visits": rng.poisson(1 + groups),
        "member": rng.random(n_rows) < 0.2 + 0.1 * groups,
        "region": words("north", "south", "east", "west", "centre", "abroad"),
        "plan": words("free", "family", "business"),
        "device": words("phone", "tablet", "laptop", "desktop"),
        "answer": words("Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"),
    }
    return pl.DataFrame(columns).with_columns(pl.col("joined").cast(pl.Date))


def _fit_and_measure(path: str) -> None:
    """Print the seconds of one fit, and the bytes by which it raised the process's peak."""
    centroidal.TableKMeans(random_state=0).fit(generated_table(5000))
    frame = pl.read_parquet(path)
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts again from here; Linux only
    before, started = _peak_bytes(), time.perf_counter()
    model = centroidal.TableKMeans(random_state=0).fit(frame)
    print(time.perf_counter() - started, _peak_bytes() - before, model.n_clusters_)


def _peak_bytes() -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def million() -> None:
    """Time a million generated rows of 20 mixed columns, as a frame and as a Parquet file."""
    unit, frame = import_seconds(), generated_table(1_000_000)
    size = frame.estimated_size()
    with tempfile.TemporaryDirectory() as folder:
        frame.write_parquet(path := str(Path(folder) / "table.parquet"))
        code = f"from benchmarks.tables import _fit_and_measure; _fit_and_measure({path!r})"
        output = subprocess.check_output([sys.executable, "-c", code])
        seconds, added, k = map(float, output.split())
        whole = process_seconds([*_COMMAND, path], n_runs=1)
    table("a million rows", "seconds", "against that import", "added memory / frame's", "k")
    memory = f"{added / size:.1f} ({added / 1e6:.0f} / {size / 1e6:.0f} MB)"
    row("TableKMeans.fit", f"{seconds:.1f}", f"{seconds / unit:.1f}", memory, int(k))
    row("analyze", f"{whole:.1f}", f"{whole / unit:.1f}", "", "")


if __name__ == "__main__":
    run_parts([classes, planted, command, million], __doc__)
