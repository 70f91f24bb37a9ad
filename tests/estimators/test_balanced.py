"""BalancedKMeans: its limits, its prices, and what holds where a promise cannot."""

import doctest
import itertools
import json
import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment
from sklearn.exceptions import ConvergenceWarning

import centroidal
from centroidal import BalancedKMeans, KMeans
from tests import oracles
from tests.data import blobs, col

ROWS = np.random.default_rng(0).lognormal(size=(203, 2))
LOADS = np.random.default_rng(1).lognormal(size=203)


def fit(rows, k, weights=None, **options):
    return BalancedKMeans(k, **{"random_state": 0} | options).fit(rows, sample_weight=weights)


def sizes_of(model, weights=None):
    return np.bincount(model.labels_, weights, model.n_clusters_)


def least_error(rows, centers, least, most):
    """Match rows to seats, of which each cluster's first ``least`` are too good to stay empty."""
    least, most = (np.broadcast_to(limit, len(centers)) for limit in (least, most))
    seats = oracles.squared_distances(rows, centers).repeat(most, axis=1)
    is_needed = np.concatenate([np.arange(m) < n for n, m in zip(least, most, strict=True)])
    return seats[linear_sum_assignment(seats - 2 * seats.max() * is_needed)].sum()


@pytest.mark.parametrize(
    ("size_min", "size_max", "least", "most"),
    [
        (None, None, 40, 41),
        (30, 50, 30, 50),
        (None, 45.5, 1, 45),
        (35, None, 35, 203),
        ([5, 60, 0, 0, 30], [10, 70, 90, 20, 30], [5, 60, 1, 1, 30], [10, 70, 90, 20, 30]),
    ],
)
@pytest.mark.parametrize(
    "options",
    [{}, {"effort": "low"}, {"max_time": 0}, {"callback": lambda _: True}, {"init": ROWS[:5]}],
    ids=["normal", "low", "time", "callback", "init"],
)
def test_labels_are_the_best_within_the_limits(size_min, size_max, least, most, options):
    model = fit(ROWS, 5, size_min=size_min, size_max=size_max, **options)
    sizes, centers = sizes_of(model), model.cluster_centers_
    assert_array_equal(sizes.clip(least, most), sizes)
    assert_allclose(model.inertia_, np.square(ROWS - centers[model.labels_]).sum(), rtol=1e-12)
    assert_allclose(model.inertia_, least_error(ROWS, centers, least, most), rtol=1e-9)
    costs = oracles.squared_distances(ROWS, centers) + model.prices_
    assert_array_equal(costs.argmin(axis=1), model.labels_)
    assert_array_equal(model.predict(ROWS), model.labels_)
    assert model.score(ROWS) == pytest.approx(-model.inertia_)
    if np.ndim(least) == 0 and "init" not in options:
        assert (np.diff(sizes) <= 0).all()


def test_centres_are_means_and_prices_show_which_limits_bind():
    model = fit(ROWS, 6, size_min=12, size_max=55)
    sizes = sizes_of(model)
    means = [ROWS[model.labels_ == cluster].mean(axis=0) for cluster in range(6)]
    assert_allclose(model.cluster_centers_, means)
    assert set(sizes[model.prices_ > 0]) == {55}
    assert set(sizes[model.prices_ < 0]) == {12}


def test_limits_that_do_not_bind_give_the_plain_fit():
    plain = centroidal.KMeans(5, random_state=0).fit(ROWS)
    model = fit(ROWS, 5, size_min=1, size_max=np.inf)
    assert_array_equal(model.cluster_centers_, plain.cluster_centers_)
    assert not model.prices_.any()
    exact = sizes_of(plain)[[2, 0, 4, 1, 3]]
    assert fit(ROWS, 5, size_min=exact, size_max=exact).inertia_ == plain.inertia_


def test_the_search_comes_within_a_thousandth_of_the_optimum_of_small_problems():
    splits = np.array(sorted(set(itertools.permutations([0] * 2 + [1] * 3 + [2] * 4))))
    for seed in range(8):
        rows = np.random.default_rng(seed).normal(size=(9, 2))
        best = min(
            sum(rows[split == j].var(axis=0).sum() * (j + 2) for j in range(3)) for split in splits
        )
        assert fit(rows, 3, size_max=[2, 3, 4]).inertia_ == pytest.approx(best, rel=1e-3)


