"""The driver of many problems: blocks of small ones in a kernel, and large ones one by one."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.data.rows import (
    LARGEST_VALUE,
    LARGEST_WEIGHT,
    as_weights,
    center_type,
    check_finite,
    unit_rows,
)
from centroidal._engine.data.run import Run
from centroidal._engine.moves.many_problems import Problems, solve_columns, solve_rows
from centroidal._fit.rows import fit_rows
from centroidal._plan.many import ManyPlan, plan_many
from centroidal._plan.settings import KMeansSettings

# A block of problems has about this many values times clusters, which takes some milliseconds.
_BLOCK_WORK = 2**19
# Sizes are rounded up to this many rows, so that problems of like sizes share a block.
_ROW_STEP = 32


class Fits(NamedTuple):
    """The results of `centroidal.fit_many`, with one entry for each problem.

    Attributes
    ----------
    centers : ndarray of shape (n_problems, n_clusters, n_features)
        It lacks the last axis where the problems did.
    labels : ndarray of shape (n_problems, n_samples), or list of ndarray
        Each row's nearest centre. It is a list where the problems were.
    inertia : ndarray of shape (n_problems,)
        Each problem's error.
    """

    centers: np.ndarray
    labels: Any
    inertia: np.ndarray


class ManyFit:
    """Fits an array of problems x rows x columns, or a list of arrays of rows x columns.

    `weights` is None, or has one entry for each problem. Every problem gets the same `seed`.
    """

    def __init__(
        self, problems: Any, weights: Any, k: int, metric: str, seed: int, objective: str = "error"
    ) -> None:
        self._problems, self._weights = problems, weights
        self._k, self._metric, self._seed, self._objective = k, metric, seed, objective
        self._is_even, self._n_columns = not isinstance(problems, list), problems[0].shape[1]
        if self._is_even:
            labels: Any = np.empty(problems.shape[:2], np.int32)
            dtype = center_type(problems)
        else:
            labels = [np.empty(len(rows), np.int32) for rows in problems]
            dtype = np.result_type(*{center_type(rows) for rows in problems}).type
        centers: np.ndarray = np.empty((len(problems), k, self._n_columns), dtype)
        self._fits = Fits(centers, labels, np.empty(len(problems)))

    def run(self, workers: Workers, show: Callable[[int], Any]) -> Fits:
        """Fit them all. `show` gets the number of problems that are done."""
        blocks, n_done, lock = list(self._blocks()), 0, threading.Lock()
        is_shared = len(blocks) >= workers.n_threads

        def solve(block: tuple[Sequence[int], ManyPlan]) -> None:
            nonlocal n_done
            numbers, plan = block
            for number in self._in_kernel(numbers, plan) if any(plan) else numbers:
                self._alone(int(number), 1 if is_shared else workers.n_threads)
            with lock:
                n_done += len(numbers)
                show(n_done)

        (workers if is_shared else Workers(1)).map(solve, blocks)
        return self._fits

    def _blocks(self) -> Iterator[tuple[Sequence[int], ManyPlan]]:
        by_size: dict[int, Any] = defaultdict(list)
        if self._is_even:
            by_size[_rounded_up(self._problems.shape[1])] = range(len(self._problems))
        else:
            for number, rows in enumerate(self._problems):
                by_size[_rounded_up(len(rows))].append(number)
        for n_rows, numbers in by_size.items():
            plan = plan_many(n_rows, self._n_columns, self._k, self._metric)
            work = n_rows * self._n_columns * self._k * (16 if plan.budget else 1)
            for start, stop in spans(len(numbers), max(1, _BLOCK_WORK // work) if any(plan) else 1):
                yield numbers[start:stop], plan

    def _in_kernel(self, numbers: Sequence[int], plan: ManyPlan) -> np.ndarray:
        """Solve a block of small problems, and return the numbers of those that it could not."""
        rows, weights = self._gathered(numbers)
        fits, is_single = self._fits, self._fits.centers.dtype == np.float32
        centers = np.zeros((len(rows), self._k, self._n_columns))
        labels, errors = np.empty(weights.shape, np.int32), np.empty(len(rows))
        block = Problems(rows, weights, centers, labels, errors, bool(is_single))
        if plan.budget is None:
            solve_columns(block, plan.n_cells, self._weights is not None or not self._is_even)
        else:
            seed = int(np.random.default_rng(self._seed).integers(2**63))
            solve_rows(block, plan.budget, seed, self._metric == "cosine")
        places = slice(numbers[0], numbers[-1] + 1) if self._is_even else numbers
        fits.centers[places], fits.inertia[places] = centers, errors
        if self._is_even:
            fits.labels[places] = labels
        else:
            for number, own in zip(numbers, labels, strict=True):
                fits.labels[number][:] = own[: len(fits.labels[number])]
        return np.array([numbers[at] for at in np.flatnonzero(np.isnan(errors)).tolist()])

    def _gathered(self, numbers: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return checked rows and weights as float64, padded with rows of weight 0."""
        if self._is_even:
            places = slice(numbers[0], numbers[-1] + 1)
            rows = np.array(self._problems[places], np.float64, order="C")
            weights = np.ones(rows.shape[:2])
            weights[:] = 1 if self._weights is None else self._weights[places]
        else:
            n_rows = _rounded_up(len(self._problems[numbers[0]]))
            rows, weights = (
                np.ones((len(numbers), n_rows, self._n_columns)),
                np.zeros((len(numbers), n_rows)),
            )
            for at, number in enumerate(numbers):
                own = self._problems[number]
                rows[at, : len(own)] = own
                weights[at, : len(own)] = 1 if self._weights is None else self._weights[number]
        is_fine = rows.min() >= -LARGEST_VALUE and rows.max() <= LARGEST_VALUE
        if self._weights is not None:
            is_fine &= (
                weights.min() >= 0 and weights.max() <= LARGEST_WEIGHT and weights.any(1).all()
            )
        if self._metric == "cosine":
            is_zero = ~rows.any(axis=2)
            is_fine &= not weights[is_zero].any()
            rows[is_zero] = 1
        for number in () if is_fine else numbers:
            self._alone(number, 1)  # which names the fault
        if self._metric == "cosine":
            rows = np.array(unit_rows(rows.reshape(-1, self._n_columns))).reshape(rows.shape)
        return rows, weights

    def _alone(self, number: int, n_threads: int) -> None:
        rows, fits = self._problems[number], self._fits
        try:
            rows = np.asarray(rows, fits.centers.dtype, order="C")
            check_finite(rows)
            weights = (
                None if self._weights is None else as_weights(self._weights[number], len(rows))
            )
            n_weighted = len(rows) if weights is None else int(np.count_nonzero(weights))
            settings = KMeansSettings(max(1, min(self._k, n_weighted)), objective=self._objective)
            found = fit_rows(rows, weights, self._metric, settings, Run(self._seed, n_threads))
        except ValueError as error:
            raise ValueError(f"Problem {number} (counting from 0): {error}") from None
        fits.centers[number] = found.centers.take(range(self._k), axis=0, mode="clip")
        fits.labels[number][:], fits.inertia[number] = found.labels, found.error


def _rounded_up(n_rows: int) -> int:
    return n_rows + -n_rows % _ROW_STEP
