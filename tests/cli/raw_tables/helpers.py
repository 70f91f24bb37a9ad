"""What the tests of raw tables share. All their tables are generated."""

import json
from pathlib import Path

import numpy as np
import polars as pl

import centroidal
from centroidal import TableKMeans

N = 240
GROUPS = np.arange(N) % 2


def fitted(table, sample_weight=None, **options):
    return TableKMeans(random_state=0, **options).fit(pl.DataFrame(table), None, sample_weight)


def levels(name):
    entries = json.loads(Path("model.json").read_text())["preparation"]
    return next(entry["levels"] for entry in entries if entry["column"] == name)


def survives_a_file(model, table, tmp_path):
    centroidal.save(model, tmp_path / "m.json")
    return (
        centroidal.load(tmp_path / "m.json").predict(pl.DataFrame(table)) == model.labels_
    ).all()
