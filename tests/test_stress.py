"""Impossible limits, tiny clusters, SIGTERM and edited models. All rows are generated."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import centroidal
from centroidal import BalancedKMeans, KMeans, TableKMeans


@pytest.mark.parametrize("share", [0.99, 0.9])
def test_minimums_that_whole_rows_cannot_fill_are_refused_before_the_search(rng, share):
    rows, weights, steps = rng.normal(size=(1000, 2)), rng.lognormal(0, 1.5, 1000), []
    weights[0] = weights.sum() / 5
    model = BalancedKMeans(50, size_min=share * weights.sum() / 50, callback=steps.append)
    with pytest.raises(ValueError, match="rows are never split"):
        model.fit(rows, sample_weight=weights)
    assert not steps


def test_a_packing_that_runs_out_of_time_says_so(rng):
    # Three rows of weight 2 fit neither of two clusters, though the totals allow it.
    model = BalancedKMeans(2, size_max=3.1, max_time=0)
    with pytest.raises(ValueError, match="More time may help"):
        model.fit(rng.normal(size=(3, 2)), sample_weight=[2.01, 2.02, 2.03])


@pytest.mark.parametrize("first", [0.0, 999_999.0])
@pytest.mark.parametrize("size", [2, 5])
def test_many_tiny_clusters_of_one_column_are_runs_of_sorted_values(rng, first, size):
    values = np.append(first, rng.normal(size=299))
    model = BalancedKMeans(300 // size, random_state=0).fit(values[:, None])
    least = size * np.sort(values).reshape(-1, size).var(axis=1).sum()
    assert model.inertia_ == pytest.approx(least, rel=1e-13, abs=1e-9)


TERMINATED_WHILE_WRITING = """
import os, signal, sys
from centroidal._cli.main import main

def terminate(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith(sys.argv[-1]):
        os.kill(os.getpid(), signal.SIGTERM)

sys.addaudithook(terminate)
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
@pytest.mark.parametrize("output", [["-o", "out.csv"], ["--model", "model.npz"]])
def test_sigterm_leaves_no_temporary_file(rng, tmp_path, output):
    np.savetxt(tmp_path / "rows.txt", rng.normal(size=(50, 2)))
    command = [sys.executable, "-c", TERMINATED_WHILE_WRITING, "fit", "rows.txt", "-k", "2"]
    ended = subprocess.run([*command, *output], cwd=tmp_path, capture_output=True)
    assert ended.returncode == 128 + signal.SIGTERM
    assert [path.name for path in tmp_path.iterdir()] == ["rows.txt"]


@pytest.mark.parametrize("kind", [KMeans, BalancedKMeans, TableKMeans])
def test_an_edited_parameter_is_named_or_harmless(rng, tmp_path, kind):
    rows, path = rng.normal(size=(40, 2)), tmp_path / "model.json"
    model = kind(2).fit(rows)
    centroidal.save(model, path)
    document = json.loads(path.read_text())
    refused = set()
    for name in document["parameters"]:
        for value in [], "x", -1:
            edited = document | {"parameters": document["parameters"] | {name: value}}
            path.write_text(json.dumps(edited))
            try:
                labels = centroidal.load(path).predict(rows)
            except ValueError as error:
                assert name in str(error)
                refused.add(name)
            else:
                assert (labels == model.predict(rows)).all()
    assert {"n_threads", "n_clusters"} <= refused
