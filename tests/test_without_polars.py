"""polars' usual build crashes on processors without AVX2, so work on arrays must not import it."""

import subprocess
import sys

ON_ARRAYS = """
import pickle, sys
import numpy as np
import centroidal
from centroidal import baselines, image, metrics, plot

on_tables = {"TableKMeans", "open_vectors", "per_key", "read_table", "report"}
for name in set(centroidal.__all__) - on_tables:
    getattr(centroidal, name)
rows = np.random.default_rng(0).random((100, 2))
model = pickle.loads(pickle.dumps(centroidal.KMeans(3).fit(rows)))
centroidal.save(model, sys.argv[1])
centroidal.load(sys.argv[1]).predict(rows)
print("polars" in sys.modules)
"""


def test_work_on_arrays_does_not_import_polars(tmp_path):
    command = [sys.executable, "-c", ON_ARRAYS, tmp_path / "model.json"]
    assert subprocess.check_output(command).strip() == b"False"
