"""The folders of a Hive-style data set are columns, which are written but not clustered."""

import json

import pandas as pd
import polars as pl
import pytest

import centroidal
from centroidal._cli.main import main

FRAME = pd.DataFrame(
    {"x": [0.5, 1.5, 10.5, 11.5], "year": [2023, 2023, 2024, 2024], "town": ["a b/c"] * 3 + [None]}
)


@pytest.mark.parametrize("pattern", ["", "**/*.parquet"])
@pytest.mark.parametrize("n_rows", [2, 4])
def test_partition_columns_pass_through(tmp_path, capsys, pattern, n_rows):
    folder, output = tmp_path / "run=1", tmp_path / "o.parquet"
    FRAME[:n_rows].to_parquet(folder, partition_cols=["year", "town"])
    assert main(["fit", str(folder / pattern), "-k", "2", "--json", "-o", str(output)]) == 0
    assert json.loads(capsys.readouterr().out)["columns"] == ["x"]
    expected = pl.from_pandas(FRAME[:n_rows])
    assert pl.read_parquet(output).drop("cluster").sort("x").equals(expected)
    assert centroidal.read_table(folder / pattern).sort("x").equals(expected)


def test_partitions_of_text(tmp_path):
    for month in ("01", "02"):
        (tmp_path / "in" / f"month={month}").mkdir(parents=True)
        (tmp_path / "in" / f"month={month}" / "part.csv").write_text(f"x\n{month[1]}.50\n")
    assert main(["fit", str(tmp_path / "in"), "-k", "1", "-o", str(tmp_path / "o.csv")]) == 0
    assert (tmp_path / "o.csv").read_text() == "x,month,cluster\n1.50,01,0\n2.50,02,0\n"
    assert centroidal.read_table(tmp_path / "in" / "month=01" / "part.csv").columns == ["x"]
