"""Generated tables, and the role of each of their columns."""

import numpy as np
import polars as pl

from centroidal._engine.data.run import Run
from centroidal._tables.fit.driver import TableSettings, fit_table


def fit(frame, seed=0, **settings):
    return fit_table(frame, TableSettings(**settings), Run(seed))


def customers(n_rows=300, seed=0):
    """Return a mixed table of three groups, and each row's group."""
    rng = np.random.default_rng(seed)
    groups = rng.choice(3, n_rows, p=[0.45, 0.33, 0.22])
    plans = np.where(rng.random(n_rows) < 0.8, groups, rng.integers(3, size=n_rows))
    frame = pl.DataFrame(
        {
            "customer": [f"C{number:04}" for number in range(n_rows)],
            "income": rng.normal(np.array([30, 90, 90])[groups], 6).round(1),
            "spending": rng.normal(np.array([50, 15, 85])[groups], 6).round(1),
            "plan": np.array(["basic", "saver", "premium"])[plans],
            "year": rng.integers(2019, 2024, n_rows),
        }
    )
    return frame, groups


def blank(frame, name, is_blank):
    return frame.with_columns(frame[name].clone().scatter(np.flatnonzero(is_blank), None))
