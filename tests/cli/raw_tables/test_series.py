"""One measure over time."""

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import adjusted_rand_score

from centroidal._estimators.table import TableKMeans
from tests.cli.raw_tables.helpers import fitted, survives_a_file


@pytest.mark.parametrize("n_steps", [12, 52])
def test_series_are_clustered_by_shape(rng, tmp_path, n_steps):
    time, groups = np.linspace(0, 1, n_steps), np.arange(300) % 3
    shapes = np.array([0.5 + time, 1.5 - time, 0.7 + np.exp(-(((time - 0.5) / 0.15) ** 2))])
    values = (
        shapes[groups] * rng.lognormal(4, 1.5, (300, 1)) * rng.lognormal(0, 0.1, (300, n_steps))
    )
    table = {f"week {at + 1}": values[:, at] for at in rng.permutation(n_steps)}
    model = fitted(table | {"total": values.sum(axis=1)})
    assert adjusted_rand_score(groups, model.labels_) > 0.95
    assert sorted(name.split()[0].strip(",") for name in model.cluster_names_) == [
        "falling",
        "peaks",
        "rising",
    ]
    assert survives_a_file(model, table, tmp_path)


def test_numbered_columns_are_no_series_of_years(rng):
    names = [f"x{number}" for number in range(1895, 1910)]
    model = TableKMeans(2).fit(pl.DataFrame(rng.normal(size=(40, 15)), names))
    assert {column["role"] for column in model.columns_.values()} == {"number"}
