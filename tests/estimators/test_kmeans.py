import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import cluster
from sklearn.datasets import load_digits, load_iris, load_wine, make_blobs
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.generated import mixture
from centroidal import KMeans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._engine.data.summary import Summary
from centroidal._methods.evolution import evolve
from centroidal._methods.steps import Steps
from centroidal._plan.steps import SearchPlan
from centroidal.metrics import centroid_index
from tests.data import blobs, col, public_set

ALGORITHMS = ["auto", "lloyd", "elkan", "filter", "kd-center"]
NOISE = np.random.default_rng(0).normal(size=(3000, 3))


@pytest.mark.parametrize(
    "name",
    ["s1", "s2", "s3", "s4", "a1", "a2", "a3", "r15", "d31", "unbalance", "birch1", "birch2"],
)
def test_finds_the_true_clusters(name):
    rows, truth = public_set(name), public_set(f"{name}-gt")
    for seed in range(20):
        assert (
            centroid_index(KMeans(len(truth), random_state=seed).fit(rows).cluster_centers_, truth)
            == 0
        )


@pytest.mark.parametrize(
    ("k", "n_columns"), [(10, 2), (300, 2), (60, 4), (12, 10), (150, 10), (10, 100), (200, 100)]
)
def test_finds_uneven_generated_clusters(k, n_columns):
    for seed in range(3):
        rows, truth = mixture(k, n_columns, (25, 250), np.random.default_rng(seed), gap=14)
        assert centroid_index(KMeans(k, random_state=seed).fit(rows).cluster_centers_, truth) == 0


def test_finds_a_small_cluster_that_is_scattered_over_the_others():
    rows, truth = mixture(100, 100, (30, 300), np.random.default_rng(4))
    for seed in range(8):
        assert centroid_index(KMeans(100, random_state=seed).fit(rows).cluster_centers_, truth) == 0


@pytest.mark.parametrize("n_columns", [2, 8, 50])
def test_three_far_rows_get_their_cluster(n_columns):
    rows, truth = mixture(20, n_columns, (5000, 5001), np.random.default_rng(0))
    far = np.full((1, n_columns), 3000.0)
    model = KMeans(21, random_state=0).fit(np.vstack([rows, blobs(far, 3, 1)]))
    assert centroid_index(model.cluster_centers_, np.vstack([truth, far])) == 0


@pytest.mark.parametrize(
    ("load", "k"), [(load_iris, 3), (load_iris, 8), (load_wine, 5), (load_digits, 10)]
)
def test_as_good_as_many_restarts_of_scikit_learn(load, k):
    rows = load().data
    best = cluster.KMeans(k, n_init=20, random_state=0).fit(rows).inertia_
    assert (
        np.mean([KMeans(k, random_state=seed).fit(rows).inertia_ for seed in range(10)])
        < 1.004 * best
    )


def test_bridge():
    rows = public_set("bridge")
    assert KMeans(256, random_state=0).fit(rows).inertia_ / rows.size < 162.5


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("options", [{"tol": 0, "max_iter": 30}, {}, {"tol": 1e-2}])
def test_given_centers_behave_as_in_scikit_learn(algorithm, options):
    weights = np.random.default_rng(1).random(len(NOISE))
    ours = KMeans(15, init=NOISE[:15], algorithm=algorithm, **options).fit(
        NOISE, sample_weight=weights
    )
    theirs = cluster.KMeans(15, init=NOISE[:15], **options).fit(NOISE, sample_weight=weights)
    assert_array_equal(ours.labels_, theirs.labels_)
    assert ours.n_iter_ == theirs.n_iter_
    assert_allclose(ours.cluster_centers_, theirs.cluster_centers_)
    assert_allclose(ours.transform(NOISE), theirs.transform(NOISE))
    assert_allclose(
        ours.score(NOISE, sample_weight=weights), theirs.score(NOISE, sample_weight=weights)
    )
    assert_array_equal(ours.get_feature_names_out(), theirs.get_feature_names_out())


def test_every_algorithm_gives_the_same_labels_on_heavy_tails():
    rows = np.random.default_rng(0).standard_cauchy((200, 2))
    start = np.vstack([rows[:19], [1e6, 1e6]])
    first, *others = (
        KMeans(20, init=start, tol=0, algorithm=a).fit(rows).labels_ for a in ALGORITHMS
    )
    assert len(set(first)) == 20
    for labels in others:
        assert_array_equal(labels, first)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_center_that_wins_no_row(algorithm):
    model = KMeans(3, init=col(0, 10, 500), algorithm=algorithm).fit(col(0, 1, 10, 11))
    assert (len(set(model.labels_)), model.inertia_) == (3, 0.5)


def test_low_effort_stays_in_a_local_optimum():
    assert KMeans(3, init=col(0, 1, 15.5)).fit(col(0, 1, 10, 11, 20, 21)).inertia_ == 101