def test_more_effort_lowers_the_error():
    rows = np.random.default_rng(0).random((600, 2))
    low, normal, high = (fit(rows, 20, effort=e).inertia_ for e in ("low", "normal", "high"))
    assert high <= normal < low


def test_given_centres_keep_their_numbers():
    rows = blobs([(0, 0), (30, 0), (0, 40)], 20, 1)
    model = fit(rows, 3, init=[(0, 40), (0, 0), (30, 0)], size_max=[20, 18, 30])
    assert_array_equal(model.predict([(0, 40), (-9, 0), (30, 0)]), [0, 1, 2])
    assert_array_equal(sizes_of(model), [20, 18, 22])


def test_same_bits_where_the_work_is_shared():
    rows = np.random.default_rng(0).lognormal(size=(30_000, 8))
    first, other = (fit(rows, 12, n_threads=n) for n in (1, 3))
    assert set(sizes_of(first)) == {2500}
    for name in "cluster_centers_", "labels_", "prices_", "inertia_":
        assert_array_equal(getattr(first, name), getattr(other, name))


def test_equal_rows_can_lie_on_both_sides_of_a_limit():
    rows = np.repeat(col(0, 1, 9), [500, 60, 40], axis=0)
    model = fit(rows, 3)
    assert_array_equal(sizes_of(model), [200] * 3)
    assert model.inertia_ == pytest.approx(200 * rows[400:].var())
    costs = oracles.squared_distances(rows, model.cluster_centers_) + model.prices_
    own, predicted = (costs[np.arange(600), c] for c in (model.labels_, model.predict(rows)))
    assert_allclose(own, predicted, atol=1e-9)


@pytest.mark.parametrize("limits", [{}, {"size_max": 100}])
def test_fewer_distinct_rows_than_clusters_leave_none_empty(limits):
    with pytest.warns(ConvergenceWarning, match=r"\b1\b.*\b4\b"):
        model = fit(np.ones((10, 2)), 4, **limits)
    assert (model.inertia_, sizes_of(model).min() > 0) == (0, True)


def test_one_cluster_and_one_for_each_row():
    assert_allclose(fit(ROWS, 1).cluster_centers_[0], ROWS.mean(axis=0))
    model = fit(ROWS, 203)
    assert (model.inertia_, set(sizes_of(model))) == (0, {1})


@pytest.mark.parametrize(
    ("limits", "weights", "words"),
    [
        (
            {"size_max": 40},
            None,
            "5 clusters with a maximum size of 40 hold at most 200.* 203 rows",
        ),
        ({"size_min": 41}, None, "minimum size of 41 need at least 205.* 203 rows"),
        ({"size_min": [200, 0, 0, 0, 0]}, None, "at least 204.* 203 rows"),
        ({"size_min": 30, "size_max": 20}, None, "minimum size 30 is above the maximum size 20"),
        ({"size_min": 30, "size_max": [90, 90, 20, 90, 90]}, None, "20 of cluster 2"),
        ({"size_min": 40.2, "size_max": 40.8}, None, "between the minimum 40.2 and"),
        ({"size_max": [0, 90, 90, 90, 90]}, None, "0 of cluster 0 leaves no room"),
        ({"size_max": [90, 90]}, None, "size_max has 2 limits.* 5 clusters"),
        ({"size_min": -1}, None, "size_min must be"),
        ({"size_max": np.nan}, None, "size_max must be"),
        ({"size_max": [[1], [2, 3]]}, None, "size_max must be"),
        ({"size_max": 81}, np.full(203, 2), "at most 400, but the rows weigh 406"),
        ({"size_max": 99}, np.r_[100, np.ones(202)], "weighs 100.* 99"),
        ({}, np.arange(203) < 3, "n_samples=3 .* positive weight"),
    ],
)
def test_impossible_limits_are_refused_before_any_step(limits, weights, words):
    with pytest.raises(ValueError, match=words):
        fit(ROWS, 5, weights, callback=pytest.fail, **limits)


