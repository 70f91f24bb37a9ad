"""Tables 1 to 4 and figures 9, 11 and 12 of Kärkkäinen and Fränti 2002."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import K, public_set
from benchmarks.documents import markdown
from benchmarks.generated import mixture
from benchmarks.papers.lab import Lab, beside, derived, numbers, picture
from benchmarks.papers.methods import configured, kmeans
from benchmarks.papers.shrinking_figures import lowest_k, score_curve
from centroidal import DynamicLocalSearch, RandomSwap, SweepK, baselines

TABLE_1 = numbers("a1: 83 100 100 100 \n a2: 26 65 83 98 \n a3: 9 22 43 73")
TABLE_2 = {
    1000: numbers("a1: 80 99 100 100 100 \n a2: 3 37 77 92 98 \n a3: 0 4 26 49 75"),
    2000: numbers("a1: 98 100 100 100 100 \n a2: 26 87 99 100 100 \n a3: 2 36 88 95 100"),
}
TABLE_3 = numbers("a1: 98 98 99 \n a2: 93 94 90 \n a3: 91 89 98")
TABLE_3_TRIALS = numbers("a1: 861 670 626 \n a2: 1932 1422 1295 \n a3: 3479 2488 1906")
TABLE_4 = numbers("""
    s1: 100 22 94 100 14 94 70
    s2: 100 30 74  99 19 53  8
    s3: 100 39 80  81 28 72  0
    s4: 100 51 92  29 31 36  0
    a1: 100  8 44  73  4 54  1
    a2: 100  2  2   0  2  8  0
    a3: 100  0  2   0  0  0  0
