"""Each baseline does what its method says, and reaches the shrinking paper's table 6."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from centroidal import SweepK, baselines, metrics
from centroidal.baselines._global_kmeans import MOST_CANDIDATE_ROWS
from tests.data import blobs, col, public_set

GRID = np.array(list(itertools.product((0, 20, 40), repeat=2)), float)
PUBLISHED_SETS = {"s1": 1e8, "s2": 1e8, "s3": 1e8, "s4": 1e8, "bridge": 1}
TABLE_6 = {
    "SelfOrganizingMap": (20.11, 13.28, 21.10, 15.71, 173.63),
    "FuzzyCMeans": (8.92, 13.28, 16.89, 15.71, 178.39),
    "PrincipalSplit": (8.95, 13.33, 17.50, 16.01, 170.22),
    "SplitAndMerge": (8.92, 13.28, 16.91, 15.75, 163.81),
    "StochasticRelaxation": (8.93, 13.28, 16.89, 15.71, 161.96),
    "GlobalKMeans": (8.92, 13.28, 16.89, 15.71, 164.12),
    "SelfAdaptiveGenetic": (8.92, 13.28, 16.89, 15.71, 161.22),
}


def make(name, *args, seed=0, **options):
    model = getattr(baselines, name)(*args, **options)
    return model.set_params(random_state=seed) if hasattr(model, "random_state") else model


def plain_kmeans(X, centers):
    for _ in range(100):
        labels = cdist(X, centers).argmin(axis=1)
        centers = np.array(
            [X[labels == n].mean(axis=0) if n in labels else c for n, c in enumerate(centers)]
        )
    return centers


def error(X, centers):
    return cdist(X, centers, "sqeuclidean").min(axis=1).sum()


@pytest.mark.parametrize("data", PUBLISHED_SETS)
@pytest.mark.parametrize("name", TABLE_6)
def test_within_two_per_cent_of_the_published_error(name, data):
    X, k = public_set(data), 256 if data == "bridge" else 15
    published = TABLE_6[name][list(PUBLISHED_SETS).index(data)] * PUBLISHED_SETS[data]
    # Fuzzy c-means is a local search, and on these two sets many starts miss a cluster.
    n_seeds, n_needed = (20, 6) if name == "FuzzyCMeans" and data in ("s2", "s3") else (1, 1)
    errors = [make(name, k, seed=seed).fit(X).inertia_ / X.size for seed in range(n_seeds)]
    assert sum(value <= 1.02 * published for value in errors) >= n_needed


@pytest.mark.parametrize("name", [*TABLE_6, "LBGU"])
def test_finds_a_grid_of_blobs(name):
    model = make(name, 9).fit(blobs(GRID, 60, 2.5))
    assert metrics.centroid_index(model.cluster_centers_, GRID) == 0


def test_random_codebook_is_rows_drawn_by_weight():
    X, weights = col(*range(50)), np.where(np.arange(50) < 3, 1e9, 1.0)
    model = make("RandomCodebook", 3).fit(X, sample_weight=weights)
    assert sorted(model.cluster_centers_.ravel()) == [0, 1, 2]


def test_map_spreads_its_units_evenly_over_a_line():
    model = make("SelfOrganizingMap", 5).fit(col(*np.linspace(0, 1, 1000)))
    assert np.sort(model.cluster_centers_.ravel()) == pytest.approx(
        np.arange(0.1, 1, 0.2), abs=0.03
    )


@pytest.mark.parametrize("m", [1.5, 2.0, 3.0])
def test_fuzzy_centers_satisfy_bezdeks_equations(m):
    X, weights = blobs(GRID[:3], 50, 5), np.arange(150) % 3 + 1
    model = make("FuzzyCMeans", 3, fuzziness=m, tol=0, max_iter=300)
    centers = model.fit(X, sample_weight=weights).cluster_centers_
    distances = cdist(X, centers)
    shares = 1 / ((distances[:, :, None] / distances[:, None, :]) ** (2 / (m - 1))).sum(axis=2)
    pulls = weights[:, None] * shares**m
    assert centers == pytest.approx(pulls.T @ X / pulls.sum(axis=0)[:, None])


def test_one_split_is_the_best_cut_of_a_slanted_line():
    places = np.sort(np.random.default_rng(0).exponential(size=60))
    X = np.outer(places, [3, -4])
    best = min(n * places[:n].var() + (60 - n) * places[n:].var() for n in range(1, 60))
    assert baselines.PrincipalSplit(2).fit(X).inertia_ == pytest.approx(25 * best)


def test_merging_and_refining_improve_on_splitting():
    X = np.random.default_rng(0).normal(size=(600, 4))
    plain = baselines.PrincipalSplit(30).fit(X).inertia_
    assert baselines.PrincipalSplit(30, refine=True).fit(X).inertia_ < plain
    assert baselines.SplitAndMerge(30).fit(X).inertia_ < plain


@pytest.mark.parametrize("variant", ["exact", "fast"])
def test_global_kmeans_agrees_with_plain_numpy(variant):
    X = np.random.default_rng(1).normal(size=(30, 2))
    centers = X.mean(axis=0)[None]
    for _ in range(3):
        trials = [np.vstack([centers, row]) for row in X]
        if variant == "exact":
            trials = [plain_kmeans(X, trial) for trial in trials]
        centers = plain_kmeans(X, min(trials, key=lambda trial: error(X, trial)))
    model = baselines.GlobalKMeans(4, variant=variant, candidates="rows", kmeans_steps=100)
    assert model.fit(X).inertia_ == pytest.approx(error(X, centers))


def test_global_kmeans_refuses_too_many_candidate_rows():
    X = col(*range(MOST_CANDIDATE_ROWS + 1))
    with pytest.raises(ValueError, match="at most 20,000 distinct rows"):
        baselines.GlobalKMeans(2, candidates="rows").fit(X)
    assert baselines.GlobalKMeans(2, candidates="codebook").fit(X).n_clusters_ == 2
    assert baselines.GlobalKMeans(2, candidates="rows").fit(X % 3).n_clusters_ == 2


def test_lbg_u_leaves_a_local_optimum_and_works_stepwise():
    model = make("LBGU", 3, init=col(0, 1, 15.5)).fit(col(0, 1, 10, 11, 20, 21))
    assert model.inertia_ == pytest.approx(1.5)
    sweep = SweepK(baselines.LBGU(), (2, 14), criterion="f-ratio", stepwise=True, random_state=0)
    assert sweep.fit(blobs(GRID, 40, 1)).n_clusters_ == 9


def test_competition_is_what_removes_clusters():
    X = blobs(GRID[[0, 2, 6, 8]], 200, 1)
    found = make("CompetitiveAgglomeration", 30).fit(X)
    assert metrics.centroid_index(found.cluster_centers_, GRID[[0, 2, 6, 8]]) == 0
    assert make("CompetitiveAgglomeration", 30, competition=0).fit(X).n_clusters_ > 20


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("FuzzyCMeans", "fuzziness", 1),
        ("SelfOrganizingMap", "learning_rate", 2),
        ("StochasticRelaxation", "noise", -1),
        ("GlobalKMeans", "variant", "quick"),
        ("SelfAdaptiveGenetic", "population", 1),
        ("CompetitiveAgglomeration", "min_share", 0),
    ],
)
def test_a_wrong_parameter_is_named(name, parameter, value):
    with pytest.raises(ValueError, match=parameter):
        make(name, **{parameter: value}).fit(blobs(GRID, 5, 1))


def test_importing_the_package_loads_no_method():
    code = "import sys, centroidal.baselines; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
