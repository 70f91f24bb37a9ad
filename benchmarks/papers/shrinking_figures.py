"""Figures 12 to 16 of Fränti and Virmajoki 2006."""

import functools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import K, bkmeans_runs, mean_mse, public_set
from benchmarks.documents import markdown
from benchmarks.papers.lab import Lab, beside, derived, picture
from benchmarks.papers.methods import S_SETS, Method, configured, errors, kmeans
from centroidal import PNN, GeneticKMeans, IterativeShrinking, KMeans, RandomSwap, baselines

RECORD = 160.28
_FIRST_K = 205
RACE_SECONDS = 10


def score_curve(estimator: Any, name: str) -> list[list[float]]:
    """Return each k that the estimator scored, and the scores."""
    scores = configured(estimator).fit(public_set(name)).scores_
    return np.transpose(sorted(scores.items())).tolist()


def lowest_k(curve: list[list[float]]) -> float:
    return curve[0][np.argmin(curve[1])]


def _generation_errors(estimator: Any) -> list[float]:
    rows = public_set("bridge")
    history = configured(estimator, K["bridge"]).fit(rows).history_
    return [step.error / rows.size for step in history if step.stage == "generation"]


def _k_after(name: str, generations: int) -> int:
    options = {"k_range": (2, _FIRST_K), "criterion": "f-ratio", "generations": generations}
    return configured(GeneticKMeans("auto", **options)).fit(public_set(name)).n_clusters_


def f_ratio_curve(lab: Lab, label: str, name: str) -> Any:
    kind = {"PNN": PNN, "IS": IterativeShrinking}[label]
    method = kind("auto", k_range=(2, 25), criterion="f-ratio", refine=False)
    return lab.cell(("f-ratio", label, name), functools.partial(score_curve, method, name))


def figure12(lab: Lab) -> Iterator[str]:
    """Figure 12: the k with the lowest F-ratio."""
    methods = ("PNN", "IS")
    curves = {(m, name): f_ratio_curve(lab, m, name) for m in methods for name in S_SETS}
    cells = {
        key: beside(derived(curve, lowest_k), 14 if key == ("PNN", "s4") else 15, 0, within=0)
        for key, curve in curves.items()
    }
    yield markdown(["", *S_SETS], [[m, *(cells[m, name] for name in S_SETS)] for m in methods])
    if lab.draws(curves.values()):
        with lab.figure("f-ratio", 1, 4) as panels:
            for (label, name), (ks, scores) in curves.items():
                panel = panels[S_SETS.index(name)]
                panel.plot(ks[8:], scores[8:], ".-", label=label)
                panel.set(title=f"Figure 12: {name}", xlabel="k", ylabel="F-ratio")
                panel.set_xticks([10, 15, 20, 25])
    yield picture("f-ratio", "F-ratio against k for PNN and shrinking")


def _crossover_curves(lab: Lab) -> dict[str, Any]:
    curves = {}
    for crossover in ("pnn", "shrink"):
        for steps in (0, 2):
            label = f"{crossover}, {steps} k-means steps"
            options = {"kmeans_steps": steps, "generations": 50}
            compute = functools.partial(
                _generation_errors, GeneticKMeans(crossover=crossover, **options)
            )
            curves[label] = lab.cell(("generations", label, "bridge"), compute, 15)
    return curves


def _draw_genetic(lab: Lab, curves: dict[str, Any], ks: list[int], spreads: dict[str, Any]) -> None:
    with lab.figure("genetic", 1, 3) as (left, middle, right):
        for label, curve in curves.items():
            left.plot(range(1, len(curve) + 1), curve, label=label)
        left.set(title="Figure 13: crossovers", xlabel="generation", ylabel="MSE")
        middle.semilogy([_FIRST_K, *ks], "o-")
        middle.set(title="Figure 14: k under the F-ratio", xlabel="generation", ylabel="k")
        middle.set_xticks(range(len(ks) + 1))
        for label, runs in spreads.items():
            shares = np.full(len(runs), 1 / len(runs))
            right.hist(runs, np.arange(160, 186, 0.5), weights=shares, label=label)
        right.set(title="Figure 15: repeated runs", xlabel="MSE", ylabel="share of runs")


