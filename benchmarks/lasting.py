"""Refits and drift on real data: two random halves of each set stand for two quarters."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

import centroidal
from benchmarks.common import DATA, public_set, row, run_parts, table, timed
from centroidal import KMeans, TableKMeans, metrics

_TABLES = "credit-cards.csv", "marketing.csv", "telco.csv", "bank.csv", "non-voters.csv"
_ARRAYS = ("pendigit", 10), ("pendigit", 50), ("letter", 26), ("letter", 100), ("birch3", 100)
_DRIFT_ROWS = 2000


def _sets() -> Iterator[tuple[str, Any, Any, int]]:
    for name in _TABLES:
        yield name, TableKMeans, centroidal.read_table(DATA / "tables" / name), 5
    for name, k in _ARRAYS:
        yield name, KMeans, public_set(name), k


def _halves(rows: Any, seed: int) -> list[Any]:
    order = np.random.default_rng(seed).permutation(len(rows))
    return [rows[half] for half in np.array_split(order, 2)]


def _fresh_error(old: Any, rows: Any, k: int) -> float:
    """Return the error of a new fit, under the old model's preparation."""
    if isinstance(old, TableKMeans):  # centres far from any optimum force a search
        old = old.rename({})
        old.cluster_centers_ = old.cluster_centers_[[0] * k] + np.arange(k)[:, None] * 1e3
        return old.refit(rows).inertia_
    return KMeans(k, random_state=1).fit(rows).inertia_


def refits() -> None:
    table(
        "set",
        "k",
        "rows that keep their number: mean",
        "least of 5",
        "most error above a fresh fit",
        "refit of the same rows: faster than a fit",
    )
    for name, kind, rows, k in _sets():
        kept, excess = [], []
        for seed in range(5):
            first, second = _halves(rows, seed)
            old = kind(k, random_state=seed).fit(first)
            new = old.refit(second)
            kept.append(np.mean(new.labels_ == old.predict(second)))
            excess.append(new.inertia_ / _fresh_error(old, second, k) - 1)
        fit = timed(lambda seed: kind(k, random_state=seed).fit(first), 3).seconds  # noqa: B023
        again = timed(lambda _: old.refit(first), 3).seconds  # noqa: B023
        shares = f"{np.mean(kept):.1%}", f"{min(kept):.1%}", f"{max(excess):+.2%}"
        row(name, k, *shares, f"{fit / again:.1f}x")


def _in_another_unit(rows: Any, model: Any, rng: np.random.Generator) -> Any:
    """Multiply or divide one clustered column of amounts by 100."""
    factor = rng.choice([100, 0.01])
    if isinstance(rows, np.ndarray):
        return rows * np.where(np.arange(rows.shape[1]) == rng.integers(rows.shape[1]), factor, 1)
    amounts = [
        name
        for name, column in model.columns_.items()
        if column["role"] == "number" and rows[name].dtype.is_numeric()
    ]
    return rows.with_columns(pl.col(str(rng.choice(amounts))) * factor)


def drift() -> None:
    """Count alarms. A new cluster is one that the fit never saw, in a tenth of the rows."""
    table("set", "k", "alarms in 40: fresh samples", "a new cluster", "a column in another unit")
    for name, kind, rows, k in _sets():
        alarms = np.zeros(3, int)
        for seed in range(5):
            first, second = _halves(rows, seed)
            whole = kind(k, random_state=seed).fit(first)
            own, labels = whole.labels_, whole.predict(second)
            unseen = seed % k
            partial = kind(k - 1, random_state=seed).fit(first[np.flatnonzero(own != unseen)])
            rng, count = np.random.default_rng(seed), min(_DRIFT_ROWS, len(second) // 2)
            for _ in range(8):
                fresh = second[rng.permutation(len(second))[:count]]
                known = rng.permutation(np.flatnonzero(labels != unseen))[: count - count // 10]
                mixed = np.append(known, rng.choice(np.flatnonzero(labels == unseen), count // 10))
                alarms += (
                    metrics.drift(whole, fresh).changed,
                    metrics.drift(partial, second[mixed]).changed,
                    metrics.drift(whole, _in_another_unit(fresh, whole, rng)).changed,
                )
        row(name, k, *alarms.tolist())


if __name__ == "__main__":
    run_parts([refits, drift], __doc__)
