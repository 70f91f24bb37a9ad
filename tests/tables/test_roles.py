import datetime

import numpy as np
import polars as pl
import pytest

from centroidal._tables.features.asked_roles import assign_roles
from centroidal._tables.roles.scales import scale_order
from centroidal._tables.roles.suspects import CLASS_LABEL, column_note

N = 400
rng = np.random.default_rng(0)
MEASURES = {"length": rng.normal(size=N), "depth": rng.normal(size=N)}
DAYS = [datetime.date(2020, 1, 1) + datetime.timedelta(int(d)) for d in rng.integers(900, size=N)]


def draw(*levels, p=None):
    return [levels[at] for at in rng.choice(len(levels), N, p=p)]


def role_of(name, cells, first=False, **choices):
    columns = {name: cells} | MEASURES if first else MEASURES | {name: cells}
    return {c.name: c for c in assign_roles(pl.DataFrame(columns), **choices)}[name]


@pytest.mark.parametrize(
    ("name", "cells", "role", "reason"),
    [
        ("ref", rng.permutation(N) + 7, "id", "running"),
        ("ref", rng.choice(4 * N, N, replace=False), "id", "serial"),
        ("ref", rng.integers(10**9, 10**10, N), "id", "serial"),
        ("Sample Number", np.arange(N) % 80 + 1, "id", "running"),
        ("CustomerID", rng.integers(10**6, size=N), "id", "identifier"),
        ("who", [f"person {n}" for n in range(N)], "id", "every row"),
        ("ref", [f"{n:06}" for n in rng.integers(10**5, size=N)], "id", "zeros"),
        ("shop_id", rng.integers(8, size=N), "describe", "identifier"),
        ("built", rng.integers(1950, 2020, N), "describe", "year"),
        ("Year_Birth", rng.integers(1893, 1997, N), "describe", "year"),
        ("month", rng.integers(1, 13, N), "describe", "date"),
        ("joined", DAYS, "describe", "dates"),
        ("joined", [day.strftime("%d/%m/%Y") for day in DAYS], "describe", "dates"),
        ("joined", [int(day.strftime("%Y%m%d")) for day in DAYS], "describe", "dates"),
        ("complained", draw(0, 1, p=[0.96, 0.04]), "describe", "rare binary value"),
        ("complained", draw("no", "yes", p=[0.96, 0.04]), "describe", "rare binary value"),
        ("fee", [3] * N, "describe", "constant"),
        ("note", [None] * N, "describe", "empty"),
        ("note", [1.5, 2.5, 3.5] * 10 + [None] * (N - 30), "describe", "mostly empty"),
        ("note", [f"it was not quite what order {n} said" for n in range(N)], "describe", "free"),
        ("town", [f"town {n}" for n in rng.integers(60, size=N)], "describe", "too many"),
        ("tags", [[1, 2]] * N, "describe", "nested"),
        ("Region", draw(1, 2, 3), "category", "codes"),
        ("product_category_1", draw(4, 9, 11, 30), "category", "codes"),
        ("member", draw(True, False), "category", "2"),
        ("member", draw(0.0, 1.0, np.nan), "category", "2"),
        ("status", draw("1. Single", "2. Married", "3. Widowed"), "category", "3"),
        ("size", draw("small", "large", "medium"), "ordered", "order"),
        ("children", draw(0, 1, 2, 3), "number", "numbers"),
        ("mpg_city", rng.integers(15, 35, N), "number", "numbers"),
        ("years_employed", rng.integers(40, size=N), "number", "numbers"),
        ("population", rng.lognormal(14, 1.5, N).astype(int), "number", "numbers"),
        ("salary", rng.integers(20_000, 150_000, N), "number", "numbers"),
        ("charges", [f"${v:,.2f}" for v in rng.lognormal(7, size=N - 1)] + [" "], "number", ""),
        ("wait", [datetime.timedelta(seconds=s) for s in rng.random(N)], "number", "durations"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_guess(name, cells, role, reason):
    column = role_of(name, cells)
    assert column.role == role
    assert reason in column.reason


def test_amounts_in_the_first_column_are_no_identifier():
    amounts = rng.lognormal(12, 1, N).astype(int)
    assert role_of("price", amounts, first=True).role == "number"
    assert role_of("price", np.sort(amounts), first=True).role == "number"


def test_spellings_of_a_level_are_one_level():
    cells = ["North"] * 150 + [" north", "NORTH "] * 25 + ["South"] * 190 + ["?", "n/a"] * 5
    assert role_of("side", cells).levels == ("North", "South")


@pytest.mark.parametrize(
    "steps",
    [
        ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly Agree"],
        ["Very dissatisfied", "Somewhat dissatisfied", "Neutral", "Satisfied", "Very satisfied"],
        ["Never", "Rarely", "Sometimes", "Often", "Always"],
        ["Low", "Medium", "High", "Very_High"],
        ["Under 18", "18-24", "25-64", "65+"],
        ["Less than $5,000", "$5,000 to $19,999", "$20k or more"],
        ["1 - Poor", "2", "3", "4 - Excellent"],
        ["High School", "Bachelor's", "Master's", "PhD"],
    ],
)
def test_scales_in_words(steps):
    assert scale_order([*sorted(steps, key=str.upper, reverse=True), "Don't know"]) == steps


@pytest.mark.parametrize("levels", [["red", "green", "high"], ["3rd Street", "5th Avenue", "Main"]])
def test_other_words_are_no_scale(levels):
    assert scale_order(levels) is None


def test_class_labels_are_pointed_out():
    assert role_of("Species", draw("a", "b", "c")).reason == CLASS_LABEL
    assert role_of("column_3", draw(1, 2, 3)).reason == CLASS_LABEL
    assert role_of("target", rng.normal(size=N)).role == "number"
    frame = pl.DataFrame(
        MEASURES | {"sort": sorted(draw("a", "b")), "side": sorted(draw("l", "r"))}
    )
    notes = [column_note(frame, column) for column in assign_roles(frame)]
    assert notes == [None] * 3 + ["column 'side' may be an existing class label; if so, exclude it"]


def test_a_code_for_missing_is_pointed_out():
    frame = pl.DataFrame({"age": [*rng.integers(18, 80, 90), *[999] * 10]})
    assert "holds 999 in 10 rows" in column_note(frame, assign_roles(frame)[0])


def test_the_user_has_the_last_word():
    years, sizes = rng.integers(2000, 2020, N), draw("tall", "grande", "venti")
    assert role_of("year", years, roles={"year": "number"}).is_clustered
    assert role_of("year", years, columns=["year"]).role == "number"
    assert role_of("size", sizes, columns=["length"]).role == "describe"
    assert role_of("size", sizes, exclude=["size"]).kind is None
    steps = ("tall", "grande", "venti")
    assert role_of("size", sizes, roles={"size": steps}).levels == steps
    assert role_of("n", draw(10, 9, 2), roles={"n": "ordered"}).levels == ("2", "9", "10")


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"exclude": ["lenght"]}, "no column 'lenght'; its columns are length, depth, word"),
        ({"roles": {"word": "numeric"}}, "role of column 'word' must be one of .*number, "),
        ({"roles": {"word": "number"}}, "'word' cannot be a number"),
        ({"roles": {"word": ["a", "A"]}}, "two or more distinct"),
    ],
)
def test_wrong_choices(choices, message):
    with pytest.raises(ValueError, match=message):
        role_of("word", draw("a", "b"), **choices)
