"""Format 2, by a file written as docs/models.md describes it."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import centroidal

INCOME = {"type": "number", "column": "income", "levels": [], "origin": 10.0, "bend": 5.0}
INCOME |= {"low": -1.0, "high": 3.0, "offset": 1.0, "scale": 2.0}
PLAN = {"type": "category", "column": "plan", "levels": ["basic", "plus"], "height": 0.5}
DOCUMENT = {
    "format": "centroidal-model",
    "version": 2,
    "method": "TableKMeans",
    "parameters": {},
    "metric": "euclidean",
    "columns": None,
    "scaling": None,
    "fill_values": None,
    "preparation": [INCOME, PLAN],
    "cluster_names": ["low income", "high income"],
    "dtype": "float64",
    "shape": [2, 3],
    "centers": [[-0.5, 0.5, 0.0], [1.0, 0.0, 0.5]],
    "attributes": {},
}


def load(tmp_path, **changes):
    (tmp_path / "model.json").write_text(json.dumps(DOCUMENT | changes))
    return centroidal.load(tmp_path / "model.json")


def test_features_are_made_as_documented(tmp_path):
    rows = {"plan": ["Plus", "basic", None], "income": [15, 1e9, 10]}
    features = np.array([[(np.arcsinh(1) - 1) / 2, 0, 0.5], [1, 0.5, 0], [-0.5, np.nan, np.nan]])
    expected = np.nansum(np.square(features[:, None] - DOCUMENT["centers"]), axis=2) ** 0.5
    assert_allclose(load(tmp_path).transform(rows), expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"preparation": [INCOME]}, "must make 3 features"),
        ({"preparation": [INCOME, PLAN | {"column": "income"}]}, "from different columns"),
        ({"preparation": [INCOME | {"scale": 0}, PLAN]}, 'entry 1 of "preparation" must have "sc'),
        ({"preparation": [INCOME | {"low": "0"}, PLAN]}, 'finite number as "low"'),
        ({"preparation": [INCOME, PLAN | {"levels": ["a", "A"]}]}, 'entry 2 .* different "levels"'),
        ({"preparation": [INCOME, 3]}, "entry 2 .* must be an object"),
        ({"preparation": None}, "Expected `array`.*preparation"),
        ({"cluster_names": ["one"]}, "must hold 2 names"),
        ({"method": "KMeans"}, "belongs with TableKMeans"),
        ({"version": 1}, "belongs with TableKMeans"),
    ],
)
def test_damage_is_named(tmp_path, changes, message):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, **changes)
