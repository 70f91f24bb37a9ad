"""Figures 5 to 8 and tables 1 and 2 of Kanungo and others 2002."""

import functools
import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from PIL import Image
from sklearn.cluster import Birch

from benchmarks.common import DATA, mse, public_set
from benchmarks.documents import markdown
from benchmarks.papers.lab import Lab, beside, derived, first_gap, numbers, picture
from benchmarks.papers.methods import configured, kmeans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.tree import KdTree
from centroidal._engine.lloyd.assigners import make_assigner
from centroidal._engine.lloyd.filtering import FilterAssigner
from centroidal._engine.lloyd.iteration import lloyd
from centroidal._methods.classic import starting_centers

ALGORITHMS = ("lloyd", "kd-center", "filter")
KS = (8, 64, 256)
_MOST_STAGES = 30
# We lack the paper's pictures, so each of ours stands beside one of the same kind.
KINDS = {"house": "Lena", "astronaut": "kiss", "bridge": "couple", "camera": "man"}
# For ALGORITHMS: milliseconds and thousands of pairs a stage. Then table 2's three distortions.
PUBLISHED = numbers("""
    Lena, 8:       54   80  16    80   65  10 502.6 447.2 406.7
    Lena, 64:     209  146  46   640  165  44  94.8  78.8  75.8
    Lena, 256:    750  218  92  2560  237 118  34.8  29.8  27.8
    kiss, 8:       53   82  17    80   72  10 944.5 718.6 687.4
    kiss, 64:     209  149  44   640  170  42 171.2 152.4 142.5
    kiss, 256:    746  218  89  2560  244 111  75.3  58.4  53.5
    couple, 8:    375  558 158   524  482  75 766.7 594.0 631.6
    couple, 64:  1616 1219 354  4194 1452 286 223.8 182.1 178.4
    couple, 256: 5501 1732 658 16780 2375 740 131.2  94.2  89.7
    man, 8:       369  551 139   524  466  63 433.2 455.1 428.9
    man, 64:     1609 1203 354  4194 1392 278 199.6 152.6 153.1
    man, 256:    5500 1661 607 16780 2275 665 148.9  79.5  77.2
""")


