"""Tables 3 to 8 of Fränti, Rezaei and Zhao 2014."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances_argmin

from benchmarks.common import K, mse, public_set, true_centers
from benchmarks.papers import centroid_index_values as published
from benchmarks.papers.lab import SMALLER, Gap, Lab, beside, derived, first_gap, markdown
from benchmarks.papers.methods import HeldXMeans, Method, configured, fits, kmeans, mean_error
from benchmarks.papers.shrinking_tables import PLAIN_KMEANS, SWAP, WARD, global_kmeans
from centroidal import GeneticKMeans, RandomSwap, baselines, metrics

COLUMNS = ("KM", "RKM", "KM++", "XM", "AC", "RS", "GKM", "GA")


def _methods(lab: Lab, name: str) -> dict[str, Method]:
    repeats, size = lab.size(100, 10), lab.size(50, 10)
    genetic = GeneticKMeans(crossover="pnn", population=size, generations=size)
    return {
        "KM": PLAIN_KMEANS,
        "RKM": Method("RKM", kmeans(n_init=repeats), 1, lab.quick, 100_000),
        "KM++": Method("KM++", kmeans(init="k-means++", n_init=repeats), 1, lab.quick, 100_000),
        "XM": Method("XM", HeldXMeans(), quick_rows=100_000),
        "AC": WARD,
        "RS": SWAP,
        "GKM": global_kmeans(lab, name),
        "GA": Method("GA", genetic, is_smaller=lab.quick),
    }


def _indexes(name: str, runs: dict[str, list[Any]], reference: Any) -> dict[str, float]:
    """Return each index against the reference centres, as a mean over the runs."""
    rows, reference, values = public_set(name), np.array(reference), []
    truth = pairwise_distances_argmin(rows, reference)
    for centers in map(np.array, runs["centers"]):
        found = metrics.compare(rows, pairwise_distances_argmin(rows, centers), truth)
        scores = found.adjusted_rand_index, found.normalized_mutual_info, found.van_dongen
        index = metrics.centroid_index(centers, reference)
        values.append([*scores, found.centroid_similarity_index, index])
    return dict(zip(("ARI", "NMI", "NVD", "CSI", "CI"), np.mean(values, axis=0), strict=True))


def _measure(lab: Lab, column: str, name: str, quantity: str) -> Any:
    methods = _methods(lab, name)
    # The paper has no value here, and the method would run for days.
    runs = Gap.SKIPPED if (column, name) == ("GKM", "europe") else fits(lab, methods[column], name)
    if quantity == "MSE":
        return derived(runs, mean_error)
    reference = true_centers(name)
    if reference is None:
        reference = derived(fits(lab, methods["GA"], name), lambda runs: runs["centers"][0])
    indexes = first_gap([runs, reference]) or lab.cell(
        ("indexes", column, name), functools.partial(_indexes, name, runs, reference)
    )
    return derived(indexes, lambda values: values[quantity])


def _table(lab: Lab, quantity: str, digits: int = 2, within: float = np.inf) -> str:
    rows = []
    for name, values in published.TABLES_3_TO_5[quantity].items():
        methods = _methods(lab, name)
        cells = [
            beside(
                _measure(lab, column, name, quantity), value, digits, methods[column].mark, within
            )
            for column, value in zip(COLUMNS, values, strict=True)
        ]
        rows.append([name, *cells])
    return markdown([quantity, *COLUMNS], rows)


def table3(lab: Lab) -> Iterator[str]:
    """Centroid index, table 3: MSE."""
    yield _table(lab, "MSE", within=0.02)


def table4(lab: Lab) -> Iterator[str]:
    """Centroid index, table 4: the point-level indexes."""
    for quantity in ("ARI", "NMI", "NVD", "CSI"):
        yield _table(lab, quantity)


def table5(lab: Lab) -> Iterator[str]:
    """Centroid index, table 5: clusters placed differently from the reference."""
    yield _table(lab, "CI", digits=0)


def _optimised(lab: Lab) -> dict[str, Any]:
    """Return the centres of the nine solutions of table 7."""
    short, long = lab.size((100_000, 400_000), (2_000, 8_000))
    found: dict[str, Any] = {}

    def add(label: str, estimator: Any, start: str | None = None, seed: int = 0) -> None:
        def compute() -> np.ndarray:
            model = configured(estimator, K["bridge"], seed)
            model.set_params(**{"init": np.array(found[start])} if start else {})
            return model.fit(public_set("bridge")).cluster_centers_

        found[label] = first_gap([found.get(start)]) or lab.cell(("optimised", label), compute)

    add("RS8", RandomSwap(n_swaps=long))
    for seed, family in enumerate("AB"):
        add(family, GeneticKMeans(preset=lab.size("long", "short")), seed=seed)
        add(f"{family} + RS1", RandomSwap(n_swaps=short), family)
        add(f"{family} + RS8", RandomSwap(n_swaps=long), family)
    add("B + PRS", RandomSwap(n_swaps=short, perturb=0.3), "B")
    add("B + RS8 + PRS", RandomSwap(n_swaps=short, perturb=0.3), "B + RS8")
    return found


def tables6and7(lab: Lab) -> Iterator[str]:
    """Centroid index, tables 6 and 7: highly optimised solutions of bridge."""
    found, rows = _optimised(lab), []
    for label, (error, *indexes) in published.TABLES_6_AND_7.items():
        ours = derived(found[label], functools.partial(mse, public_set("bridge")))
        rows.append([label, beside(ours, error, mark=SMALLER)])
        for other, index in zip(published.TABLES_6_AND_7, indexes, strict=True):
            pair = found[label], found[other]
            ours = first_gap(pair) or metrics.centroid_index(*pair, symmetric=False)
            rows[-1].append("" if other == label else beside(ours, index, 0))
    yield markdown(["solution", "MSE", *published.TABLES_6_AND_7], rows)


def _stability(estimator: Any, name: str, k: int) -> list[float]:
    model = configured(estimator, k)
    if hasattr(model, "random_state"):
        model.set_params(random_state=None)  # so that each subsample gets a seed of its own
    found = metrics.stability(model, public_set(name))
    return [100 * found.relative_centroid_index, 100 * found.van_dongen]


def _stability_row(lab: Lab, label: str, index: int, values: list[float]) -> Iterator[str]:
    name, k = label.split(", ")
    methods = _methods(lab, name)
    if lab.quick:
        methods["RS"] = Method("RS", RandomSwap(n_swaps=500), is_smaller=True)
        methods["GKM"] = Method("GKM", baselines.GlobalKMeans(), is_smaller=True)
        methods["GA"] = Method("GA", GeneticKMeans(crossover="pnn"), is_smaller=True)
    yield label
    for (column, method), value in zip(methods.items(), values, strict=True):
        compute = functools.partial(_stability, method.estimator, name, int(k))
        is_slow = name.startswith("birch") or k not in ("15", "16")
        ours = lab.cell(("stability", column, label), compute, slow=is_slow)
        yield beside(derived(ours, lambda pair: pair[index]), value, 0, method.mark)


def table8(lab: Lab) -> Iterator[str]:
    """Centroid index, table 8: instability between subsamples, in per cent."""
    for index, quantity in enumerate(("CI", "NVD")):
        part = slice(index * len(COLUMNS), (index + 1) * len(COLUMNS))
        rows = [_stability_row(lab, name, index, v[part]) for name, v in published.TABLE_8.items()]
        yield markdown([f"{quantity}: set, k", *COLUMNS], rows)