def test_more_effort_is_never_worse():
    normal = KMeans(25, random_state=3).fit(NOISE[:600])
    high = KMeans(25, effort="high", random_state=3).fit(NOISE[:600])
    assert high.inertia_ < normal.inertia_
    from_high = KMeans(25, effort="normal", init=high.cluster_centers_, random_state=3).fit(
        NOISE[:600]
    )
    assert from_high.inertia_ <= high.inertia_ * (1 + 1e-12)
    assert KMeans(25, n_init=4, random_state=3).fit(NOISE[:600]).inertia_ <= normal.inertia_


def test_high_effort_stops_soon_on_easy_data():
    rows = blobs(np.arange(10)[:, None] * [20, 0], 100, 1)
    assert len(KMeans(10, effort="high", max_time=3600, random_state=0).fit(rows).history_) < 50


def test_high_effort_with_no_time_left_for_a_population():
    rows = blobs(np.arange(10)[:, None] * [20, 0], 100, 1)
    steps = Steps(Summary(Dataset(rows)), SearchPlan(), 10, Run(0, max_time=1e-9))
    centers = evolve(steps, rows[:10])
    assert centers.shape == (10, 2)


@pytest.mark.parametrize("effort", ["low", "normal"])
def test_seedings(effort):
    def first_rows(rows, n_clusters, random_state):
        return rows[random_state.permutation(len(rows))[:n_clusters]]

    for init in "random", first_rows:
        model = KMeans(2, effort=effort, init=init, random_state=0).fit(col(0, 1, 10, 11))
        assert model.inertia_ == 1
    with pytest.raises(ValueError, match="shape of the initial centers"):
        KMeans(3, effort=effort, init=col(0, 1)).fit(col(0, 1, 10, 11))


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_kinds_of_seed(seed):
    errors = [KMeans(30, random_state=seed(number)).fit(NOISE).inertia_ for number in (1, 1, 2)]
    assert errors[0] == errors[1] != errors[2]


def test_callback_history_and_progress_bar(capsys):
    seen = []
    model = KMeans(30, callback=seen.append, verbose=1, random_state=0).fit(NOISE)
    assert seen == model.history_
    assert [step.step for step in seen] == list(range(1, len(seen) + 1))
    assert seen[-1].error == model.inertia_ < seen[0].error
    printed = capsys.readouterr()
    assert (printed.out, "KMeans" in printed.err) == ("", True)
    assert len(KMeans(30, callback=lambda _: True, random_state=0).fit(NOISE).history_) <= 3


@pytest.mark.parametrize("container", ["pandas", "polars"])
def test_in_a_pipeline(container):
    frame = pd.DataFrame(NOISE, columns=list("abc"))
    pipeline = make_pipeline(StandardScaler(), KMeans(2, random_state=0)).set_output(
        transform=container
    )
    assert list(pipeline.fit_transform(frame).columns) == ["kmeans0", "kmeans1"]
    # Which frames give their names is up to scikit-learn: before 1.9, those of polars 2 do not.
    peer = cluster.KMeans(2).fit(pipeline[0].transform(frame))
    names = [list(getattr(model, "feature_names_in_", ())) for model in (pipeline[-1], peer)]
    assert names[0] == names[1]
    assert names[0] == list("abc") or container == "polars"
    assert_array_equal(pickle.loads(pickle.dumps(pipeline)).predict(frame), pipeline[-1].labels_)


@pytest.mark.parametrize("tol", [0, 1e-4])
def test_float64_centres_are_true_means(tol):
    rows = make_blobs(120, 4, centers=3, cluster_std=2, center_box=(-5, 5), random_state=3)[0]
    model = KMeans(3, tol=tol, random_state=0).fit(rows)
    means = [rows[model.labels_ == cluster].mean(axis=0) for cluster in range(3)]
    assert np.abs(model.cluster_centers_ - means).max() < 1e-12


def test_a_tiny_weight_in_one_column_counts_as_none():
    rows, weights = np.random.default_rng(0).lognormal(size=(4096, 1)), np.ones(4096)
    errors = []
    for weights[7] in 0, 1e-9:
        errors.append(KMeans(16, random_state=0).fit(rows, sample_weight=weights).inertia_)
    assert errors[1] == pytest.approx(errors[0], rel=1e-9)


@pytest.mark.parametrize("dtype", [float, int])
def test_a_masked_cell_is_an_error_as_nan_is(dtype):
    rows = np.ma.array(np.arange(40, dtype=dtype).reshape(20, 2), mask=False)
    model = KMeans(2).fit(rows)
    rows[3, 1] = np.ma.masked
    for call in KMeans(2).fit, KMeans(2).partial_fit, model.predict, model.transform, model.score:
        with pytest.raises(ValueError, match="NaN at row 3, column 1"):
            call(rows)
    with pytest.raises(ValueError, match="sample_weight is NaN at row 3"):
        KMeans(2).fit(rows.data, sample_weight=rows[:, 1])


def test_a_map_that_fits_in_memory_gives_the_arrays_bits(tmp_path, monkeypatch):
    monkeypatch.setattr("centroidal._estimators.common.chunked_input.MOST_MAPPED_BYTES", 1)
    np.save(tmp_path / "rows.npy", rows := np.random.default_rng(0).random((5000, 8)))
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    one, other = (KMeans(20, random_state=0).fit(each).cluster_centers_ for each in (rows, mapped))
    assert np.array_equal(one, other)
