"""How long Ctrl-C can have to wait: the longest time in a whole fit in which no signal is handled.

All data is generated.
"""

import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from scipy import sparse

from benchmarks.common import row, run_parts, table
from centroidal import PNN, IterativeShrinking, KMeans

_TICK_SECONDS = 0.01


def longest_wait(fit: Callable[[], Any]) -> tuple[float, float]:
    """Return the seconds of the fit, and the longest gap between the ticks of a timer's signal."""
    ticks = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: ticks.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, _TICK_SECONDS, _TICK_SECONDS)
    try:
        fit()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    ticks.append(time.perf_counter())
    return ticks[-1] - ticks[0], float(np.diff(ticks).max())


def _fits(folder: Path) -> Iterator[tuple[str, Callable[..., Any], Any]]:
    rng = np.random.default_rng(0)
    narrow, wide = rng.normal(size=(10**7, 2)), rng.standard_normal((500_000, 128), "f4")
    np.save(folder / "wide.npy", wide)
    places = np.arange(2_000_000) // 20, rng.integers(100_000, size=2_000_000)
    thin = sparse.csr_array((rng.random(2_000_000), places))
    few_steps = partial(KMeans, max_iter=3, random_state=0)
    yield "10,000,000 x 2, k=100", few_steps(100).fit, narrow
    yield '10,000,000 x 2, "auto"', few_steps("auto").fit, narrow
    yield "500,000 x 128, k=1,000", few_steps(1000).fit, wide
    yield "the same, cosine", few_steps(1000, metric="cosine").fit, wide
    yield "the same, as a memory map", few_steps(100).fit, np.load(folder / "wide.npy", "r")
    yield "the same, as a Dask array", few_steps(100).fit, da.from_array(wide, (50_000, -1))
    yield "the same, as one batch", few_steps(100).partial_fit, wide
    yield "sparse, 100,000 x 100,000, k=100", few_steps(100).fit, thin
    yield "PNN, 200,000 x 2", PNN(100).fit, narrow[:200_000]
    yield "IterativeShrinking, 100,000 x 2", IterativeShrinking(100).fit, narrow[:100_000]


def waits() -> None:
    table("fit", "seconds", "longest wait")
    with tempfile.TemporaryDirectory() as folder:
        for name, fit, rows in _fits(Path(folder)):
            fit(rows[:20_000])  # compiles
            row(name, *(f"{seconds:.2f}" for seconds in longest_wait(partial(fit, rows))))


if __name__ == "__main__":
    run_parts([waits], __doc__)
