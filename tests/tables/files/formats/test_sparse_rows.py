"""Generated rows in libsvm's text and as Spark's vectors are clustered without their label."""

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.datasets import dump_svmlight_file

from centroidal._cli.main import main
from tests.tables.files.commands import read_noted, run
from tests.tables.files.reading import read_features

RNG = np.random.default_rng(0)
ROWS = RNG.integers(-40, 40, (30, 12)) / 4 * (RNG.random((30, 12)) < 0.4)
ROWS[3] = 0
LABELS = RNG.integers(3, size=30)
VECTOR = pa.struct(
    {
        "type": pa.int8(),
        "size": pa.int32(),
        "indices": pa.list_(pa.int32()),
        "values": pa.list_(pa.float64()),
    }
)


@pytest.mark.parametrize("name", ["t", "t.txt", "t.svm"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"zero_based": False, "comment": "made up"},
        {"query_id": LABELS},
        {"multilabel": True, "y": np.eye(3)[LABELS] + np.eye(3)[LABELS[::-1]]},
    ],
)
def test_libsvm_as_scikit_learn_writes_it(tmp_path, name, options):
    dump_svmlight_file(ROWS, f=str(tmp_path / name), **({"y": LABELS} | options))
    np.testing.assert_array_equal(read_features(tmp_path / name).rows.toarray(), ROWS)


def test_libsvm_through_the_commands(tmp_path):
    dump_svmlight_file(ROWS, LABELS, str(tmp_path / "t.txt"))
    found = run("fit", tmp_path / "t.txt", "-o", tmp_path / "o.csv")
    assert np.shape(found["centers"]) == (2, 12)
    assert pl.read_csv(tmp_path / "o.csv").shape == (30, 1)
    assert "centroidal fit" in run("analyze", tmp_path / "t.txt")["error"]


@pytest.mark.parametrize(
    "line", ["1 3:", "1 x:2", "1 2:1 2:3", "1 99999999999:1", "1 2:nan", "1 2 3"]
)
def test_a_bad_libsvm_line_is_named(tmp_path, line):
    (tmp_path / "t.svm").write_text(f"# made up\n1 1:0.5\n\n{line}\n0 2:1.5\n")
    assert "line 4" in run("fit", tmp_path / "t.svm")["error"]


def test_new_libsvm_rows_may_lack_the_last_columns(tmp_path):
    old, new, model, output = (tmp_path / name for name in ("a.svm", "b.svm", "m.json", "o.csv"))
    old.write_text("1 1:9 3:1\n1 1:8\n0 2:9\n0 2:8 3:1\n")
    new.write_text("0 1:7\n0 2:7\n")
    centers = np.array(run("fit", old, "--model", model)["centers"])
    assert main(["predict", str(model), str(new), "-o", str(output)]) == 0
    assert pl.read_csv(output)["cluster"].to_list() == centers.argmax(axis=0)[:2].tolist()


def test_times_of_day_are_not_pairs(read):
    assert read("5 12:30\n7 9:45\n2 18:00\n").rows.tolist() == [[5], [7], [2]]


def spark_vector(row, is_sparse):
    if not is_sparse:
        return {"type": 1, "values": row}
    return {"type": 0, "size": len(row), "indices": np.flatnonzero(row), "values": row[row != 0]}


def write_spark(path, vectors):
    labels = LABELS[: len(vectors)] * 100.0
    pq.write_table(pa.table({"label": labels, "features": pa.array(vectors, VECTOR)}), path)
    return path


@pytest.mark.parametrize("is_sparse", [lambda at: True, lambda at: False, lambda at: at % 3])
def test_sparks_vectors(tmp_path, is_sparse):
    vectors = [spark_vector(row, is_sparse(at)) for at, row in enumerate(ROWS)]
    path = write_spark(tmp_path / "t.parquet", [None, *vectors[1:]])
    np.testing.assert_array_equal(read_features(path).rows, ROWS[1:])
    assert read_noted(path)[0]["features"].to_list() == [None, *ROWS[1:].tolist()]
    assert run("analyze", path)["columns"] == ["features"]
    assert sum(run("fit", path, "-o", tmp_path / "o.parquet", "--memory", "16kB")["sizes"]) == 29
    assert pl.read_parquet(tmp_path / "o.parquet").drop("cluster").equals(pl.read_parquet(path))


@pytest.mark.parametrize("fault", [{"size": 11}, {"indices": [0]}, {"indices": [-1, 40]}])
def test_a_bad_spark_vector_is_named(tmp_path, fault):
    good = {"type": 0, "size": 12, "indices": [0, 3], "values": [1.0, 2.0]}
    path = write_spark(tmp_path / "t.parquet", [good, good | fault, good])
    assert "row 2, column 'features'" in run("fit", path)["error"]
