"""Tables 1 to 3 and figure 1 of Ishioka 2005, on generated sets."""

import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from benchmarks.documents import markdown
from benchmarks.generated import ishioka_simulation
from benchmarks.papers.lab import Lab, beside, derived, first_gap, numbers, picture
from benchmarks.papers.methods import configured, kmeans
from centroidal import XMeans

METHODS = {
    "no merging": XMeans(variant="ishioka", merge=False),
    "merging": XMeans(variant="ishioka"),
    "scale-free": XMeans(),
}
_OTHER_METHODS = {
    "scale-free, no merging": XMeans(merge=False),
    "Pelleg-Moore": XMeans(variant="pelleg-moore"),
    "Pelleg-Moore, no merging": XMeans(variant="pelleg-moore", merge=False),
}
COUNTS = ("2 or fewer", 3, 4, 5, 6, 7, 8, "9 or more")
# Runs in a thousand that ended with each of COUNTS.
PUBLISHED = numbers("""
    line, no merging:        0 0 0 533 317 108 34  8
    line, merging:           0 0 0 909  86   5  0  0
    cross, no merging:       2 6 9 469 383  99 27  5
    cross, merging:         22 5 0 890  74   9  0  0
    correlated, no merging: 13 9 1 345 388 166 61 17
    correlated, merging:    17 4 0 638 273  59  8  1
    unequal, no merging:     - 0 - - - - - -
    unequal, merging:        - 532 - - - - - -
""")
N_RUNS = 1000
# The paper's own method is run on five blocks of seeds, since one block can flatter it.
FIRST_SEEDS = range(0, 5 * N_RUNS, N_RUNS)
Simulation = Callable[[int], np.ndarray]  # from a seed to rows
SIMULATIONS = {
    "line": functools.partial(ishioka_simulation, 0),
    "cross": functools.partial(ishioka_simulation, 1, middle_rows=50),
    "correlated": functools.partial(ishioka_simulation, 2, middle_rows=50),
}
# The crosses as the paper describes them, which its tables do not fit.
WITH_100 = " (100 in the middle)"
AS_DESCRIBED = {
    "cross": functools.partial(ishioka_simulation, 1),
    "correlated": functools.partial(ishioka_simulation, 2),
}


def _unequal(_: Any = None) -> np.ndarray:
    """Return one large cluster and two small ones. As in the paper, all runs share the rows."""
    rng = np.random.default_rng(0)
    parts = ((0, 0, 0.6, 400), (2.6, 0.6, 0.15, 40), (2.6, -0.6, 0.15, 40))
    return np.vstack([rng.normal((x, y), spread, (n, 2)) for x, y, spread, n in parts])


_DATA: dict[str, dict[str, Simulation]] = {
    "": SIMULATIONS | {"unequal": _unequal},
    WITH_100: AS_DESCRIBED,
}


def counts(lab: Lab, name: str, method: str, form: str = "", first_seed: int = 0) -> Any:
    """Return how many runs end with each of COUNTS."""
    estimator = (METHODS | _OTHER_METHODS)[method]

    def compute() -> np.ndarray:
        ks = [
            configured(estimator, seed=seed).fit(_DATA[form][name](seed)).n_clusters_
            for seed in range(first_seed, first_seed + N_RUNS)
        ]
        return np.bincount(np.clip(ks, 2, 9) - 2, minlength=len(COUNTS))

    seeds = f" from seed {first_seed}" if first_seed else ""
    return lab.cell(("x-means", method, name + form + seeds), compute, 20)


def mean_counts(lab: Lab, name: str) -> Any:
    """Return the counts of the paper's method, as the mean of all blocks of seeds."""
    blocks = [counts(lab, name, "merging", first_seed=first) for first in FIRST_SEEDS]
    return first_gap(blocks) or np.mean(blocks, axis=0)


def _table(lab: Lab, names: Iterable[str], methods: Iterable[str] = METHODS, form: str = "") -> str:
    rows = []
    for name, method in itertools.product(names, methods):
        has_blocks = method == "merging" and name in SIMULATIONS and not form
        ours = mean_counts(lab, name) if has_blocks else counts(lab, name, method, form)
        label = f"{name}, {method}"
        rows.append([label])
        for place, count in enumerate(PUBLISHED.get(label, [np.nan] * len(COUNTS))):
            rows[-1].append(beside(derived(ours, operator.itemgetter(place)), count, 0))
    return markdown(["set, method", *COUNTS], rows)


def tables(lab: Lab) -> Iterator[str]:
    """Tables 1 to 3: how many of 1,000 runs end with each k."""
    yield (
        "With 50 rows in every cluster, which we infer from the paper's counts. The rows for "
        "merging are the mean of five blocks of 1,000 seeds, and the others have the first block."
    )
    yield _table(lab, SIMULATIONS)
    yield "With 100 rows in the middle of each cross, as the paper's text has it:"
    yield _table(lab, AS_DESCRIBED, ("no merging", "merging"), WITH_100)


def figure1(lab: Lab) -> Iterator[str]:
    """Figure 1: one large cluster and two small ones, in 1,000 runs."""
    yield _table(lab, ["unequal"])
    yield "We lack the paper's set. Ours is generated, with clusters of 400, 40 and 40 rows."
    if lab.draws([]):
        rows = _unequal()
        found = {"k-means, k = 3": configured(kmeans(n_clusters=3, n_init=10)).fit(rows).labels_}
        found |= {name: configured(m).fit(rows).partition_ for name, m in METHODS.items()}
        with lab.figure("x-means", 1, 4) as panels:
            for panel, (title, clusters) in zip(panels, found.items(), strict=True):
                panel.scatter(*rows.T, c=clusters, s=5, cmap="tab10", vmin=0, vmax=10)
                panel.set(title=title, aspect="equal", xticks=[], yticks=[])
    yield picture("x-means", "Four clusterings of a generated set with unequal clusters")


def other_settings(lab: Lab) -> Iterator[str]:
    """Each block of seeds, and other variants: how many of 1,000 runs find five clusters."""
    settings = {f"merging, seeds from {first:,}": ("merging", first) for first in FIRST_SEEDS} | {
        method: (method, 0) for method in _OTHER_METHODS
    }
    five, rows = operator.itemgetter(COUNTS.index(5)), []
    for label, (method, first) in settings.items():
        cells = (counts(lab, name, method, first_seed=first) for name in SIMULATIONS)
        rows.append([label, *(beside(derived(cell, five), digits=0) for cell in cells)])
    yield markdown(["method", *SIMULATIONS], rows)