@pytest.mark.parametrize("room", [1.001, 1.02, 1.3])
def test_weights_stay_within_the_limits(room):
    most = LOADS.sum() * np.array([0.1, 0.3, 0.15, 0.25, 0.2]) * room
    model = fit(ROWS, 5, LOADS, size_min=most / room**2, size_max=most)
    loads = sizes_of(model, LOADS)
    assert_array_equal(loads.clip(most / room**2, most), loads)
    errors = np.square(ROWS - model.cluster_centers_[model.labels_]).sum(axis=1)
    assert model.inertia_ == pytest.approx(LOADS @ errors)
    assert (model.predict(ROWS) == model.labels_).mean() > 0.85


def test_whole_weights_fill_the_clusters_exactly():
    weights = np.random.default_rng(0).integers(0, 9, len(ROWS))
    exact = np.bincount(np.arange(203) % 6, weights)
    assert_array_equal(sizes_of(fit(ROWS, 6, weights, size_max=exact), weights), exact)


@pytest.mark.parametrize("weights", [LOADS, LOADS**4, np.r_[1e4, np.ones(202)], np.full(203, 0.1)])
def test_equal_loads_differ_by_at_most_the_heaviest_row(weights):
    loads = sizes_of(fit(ROWS, 7, weights), weights)
    assert loads.min() > 0
    assert np.ptp(loads) <= weights.max() * (1 + 1e-9)


def test_rows_that_cannot_be_packed_raise_with_the_miss():
    with pytest.raises(ValueError, match=r"missed by 1 .* weighs 11, which is 1 above .* 10\b"):
        fit(col(0, 1, 2), 2, [5, 6, 7], size_max=10)


def test_assign_keeps_limits_over_a_batch():
    model, batch = fit(ROWS, 4), np.random.default_rng(2).normal(size=(62, 2))
    for limits, least, most in ((), 15, 16), ((5, 20), 5, 20), ((None, 40), 0, 40):
        labels = model.assign(batch, *limits)
        sizes = np.bincount(labels, minlength=4)
        assert_array_equal(sizes.clip(least, most), sizes)
        error = np.square(batch - model.cluster_centers_[labels]).sum()
        assert error == pytest.approx(least_error(batch, model.cluster_centers_, least, most))
    assert len(set(model.assign(batch[:3]))) == 3
    loads = np.bincount(model.assign(batch, None, 26, sample_weight=LOADS[:62]), LOADS[:62])
    assert loads.max() <= 26
    capped = fit(ROWS, 4, size_max=60)
    assert_array_equal(capped.assign(ROWS), capped.labels_)
    with pytest.raises(ValueError, match=r"at most 240.* 406 rows"):
        capped.assign(np.vstack([ROWS, ROWS]))


@pytest.mark.parametrize("size_max", [np.array([30, 90, 60, 40]), [30, np.inf, 60, 40]])
def test_prices_are_saved(tmp_path, size_max):
    model, path = fit(ROWS, 4, size_max=size_max), tmp_path / "zones.json"
    with warnings.catch_warnings(action="error"):
        centroidal.save(model, path)
    for copy in centroidal.load(path), pickle.loads(pickle.dumps(model)):
        assert_array_equal(copy.prices_, model.prices_)
        assert_array_equal(copy.predict(ROWS), model.labels_)
        assert_array_equal(copy.assign(ROWS), model.labels_)
    document = json.loads(path.read_text())
    for damaged in (
        document | {"prices": [1.0]},
        {n: v for n, v in document.items() if n != "prices"},
    ):
        path.write_text(json.dumps(damaged))
        with pytest.raises(ValueError, match="prices"):
            centroidal.load(path)


def test_chunked_rows_are_refused():
    with pytest.raises(TypeError, match="chunk by chunk"):
        fit(da.from_array(ROWS), 3)


def test_docstring_example():
    example = doctest.DocTestParser().get_doctest(BalancedKMeans.__doc__, {}, "example", None, 0)
    assert doctest.DocTestRunner().run(example) == (0, 3)


def test_wide_rows_without_distinct_clusters_get_exactly_equal_sizes():
    rows = np.random.default_rng(0).normal(size=(3000, 80))
    model = BalancedKMeans(12, random_state=0).fit(rows)
    assert (np.bincount(model.labels_) == 250).all()
    assert model.inertia_ < 1.005 * KMeans(12, random_state=0).fit(rows).inertia_
