"""A JSON document that holds a table is read as one."""

import json

import pandas as pd
import pytest

FRAME = pd.DataFrame({"x": [1.5, 7.0, 2.0], "y": [2, 9, 4]})


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("orient", ["records", "columns", "index", "wrapped"])
def test_documents(read, orient, indent):
    if orient == "wrapped":
        text = json.dumps({"count": 3, "data": FRAME.to_dict("records")}, indent=indent)
    else:
        text = FRAME.to_json(orient=orient, indent=indent)
    features = read(text, name="t.json")
    assert (features.columns, features.rows.tolist()) == (["x", "y"], FRAME.to_numpy().tolist())


def test_one_object_is_one_row(read):
    assert read('{"x": 1, "y": 2}', name="t.json").rows.tolist() == [[1, 2]]


def test_deep_nesting_is_refused(read):
    with pytest.raises(ValueError, match="nested too deeply"):
        read('{\n"a":' + "[" * 100_000 + "]" * 100_000 + "}", name="t.json")
