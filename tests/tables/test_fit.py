import subprocess
import sys
import warnings

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.metrics import adjusted_rand_score

import centroidal
from benchmarks.common import DATA
from centroidal._tables.cells.levels import level_steps
from centroidal._tables.fit import driver
from centroidal._tables.fit.choice_of_k import adjusted_rand
from tests.tables.frames import blank, customers, fit


def two_groups(n_rows, rng):
    groups = np.arange(n_rows) % 2
    return groups, rng.normal(10 + 10 * groups, 0.6), rng.normal(5 + 8 * groups, 0.6)


def test_a_year_describes_the_clusters_and_does_not_make_them():
    groups, length, depth = two_groups(300, np.random.default_rng(0))
    found = fit(pl.DataFrame({"length": length, "depth": depth, "year": 2021 + np.arange(300) % 3}))
    assert adjusted_rand_score(groups, found.labels) == 1
    assert (found.columns[-1].reason, found.separation) == ("a year", "clear")
    assert found.description.profiles[-1].column.name == "year"


def test_a_rare_flag_makes_no_cluster():
    rng, flag = np.random.default_rng(0), np.arange(500) % 25 == 0
    numbers = {"spend": rng.normal(100, 15, 500), "visits": rng.normal(30, 5, 500)}
    found = fit(pl.DataFrame(numbers | {"complained": flag.astype(int)}))
    assert abs(adjusted_rand_score(flag, found.labels)) < 0.02
    assert found.separation == "none"
    assert 2 <= found.n_clusters <= 12


def test_answers_in_words_are_scales_from_1_to_5():
    steps = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
    q1, q2 = np.arange(12) % 5, np.arange(12) * 2 % 5
    words = {"q1": np.array(steps)[q1], "q2": np.array(steps)[q2]}
    frame = pl.DataFrame({"age": 20 + np.arange(12) * 7 % 45} | words)
    found = fit(frame)
    assert [column.role for column in found.columns] == ["number", "ordered", "ordered"]
    for encoder, scores in zip(found.preparation.encoders[1:], (q1, q2), strict=True):
        assert_array_equal(level_steps(frame[encoder.name], encoder.levels), scores + 1)


def test_an_identifier_without_a_name_is_left_out(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "unnamed.data"
    _, length, depth = two_groups(100, rng)
    rows = np.column_stack([rng.integers(60_000, 1_400_000, 100), length, depth])
    np.savetxt(path, rows, fmt="%d,%.1f,%.1f")
    found = fit(centroidal.read_table(path))
    assert found.columns[0].role == "id"
    assert found.description.sizes.tolist() == [50, 50]


def test_wild_values_are_marked_and_claim_no_cluster():
    frame, groups = customers(120)
    frame = frame.with_columns(frame["income"].scatter([0, 1, 2, 3], [9e5, 9e5, 8e5, 7e5]))
    found = fit(frame)
    assert_array_equal(np.flatnonzero(found.rows.outliers), [0, 1, 2, 3])
    assert adjusted_rand_score(groups[4:], found.labels[4:]) == 1
    assert set(found.labels[:4]) <= set(found.labels[4:])


def test_a_small_real_group_is_kept_unless_it_is_under_min_share():
    rng = np.random.default_rng(0)
    groups = np.repeat([0, 1, 2], [500, 465, 35])
    frame = pl.DataFrame(rng.normal(np.array([[0, 0], [8, 0], [4, 14]])[groups]), ["a", "b"])
    assert fit(frame).description.sizes.tolist() == [500, 465, 35]
    for k in ("auto", 3):
        found = fit(frame, n_clusters=k, min_share=0.1)
        assert found.description.sizes.min() >= 100
        assert not found.warnings


def test_missing_cells_cost_no_label_and_form_no_cluster():
    rng = np.random.default_rng(0)
    groups, length, depth = two_groups(400, rng)
    draws = rng.random(400)
    frame = pl.DataFrame({"length": length, "depth": depth})
    frame = blank(blank(frame, "length", draws < 0.35), "depth", (draws > 0.7) | (draws < 0.02))
    found, is_empty = fit(frame), draws < 0.02
    assert_array_equal(found.labels == -1, is_empty)
    assert adjusted_rand_score(groups[~is_empty], found.labels[~is_empty]) == 1
    assert f"{is_empty.sum()} rows left unlabelled" in found.notes[-1]


def test_categories_count_when_they_agree_and_not_when_they_are_noise():
    rng = np.random.default_rng(0)
    groups, words = rng.integers(3, size=450), np.array(["u", "v", "w"])

    def categories(share):
        draws = np.where(rng.random((4, 450)) < share, groups, rng.integers(3, size=(4, 450)))
        return {f"c{number}": words[codes] for number, codes in enumerate(draws)}

    noise = {"a": rng.normal(size=450), "b": rng.normal(size=450)}
    apart = {"a": noise["a"] + 7 * groups, "b": noise["b"] + 7 * (groups == 1)}
    for columns in (noise | categories(0.95), apart | categories(0)):
        assert adjusted_rand_score(groups, fit(pl.DataFrame(columns)).labels) > 0.9
    assert fit(pl.DataFrame({"a": noise["a"], "c": categories(0)["c0"]})).separation == "none"


def test_columns_that_measure_the_same_thing_are_named():
    frame = customers()[0].with_columns(monthly=pl.col("income") / 12)
    assert fit(frame, n_clusters=3).columns[-1].restates == ("income",)
    frame = frame.with_columns(
        pl.col("monthly") + np.cos(np.arange(frame.height)) * frame["monthly"].std() / 5
    )
    assert fit(frame, n_clusters=3).correlated == (("income", "monthly"),)


def test_alternatives_say_what_they_merge_or_split():
    rng = np.random.default_rng(0)
    groups = np.repeat([0, 1, 2], [200, 60, 40])
    means = np.array([[0, 0, 0, 0], [14, 14, 14, -2], [14, 14, 14, 2]])
    found = fit(
        pl.DataFrame(rng.normal(means[groups], [1, 1, 1, 0.6]), list("abcd")), k_range=(2, 3)
    )
    (other,) = found.alternatives
    assert (found.n_clusters, other.n_clusters, other.sizes) == (3, 2, (200, 100))
    assert other.change == 'merges "{1}" with "{2}"'.format(*found.description.names)
    assert set(found.scores) == {2, 3}
    finer = fit(customers()[0], k_range=(3, 4)).alternatives[0]
    assert finer.change == 'splits "low spending, plan: saver" by plan'


def test_stability_tells_groups_from_an_arbitrary_split():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 3000)
    ring = pl.DataFrame({"a": np.cos(angles), "b": np.sin(angles)})
    assert fit(ring, n_clusters=3).stability < 0.8 < 0.99 < fit(customers()[0]).stability


