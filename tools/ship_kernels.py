"""Compile the kernels of the first things that people do, for the baseline processor.

Usage: python tools/ship_kernels.py FOLDER. They go to FOLDER/centroidal, with their manifest.
"""

import contextlib
import gc
import hashlib
import math
import multiprocessing
import os
import sys
import tempfile
import time
from multiprocessing.connection import wait
from pathlib import Path

# Whatever the builder's own settings for Numba, every wheel gets the same kernels.
if __name__ == "__main__":
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
sys.path.insert(0, str(Path(__file__).parents[1] / "src"))

import numba
from numba.core import event

from centroidal._engine.compile.cache import KernelCache
from centroidal._engine.compile.folder import cache_folder
from centroidal._engine.compile.processor import baseline_target, numba_target
from centroidal._engine.compile.shipped import decline_shipped, write_manifest
from centroidal._engine.compile.threads import usable_cores

# An install from source waits for this. What is not compiled by then is left to its first use.
SECONDS = float(os.environ.get("CENTROIDAL_BUILD_SECONDS", "120"))
# Each process compiles the helpers for itself, so more of them gain little.
MOST_PROCESSES = 4


class ClaimedError(BaseException):
    """Another process is compiling this kernel. No handler of ordinary errors may catch this."""


class Claims(event.Listener):
    """Keeps two processes from compiling the same kernel, by a file for each one under way."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._held: list[Path] = []

    def _path(self, compiling: event.Event) -> Path | None:
        dispatcher = compiling.data["dispatcher"]
        if not isinstance(dispatcher._cache, KernelCache):
            return None
        function = dispatcher.py_func
        key = f"{function.__module__}.{function.__name__}{compiling.data['args']}"
        return Path(self._folder, hashlib.sha256(key.encode()).hexdigest())

    def on_start(self, compiling: event.Event) -> None:
        """Claim the kernel, or give up the job for now."""
        if path := self._path(compiling):
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                raise ClaimedError from None
            self._held.append(path)

    def on_end(self, compiling: event.Event) -> None:
        """Release the claim, so that nobody waits for ever on a kernel that was not stored."""
        if (path := self._path(compiling)) in self._held:
            self._held.remove(path)
            path.unlink()


def run_jobs(claims_folder: str) -> None:
    """Run every job, and put off those that have reached another process's kernel."""
    decline_shipped()
    from centroidal._warmup import common_jobs

    gc.set_threshold(200_000)  # collecting as often as usual takes 7% of the time
    event.register("numba:compile", Claims(claims_folder))
    waiting = list(common_jobs())
    while waiting:
        for job in waiting:  # from the first each time, since time may run out
            with contextlib.suppress(ClaimedError):
                job()
                waiting.remove(job)
                break
        else:
            time.sleep(0.1)


def main(folder: str) -> None:
    """Run the jobs in processes that compile for the baseline, and write the manifest."""
    deadline = time.monotonic() + SECONDS
    target = baseline_target()
    if target is None or not target.features <= numba_target().features:
        sys.exit("This processor cannot run the kernels of a wheel.")
    n_processes = min(usable_cores(), MOST_PROCESSES)
    os.environ.update(
        NUMBA_CACHE_DIR=folder,
        NUMBA_CPU_NAME=target.name,
        NUMBA_CPU_FEATURES=target.flags,
        OMP_NUM_THREADS="1",
    )
    numba.config.reload_config()
    start = multiprocessing.get_context("spawn").Process
    with tempfile.TemporaryDirectory() as claims:
        processes = [start(target=run_jobs, args=[claims]) for _ in range(n_processes)]
        for process in processes:
            process.start()
        # Each process runs every job, so the first to end has seen all kernels stored.
        seconds_left = None if math.isinf(SECONDS) else deadline - time.monotonic()
        ended = wait([process.sentinel for process in processes], seconds_left)
        for process in processes:
            if process.sentinel not in ended:
                process.terminate()
            process.join()
    if any(process.exitcode for process in processes if process.sentinel in ended):
        sys.exit("A job failed.")
    if not ended:
        print("Time ran out, so some kernels are left to their first use.", file=sys.stderr)
    write_manifest(cache_folder())


if __name__ == "__main__":
    main(sys.argv[1])
