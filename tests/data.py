"""Small generated inputs, and the public benchmark sets where they are present."""

import os
from pathlib import Path

import numpy as np
import pytest

DATA = Path(os.environ.get("CENTROIDAL_DATA", Path(__file__).parents[2] / "shared" / "data"))


def public_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"the public benchmark file {name} is absent; set CENTROIDAL_DATA")
    return DATA / name


def public_set(name):
    return np.loadtxt(public_file(f"{name}.txt"))


def col(*values):
    return np.array(values, dtype=float)[:, None]


def blobs(centers, n, spread, seed=0):
    centers = np.asarray(centers, dtype=float)
    noise = np.random.default_rng(seed).normal(size=(n * len(centers), centers.shape[1]))
    return np.repeat(centers, n, axis=0) + spread * noise
