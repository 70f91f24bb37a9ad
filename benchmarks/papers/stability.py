"""Table 8 of Fränti, Rezaei and Zhao 2014, and its question whether stability can choose k."""

import functools
from collections.abc import Iterator
from typing import Any

from sklearn.base import clone

from benchmarks.common import K, public_set
from benchmarks.documents import markdown
from benchmarks.papers.centroid_index import METHODS
from benchmarks.papers.centroid_index_values import TABLE_8
from benchmarks.papers.lab import DASH, Gap, Lab, beside, derived, picture
from benchmarks.papers.methods import S_SETS, kmeans, plain_plusplus
from centroidal import KMeans, metrics

ESTIMATORS = {column: method.estimator for column, method in METHODS.items()}
ESTIMATORS["KM++ once"] = kmeans(init=plain_plusplus)
# Rough CPU seconds of a cell on an s set and on a birch set. Others take a few.
_SECONDS = {"RKM": (0, 15), "KM++": (0, 30), "RS": (7, 120), "GA": (15, 90)}
_K_RANGE = (2, 25)


def _percentages(found: metrics.Stability) -> dict[str, float]:
    return {"CI": 100 * found.relative_centroid_index, "NVD": 100 * found.van_dongen}


def instability(lab: Lab, column: str, name: str, k: int) -> Any:
    def compute() -> dict[str, float]:
        model = clone(ESTIMATORS[column]).set_params(n_clusters=k)
        return _percentages(metrics.stability(model, public_set(name)))

    cost = _SECONDS.get(column, (0, 0))[name not in S_SETS]
    return lab.cell(("stability", column, f"{name} at k = {k}"), compute, cost)


def _row(lab: Lab, label: str, index: str) -> Iterator[str]:
    name, k = label.split(", ")
    published = dict(zip(METHODS, TABLE_8[label][len(METHODS) * (index == "NVD") :], strict=False))
    yield label
    for column in ESTIMATORS:
        if column == "GKM" and name not in S_SETS:
            yield ""
        else:
            ours = derived(instability(lab, column, name, int(k)), lambda both: both[index])
            yield beside(ours, published.get(column), 0)


def table8(lab: Lab) -> Iterator[str]:
    """Table 8: the differences between subsamples, in per cent."""
    for index in ("CI", "NVD"):
        rows = [_row(lab, label, index) for label in TABLE_8]
        yield markdown([f"{index}: set, k", *ESTIMATORS], rows)
    yield (
        "As in the paper, a cell is the mean over the 45 pairs of ten subsamples, each with 20% of "
        "the rows, and GKM is not run on the birch sets. The last column is ours: one run of "
        "k-means++ in place of the best of 100."
    )


def _curve(name: str) -> list[tuple[int, float]]:
    found = metrics.stability(KMeans(), public_set(name), k_range=_K_RANGE)
    return [(k, _percentages(each)["CI"]) for k, each in found.items()]


def instability_curve(lab: Lab, name: str) -> Any:
    return lab.cell(("stability by k", "KMeans", name), functools.partial(_curve, name))


def stable_ks(curve: list[tuple[int, float]]) -> list[int]:
    return [k for k, index in curve if index == 0]


def choosing_k(lab: Lab) -> Iterator[str]:
    """Section 3.6: choosing k by stability."""
    curves = {name: instability_curve(lab, name) for name in S_SETS}
    yield (
        "The paper leaves this open, and gives no values. This is "
        f"`metrics.stability(KMeans(), X, k_range={_K_RANGE})`. A k is stable if the centroid "
        "index is 0 for every pair of subsamples."
    )
    rows = []
    for name, curve in curves.items():
        ks = [DASH] if isinstance(curve, Gap) else stable_ks(curve) or ["none"]
        rows.append([name, ", ".join(map(str, ks)), ks[-1], K[name]])
    yield markdown(["set", "stable k", "largest stable k", "true k"], rows)
    if lab.draws(curves.values()):
        with lab.figure("stability", 1, 4) as panels:
            for panel, (name, curve) in zip(panels, curves.items(), strict=True):
                panel.axvline(K[name], color="grey", linestyle=":")
                panel.plot(*zip(*curve, strict=True), ".-")
                panel.set(title=name, xlabel="k", ylabel="centroid index, % of k")
    yield picture("stability", "The centroid index between subsamples, against k")
