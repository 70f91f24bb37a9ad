"""What all tests share."""

import gc
import importlib.util
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

# The same examples in every run. The first one compiles kernels, so there is no deadline.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# Kernels that have to be compiled get their bounds checks at once, which spares a second build.
if not Path(importlib.util.find_spec("centroidal").origin).with_name("_kernels").exists():
    os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
# The compiler makes millions of small objects, and the collector would visit them all the time.
gc.set_threshold(200_000)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session", autouse=True)
def compile_once(tmp_path_factory):
    from tests.compile_once import share_compiling  # Numba reads its settings when it is imported

    if "PYTEST_XDIST_WORKER" in os.environ:
        share_compiling(tmp_path_factory.getbasetemp().parent)
