"""`centroidal.fit_many`: thousands of small k-means problems in one call."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from centroidal._engine.data.rows import is_bfloat, plain_array
from centroidal._engine.data.run import Run
from centroidal._estimators.common.progress_bar import status_line
from centroidal._estimators.common.vectors import as_vectors
from centroidal._fit.many import Fits, ManyFit


def fit_many(
    X: Any,
    n_clusters: int,
    *,
    sample_weight: Any = None,
    metric: str = "euclidean",
    random_state: Any = None,
    n_threads: int | None = None,
    verbose: int = 0,
) -> Fits:
    """Cluster many separate problems, such as the groups of a weight matrix or one table a shop.

    Each result is as good as that of `KMeans`, and depends neither on the other problems nor on
    the threads. A problem with fewer distinct rows than clusters repeats a centre.

    Parameters
    ----------
    X : array-like or list of array-like
        Problems x rows, for one column each; problems x rows x columns; or a list of problems,
        which have the same columns and their own numbers of rows.
    n_clusters : int
        The number of clusters in each problem.
    sample_weight : array-like or list of array-like, optional
        The weight of each row of each problem; for an array, or one set for all problems.
    metric : {"euclidean", "cosine"}, default="euclidean"
        As in `KMeans`.
    random_state : int, RandomState or Generator, optional
        The seed of every problem's search.
    n_threads : int, optional
        By default, all cores.
    verbose : int, default=0
        1 shows progress on standard error.

    Returns
    -------
    named tuple
        ``centers``, ``labels`` and ``inertia``, each with one entry for each problem. A problem's
        ``centers[labels]`` has the shape of its rows. With one column, the centres of a small
        problem ascend.

    Raises
    ------
    ValueError
        For a value that cannot be clustered, with its problem and its row.

    Examples
    --------
    >>> import centroidal
    >>> centroidal.fit_many([[1.0, 2.0, 9.0], [0.0, 5.0, 7.0]], 2).centers.tolist()
    [[1.5, 9.0], [0.0, 6.0]]
    """
    for name, count in (
        ("n_clusters", n_clusters),
        ("n_threads", 1 if n_threads is None else n_threads),
    ):
        if not isinstance(count, int | np.integer) or isinstance(count, bool) or count < 1:
            raise ValueError(f"{name} must be a whole number from 1. Got {count!r} instead.")
    if metric not in ("euclidean", "cosine"):
        raise ValueError(f'metric must be "euclidean" or "cosine". Got {metric!r} instead.')
    problems, is_flat = _as_problems(X)
    run, weights = Run(random_state, n_threads), _as_weights(sample_weight, problems)
    job = ManyFit(problems, weights, int(n_clusters), metric, int(run.rng.integers(2**32)))
    with counting_problems("fit_many", len(problems), verbose) as show:
        fits = job.run(run.workers, show)
    return fits._replace(centers=fits.centers[:, :, 0]) if is_flat else fits


@contextlib.contextmanager
def counting_problems(title: str, total: int, verbose: int) -> Iterator[Callable[[int], Any]]:
    """Yield a function that shows how many problems are done, if `verbose`."""
    if not verbose:
        yield int
        return
    with status_line(title) as show:
        yield lambda n_done: show(f"{n_done:,} of {total:,} problems")


def _as_numbers(values: Any, name: str) -> np.ndarray:
    array = np.asarray(plain_array(values))
    if array.dtype.kind in "biuf" or is_bfloat(array):
        return array
    with contextlib.suppress(TypeError, ValueError):
        if array.dtype == object:
            return array.astype(np.float64)
    raise ValueError(f"{name} holds {array.dtype} values, not real numbers.")


def _as_problems(X: Any) -> tuple[Any, bool]:
    """Return problems of rows x columns, and whether they came without an axis of columns."""
    if not isinstance(X, list | tuple):
        array = _as_numbers(X, "X")
        if array.ndim not in (2, 3) or not array.size:
            raise ValueError(
                "X must be problems x rows, or problems x rows x columns, with at least one of "
                f"each; but it has the shape {array.shape}."
            )
        return (array[:, :, None], True) if array.ndim == 2 else (array, False)
    problems = [_as_numbers(as_vectors(own), f"Problem {at}") for at, own in enumerate(X)]
    if not problems:
        raise ValueError("X has no problems.")
    for number, rows in enumerate(problems):
        if rows.ndim not in (1, 2) or not rows.size or rows.shape[1:] != problems[0].shape[1:]:
            raise ValueError(
                f"Problem {number} (counting from 0) has the shape {rows.shape}, but each needs "
                "some rows, and the same columns as the first."
            )
    return [rows.reshape(len(rows), -1) for rows in problems], problems[0].ndim == 1


def _as_weights(given: Any, problems: Any) -> Any:
    if given is None:
        return None
    if not isinstance(problems, list):
        weights, shape = _as_numbers(given, "sample_weight"), problems.shape[:2]
        if weights.shape not in (shape, shape[1:]):
            raise ValueError(f"sample_weight has the shape {weights.shape}, not {shape}.")
        return np.broadcast_to(weights, shape)
    if len(given) != len(problems):
        raise ValueError(
            f"sample_weight has {len(given):,} entries for {len(problems):,} problems."
        )
    each = [_as_numbers(own, "sample_weight") for own in given]
    for number, (own, rows) in enumerate(zip(each, problems, strict=True)):
        if own.shape != (len(rows),):
            raise ValueError(
                f"Problem {number} (counting from 0) has {len(rows):,} rows, but its weights have "
                f"the shape {own.shape}."
            )
    return each
