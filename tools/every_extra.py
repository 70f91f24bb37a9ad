"""A quick check of an installed centroidal, with one job for each dependency and extra."""

import importlib.metadata
import runpy
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import dask.array as da
import numpy as np
import polars as pl
import pyarrow as pa
import pyreadstat
import tifffile
from sklearn.metrics import adjusted_rand_score

import centroidal
from centroidal._cli.main import main

CUSTOMERS = Path(__file__).resolve().parents[1] / "examples" / "customers.py"


def _command(line: str) -> None:
    assert main(line.split()) == 0, line


def _check_arrays() -> None:
    truth = np.arange(600) % 3
    rows = np.random.default_rng(0).normal(size=(600, 3)) + 20 * np.eye(3)[truth]
    model = centroidal.KMeans("auto").fit(rows)
    assert adjusted_rand_score(truth, model.labels_) == 1
    lazy = centroidal.KMeans(3).fit(da.from_array(rows, (200, 3)))
    assert adjusted_rand_score(truth, lazy.labels_.compute()) == 1
    assert np.array_equal(model.predict(pa.array(rows.tolist())), model.labels_)
    np.save("rows.npy", rows)
    _command("fit rows.npy -k 3 --plot clusters.png")
    _command("quantize clusters.png -k 4 -o four.png")
    tifffile.imwrite("scene.tif", rows.reshape(20, 30, 3).astype("float32"), photometric="rgb")
    _command("segment scene.tif -k 3 -o segments.tif")
    assert adjusted_rand_score(truth, tifffile.imread("segments.tif").ravel()) == 1


def _check_tables() -> None:
    sys.argv = [str(CUSTOMERS), "customers.csv"]
    runpy.run_path(str(CUSTOMERS), run_name="__main__")
    _command("analyze customers.csv -o out.xlsx --report report.html --model model.json")
    _command("predict model.json out.xlsx -o out.parquet")
    table = centroidal.read_table("out.parquet")
    assert table["cluster"].n_unique() == 4
    assert table["cluster"].to_list() == table["cluster_2"].to_list()
    pyreadstat.write_sav(table.select("age").to_pandas(), "ages.sav")
    assert centroidal.read_table("ages.sav")["age"].to_list() == table["age"].to_list()
    Path("prices.csv").write_bytes("price £,n\n1,2\n3,4\n".encode("cp1252"))
    assert centroidal.read_table("prices.csv").columns == ["price £", "n"]
    texts = pl.DataFrame({"text": ["今日は天気です", "私は学生です"] * 10})
    assert all(centroidal.TableKMeans(2, roles={"text": "text"}).fit(texts).keywords_)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        _check_arrays()
        _check_tables()
    versions = (f"{name} {importlib.metadata.version(name)}" for name in ("numba", "numpy"))
    print(f"Every extra works on Python {sys.version.split()[0]}, with {' and '.join(versions)}.")
