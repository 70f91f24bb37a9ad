"""A thread pool for serial kernels. Results come back in task order, whatever the thread count."""

import contextlib
import functools
import itertools
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

from centroidal._engine.compile.kernel import WORK_PER_CALL

Task = TypeVar("Task")
Result = TypeVar("Result")

# Waking a thread, and passing the interpreter's lock to and fro, costs this many multiply-adds.
_WORK_WORTH_A_THREAD = 8_000_000

# On Windows, Ctrl-C does not end a wait on a lock, so each wait is this short.
_WAIT_SECONDS = 0.1

# Jobs go to idle threads through plain queues and locks, which wake faster than futures do.
_Jobs = SimpleQueue[Callable[[], None] | None]
_idle: list[tuple[threading.Thread, _Jobs]] = []


def _stop_idle_threads() -> None:
    with contextlib.suppress(IndexError):
        while True:
            thread, jobs = _idle.pop()
            jobs.put(None)
            thread.join()


if hasattr(os, "register_at_fork"):
    # Python warns of a fork while other threads live, and a child inherits none of them.
    os.register_at_fork(before=_stop_idle_threads, after_in_child=_idle.clear)


def _serve(jobs: _Jobs) -> None:
    while job := jobs.get():
        job()
        del job  # it holds the caller's arrays


def _wait(done: threading.Lock) -> None:
    while not done.acquire(timeout=_WAIT_SECONDS):
        pass


def _start(job: Callable[[], None]) -> threading.Lock:
    """Run the job on another thread, and return a lock that is free when it is done."""
    try:
        thread, jobs = _idle.pop()
    except IndexError:
        jobs = SimpleQueue()
        thread = threading.Thread(target=_serve, args=(jobs,), name="centroidal", daemon=True)
        thread.start()
    done = threading.Lock()
    done.acquire()

    def run() -> None:
        job()
        _idle.append((thread, jobs))
        done.release()

    jobs.put(run)
    return done


def interruptibly(call: Callable[[], Result], work: int) -> Result:
    """Return ``call()``, which takes ``work`` multiply-adds and cannot be cut into short calls.

    A long one runs on another thread, so that this one still hears Ctrl-C. It then runs to its end
    unobserved, and so must change nothing that outlives the fit.
    """
    if work < WORK_PER_CALL:
        return call()
    outcome: Future[Result] = Future()

    def job() -> None:
        try:
            outcome.set_result(call())
        except BaseException as failure:
            outcome.set_exception(failure)

    _wait(_start(job))
    return outcome.result()


@functools.cache
def _limited_libraries(has_sklearn: bool) -> list[Any]:
    """Return the loaded libraries whose thread limit is ours too.

    Looking for them takes milliseconds, so it is done again only once scikit-learn is imported.
    """
    from threadpoolctl import ThreadpoolController

    libraries = ThreadpoolController().lib_controllers
    openmp = [library for library in libraries if library.user_api == "openmp"]
    # Other packages bring an OpenMP of their own, and limit it for their own reasons.
    return [each for each in openmp if "scikit_learn" in each.filepath] or openmp or libraries


@functools.cache
def _allotted_cores() -> int:
    import joblib

    return int(joblib.cpu_count())


def usable_cores() -> int:
    """Return the cores that this process may use, within a container's and OpenMP's limits."""
    cores = _allotted_cores()
    with contextlib.suppress(KeyError, ValueError):
        cores = min(cores, max(1, int(os.environ["OMP_NUM_THREADS"].split(",")[0])))
    if "threadpoolctl" in sys.modules:  # otherwise nobody has set a limit with it
        for library in _limited_libraries("sklearn.base" in sys.modules):
            cores = min(cores, library.num_threads or cores)
    return cores


def spans(n_items: int, size: int) -> list[tuple[int, int]]:
    """Cut ``range(n_items)`` into (start, stop) pairs of at most ``size`` items."""
    if 0 < n_items <= size:
        return [(0, n_items)]
    size = max(1, size)
    return [(start, min(start + size, n_items)) for start in range(0, n_items, size)]


class Workers:
    """Up to ``n_threads`` threads, the caller's among them."""

    def __init__(self, n_threads: int | None = None) -> None:
        self._n_threads = None if n_threads is None else int(n_threads)

    @property
    def n_threads(self) -> int:
        """Counted only if threads are needed, since that is a fifth of a small call."""
        if self._n_threads is None:
            self._n_threads = usable_cores()
        return self._n_threads

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        """Return ``function(task)`` for every task."""
        n_helpers = min(self.n_threads, len(tasks)) - 1 if len(tasks) > 1 else 0
        if n_helpers <= 0:
            return [function(task) for task in tasks]
        results: list[Any] = [None] * len(tasks)
        tickets = itertools.count()
        failures: list[BaseException] = []

        def work() -> None:
            try:
                while not failures and (index := next(tickets)) < len(tasks):
                    results[index] = function(tasks[index])
            except BaseException as failure:
                failures.append(failure)

        locks = [_start(work) for _ in range(n_helpers)]
        work()
        for done in locks:
            if not (failures and isinstance(failures[0], KeyboardInterrupt)):
                _wait(done)
        if failures:
            raise failures[0]
        return results

    def worth(self, work: float) -> "Workers":
        """Return these workers, or one alone if this many multiply-adds would not pay for more."""
        return self if work >= 2 * _WORK_WORTH_A_THREAD else SERIAL

    def over_rows(
        self, function: Callable[[int, int], Result], n_rows: int, work_per_row: int
    ) -> list[Result]:
        """Return ``function(start, stop)`` for spans that depend only on the size of the job."""
        work = n_rows * work_per_row
        if work < 2 * _WORK_WORTH_A_THREAD:
            return [function(0, n_rows)]
        n_spans = min(work // _WORK_WORTH_A_THREAD, 2 + work // (25 * _WORK_WORTH_A_THREAD), 32)
        n_spans = max(n_spans + n_spans % 2, work // (4 * WORK_PER_CALL))
        return self.map(lambda span: function(*span), spans(n_rows, -(-n_rows // n_spans)))


SERIAL = Workers(1)
