import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from centroidal._tables.describe.description import describe_clusters
from centroidal._tables.describe.summaries import profile_columns
from tests.tables.frames import blank, customers


@pytest.fixture(scope="module")
def described():
    frame, groups = customers()
    rng = np.random.default_rng(1)
    for name in ("income", "plan"):
        frame = blank(frame, name, rng.random(frame.height) < 0.05)
    labels = np.where(np.arange(frame.height) < 4, -1, groups)
    distances = rng.random(frame.height)
    table = pd.DataFrame(frame.to_dict(as_series=False)).assign(label=labels, distance=distances)
    return describe_clusters(frame, labels, squared_distances=distances), table[labels >= 0]


def test_profiles_are_exact(described):
    description, table = described
    profiles, groups = {p.column.name: p for p in description.profiles}, table.groupby("label")
    assert list(profiles)[-1] == "year"
    for name in ("income", "spending", "year"):
        expected = [*groups[name].describe().to_numpy(), table[name].describe()]
        fields = ("count", "mean", "std", "minimum", "q1", "median", "q3", "maximum")
        assert_allclose(np.transpose([getattr(profiles[name], f) for f in fields]), expected)
    shares = pd.crosstab(table.label, table.plan, normalize="index")
    assert_allclose(profiles["plan"].shares[:-1], shares[list(profiles["plan"].levels)])


def test_importance_is_the_share_of_variance_between_clusters(described):
    description, table = described
    means = table.groupby("label").spending.transform("mean")
    assert description.importance["spending"] == pytest.approx(means.var() / table.spending.var())
    assert list(description.importance)[-1] == "plan"


def test_names_say_what_sets_clusters_apart(described):
    low, saving, spending = described[0].names
    assert low.startswith("low income")
    assert "low spending" in saving
    assert "high spending" in spending


def test_names_differ_even_along_one_column():
    values = np.random.default_rng(0).uniform(0, 70, 700)
    names = describe_clusters(pl.DataFrame({"age": values}), (values // 10).astype(int)).names
    assert len(set(names)) == 7
    assert all("age" in name for name in names)


def test_examples_are_the_nearest_and_farthest_rows(described):
    description, table = described
    for label, own in table.sort_values("distance").groupby("label"):
        assert [row.name for row in description.typical[label]] == list(own.customer[:5])
        assert [row.name for row in description.worst[label]] == list(own.customer[::-1][:5])


def test_rules_have_the_accuracy_that_they_claim(described):
    description, table = described
    n_right = 0
    for rule in description.rules:
        rows = table
        for condition in rule.conditions:
            is_number = not condition.levels
            rows = (
                rows.query(condition.text) if is_number else rows[rows.plan.isin(condition.levels)]
            )
        assert (len(rows), (rows.label == rule.cluster).mean()) == (rule.n_rows, rule.precision)
        n_right += (rows.label == rule.cluster).sum()
    assert description.rule_accuracy == n_right / len(table) > 0.9
    assert {rule.cluster for rule in description.rules} == {0, 1, 2}


def test_dates_are_profiled_as_dates():
    days = [datetime.date(2024, 1, day) for day in (1, 2, 9, 20, 21, 25)]
    frame = pl.DataFrame({"joined": days, "x": [0.1, 0.2, 0.3, 5, 6, 7]})
    profile = profile_columns(describe_clusters(frame, np.repeat([0, 1], 3)))
    assert profile["joined (median)"] == ["2024-01-02", "2024-01-21"]
    assert profile["joined (mean)"] == ["2024-01-04", "2024-01-22"]
