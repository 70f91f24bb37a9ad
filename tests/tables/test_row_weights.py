"""Weights count in all that a fit of a table learns. All tables are generated."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from centroidal import TableKMeans
from tests.tables.frames import customers


def of_every_kind(rng, groups, spread=1.0):
    n_rows, topics = len(groups), np.array(["red warm soup", "cold blue lake", "dry green hay"])
    return {
        "lat": rng.normal(10 * groups, spread),
        "lon": rng.normal(0, spread, n_rows),
        **{f"week {n}": rng.normal(20 + (groups - 1) * n, spread) for n in range(7)},
        "remark": np.char.add(topics[groups], rng.choice([" today", " again"], n_rows)),
        "embedding": rng.normal(np.eye(4)[groups], spread / 3),
    }


@pytest.mark.parametrize("k", [3, "auto"])
@pytest.mark.parametrize("has_kinds", [False, True])
def test_a_row_of_weight_zero_changes_nothing(rng, k, has_kinds):
    clean, groups = customers(3000)
    wild = customers(1000, seed=1)[0].with_columns(
        income=rng.normal(0, 5000, 1000), plan=rng.integers(99, size=1000).astype(str)
    )
    options = {"n_clusters": k, "k_range": (2, 5), "random_state": 0}
    if has_kinds:
        clean = clean.with_columns(**of_every_kind(rng, groups))
        wild = wild.with_columns(**of_every_kind(rng, np.zeros(1000, int), 20))
        options["roles"] = {"remark": "text"}
    is_clean = rng.permutation(4000) < 3000
    mixed = pl.concat([clean, wild])[np.argsort(np.argsort(~is_clean, kind="stable"))]
    alone = TableKMeans(**options).fit(clean)
    beside = TableKMeans(**options).fit(mixed, sample_weight=is_clean)
    assert_array_equal(beside.cluster_centers_, alone.cluster_centers_)
    assert_array_equal(beside.labels_[is_clean], alone.labels_)
    assert (beside.labels_ >= 0).all()
    assert (beside.columns_, beside.cluster_names_) == (alone.columns_, alone.cluster_names_)
    assert beside.profile_.equals(alone.profile_)
    assert beside.rules_.equals(alone.rules_)
    again = alone.refit(mixed, sample_weight=is_clean)
    assert_array_equal(again.cluster_centers_, alone.refit(clean).cluster_centers_)


def test_whole_weights_give_the_scales_and_limits_of_repeated_rows(rng):
    frame, groups = customers()
    frame = frame.drop("customer").with_columns(
        amount=np.exp(rng.normal(groups)), **of_every_kind(rng, groups)
    )
    frame = frame.drop("embedding", "remark")
    weights = np.where(groups == 2, 9, 1)
    even = dict.fromkeys(["income", "spending", "plan", "amount"], 1.0)
    model = TableKMeans(3, column_weights=even, random_state=0)
    weighted = model.fit(frame, sample_weight=weights).transform(frame)
    assert_allclose(weighted, model.fit(frame[np.repeat(np.arange(300), weights)]).transform(frame))


def test_weights_decide_roles():
    rows = np.arange(300)
    frame = customers()[0].with_columns(
        flag=rows < 15, some=np.where(rows < 100, rows % 13, np.nan)
    )
    frame = frame.with_columns(common=(rows >= 15) & (rows % 2 == 0))
    roles = [
        [
            TableKMeans(3).fit(frame, sample_weight=own).columns_[name]["role"]
            for name in ("flag", "some", "common")
        ]
        for own in (None, np.where(rows < 15, 80, 1))
    ]
    assert roles == [["describe", "describe", "category"], ["category", "number", "describe"]]


def test_weights_decide_which_variables_carry_structure(rng):
    frame, groups = customers(1200)
    is_heavy = np.arange(1200) < 200
    frame = frame.with_columns(
        telling=rng.normal(4 * np.where(is_heavy, groups, rng.integers(3, size=1200)), 2),
        noise=rng.normal(size=1200),
    )
    plain = TableKMeans(3, random_state=0).fit(frame).columns_
    for factor in 1, 1e6:  # large weights are no more evidence
        weights = factor * np.where(is_heavy, 50, 1)
        found = TableKMeans(3, random_state=0).fit(frame, sample_weight=weights).columns_
        assert found["telling"]["weight"] > 0.9 > 0.5 > plain["telling"]["weight"]
        assert found["noise"]["weight"] < 0.3
