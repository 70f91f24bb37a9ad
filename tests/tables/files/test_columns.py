"""Identifiers, dates and text are left out; measurements never are."""

import numpy as np
import polars as pl
import pytest

from centroidal._tables.files.options import ColumnChoice
from tests.tables.files.reading import read_features

N = 40
NOISE = np.random.default_rng(0).normal(size=N)
SHUFFLED = np.random.default_rng(0).permutation(N)


def read(tmp_path, table, header=True, **choice):
    pl.DataFrame(table).write_csv(tmp_path / "table.csv", include_header=header)
    return read_features(tmp_path / "table.csv", choice=ColumnChoice(**choice))


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("ref", [f"{7 * number:05}" for number in SHUFFLED], "leading zeros"),
        ("ref", range(1001, 1001 + N), "running number"),
        ("ref", SHUFFLED, "running number"),
        ("CustomerID", SHUFFLED // 2 * 37, "identifier"),
        ("Kundennummer", SHUFFLED * 37, "identifier"),
        ("Unnamed: 0", SHUFFLED * 3, "row index"),
        ("cluster", SHUFFLED % 3, "earlier clustering"),
        ("when", ["2024-01-31"] * N, "dates"),
        ("when", ["31.01.2024"] * N, "dates"),
        ("order date", 45_000 + SHUFFLED // 2, "dates"),
        ("Joined", 45_000 + SHUFFLED // 2, "dates"),
        ("Dt_Customer", 41_000.25 + SHUFFLED, "dates"),
        ("created_at", 45_000 + SHUFFLED // 2, "dates"),
        ("DOB", 20_000 + SHUFFLED * 300, "dates"),
        ("Bestelldatum", 45_000 + SHUFFLED // 2, "dates"),
        ("InvoiceNo", [*map(str, 500_100 + SHUFFLED[1:] // 3), "C500102"], "identifier"),
        ("CUSTOMERID", SHUFFLED // 2 * 37, "identifier"),
        ("InvoiceNo", 500_100 + SHUFFLED // 3, "identifier"),
        ("StockCode", ["20711", "84012", "85123A", "POST"] * (N // 4), "identifier"),
        ("ref", [*map(str, 500_100 + SHUFFLED[2:] // 3), "C500102", "A500107"], "identifier"),
        ("town", ["Łódź"] * N, "text"),
        ("ticket", ["A1", "12"] * (N // 2), "20 of 40 cells are text, such as 'A1'"),
        ("rare", [1.5] + [None] * (N - 1), "only 1 of 40"),
    ],
)
def test_left_out_with_a_reason(tmp_path, name, cells, reason):
    features = read(tmp_path, {name: cells, "value": NOISE})
    assert features.columns == ["value"]
    assert reason in features.plan.left_out[name]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("income", np.sort(SHUFFLED**2 + 100)),
        ("age", np.sort(SHUFFLED // 2 + 20)),
        ("x", range(N)),
        ("hour", [f"{number % 24:02}" for number in SHUFFLED]),
        ("number of visits", SHUFFLED * 3),
        ("lines of code", 1000 + SHUFFLED // 2 * 31),
        ("sales to date", 20_000 + SHUFFLED * 999),
        ("days since order", SHUFFLED * 3),
        ("paid", SHUFFLED * 3),
        ("index", NOISE + 100),
        ("size", [0, 1, 10, 11]),
        ("size", [1, 2, 3, 4]),
    ],
)
def test_measurements_are_kept(tmp_path, name, cells):
    assert read(tmp_path, {name: cells, "value": NOISE[: len(cells)]}).columns == [name, "value"]


def test_numbers_that_may_be_dates_are_kept_with_a_notice(tmp_path):
    features = read(tmp_path, {"last": 45_000 + 7 * np.arange(N), "pay": 900 * SHUFFLED + 20_000})
    assert features.columns == ["last", "pay"]
    [notice] = features.notices
    assert "'last'" in notice and "45000 would be 2023-03-15" in notice


def test_one_slip_does_not_make_a_column_of_codes(tmp_path):
    with pytest.raises(ValueError, match="'4100O'"):
        read(tmp_path, {"pay": [*map(str, 20_000 + 99 * SHUFFLED[1:]), "4100O"], "value": NOISE})


def test_running_numbers_without_a_header(tmp_path):
    assert read(tmp_path, {"a": range(N), "b": NOISE}, header=False).columns == ["column_2"]
    assert read(tmp_path, {"a": NOISE, "b": range(N)}, header=False).rows.shape == (N, 2)
    assert read(tmp_path, {"a": range(N)}, header=False).rows.shape == (N, 1)


def test_flags_override_the_choice(tmp_path):
    table = {"id": [1, 2], "a": [3, 4], "b": [5, 6], "w": [2.0, 0.5]}
    assert read(tmp_path, table, columns=("B", "1")).rows.tolist() == [[5, 1], [6, 2]]
    features = read(tmp_path, table, exclude=("a",), weights="w")
    assert (features.columns, features.weights.tolist()) == (["b"], [2, 0.5])
    with pytest.raises(ValueError, match="no column 'c'; its columns are id, a, b, w"):
        read(tmp_path, table, columns=("c",))
    with pytest.raises(ValueError, match="line 3 has the negative weight -1"):
        read(tmp_path, table | {"w": [1, -1]}, weights="w")
