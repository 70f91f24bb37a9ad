"""What a release saved still opens."""

import json
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
from numpy.testing import assert_allclose

import centroidal
from tests import oracles
from tests.released.record import ROWS, digits_of, next_batch_for

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/_expected.json"))


def recorded(release, name):
    return json.loads((release / f"_{name}.json").read_text())


every_model = pytest.mark.parametrize(
    ("path", "expected"),
    [
        pytest.param(release / f"{name}.pickle", expected, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, expected in recorded(release, "expected").items()
    ],
)


def unpickled(path, expected):
    try:
        return pickle.loads(path.read_bytes())
    except (ImportError, AttributeError, TypeError) as error:
        if expected.get("dask_version", dask.__version__) == dask.__version__:
            raise
        if "centroidal" in str(error):
            raise
        pytest.skip("this Dask cannot read the task graphs of the one that made the pickle")


def as_digits(labels):
    return "".join(map(str, labels))


def assert_stream_continues(model, name, recorded_centers):
    centers = model.partial_fit(next_batch_for(name)).cluster_centers_
    if model.n_clusters != "auto":
        assert_allclose(centers, recorded_centers)
        return
    # The batch starts a new search over k, by today's criterion. It must still see the old rows.
    error, recorded_error = (
        oracles.squared_distances(ROWS, each).min(axis=1).sum()
        for each in (centers, recorded_centers)
    )
    assert error < 1.1 * recorded_error
    assert len(centers) == pytest.approx(len(recorded_centers), rel=0.2)


@every_model
def test_a_pickle_opens_whole(path, expected):
    model = unpickled(path, expected)
    assert set(expected["attributes"]) <= set(vars(model))
    assert digits_of(model, path.stem) == expected["labels"]
    assert all(step.stage for step in getattr(model, "history_", ()))
    assert repr(model).startswith(type(model).__name__)
    if "dask_version" in expected and "labels_" in expected["attributes"]:
        assert as_digits(model.labels_.compute()) == expected["labels"]
    if "next_centers" in expected:
        assert_stream_continues(model, path.stem, np.array(expected["next_centers"]))


@every_model
def test_a_model_file_opens(path, expected):
    for file in path.with_suffix(".json"), *path.parent.glob(f"{path.stem}.npz"):
        model = centroidal.load(file)
        assert digits_of(model, path.stem) == expected["labels"]


@every_model
def test_a_new_pickle_names_nothing_private(path, expected):
    stored = pickle.dumps(unpickled(path, expected))
    texts = {value for _, value, _ in pickletools.genops(stored) if isinstance(value, str)}
    assert {text for text in texts if "centroidal" in text or "dask" in text} <= {
        "centroidal",
        "centroidal.baselines",
    }
    model = pickle.loads(stored)
    assert digits_of(model, path.stem) == expected["labels"]
    if "next_centers" in expected:
        assert_stream_continues(model, path.stem, np.array(expected["next_centers"]))


def test_an_old_pickle_opens_in_a_process_that_has_imported_nothing():
    job = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).n_features_in_)"
    command = [sys.executable, "-c", job, RELEASES[0] / "stream-auto.pickle"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "2\n"
