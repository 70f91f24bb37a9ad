"""Weights, missing codes, tick boxes and the table of roles."""

import pickle
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.metrics import adjusted_rand_score

import centroidal
from tests.cli.raw_tables.helpers import GROUPS, N, fitted, levels


@pytest.mark.parametrize(
    ("name", "sizes", "roles", "note"),
    [
        ("yes-no-unknown.csv", [60, 60], {}, "'unknown' was taken as a missing"),
        ("tick-boxes.csv", [60, 60], {"Buys - Tea": "ticks"}, ""),
        ("screened-out.csv", [60, 60], {}, "80 rows left unlabelled"),
        ("weight-and-refusals.csv", [60, 60], {"weight": "weight"}, "'-1' was taken"),
        (
            "more-scales.csv",
            None,
            dict.fromkeys(["es", "de", "fav", "freq", "educ"], "ordered"),
            "",
        ),
        ("misleading-names.csv", None, {"Country": "number", "neighbourhood": "category"}, ""),
        ("nine-digit-revenue.csv", [10, 10], {"revenue": "number"}, ""),
        ("declared-order.sav", None, dict.fromkeys(["de", "en", "ends"], "ordered"), ""),
        (
            "two-header-rows.csv",
            [60, 60],
            {"Gender": "category", "Rate these - Beer": "number"},
            "",
        ),
    ],
)
def test_cases(analyze, name, sizes, roles, note):
    found = analyze(f"cases/{name}")
    assert found["sizes"] == (sizes or found["sizes"])
    assert roles.items() <= found["roles"].items()
    assert note in found["notes"]


def test_rounded_amounts_are_no_serial_numbers(rng):
    table = {"pressure": rng.normal(101_325, 600, 100).round(), "x": rng.normal(size=100)}
    assert fitted(table).columns_["pressure"]["role"] == "number"


def test_weights_count_as_repeated_rows(rng):
    table = {"x": rng.normal(8 * GROUPS), "side": np.where(rng.random(N) < 0.5, "l", "r")}
    weights = np.where(GROUPS, 1, rng.integers(2, 6, N))
    model = fitted(table | {"w": weights}, "w")
    own, profile = model.labels_ == 0, model.profile_
    assert_array_equal(own, GROUPS == 0)
    assert profile["share"][0] == pytest.approx(weights[own].sum() / weights.sum())
    assert profile["x (mean)"][0] == pytest.approx(np.repeat(table["x"][own], weights[own]).mean())
    assert profile["side = l"][0] == pytest.approx(
        (np.repeat(table["side"][own], weights[own]) == "l").mean()
    )
    assert_array_equal(fitted(table, weights).labels_, model.labels_)
    with pytest.raises(ValueError, match="row 1 of the data has the negative weight"):
        fitted(table | {"w": -weights}, "w")


def test_several_answers_in_a_cell(analyze, rng):
    options = np.array([["tea", "cake", "jam"], ["beer", "crisps", "nuts"]])
    cells = [
        "; ".join(rng.permutation(options[g])[: rng.choice([1, 2, 3, 3, 3, 3])]) for g in GROUPS
    ]
    found = analyze({"buys": cells, "x": rng.normal(size=N)}, "-o", "out.csv")
    assert (found["columns"], found["roles"]["buys"]) == (["buys", "x"], "ticks")
    labels = pl.read_csv("out.csv")["cluster"]
    assert adjusted_rand_score(GROUPS, labels) == 1
    assert_array_equal(centroidal.load("model.json").predict(pl.read_csv("table.csv")), labels)


def test_given_codes_stay_missing_for_new_rows(rng):
    model = fitted({"a": rng.normal(8 * GROUPS), "b": rng.normal(8 * GROUPS)}, missing_values=[99])
    model = pickle.loads(pickle.dumps(model))
    assert model.predict(pl.DataFrame({"a": [99.0], "b": [0.0]})) == model.labels_[0]


def test_roles_are_written_edited_and_read(analyze, rng):
    table = {"=x": rng.normal(8 * GROUPS), "cup": ["tall", "venti", "grande"] * 80}
    table |= {name: rng.normal(size=N) for name in ("a", "b", "a..b")}
    first = analyze(table, "--write-roles", "roles.csv")
    text = Path("roles.csv").read_text("utf-8")
    assert "'=x" in text
    assert analyze(table, "--roles", "roles.csv")["sizes"] == first["sizes"]
    text = text.replace("cup,category,", "cup,ordered,tall < grande < venti")
    Path("roles.csv").write_text(
        text.replace("x,number,,", "x,number,,size").replace(",", ";"), "utf-8"
    )
    assert "size" in analyze(table, "--roles", "roles.csv")["names"][0]
    assert levels("cup") == ["tall", "grande", "venti"]
    assert fitted(table, roles="roles.csv").columns_["cup"]["role"] == "ordered"
    assert analyze(table, "--exclude", "cup..b")["columns"] == ["=x", "a..b"]
    assert "a" in analyze(table, "--exclude", "a..b")["columns"]


@pytest.mark.parametrize(
    ("steps", "codes"),
    [
        (range(1, 6), [8, 9]),
        (range(11), [-1]),
        (range(11), [77, 88]),
        ([-2, -1, 1, 2], []),
        (range(-2, 3), []),
    ],
)
def test_codes_off_a_scale_are_missing(rng, steps, codes):
    table = {f"q{n}": rng.choice([*steps, *codes], N) for n in range(4)}
    model = fitted(table, n_clusters=2)
    own = table["q0"][model.labels_ == 0]
    assert model.profile_["q0 (mean)"][0] == pytest.approx(own[np.isin(own, steps)].mean())
    assert sum("taken as" in note for note in model.notes_) == bool(codes)


def test_a_survey_tools_records_are_not_clustered(rng):
    names = ["Progress", "Duration (in seconds)", "LocationLatitude", "LocationLongitude"]
    records = {name: rng.uniform(10, 60, N) for name in names}
    answers = {"a": rng.normal(8 * GROUPS)}
    assert fitted(records | answers).prepared_features_ == ["a"]
    assert fitted(answers | {"Progress": records["Progress"]}).columns_["Progress"]["weight"]


def test_written_in_answers_do_not_hide_the_boxes(rng):
    cells = [", ".join(rng.permutation(["tea", "cake", "jam"])[: 1 + n % 2]) for n in range(N)]
    cells[:40] = [f"tea, other thing {n}" for n in range(40)]
    assert fitted({"buys": cells}).prepared_features_[::2] == [
        f"buys: {answer} = yes" for answer in ("cake", "jam", "tea")
    ]