@functools.cache
def _picture_rows(name: str) -> np.ndarray:
    """Return 10,000 of a colour picture's pixels, or all 2x2 blocks of a grey one."""
    if name == "house":
        pixels = public_set(name)[None]
    elif name == "bridge":
        pixels = np.asarray(Image.open(DATA / "bridge.png").convert("L"), float)
    else:
        from skimage import data

        pixels = getattr(data, name)().astype(float)
    if pixels.ndim == 3:
        return np.random.default_rng(0).choice(pixels.reshape(-1, 3), 10_000, replace=False)
    return pixels.reshape(len(pixels) // 2, 2, -1, 2).swapaxes(1, 2).reshape(-1, 4)


def _gaussians(n_rows: int, n_columns: int, n_clusters: int, spread: float) -> np.ndarray:
    rng = np.random.default_rng(0)
    centers = rng.uniform(-1, 1, (n_clusters, n_columns))
    return rng.normal(centers[np.arange(n_rows) % n_clusters], spread)


def _stage_cost(rows: np.ndarray, k: int, algorithm: str, seed: int, timed: bool) -> float:
    """Return the milliseconds a stage, tree included, or the thousands of pairs a stage."""
    dataset, run = Dataset(rows), Run(seed, 1)
    centers, started = starting_centers(dataset, k, "random", run), time.perf_counter()
    if algorithm == "filter" and not timed:  # the paper's tree has one row a leaf
        tree = KdTree(dataset.values, dataset.weights, dataset.origin, 1, run.workers)
        assigner = FilterAssigner(tree, run.workers, leaf_rows=1)
    else:
        assigner = make_assigner(dataset, k, algorithm, run.workers)
    n_stages = lloyd(dataset, centers, assigner, run, _MOST_STAGES)[1]
    return (1e3 * (time.perf_counter() - started) if timed else assigner.n_pairs / 1e3) / n_stages


def _costs(lab: Lab, name: str, rows_of: Callable[[], np.ndarray], k: int, timed: bool) -> Any:
    def mean_cost(rows: np.ndarray, algorithm: str) -> float:
        if timed:
            _stage_cost(rows[:500], k, algorithm, 0, timed)  # loads the kernels
        return np.mean([_stage_cost(rows, k, algorithm, n, timed) for n in range(3)])

    def compute() -> list[float]:
        return [mean_cost(rows_of(), algorithm) for algorithm in ALGORITHMS]

    quantity = "milliseconds" if timed else "pairs"
    return lab.cell((quantity, f"k = {k}", name), compute, timed=timed)


def picture_costs(lab: Lab, name: str, k: int, timed: bool) -> Any:
    return _costs(lab, name, functools.partial(_picture_rows, name), k, timed)


def _experiments() -> Iterator[tuple[str, str, int, dict[float, tuple[Any, ...]]]]:
    spreads = (0.01, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7)
    sizes = (1000, 2000, 5000, 10_000, 15_000, 20_000)
    widths = (2, 4, 8, 12, 16, 20, 25, 30, 35)
    for title, k in (("Figure 5: k = 50", 50), ("Figure 6: k = 20", 20)):
        yield title, "spread", k, {s: (10_000, 3, 50, s) for s in spreads}
    yield "Figure 7", "rows", 50, {n: (n, 3, 50, 0.1) for n in sizes}
    yield "Figure 8", "columns", 40, {d: (20_000, d, 72, 0.05) for d in widths}


def _figure(lab: Lab, timed: bool) -> Iterator[str]:
    name, unit = ("filter-time", "milliseconds") if timed else ("filter-pairs", "thousand pairs")
    curves = {
        (title, axis): {
            x: _costs(lab, str(shape), functools.partial(_gaussians, *shape), k, timed)
            for x, shape in shapes.items()
        }
        for title, axis, k, shapes in _experiments()
    }
    costs = [cost for curve in curves.values() for cost in curve.values()]
    if lab.draws(costs):
        with lab.figure(name, 1, 4) as panels:
            for panel, ((title, axis), curve) in zip(panels, curves.items(), strict=True):
                panel.semilogy(list(curve), list(curve.values()), ".-", label=ALGORITHMS)
                panel.set(title=title, xlabel=axis, ylabel=f"{unit} per iteration")
    if not first_gap(costs):
        yield picture(name, f"The {unit} per iteration of three ways to find nearest centres")


def figures(lab: Lab) -> Iterator[str]:
    """Figures 5 to 8: generated Gaussian clusters."""
    yield from _figure(lab, timed=False)
    yield from _figure(lab, timed=True)


def _cells(ours: Any, name: str, k: int, first: int, digits: int = 1) -> list[str]:
    published = PUBLISHED[f"{KINDS[name]}, {k}"][first : first + 3]
    values = [derived(ours, lambda three, n=n: three[n]) for n in range(3)]
    return [beside(*pair, digits) for pair in zip(values, published, strict=True)]


def table1(lab: Lab) -> Iterator[str]:
    """Table 1: thousands of node-candidate pairs, and milliseconds, per iteration."""
    rows = []
    for name, k in itertools.product(KINDS, KS):
        pairs, times = (picture_costs(lab, name, k, timed) for timed in (False, True))
        cells = _cells(pairs, name, k, 3, digits=0) + _cells(times, name, k, 0)
        rows.append([f"{name} ({KINDS[name]})", k, *cells])
    headers = [f"{unit}, {algorithm}" for unit in ("pairs", "ms") for algorithm in ALGORITHMS]
    yield markdown(["picture", "k", *headers], rows)
    yield (
        "We lack the paper's pictures, so each of ours stands beside one of the same kind, named "
        "in brackets: compare the ratios within a row. Our bridge has a quarter of the blocks of "
        "their couple. Each cell is the mean of three runs."
    )


def _distortions(name: str, k: int) -> list[float]:
    """Return the error a row of BIRCH, of k-means, and of k-means from BIRCH's centres."""
    rows, lloyds = _picture_rows(name), kmeans(algorithm="filter", max_iter=_MOST_STAGES)
    plain = configured(lloyds, k).fit(rows)
    birch = Birch(threshold=np.sqrt(plain.inertia_ / len(rows)), n_clusters=None)
    while len(birch.fit(rows).subcluster_centers_) < 2 * k:
        birch.set_params(threshold=birch.threshold / 1.5)
    labels = birch.set_params(n_clusters=k).partial_fit().predict(rows)
    centers = np.array([rows[labels == label].mean(axis=0) for label in np.unique(labels)])
    combined = configured(lloyds, len(centers)).set_params(init=centers).fit(rows)
    found = centers, plain.cluster_centers_, combined.cluster_centers_
    return [mse(rows, centers) * rows.shape[1] for centers in found]


def distortions(lab: Lab, name: str, k: int) -> Any:
    return lab.cell(("birch", f"k = {k}", name), functools.partial(_distortions, name, k))


def table2(lab: Lab) -> Iterator[str]:
    """Table 2: squared error per row, against BIRCH."""
    rows = []
    for name, k in itertools.product(KINDS, KS):
        ours = distortions(lab, name, k)
        rows.append([f"{name} ({KINDS[name]})", k, *_cells(ours, name, k, 6)])
    yield markdown(["picture", "k", "BIRCH", "filter", "combined"], rows)
