"""No column decides the clusters by accident."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from tests.cli.raw_tables.helpers import GROUPS, N, fitted


@pytest.mark.parametrize("with_category", [False, True])
def test_an_unrelated_number_splits_nothing(rng, with_category):
    groups = np.arange(600) % 3
    table = {"spend": rng.normal(10 * groups), "height": rng.normal(size=600)}
    model = fitted(table | ({"plan": np.array(["a", "b", "c"])[groups]} if with_category else {}))
    assert adjusted_rand_score(groups, model.labels_) == 1
    assert model.columns_["height"]["weight"] < 0.3 < model.columns_["spend"]["weight"]
    assert fitted(table, column_weights={"height": 2}).columns_["height"]["weight"] == 2


def test_answers_shape_the_clusters_and_age_does_not(analyze):
    found = analyze("data/tables/fast-food.csv")
    assert list(found["roles"].values())[:11] == ["category"] * 11
    assert found["importance"]["Age"] < 0.15 < found["importance"]["yummy"]


@pytest.mark.parametrize("noise", [0.1, 0.45, 1.0])
def test_noisy_copies_of_a_measure_do_not_outvote_the_groups(rng, noise):
    measure = rng.normal(size=N)
    table = {f"copy{n}": measure + rng.normal(0, noise, N) for n in range(30)}
    table |= {name: rng.normal(4 * GROUPS) for name in "abc"}
    assert adjusted_rand_score(GROUPS, fitted(table).labels_) > 0.95


def test_two_uncorrelated_columns_hold_a_grid(rng):
    groups = rng.integers(10, size=1000)
    table = {"x": rng.normal(8 * (groups % 5)), "y": rng.normal(20 * (groups // 5), 2.5)}
    model = fitted(table | {"noise": rng.normal(size=1000)}, n_clusters=10)
    assert adjusted_rand_score(groups, model.labels_) > 0.95


def test_two_related_numbers_do_not_outvote_twenty_answers(rng):
    age = rng.normal(45, 12, N)
    table = {f"q{n}": np.where(rng.random(N) < 0.2 + 0.6 * GROUPS, "yes", "no") for n in range(20)}
    model = fitted(table | {"age": age, "income": rng.normal(age, 8)})
    assert adjusted_rand_score(GROUPS, model.labels_) > 0.95


def test_unrelated_categories_form_no_groups(rng):
    assert fitted({name: rng.choice(["u", "v", "w"], N) for name in "abcd"}).separation_ == "none"
