"""Tables 1 to 4 and figures 9, 11 and 12 of Kärkkäinen and Fränti 2002."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import K, public_set
from benchmarks.generated import mixture
from benchmarks.papers.lab import Lab, beside, derived, first_gap, markdown, numbers, picture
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
_GENERATED_K = 9


def _search(criterion: str = "f-ratio", **options: Any) -> DynamicLocalSearch:
    return DynamicLocalSearch(criterion=criterion, final_descent=False, **options)


def _rivals(criterion: str) -> dict[str, Any]:
    return {
        "DLS": _search(criterion, n_iter=2000),
        "stepwise k-means": SweepK(kmeans(), criterion=criterion, stepwise=True),
        "stepwise LBG-U": SweepK(baselines.LBGU(), criterion=criterion, stepwise=True),
    }


def _outcomes(lab: Lab, label: str, estimator: Any, name: str | int, slow: bool = False) -> Any:
    """Return the share of runs that find the true k, in per cent, and their mean trials.

    A number in place of a name stands for a generated set with that many columns.
    """

    def compute() -> list[float]:
        if isinstance(name, str):
            rows, k = public_set(name), K[name]
        else:
            k, rng = _GENERATED_K, np.random.default_rng(name)
            rows = mixture(k, name, (lab.size(75 * name, 100),) * 2, rng).rows
        models = [configured(estimator, seed=seed).fit(rows) for seed in range(lab.size(100, 2))]
        return np.mean([(100 * (m.n_clusters_ == k), m.n_iter_) for m in models], axis=0).tolist()

    return lab.cell(("found", label, name), compute, slow=slow)


def _rates(
    lab: Lab, corner: str, methods: dict[str, Any], published: Any, slow: Any = (), index: int = 0
) -> str:
    rows = []
    for name, values in published.items():
        rows.append([name])
        for (label, method), value in zip(methods.items(), values, strict=True):
            ours = _outcomes(lab, f"{corner} {label}", method, name, label in slow or name in slow)
            rows[-1].append(beside(derived(ours, lambda pair: pair[index]), value, 0, lab.mark))
    return markdown([corner, *methods], rows)


def table1(lab: Lab) -> Iterator[str]:
    """Dynamic local search, table 1: per cent of brute-force runs that find k."""
    methods = {
        str(n): SweepK(RandomSwap(n_swaps=n), criterion="f-ratio") for n in (100, 200, 300, 500)
    }
    yield _rates(lab, "swaps for each k", methods, TABLE_1, slow=("200", "300", "500"))


def table2(lab: Lab) -> Iterator[str]:
    """Dynamic local search, table 2: per cent of runs that find k."""
    for n_iter, published in TABLE_2.items():
        methods = {f"alpha {a}": _search(alpha=a, n_iter=n_iter) for a in (1, 1.5, 2, 2.5, 3)}
        slow = ("alpha 1.5", "alpha 2", "alpha 2.5")
        yield _rates(lab, f"{n_iter} trials", methods, published, slow)


def table3(lab: Lab) -> Iterator[str]:
    """Dynamic local search, table 3: the static stopping rule."""
    methods = {f"alpha {a}": _search(alpha=a, stopping="static") for a in (2, 2.5, 3)}
    slow = ("alpha 2", "alpha 2.5")
    yield "Per cent of runs that find k, and then the mean number of trials."
    yield _rates(lab, "set", methods, TABLE_3, slow)
    yield _rates(lab, "set", methods, TABLE_3_TRIALS, slow, index=1)


def table4(lab: Lab) -> Iterator[str]:
    """Dynamic local search, table 4: per cent of runs that find k, against its rivals."""
    methods = {
        f"{label}, {short}": method
        for short, criterion in (("F", "f-ratio"), ("DBI", "davies-bouldin"))
        for label, method in _rivals(criterion).items()
    }
    methods["CA"] = baselines.CompetitiveAgglomeration()
    yield _rates(lab, "set", methods, TABLE_4, slow=("a2", "a3"))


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
    """Dynamic local search, figures 9, 11 and 12."""
    curves, checkpoints = {}, [3, 10, 30, 100, 200, 400, *lab.size([700, 1000], [])]
    for name in ("a1", "a2", "a3", "s1", "s2", "s4"):
        sweep = SweepK(criterion="f-ratio" if name[0] == "a" else "davies-bouldin")
        curves[name] = lab.cell(("sweep", name), functools.partial(score_curve, sweep, name))
    lowest = [beside(derived(c, lowest_k), K[name], 0, within=0) for name, c in curves.items()]
    yield markdown(["figure 9", *curves], [["lowest at k (true k)", *lowest]])
    walks = [lab.cell(("walk", n), functools.partial(_walk, n, checkpoints)) for n in range(3)]
    widths = lab.size(range(2, 16), (2, 5, 15))
    methods = _rivals("f-ratio") | {"CA": baselines.CompetitiveAgglomeration()}
    rates = {
        label: [derived(_outcomes(lab, label, method, n), lambda pair: pair[0]) for n in widths]
        for label, method in methods.items()
    }
    rows = [[m, *(beside(v, digits=0, mark=lab.mark) for v in row)] for m, row in rates.items()]
    yield markdown(["figure 12: % that find k, by columns", *widths], rows)
    if not first_gap([*curves.values(), *walks, *(v for row in rates.values() for v in row)]):
        _draw(lab, curves, walks, checkpoints, rates, widths)
        yield picture("dynamic", "Criteria against k, and the progress of dynamic local search")
