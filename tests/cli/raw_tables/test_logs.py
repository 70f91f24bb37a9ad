"""Logs of transactions, and rows that sum others."""

import datetime as dt
from pathlib import Path

import numpy as np
import polars as pl
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

import centroidal
from centroidal._cli.main import main


def order_log(rng):
    kinds, rows = np.arange(180) % 3, []
    for customer, kind in enumerate(kinds):
        n_orders, amount, start, stop = [(20, 15, 0, 365), (4, 400, 0, 365), (5, 20, 0, 90)][kind]
        days = rng.integers(start, stop, 2 + rng.poisson(n_orders))
        rows += [
            (
                f"C{customer}",
                dt.date(2024, 1, 1) + dt.timedelta(int(day)),
                round(amount * rng.lognormal(0, 0.3), 2),
                rng.choice(["web", "shop", "app"]),
                "NS"[customer % 2],
            )
            for day in days
        ]
    return kinds, pl.DataFrame(
        rows, ["customer_id", "day", "amount", "channel", "area"], orient="row"
    )


def test_a_log_is_clustered_by_key(analyze, rng):
    kinds, log = order_log(rng)
    assert "--per" in analyze(log)["notes"]
    analyze(log, "--per", "customer_id", "-o", "out.csv", "--report", "r.html")
    out = pl.read_csv("out.csv")
    assert adjusted_rand_score(kinds, out["cluster"]) > 0.9
    assert "the sum of amount" in Path("r.html").read_text()
    by_pandas = log.to_pandas().groupby("customer_id", sort=False)
    assert_allclose(out["amount (total)"], by_pandas["amount"].sum())
    assert_array_equal(
        out["days since last"], (by_pandas["day"].max().max() - by_pandas["day"].max()).dt.days
    )
    assert centroidal.per_key(log, "customer_id").columns == out.columns[:-2]
    log.with_columns(pl.col("day") + dt.timedelta(400)).write_csv("later.csv")
    assert main(["predict", "model.json", "later.csv", "-o", "later-out.csv"]) == 0
    assert_array_equal(pl.read_csv("later-out.csv")["cluster"], out["cluster"])


def test_totals_get_a_note(analyze, rng):
    values = rng.integers(50, 500, (40, 3))
    rows = np.vstack([values[:20], values[:20].sum(axis=0), values[20:]])
    assert "numbered 21 look like totals" in analyze(dict(zip("abc", rows.T, strict=True)))["notes"]
