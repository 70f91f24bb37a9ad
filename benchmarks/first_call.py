"""The first call in a new process, with the wheel's kernels. Run `make wheel` first."""

import atexit
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import DATA, row, run_parts, table, timed
from benchmarks.generated import mixture

_FIT = "import numpy, centroidal; centroidal.KMeans({k}).fit(numpy.load('{name}.npy'))"
_FIT_IRIS = """
import centroidal, sklearn.datasets
centroidal.KMeans(3).fit(sklearn.datasets.load_iris().data)
"""


@functools.cache
def _scratch() -> Path:
    """Install the wheel into ``shipped``, and without its kernels into ``plain``, beside data."""
    wheels = list((Path(__file__).parents[1] / "dist").glob("*.whl"))
    if len(wheels) != 1:
        raise SystemExit("Run `make wheel` first.")
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "shipped"]
    subprocess.run([sys.executable, *install, wheels[0]], check=True, capture_output=True)
    shutil.copytree(folder / "shipped", folder / "plain", ignore=shutil.ignore_patterns("_kernels"))
    rng = np.random.default_rng(0)
    for name, rows in {
        "mixture": mixture(8, 16, (2500, 2501), rng).rows.astype(np.float32),
        "wide": rng.standard_normal((20_000, 384), np.float32),
    }.items():
        np.save(folder / name, rows)
    return folder


def _run(install: str, cache: str, *arguments: object) -> bytes:
    folder = _scratch()
    variables = {"PYTHONPATH": str(folder / install), "NUMBA_CACHE_DIR": str(folder / cache)}
    command = [sys.executable, *map(str, arguments)]
    options = {"cwd": folder, "env": os.environ | variables, "capture_output": True}
    return subprocess.run(command, check=True, **options).stdout


def _process_seconds(install: str, cache: str, arguments: list[object], n_runs: int) -> float:
    return timed(lambda _: _run(install, cache, *arguments), n_runs, warm_up=False).seconds


def startup() -> None:
    command = [_scratch() / "shipped" / "bin" / "centroidal", "fit", DATA.resolve() / "s1.txt"]
    processes = {
        "fit iris": ["-c", _FIT_IRIS],
        "fit 20,000 x 16 float32, k=8": ["-c", _FIT.format(k=8, name="mixture")],
        "fit 20,000 x 384 float32, k=100": ["-c", _FIT.format(k=100, name="wide")],
        "`centroidal fit s1.txt -k 15`": [*command, "-k", 15],
        "`centroidal fit s1.txt`": command,
    }
    importing = _process_seconds("shipped", "empty", ["-c", "import sklearn.cluster"], 5)
    imports = f"against importing sklearn.cluster ({importing:.2f} s)"
    table("a whole process, empty cache", "seconds", imports, "kernels compiled")

    def measure(name: str, install: str, arguments: list[object], n_runs: int) -> None:
        cache = Path(tempfile.mkdtemp(dir=_scratch()))
        seconds = _process_seconds(install, cache.name, arguments, n_runs)
        row(name, f"{seconds:.2f}", f"{seconds / importing:.2f}", len(list(cache.glob("*/*"))))

    for name, arguments in processes.items():
        measure(name, "shipped", arguments, 3)
    measure("fit iris, without the wheel's kernels", "plain", processes["fit iris"], 1)


if __name__ == "__main__":
    run_parts([startup], __doc__)