def figures13to15(lab: Lab) -> Iterator[str]:
    """Figures 13 to 15: the genetic algorithm."""

    def k_after(name: str, count: int) -> Any:
        key = "genetic k", f"{count} generations", name
        return lab.cell(key, functools.partial(_k_after, name, count))

    curves = _crossover_curves(lab)
    ks = [k_after("bridge", count) for count in range(1, 6)]
    repeated = Method("GAIS runs", GeneticKMeans(), 20), Method("k-means runs", kmeans(), 500)
    spreads = {method.name: errors(lab, method, "bridge") for method in repeated}
    rows = [[f"13: last MSE, {label}", beside(derived(c, min))] for label, c in curves.items()]
    rows.append(
        [f"14: k on bridge after {len(ks)} generations", beside(ks[-1], digits=0) + " (3 to 4)"]
    )
    for name in S_SETS:
        rows.append(
            [f"14: k after one generation, {name}", beside(k_after(name, 1), 15, 0, within=0)]
        )
    for method, published in zip(repeated, (0.11, 1.41), strict=True):
        deviation = derived(spreads[method.name], functools.partial(np.std, ddof=1))
        label = f"15: standard deviation of the MSE, {method.n_runs} {method.name}"
        rows.append([label, beside(deviation, published)])
    yield markdown(["figure", "value"], rows)
    yield "The paper's figure 15 has 50 runs of GAIS."
    if lab.draws([*curves.values(), *ks, *spreads.values()]):
        _draw_genetic(lab, curves, ks, spreads)
    yield picture("genetic", "The genetic algorithm on bridge")


def _history(estimator: Any, budget: float) -> list[tuple[float, float]]:
    rows, model = public_set("bridge"), configured(estimator, K["bridge"])
    model.set_params(max_time=1).fit(rows)  # loads the kernels
    history = model.set_params(max_time=budget).fit(rows).history_
    return [(step.seconds, step.error / rows.size) for step in history]


def _repeated_kmeans(budget: float) -> list[tuple[float, float]]:
    rows, points = public_set("bridge"), []
    configured(kmeans(), K["bridge"]).fit(rows)
    started = time.perf_counter()
    while not points or points[-1][0] < budget:
        model = configured(kmeans(), K["bridge"], len(points)).fit(rows)
        points.append((time.perf_counter() - started, model.inertia_ / rows.size))
    return points


def _bkmeans(budget: float) -> list[tuple[float, float]]:
    runs = bkmeans_runs(public_set("bridge"), K["bridge"], 3)
    return [(runs.seconds, mean_mse(public_set("bridge"), runs))]


def race(lab: Lab) -> dict[str, Any]:
    """Return each method's times and errors on bridge."""
    racers = {
        'KMeans(effort="high")': functools.partial(_history, KMeans(effort="high")),
        "tuned GAIS": functools.partial(_history, GeneticKMeans(preset="tuned")),
        "SAGA": functools.partial(_history, baselines.SelfAdaptiveGenetic(generations=10**9)),
        "random swap": functools.partial(_history, RandomSwap(n_swaps=10**9)),
        "repeated k-means": _repeated_kmeans,
        "bkmeans": _bkmeans,
    }
    return {
        label: lab.cell(
            ("race", label, "bridge"), functools.partial(run, RACE_SECONDS), RACE_SECONDS, True
        )
        for label, run in racers.items()
    }


def lowest_error(curve: Any) -> Any:
    return derived(curve, lambda points: min(error for _, error in points))


def figure16(lab: Lab) -> Iterator[str]:
    """Figure 16: error against time on bridge."""
    curves = race(lab)
    rows = [[label, beside(lowest_error(curve))] for label, curve in curves.items()]
    yield markdown(["method", f"MSE within {RACE_SECONDS} seconds"], rows)
    yield '`KMeans(effort="high")` and bkmeans are not in the paper.'
    if lab.draws(curves.values()):
        with lab.figure("time", 1, 1) as (panel,):
            for label, curve in curves.items():
                times, values = np.transpose(curve)
                style = {"label": label, "marker": "o", "markevery": [-1], "where": "post"}
                panel.step(times, np.minimum.accumulate(values), **style)
            panel.axhline(RECORD, color="grey", linestyle=":", label="the papers' best")
            panel.set(title="Figure 16: bridge", xlabel="seconds", ylabel="MSE")
            panel.set(xscale="log", ylim=(159, 182))
            panel.figure.set_size_inches(7, 4)
    yield picture("time", "Error against time on bridge")
