import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from centroidal._engine.compile.threads import SERIAL
from centroidal._tables.features.asked_roles import assign_roles
from centroidal._tables.features.encoders.number import NumberEncoder
from centroidal._tables.features.missing import filled_from_neighbours, nearest_partial
from centroidal._tables.features.preparation import fit_preparation


def standardised(values):
    features, is_outlier = NumberEncoder("a").fitted_to(values).standardised(values)
    return features[:, 0], is_outlier


def prepared(frame, **weights):
    preparation = fit_preparation(frame, None, assign_roles(frame), weights)[0]
    return preparation, preparation.encode(frame).features


def test_ordinary_numbers_are_only_standardised():
    values = np.random.default_rng(0).normal(50, 7, 500)
    assert_allclose(standardised(values)[0], stats.zscore(values), atol=1e-12)


@pytest.mark.parametrize("shift", [0, -500])
def test_skewed_amounts_are_evened_out_in_order(shift):
    values = np.sort(np.random.default_rng(0).lognormal(5, 1.2, 500)) + shift
    feature = standardised(values)[0]
    assert stats.skew(values) > 3 > 0.5 > abs(stats.skew(feature))
    assert (np.diff(feature) >= 0).all()


def test_a_far_group_is_no_reason_for_a_log_scale():
    values = np.random.default_rng(0).normal(np.repeat([20, 35], [850, 150]))
    assert stats.skew(values) > 1.5
    assert_allclose(standardised(values)[0], stats.zscore(values), atol=1e-12)


@pytest.mark.parametrize(("n_rows", "n_outlying"), [(12, 1), (100, 4), (2000, 30)])
@pytest.mark.parametrize("sign", [1, -1])
def test_outlying_values_do_not_squash_the_rest(n_rows, n_outlying, sign):
    values = np.random.default_rng(0).uniform(40, 60, n_rows)
    values[:n_outlying] = sign * 1e6 * np.arange(1, n_outlying + 1)
    feature, is_outlier = standardised(values)
    assert_array_equal(np.flatnonzero(is_outlier), np.arange(n_outlying))
    assert feature[n_outlying:].std() > 0.65


def test_a_repeated_category_counts_at_most_eight_times():
    words = np.random.default_rng(0).choice(["u", "v", "w"], 300)
    other = {"a": words == "u", "b": words == "v"}
    variances = [
        prepared(pl.DataFrame({f"copy{at}": words for at in range(count)} | other))[1]
        .var(axis=0)
        .sum()
        for count in (12, 30)
    ]
    assert variances[1] == pytest.approx(variances[0], rel=0.15)


def test_a_weight_multiplies_a_columns_differences():
    rng = np.random.default_rng(0)
    frame = pl.DataFrame({"a": rng.normal(size=90), "b": rng.choice(["u", "v"], 90)})
    assert_allclose(prepared(frame, a=3, b=0.5)[1], prepared(frame)[1] * [3, 0.5, 0.5])


def test_rows_with_gaps_are_measured_by_the_cells_that_they_have():
    rows = np.array([[0, 1], [np.nan, 9], [4, np.nan], [np.nan, np.nan]])
    labels, distances = nearest_partial(rows, np.array([[0.0, 0], [5, 7]]), SERIAL)
    assert_array_equal(labels, [0, 1, 1, -1])
    assert_array_equal(distances, [1, 4, 1, np.nan])


def test_gaps_are_filled_from_similar_rows():
    rows = np.array([[0, 0.5], [10, 20], [0.1, np.nan], [np.nan, 19]])
    assert_array_equal(filled_from_neighbours(rows, ["a", "b"])[2:], [[0.1, 0.5], [10, 19]])
