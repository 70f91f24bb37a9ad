"""A thread pool for serial kernels. Results come back in task order, whatever the thread count."""

import contextlib
import itertools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from centroidal._engine.kernel import WORK_PER_CALL

Task = TypeVar("Task")
Result = TypeVar("Result")

# Waking a thread takes about as long as this many multiply-adds.
_WORK_WORTH_A_THREAD = 2_000_000
_MOST_THREADS = 256

_pool = ThreadPoolExecutor(_MOST_THREADS, "centroidal")


def _reset_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(_MOST_THREADS, "centroidal")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_pool)


def usable_cores() -> int:
    """Return the number of cores that this process may use, within ``OMP_NUM_THREADS``."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    with contextlib.suppress(KeyError, ValueError):
        cores = min(cores, max(1, int(os.environ["OMP_NUM_THREADS"].split(",")[0])))
    return cores


def spans(n_items: int, size: int) -> list[tuple[int, int]]:
    """Cut ``range(n_items)`` into (start, stop) pairs of at most ``size`` items."""
    size = max(1, size)
    return [(start, min(start + size, n_items)) for start in range(0, n_items, size)]


class Workers:
    """Up to ``n_threads`` threads, the caller's among them."""

    def __init__(self, n_threads: int | None = None) -> None:
        self.n_threads = usable_cores() if n_threads is None else int(n_threads)

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        """Return ``function(task)`` for every task."""
        n_helpers = min(self.n_threads, len(tasks)) - 1
        if n_helpers <= 0:
            return [function(task) for task in tasks]
        results: list[Any] = [None] * len(tasks)
        tickets = itertools.count()
        abandoned = threading.Event()

        def work() -> None:
            try:
                while (index := next(tickets)) < len(tasks) and not abandoned.is_set():
                    results[index] = function(tasks[index])
            except BaseException:
                abandoned.set()
                raise

        helpers = [_pool.submit(work) for _ in range(n_helpers)]
        work()
        for future in helpers:
            if not future.cancel():
                future.result()
        return results

    def over_rows(
        self, function: Callable[[int, int], Result], n_rows: int, work_per_row: int
    ) -> list[Result]:
        """Return ``function(start, stop)`` for spans that depend only on the size of the job."""
        work = n_rows * work_per_row
        n_spans = min(work // _WORK_WORTH_A_THREAD, 2 + work // (16 * _WORK_WORTH_A_THREAD), 32)
        n_spans = max(1, n_spans + n_spans % 2 * (n_spans > 1), work // (4 * WORK_PER_CALL))
        return self.map(lambda span: function(*span), spans(n_rows, -(-n_rows // n_spans)))


SERIAL = Workers(1)
