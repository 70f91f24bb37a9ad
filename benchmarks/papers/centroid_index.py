"""Tables 1 and 3 to 7, and figure 4, of Fränti, Rezaei and Zhao 2014."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances_argmin

from benchmarks.common import K, mse, public_set, true_centers
from benchmarks.documents import markdown
from benchmarks.papers import centroid_index_values as published
from benchmarks.papers.lab import Lab, beside, derived, first_gap, picture
from benchmarks.papers.methods import (
    HeldXMeans,
    Method,
    configured,
    errors,
    fitted_centers,
    kmeans,
    plain_plusplus,
)
from benchmarks.papers.shrinking_tables import GLOBAL_KMEANS, PLAIN_KMEANS, SWAP, WARD
from centroidal import GeneticKMeans, RandomSwap, metrics

METHODS = {
    "KM": PLAIN_KMEANS,
    "RKM": Method("RKM", kmeans(n_init=100)),
    "KM++": Method("KM++", kmeans(init=plain_plusplus, n_init=100)),
    "XM": Method("XM", HeldXMeans()),
    "AC": WARD,
    "RS": SWAP,
    "GKM": GLOBAL_KMEANS,
    "GA": Method("GA", GeneticKMeans(crossover="pnn", population=50, generations=50)),
}
_FIELDS = {
    "ARI": "adjusted_rand_index",
    "NMI": "normalized_mutual_info",
    "NVD": "van_dongen",
    "CH": "criterion_h",
    "CSI": "centroid_similarity_index",
    "CI": "centroid_index",
}
_WITHOUT_TRUE_CENTERS = ("bridge", "europe", "birch3")
_SHORT_SWAPS, _LONG_SWAPS = 2_000, 16_000


def four_solutions() -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return two generated clusters, and the labels of four fits with k = 3 and of the truth."""
    means, truth = np.array([(0.0, -4.0), (0.0, 4.0)]), np.repeat([0, 1], 1000)
    rows, labels = np.random.default_rng(0).normal(means[truth]), {}
    # The first start divides the lower cluster. The others divide the upper, at three angles.
    for number, (divided, degrees) in enumerate([(0, 0), (1, 45), (1, 0), (1, 90)], 1):
        shift = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
        start = np.array([means[1 - divided], means[divided] - shift, means[divided] + shift])
        labels[str(number)] = kmeans(n_clusters=3, init=start).fit(rows).labels_
    return rows, labels | {"true": truth}


def _pairwise_indexes() -> dict[str, list[list[float]]]:
    rows, labels = four_solutions()
    pairs = [[metrics.compare(rows, a, b) for b in labels.values()] for a in labels.values()]
    return {
        index: [[getattr(pair, _FIELDS[index]) for pair in row] for row in pairs]
        for index in ("NVD", "CI", "CH", "CSI")
    }


def table1(lab: Lab) -> Iterator[str]:
    """Table 1 and figure 4: four k-means solutions with three clusters, where there are two."""
    found = lab.cell(("pairs", "k-means", "two clusters"), _pairwise_indexes)
    for (above, below), table in published.TABLE_1.items():
        rows = [[label] for label in table]
        for (row, column), value in np.ndenumerate(list(table.values())):
            index = above if row < column else below
            ours = derived(found, lambda all_, i=index, r=row, c=column: all_[i][r][c])
            rows[row].append("" if row == column else beside(ours, value, 2 * (index != "CI")))
        yield markdown([f"{above} above the diagonal, {below} below", *table], rows)
    yield (
        "We lack the paper's set. Ours is two generated Gaussian clusters of 1,000 rows each, and "
        "we chose the four starts to give the kinds of solution that the paper describes."
    )
    if lab.draws([found]):
        points, labels = four_solutions()
        with lab.figure("four-solutions", 1, 4) as panels:
            for panel, (number, clusters) in zip(panels, labels.items(), strict=False):
                panel.scatter(*points.T, c=clusters, s=2, cmap="tab10", vmin=0, vmax=10)
                panel.set(title=f"Solution {number}", aspect="equal", xticks=[], yticks=[])
            panel.figure.set_size_inches(7, 3.2)
    yield picture("four-solutions", "Four k-means solutions for two generated clusters")


def _indexes(lab: Lab, method: Method, name: str) -> dict[str, float]:
    """Return each index against the reference centres, as a mean over the runs."""
    rows, reference, values = public_set(name), true_centers(name), []
    if name in _WITHOUT_TRUE_CENTERS:
        reference = fitted_centers(lab, METHODS["GA"], name)[0]
    truth = pairwise_distances_argmin(rows, reference)
    for centers in fitted_centers(lab, method, name):
        found = vars(metrics.compare(rows, pairwise_distances_argmin(rows, centers), truth))
        found = found | {"centroid_index": metrics.centroid_index(centers, reference)}
        values.append([found[field] for field in _FIELDS.values()])
    return dict(zip(_FIELDS, np.mean(values, axis=0), strict=True))


