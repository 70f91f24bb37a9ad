"""What one fit carries with it: random numbers, threads, a clock and a record of progress."""

import contextlib
import copy
import math
import numbers
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.compile.threads import SERIAL, Workers


class Progress(NamedTuple):
    """One step of a fit, as ``callback`` and ``history_`` see it.

    Attributes
    ----------
    step : int
        The step's number, from 1.
    error : float
        The weighted sum of squared distances of the current solution. Before the last step it
        can be an estimate from a summary of the rows.
    seconds : float
        The time since the fit began.
    stage : str
        The part of the method that made the step.
    """

    step: int
    error: float
    seconds: float
    stage: str


class Step(Progress):
    """A `Progress` as ``callback`` gets it, with a copy of the latest ``centers``, or else None."""

    centers: np.ndarray | None = None


def as_generator(random_state: Any) -> np.random.Generator:
    """Return a generator for anything that scikit-learn takes as a seed, or for a generator."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if random_state is None:
        random_state = np.random  # so that np.random.seed works, as in scikit-learn
    if random_state is np.random or isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if isinstance(random_state, numbers.Integral) and int(random_state) >= 0:
        return np.random.default_rng(int(random_state))
    raise ValueError(
        "random_state must be None, an integer of at least 0, a RandomState or a Generator, "
        f"not {random_state!r}."
    )


class OutOfTime(Exception):
    """``max_time`` has passed in the middle of a long step, whose work is lost."""


class Run:
    """The context of one fit. Methods call `report` after each step and stop when it says so."""

    def __init__(
        self,
        random_state: Any = None,
        n_threads: int | None = None,
        max_time: float | None = None,
        callback: Callable[[Progress], Any] | None = None,
    ) -> None:
        self.log: Callable[[object], Any] = lambda plan: None  # gets each plan that is carried out
        self._seed = random_state
        if type(random_state) is not int or random_state < 0:
            self.rng = as_generator(random_state)
        self.workers = Workers(n_threads)
        self.history: list[Progress] = []
        self.has_deadline = max_time is not None
        self._started = time.perf_counter()
        self._deadline = self._started + (math.inf if max_time is None else max_time)
        self._callback = callback
        self.n_columns: int | None = None  # centres of another width are those of a sketch
        self._centers: np.ndarray | None = None
        self._is_silent = False
        self._gives_up = False
        self._halts: list[bool] = []  # shared with every branch of this run

    @cached_property
    def rng(self) -> np.random.Generator:
        """Made at first use, since that takes a tenth of a small call that draws nothing."""
        return as_generator(self._seed)

    @property
    def seconds_left(self) -> float:
        """The time until ``max_time``, or 0 once it has passed."""
        return max(0.0, self._deadline - time.perf_counter())

    @property
    def stopped(self) -> bool:
        """Whether time is up, or the callback has asked to stop."""
        return bool(self._halts) or self.seconds_left <= 0

    def halt(self) -> None:
        """Stop this run and all its branches."""
        self._halts.append(True)

    def report(self, stage: str, error: float, centers: Any = None) -> bool:
        """Record a step, and return whether to stop. ``centers`` may be a function for them."""
        if not self._is_silent:
            seconds = time.perf_counter() - self._started
            self.history.append(Progress(len(self.history) + 1, float(error), seconds, stage))
            if (
                self._callback is not None
                and not self._halts
                and self._callback(self._step(centers))
            ):
                self.halt()
        return self.stopped

    def _step(self, centers: Any) -> Step:
        centers = centers() if callable(centers) else centers
        if centers is not None and self.n_columns in (None, centers.shape[1]):
            self._centers = np.array(centers)
        step = Step(*self.history[-1])
        step.centers = self._centers
        return step

    def branch(self, *, serial: bool = False) -> "Run":
        """Return a run for a subtask: its own random numbers, the same clock, and no reports."""
        child = copy.copy(self)
        child.rng = np.random.default_rng(self.rng.integers(2**63))
        child.workers = SERIAL if serial else self.workers
        child._is_silent = True
        return child

    def with_fixed_seed(self) -> "Run":
        """Return this run with random numbers that do not depend on ``random_state``."""
        twin = copy.copy(self)
        twin.rng = np.random.default_rng(0)
        return twin

    @contextlib.contextmanager
    def reserving(self, seconds: float) -> Iterator[None]:
        """Bring the deadline forward inside the block, to leave time for what follows it."""
        self._deadline -= seconds
        try:
            yield
        finally:
            self._deadline += seconds

    @contextlib.contextmanager
    def giving_up_when_late(self, gives_up: bool = True) -> Iterator[None]:
        """Let `give_up_if_late` raise inside the block, for a caller that has centres in store."""
        before, self._gives_up = self._gives_up, gives_up
        try:
            yield
        finally:
            self._gives_up = before

    def give_up_if_late(self) -> None:
        """Raise `OutOfTime` if time is up, and a caller has asked for that."""
        if self._gives_up and self.seconds_left <= 0:
            raise OutOfTime

    def map(self, function: Callable[[Any, "Run"], Any], tasks: list[Any]) -> list[Any]:
        """Return ``function(task, branch)`` for every task, on all threads."""
        pairs = [(task, self.branch(serial=True)) for task in tasks]
        try:
            return self.workers.map(lambda pair: function(*pair), pairs)
        except BaseException:
            self.halt()  # after Ctrl-C, the other threads must not run on
            raise
