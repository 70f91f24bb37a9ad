"""Places on the globe."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import adjusted_rand_score

import centroidal
from tests.cli.raw_tables.helpers import GROUPS, N, fitted, survives_a_file


def test_a_place_is_whole_across_the_date_line(rng, tmp_path):
    east = (rng.normal(np.where(GROUPS, 180, 150), 1) + 180) % 360 - 180
    table = {"Lat": rng.normal(-17, 1, N), "Lng": east, "country": np.where(GROUPS, "FJ", "AU")}
    model = fitted(table, columns=["Lat", "Lng"])
    assert adjusted_rand_score(GROUPS, model.labels_) == 1
    assert sorted(model.cluster_names_) == ["east (FJ)", "west (AU)"]
    assert survives_a_file(model, table, tmp_path)
    with (
        pytest.warns(UserWarning, match="off the globe"),
        pytest.warns(UserWarning, match="unlabelled"),
    ):
        assert model.predict(pl.DataFrame({"Lat": [95.0], "Lng": [0.0]})) == -1


def test_territories_have_equal_loads(analyze, rng):
    table = {"n": rng.normal(50, 2, N), "e": rng.exponential(3, N), "load": rng.integers(1, 9, N)}
    found = analyze(
        table, "--place", "n,e", "-k", "4", "--balanced", "--weights", "load", "--report", "r.html"
    )
    assert np.ptp(found["weights"]) <= 8
    assert "Map: place" in Path("r.html").read_text()
    refitted = centroidal.load("model.json").refit(pl.DataFrame(table)[::2])
    assert np.ptp(refitted.profile_["total weight"].to_numpy()) <= 8
