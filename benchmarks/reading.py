"""Time the reading of a clean CSV against `polars.read_csv`, at full size and at a tenth.

Run `python -m benchmarks.reading`. The tables are generated. The targets are a ratio of at most
1.5, and time and memory that grow linearly. Our time includes choosing the columns and building the
array to cluster. `--against SRC` also times the source of another version, from 0.2.0.
"""

import argparse
import contextlib
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

import numpy as np
import polars as pl

N_COLUMNS = 8
KINDS = ("numbers", "mixed", "quoted")


def write_table(path: Path, kind: str, n_rows: int) -> None:
    rng = np.random.default_rng(0)
    table = pl.DataFrame(rng.normal(scale=100, size=(n_rows, N_COLUMNS)), orient="row")
    if kind != "numbers":
        table = table[:, : N_COLUMNS // 2].with_columns(
            id=pl.int_range(n_rows),
            visits=rng.integers(50, size=n_rows),
            region=pl.Series(["north", "south", "east"]).gather(rng.integers(3, size=n_rows)),
            joined=pl.Series(rng.integers(18_000, 20_000, n_rows)).cast(pl.Date),
        )
    if kind == "quoted":  # with whole numbers among which leading zeros must be looked for
        table = table.with_columns(visits=pl.col("visits") + 1000)
    style = "non_numeric" if kind == "quoted" else "necessary"
    table.write_csv(path, float_precision=4, quote_style=style)


def load_reader(source: str | None) -> Callable[[Path], object]:
    """Return polars' reader for None, or that of the centroidal in the folder `source`."""
    if source is None:
        return pl.read_csv
    sys.path.insert(0, source)
    if not str(import_module("centroidal").__file__).startswith(source):
        raise SystemExit(f"{source} holds no centroidal")
    reading, choose = (import_module(f"centroidal._workflow.{name}") for name in ("reading", "fit"))

    def read_features(path: Path) -> object:
        table = reading.read_table(path)
        return reading.extract_features(table, choose.choose_columns(table, choose.ColumnChoice()))

    return read_features


def peak_mib() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20


def measure(source: str | None, path: Path, repeats: int) -> tuple[float, float]:
    """Return the least time, and the memory that the first reading added."""
    read = load_reader(source)
    before, seconds, peaks = peak_mib(), [], []
    for _ in range(repeats):
        start = time.perf_counter()
        read(path)
        seconds.append(time.perf_counter() - start)
        peaks.append(peak_mib())
    return min(seconds), peaks[0] - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--against", type=Path, metavar="SRC", help="another version's src folder")
    parser.add_argument("--write-docs", action="store_true", help="record the table in the docs")
    arguments = parser.parse_args()
    sources = {"polars": None, "centroidal": str(Path(__file__).resolve().parents[1] / "src")}
    if arguments.against:
        sources["other version"] = str(arguments.against.resolve())
    lines = []
    # A new process for each task, so that its peak memory is its own.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for kind in KINDS:
            for n_rows in (arguments.rows // 10, arguments.rows):
                pool.submit(write_table, path, kind, n_rows).result()
                results = {
                    name: pool.submit(measure, source, path, arguments.repeats).result()
                    for name, source in sources.items()
                }
                for name, (seconds, mib) in results.items():
                    ratio = f"{seconds / results['polars'][0]:.2f}x"
                    lines.append((kind, f"{n_rows:,}", name, f"{seconds:.3f}", ratio, round(mib)))
    # Only now, since a process inherits its parent's peak memory, and this imports scikit-learn.
    from benchmarks import common

    with common.recording("reading") if arguments.write_docs else contextlib.nullcontext():
        common.table(
            "columns", "rows", "reader", "seconds", "against `polars.read_csv`", "peak MiB"
        )
        for line in lines:
            common.row(*line)


if __name__ == "__main__":
    main()