def measure(lab: Lab, column: str, name: str, quantity: str) -> Any:
    method = METHODS[column]
    runs = errors(lab, method, name)
    if quantity == "MSE":
        return derived(runs, np.mean)
    reference = errors(lab, METHODS["GA"], name) if name in _WITHOUT_TRUE_CENTERS else None
    indexes = first_gap([runs, reference]) or lab.cell(
        ("indexes", column, name), functools.partial(_indexes, lab, method, name)
    )
    return derived(indexes, lambda values: values[quantity])


def _table(lab: Lab, quantity: str, digits: int = 2, within: float = np.inf) -> str:
    def cell(column: str, name: str, value: float) -> str:
        if np.isnan(value):
            return ""
        return beside(measure(lab, column, name, quantity), value, digits, within)

    rows = [
        [name, *(cell(column, name, value) for column, value in zip(METHODS, values, strict=True))]
        for name, values in published.TABLES_3_TO_5[quantity].items()
    ]
    return markdown([quantity, *METHODS], rows)


def tables3to5(lab: Lab) -> Iterator[str]:
    """Tables 3 to 5: the MSE, and five indexes against a reference."""
    yield (
        "The reference is the true centres, or GA's solution on bridge, europe and birch3. KM is "
        "the mean of ten runs, and each other cell is one run."
    )
    yield _table(lab, "MSE", within=0.02)
    for quantity in ("ARI", "NMI", "NVD", "CSI"):
        yield _table(lab, quantity)
    yield _table(lab, "CI", digits=0)
    yield (
        "The paper has no GKM on the large sets, so neither do we. Its House and Miss America are "
        "left out, since we lack them."
    )


def _optimised_centers(lab: Lab) -> dict[str, np.ndarray]:
    """Return the centres of the nine solutions of table 7."""
    found: dict[str, np.ndarray] = {}

    def add(label: str, estimator: Any, start: str | None = None, seed: int = 0) -> None:
        model = configured(estimator, K["bridge"], seed)
        model.set_params(**{"init": found[start]} if start else {})
        found[label] = lab.centers(
            ("optimised", label, "bridge"), lambda: model.fit(public_set("bridge")).cluster_centers_
        )

    add("RS8", RandomSwap(n_swaps=_LONG_SWAPS))
    for seed, family in enumerate("AB"):
        add(family, GeneticKMeans(), seed=seed)
        add(f"{family} + RS1", RandomSwap(n_swaps=_SHORT_SWAPS), family)
        add(f"{family} + RS8", RandomSwap(n_swaps=_LONG_SWAPS), family)
    add("B + PRS", RandomSwap(n_swaps=_SHORT_SWAPS, perturb=0.3), "B")
    add("B + RS8 + PRS", RandomSwap(n_swaps=_SHORT_SWAPS, perturb=0.3), "B + RS8")
    return found


def optimised(lab: Lab) -> Any:
    """Return each solution's MSE, and its one-way centroid index to each other one."""

    def compute() -> dict[str, dict[str, float]]:
        found = _optimised_centers(lab)
        return {
            label: {"MSE": mse(public_set("bridge"), centers)}
            | {
                name: metrics.centroid_index(centers, c, symmetric=False)
                for name, c in found.items()
            }
            for label, centers in found.items()
        }

    return lab.cell(("optimised", "all nine", "bridge"), compute, 60)


def tables6and7(lab: Lab) -> Iterator[str]:
    """Tables 6 and 7: the one-way centroid index between very good solutions of bridge."""
    found, columns, rows = optimised(lab), ["MSE", *published.TABLES_6_AND_7], []
    for label, values in published.TABLES_6_AND_7.items():
        rows.append([label])
        for column, value in zip(columns, values, strict=True):
            ours = derived(found, lambda all_, r=label, c=column: all_[r][c])
            rows[-1].append("" if column == label else beside(ours, value, 2 * (column == "MSE")))
    yield markdown(["solution", *columns], rows)
    yield (
        "A and B are two runs of GAIS. RS1 and RS8 are random swap, and PRS is random swap with "
        "perturbed centres. The paper's runs would take 10 to 100 minutes each, so ours are "
        f"shorter: GAIS short in place of long, and {_SHORT_SWAPS:,} and {_LONG_SWAPS:,} swaps in "
        "place of 1 and 8 million."
    )
