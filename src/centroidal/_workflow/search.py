"""Run the requested method on rows in memory, or on chunks."""

import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from centroidal._chunks.chunks import Chunks
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import is_sparse
from centroidal._engine.data.run import Progress, Run
from centroidal._engine.data.solution import Solution
from centroidal._fit.chunked import fit_chunks
from centroidal._fit.kmeans import KMeansSettings
from centroidal._fit.rows import fit_rows
from centroidal._models.model import FittedModel, kept_attributes, solution_attributes
from centroidal._models.refitting import refitted
from centroidal._workflow.monitor import Monitor, ShowProgress
from centroidal._workflow.request import Request


class Fitted(NamedTuple):
    """A model, its solution, and the number of rows in each cluster."""

    model: FittedModel
    solution: Solution
    counts: np.ndarray


@contextmanager
def monitored_search(
    monitor: Monitor, notices: list[str], interrupts: Sequence[object] = ()
) -> Iterator[ShowProgress]:
    """Show `notices`, a search's progress, and its warnings, which are added to `notices`.

    The notices wait for the first step, so that a request that is refused gets only its error.
    The search stops at the next step once there are `interrupts`.
    """
    waiting = list(notices)
    with monitor.progress("Clustering") as show:

        def show_step(*progress: Any) -> bool:
            while waiting:
                monitor.notice(waiting.pop(0))
            show(*progress)
            return bool(interrupts)

        with warnings.catch_warnings(record=True) as caught:
            yield show_step
    messages = [str(warning.message) for warning in caught]
    # A monitor that warns has had the notices caught here too.
    monitor.notices(list(dict.fromkeys(waiting + messages)))
    notices += [message for message in dict.fromkeys(messages) if message not in notices]


@contextmanager
def first_interrupt_noted(is_wanted: bool) -> Iterator[list[object]]:
    """Yield a list that the first Ctrl-C adds to. A second one interrupts as usual."""
    interrupts: list[object] = []
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (is_wanted and is_usual and threading.current_thread() is threading.main_thread()):
        yield interrupts
        return

    def note(number: int, frame: object) -> None:
        interrupts.append(number)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield interrupts
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def step_callback(show: ShowProgress) -> Callable[[Progress], Any]:
    """Return a fit's `callback` that shows each step."""
    return lambda step: show(f"{step.stage}, error {step.error:.6g}")


def search_rows(
    request: Request, rows: Any, weights: np.ndarray | None, show: ShowProgress
) -> Fitted:
    """Cluster rows that are in memory."""
    if request.estimator is None:
        settings, run = _settings_and_run(request, step_callback(show))
        if request.has_size_limits:
            from centroidal._fit.balanced import BalancedSettings, fit_balanced

            solution = fit_balanced(Dataset(rows, weights), BalancedSettings(**settings), run)
        else:
            solution = fit_rows(rows, weights, request.metric, KMeansSettings(**settings), run)
        model = _model_of(request, solution, run)
    else:
        model, solution = _fit_estimator(request.estimator, rows, weights, step_callback(show))
    return Fitted(model, solution, np.bincount(solution.labels, minlength=len(model.centers)))


def refit_rows(
    old: FittedModel, request: Request, rows: Any, weights: np.ndarray | None, show: ShowProgress
) -> Fitted:
    """Cluster rows as a saved model was. `request` may change k, the effort and size limits."""
    settings, run = _settings_and_run(request, step_callback(show))
    asked, is_limited = old.parameters | settings, request.has_size_limits or old.prices is not None
    sizes = settings if request.has_size_limits else old.parameters
    limits = (sizes.get("size_min"), sizes.get("size_max")) if is_limited else None
    own = KMeansSettings(
        **{name: asked[name] for name in ("effort", "objective") if name in asked},
        k_range=settings.get("k_range"),
    )
    k = None if request.finds_k and "k_range" not in settings else settings["n_clusters"]
    solution, model = refitted(old, rows, weights, own, limits, k, (), run)
    attributes = (
        kept_attributes(solution_attributes(solution, run, not is_limited)) | model.attributes
    )
    parameters = {"n_clusters": len(model.centers), "effort": own.effort}
    parameters |= (
        {"metric": old.metric, "objective": own.objective}
        if limits is None
        else dict(zip(("size_min", "size_max"), limits, strict=True))
    )
    model = replace(
        model,
        method="BalancedKMeans" if is_limited else "KMeans",
        parameters=parameters,
        attributes=attributes,
    )
    return Fitted(model, solution, np.bincount(solution.labels, minlength=len(model.centers)))


def search_chunks(request: Request, chunks: Chunks) -> Fitted:
    """Cluster rows chunk by chunk. The solution has no labels."""
    settings, run = _settings_and_run(request, step_callback(chunks.show))
    solution, counts = fit_chunks(chunks, KMeansSettings(**settings), request.metric, run)
    return Fitted(_model_of(request, solution, run), solution, counts)


def _settings_and_run(request: Request, callback: Callable | None) -> tuple[dict[str, Any], Run]:
    settings = dict(request.parameters)
    settings.pop("metric", None)
    context = {name: settings.pop(name, None) for name in ("random_state", "n_threads", "max_time")}
    return settings, Run(**context, callback=callback)


def _model_of(request: Request, solution: Solution, run: Run) -> FittedModel:
    for message in solution.warnings:
        warnings.warn(message, stacklevel=1)
    is_limited = request.has_size_limits
    return FittedModel(
        "BalancedKMeans" if is_limited else "KMeans",
        {n: v for n, v in request.parameters.items() if not (is_limited and n == "metric")},
        solution.centers,
        metric=request.metric,
        attributes=kept_attributes(solution_attributes(solution, run, not is_limited)),
        prices=solution.extras.get("prices_"),
    )


def _fit_estimator(
    model: Any, rows: Any, weights: np.ndarray | None, callback: Callable
) -> tuple[FittedModel, Solution]:
    from centroidal._estimators.persistence import saved_model

    if is_sparse(rows):
        raise ValueError("this method cannot take sparse rows; leave --method out")
    if "callback" in model.get_params(deep=False):
        model.set_params(callback=callback)
    model.fit(rows, sample_weight=weights)
    sizes = np.bincount(model.labels_, weights, model.n_clusters_).astype(np.float64)
    solution = Solution(model.cluster_centers_, model.labels_, model.inertia_, sizes)
    solution.scores = getattr(model, "scores_", None)
    solution.close_runner_up = getattr(model, "close_runner_up_", None)
    solution.separation = getattr(model, "separation_", None)
    return saved_model(model), solution
