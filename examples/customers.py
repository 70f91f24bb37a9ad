"""Write a table of a shop's customers, to practise on. Every row is generated.

Four kinds of customer hide in it, behind what real tables have too: an identifier, a date, skewed
amounts, categories, answers in words, a rare flag and empty cells.
"""

import argparse
import datetime as dt

import numpy as np
import polars as pl

CHANNELS = ["app", "website", "store"]
ANSWERS = ["Very dissatisfied", "Dissatisfied", "Neutral", "Satisfied", "Very satisfied"]
# Each kind's rows, age, income, orders a year, basket, discount, channel shares and satisfaction.
KINDS = [
    (420, 27, 31_000, 30, 22, 24, (0.8, 0.15, 0.05), 2.9),
    (340, 44, 58_000, 22, 95, 12, (0.15, 0.7, 0.15), 2.4),
    (260, 68, 36_000, 7, 38, 6, (0.02, 0.1, 0.88), 3.3),
    (180, 49, 125_000, 6, 260, 3, (0.3, 0.4, 0.3), 1.2),
]
# The kind that first appears in the second quarter.
NEWCOMERS = (200, 30, 110_000, 60, 130, 2, (0.9, 0.08, 0.02), 3.6)
rng = np.random.default_rng(0)


def customers_of(kind: tuple) -> pl.DataFrame:
    """Draw the customers of one kind."""
    n_rows, age, income, orders, basket, discount, channel_shares, satisfaction = kind
    answers = np.clip(rng.normal(satisfaction, 0.7, n_rows).round(), 0, 4).astype(int)
    incomes = np.round(income * rng.lognormal(0, 0.2, n_rows), -2)
    return pl.DataFrame(
        {
            "age": np.clip(rng.normal(age, 6, n_rows), 18, 95).astype(int),
            "income": pl.Series(incomes, dtype=pl.Int64).set(
                pl.Series(rng.random(n_rows) < 0.04), None
            ),
            "orders_per_year": 1 + rng.poisson(orders, n_rows),
            "basket_value": np.round(basket * rng.lognormal(0, 0.3, n_rows), 2),
            "discount_percent": np.round(rng.gamma(8, discount / 8, n_rows), 1),
            "channel": rng.choice(CHANNELS, n_rows, p=channel_shares),
            "satisfaction": np.array(ANSWERS)[answers],
            "complained": (rng.random(n_rows) < 0.02).astype(int),
            "joined": [
                dt.date(2019, 1, 1) + dt.timedelta(int(day))
                for day in rng.integers(2000, size=n_rows)
            ],
        }
    )


def numbered(table: pl.DataFrame, first: int) -> pl.DataFrame:
    """Give each row an identifier."""
    identifiers = [f"C{first + row}" for row in range(table.height)]
    return table.insert_column(0, pl.Series("customer", identifiers))


def a_quarter_later(table: pl.DataFrame) -> pl.DataFrame:
    """Let some customers leave, the others' baskets vary, and a fifth kind arrive."""
    staying = table.filter(rng.random(table.height) > 0.05)
    baskets = (staying["basket_value"] * rng.lognormal(0, 0.2, staying.height)).round(2)
    return pl.concat([staying.with_columns(baskets), numbered(customers_of(NEWCOMERS), 20_001)])


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="the CSV file to write")
parser.add_argument("--quarter", type=int, choices=[1, 2], default=1)
options = parser.parse_args()

table = pl.concat(map(customers_of, KINDS))
table = numbered(table[rng.permutation(table.height)], 10_001)
if options.quarter == 2:
    table = a_quarter_later(table)
table.write_csv(options.path)