""")
N_RUNS = 20
_GENERATED_K, _GENERATED_WIDTHS = 9, (2, 5, 10, 15)
_CRITERIA = {"F": "f-ratio", "DBI": "davies-bouldin"}
# Rough CPU seconds of a thousand trials or swaps. The s sets cost about as much as a2.
_SECONDS = {"a1": 0.5, "a2": 0.75, "a3": 1.0}


class Search(NamedTuple):
    name: str  # the key of its recorded results
    estimator: Any
    n_trials: int  # about as costly as this many trials of dynamic local search


def _search(criterion: str = "f-ratio", **options: Any) -> DynamicLocalSearch:
    return DynamicLocalSearch(criterion=criterion, final_descent=False, **options)


def fixed_search(alpha: float = 3, n_iter: int = 2000, criterion: str = "F") -> Search:
    estimator = _search(_CRITERIA[criterion], alpha=alpha, n_iter=n_iter)
    return Search(f"DLS ({criterion}, alpha {alpha}, {n_iter} trials)", estimator, n_iter)


def brute_force(n_swaps: int) -> Search:
    estimator = SweepK(RandomSwap(n_swaps=n_swaps), criterion="f-ratio")
    return Search(f"brute force ({n_swaps} swaps)", estimator, 60 * n_swaps)


def rivals(criterion: str) -> dict[str, Search]:
    searches = {"DLS": fixed_search(criterion=criterion)}
    for label, method in {"stepwise k-means": kmeans(), "stepwise LBG-U": baselines.LBGU()}.items():
        estimator = SweepK(method, criterion=_CRITERIA[criterion], stepwise=True)
        searches[label] = Search(f"{label} ({criterion})", estimator, 700)
    return searches


_AGGLOMERATION = Search("CA", baselines.CompetitiveAgglomeration(), 200)


def _outcomes(lab: Lab, search: Search, name: str | int) -> Any:
    """Return each run's k, and its number of trials.

    A number in place of a name stands for a generated set with that many columns.
    """

    def compute() -> list[tuple[int, int]]:
        if isinstance(name, str):
            rows = public_set(name)
        else:
            rows = mixture(_GENERATED_K, name, (100, 100), np.random.default_rng(name)).rows
        models = (configured(search.estimator, seed=seed).fit(rows) for seed in range(N_RUNS))
        return [(model.n_clusters_, model.n_iter_) for model in models]

    cost = N_RUNS * search.n_trials / 1000 * _SECONDS.get(name, _SECONDS["a2"])
    data = name if isinstance(name, str) else f"{name} columns"
    return lab.cell(("found", search.name, data), compute, cost)


def rate(lab: Lab, search: Search, name: str | int) -> Any:
    """Return the per cent of runs that find the true k."""
    true_k = K.get(name, _GENERATED_K)
    runs = _outcomes(lab, search, name)
    return derived(runs, lambda runs: 100 * np.mean([k == true_k for k, _ in runs]))


def _mean_trials(lab: Lab, search: Search, name: str) -> Any:
    return derived(_outcomes(lab, search, name), lambda runs: np.mean([n for _, n in runs]))


def _table(
    lab: Lab, corner: str, searches: dict[Any, Search], published: Any, measure: Any = rate
) -> str:
    rows = []
    for name, values in published.items():
        pairs = zip(searches.values(), values, strict=True)
        rows.append([name, *(beside(measure(lab, s, name), value, 0) for s, value in pairs)])
    return markdown([corner, *searches], rows)


def table1(lab: Lab) -> Iterator[str]:
    """Table 1: per cent of brute-force runs that find k."""
    searches = {n_swaps: brute_force(n_swaps) for n_swaps in (100, 200, 300, 500)}
    yield _table(lab, "swaps for each k", searches, TABLE_1)


def table2(lab: Lab) -> Iterator[str]:
    """Table 2: per cent of DLS runs that find k."""
    for n_iter, published in TABLE_2.items():
        searches = {f"alpha {a}": fixed_search(a, n_iter) for a in (1, 1.5, 2, 2.5, 3)}
        yield _table(lab, f"{n_iter} trials", searches, published)


def table3(lab: Lab) -> Iterator[str]:
    """Table 3: DLS with the static stopping rule."""
    searches = {
        f"alpha {a}": Search(f"DLS (alpha {a})", _search(alpha=a, stopping="static"), 2000)
        for a in (2, 2.5, 3)
    }
    yield _table(lab, "% that find k", searches, TABLE_3)
    yield _table(lab, "mean trials", searches, TABLE_3_TRIALS, _mean_trials)


def table4(lab: Lab) -> Iterator[str]:
    """Table 4: per cent of runs that find k, for DLS and three other methods."""
    searches = {
        f"{label}, {criterion}": search
        for criterion in _CRITERIA
        for label, search in rivals(criterion).items()
    }
    yield _table(lab, "set", searches | {"CA": _AGGLOMERATION}, TABLE_4)


def remedies(lab: Lab) -> Iterator[str]:
    """Beyond the paper: per cent of DLS runs that find k with other settings."""
    descent = _search(n_iter=2000).set_params(final_descent=True)
    searches = {
        "F, with our final descent": Search("DLS (F, final descent)", descent, 2000),
        "F, k from 2 to 25": Search("DLS (F, to 25)", _search(n_iter=2000, k_range=(2, 25)), 2000),
        "DBI, 10,000 trials": fixed_search(n_iter=10_000, criterion="DBI"),
    }
    names = ("s3", "s4", "a1")
    rows = [
        [label, *(beside(rate(lab, search, name), digits=0) for name in names)]
        for label, search in searches.items()
    ]
    yield markdown(["setting", *names], rows)


def _walk(seed: int, checkpoints: list[int]) -> list[int]:
    """Return k after each number of trials. One seed makes the same trials every time."""
    models = (configured(_search(n_iter=n), seed=seed) for n in checkpoints)
    return [model.fit(public_set("a1")).n_clusters_ for model in models]


def _draw(lab: Lab, curves: Any, walks: Any, checkpoints: Any, rates: Any, widths: Any) -> None:
    with lab.figure("dynamic", 2, 2) as (f_ratio, dbi, walk, width):
        for name, curve in curves.items():
            (f_ratio if name[0] == "a" else dbi).plot(*curve, label=name)
        f_ratio.set(title="Figure 9: F-ratio", xlabel="k", yscale="log")
        dbi.set(title="Figure 9: Davies-Bouldin", xlabel="k")
        for ks in walks:
            walk.semilogx(checkpoints, ks, ".-")
        walk.set(title="Figure 11: three runs on a1", xlabel="trials", ylabel="k")
        for (label, values), marker in zip(rates.items(), "osx+", strict=True):
            width.plot(widths, values, marker=marker, fillstyle="none", label=label)
        width.set(title="Figure 12: generated sets", xlabel="columns", ylabel="% that find k")


def figures(lab: Lab) -> Iterator[str]:
    """Figures 9, 11 and 12."""
    curves, checkpoints = {}, [3, 10, 30, 100, 200, 400, 1000]
    for name in ("a1", "a2", "a3", "s1", "s2", "s4"):
        sweep = SweepK(criterion="f-ratio" if name[0] == "a" else "davies-bouldin")
        compute = functools.partial(score_curve, sweep, name)
        curves[name] = lab.cell(("scores", "SweepK", name), compute)
    lowest = [beside(derived(c, lowest_k), K[name], 0, within=0) for name, c in curves.items()]
    yield markdown(["figure 9", *curves], [["lowest at k (true k)", *lowest]])
    walks = [
        lab.cell(("progress", f"run {n}", "a1"), functools.partial(_walk, n, checkpoints))
        for n in range(3)
    ]
    rates = {
        label: [rate(lab, search, width) for width in _GENERATED_WIDTHS]
        for label, search in (rivals("F") | {"CA": _AGGLOMERATION}).items()
    }
    rows = [[label, *(beside(v, digits=0) for v in row)] for label, row in rates.items()]
    yield markdown(["figure 12: % that find k, by columns", *_GENERATED_WIDTHS], rows)
    yield (
        "We lack the paper's fourteen sets for figure 12. Our four are generated, each with nine "
        "Gaussian clusters of 100 rows."
    )
    if lab.draws([*curves.values(), *walks, *(v for row in rates.values() for v in row)]):
        _draw(lab, curves, walks, checkpoints, rates, _GENERATED_WIDTHS)
    yield picture("dynamic", "Criteria against k, and the progress of dynamic local search")