def test_adjusted_rand_is_scikit_learns():
    a, b = np.random.default_rng(0).integers(4, size=(2, 60))
    for other in (b, a, np.maximum(a, b), a * 0):
        assert adjusted_rand(a, other) == pytest.approx(adjusted_rand_score(a, other))


def test_a_sampled_table_is_labelled_and_profiled_whole(monkeypatch):
    monkeypatch.setattr(driver.Encoder, "most_fitted_rows", 900)
    monkeypatch.setattr(driver, "_MOST_SEARCHED_ROWS", 600)
    monkeypatch.setattr("centroidal._tables.features.labelling._BLOCK_CELLS", 1)
    frame, groups = customers(2500)
    found = fit(frame)
    assert adjusted_rand_score(groups, found.labels) > 0.99
    assert_array_equal(found.description.sizes, np.bincount(found.labels))
    assert len(found.sample.rows) == 600


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"id": [1, 2, 3], "fee": [5, 5, 5]}, {}, "no column that can be clustered .*'fee': const"),
        ({"x": [0.5, 2.5]}, {"n_clusters": 3}, "has 2 rows, too few for 3 clusters"),
        ({"x": []}, {}, "has 0 rows, too few for 2 clusters"),
        ({"x": [0.5, 2.5] * 5}, {"n_clusters": 3}, "2 distinct rows, too few for 3 clusters"),
        ({"x": [0.5, 2.5]}, {"column_weights": {"x": -1}}, "weight of column 'x' must be"),
        ({"x": [0.5, 2.5], "id": [1, 2]}, {"column_weights": {"id": 2}}, "is not clustered"),
    ],
)
def test_one_line_says_what_is_wrong(columns, settings, message):
    with pytest.raises(ValueError, match=message) as caught:
        fit(pl.DataFrame(columns), **settings)
    assert "\n" not in str(caught.value)


def test_column_names_are_never_patterns():
    frame, groups = customers()
    frame.columns = ["", "*", "^a$", "^.*$", "cells"]
    assert adjusted_rand_score(groups, fit(frame, n_clusters=3).labels) == 1


def test_the_core_imports_nothing_heavy():
    code = "import sys, centroidal._models.table; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"sklearn", "pandas", "matplotlib", "scipy.stats"} & set(modules)


def public_table(name):
    if not (DATA / "tables").exists():
        pytest.skip("the public tables are absent; set CENTROIDAL_DATA")
    with warnings.catch_warnings(action="ignore"):
        return centroidal.read_table(DATA / "tables" / name)


@pytest.mark.parametrize(
    ("name", "identifier"),
    [
        ("mall.csv", "customer_id"),
        ("wholesale.csv", "Customer ID"),
        ("marketing.csv", "ID"),
        ("countries.csv", "country"),
        ("us-arrests.csv", "column_1"),
    ],
)
def test_public_tables_give_usable_clusters_for_any_seed(name, identifier):
    first, second = (fit(public_table(name), seed) for seed in (0, 1))
    assert 3 <= first.n_clusters <= 12
    assert first.description.sizes.min() >= 0.02 * len(first.labels)
    assert first.description.id_column == identifier
    assert adjusted_rand_score(first.labels, second.labels) >= 0.8


@pytest.mark.parametrize(
    ("name", "column", "least"),
    [
        ("penguins.csv", "species", 0.65),
        ("breast-cancer.data", "column_11", 0.8),
        ("wine.arff", "class", 0.8),
    ],
)
def test_public_classes_are_found(name, column, least):
    frame = public_table(name)
    assert (
        adjusted_rand_score(frame[column].to_list(), fit(frame, exclude=[column]).labels) >= least
    )
