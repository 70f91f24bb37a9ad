"""What generated Parquet, Arrow and statistical files declare outweighs any guess."""

import datetime as dt

import pandas as pd
import polars as pl
import pyreadstat
import pytest

from tests.tables.files.commands import read_noted, run

X = [1.5, 2.5, 8.5, 9.5]
DAY = dt.date(2021, 7, 1)
SAS_DAYS = (DAY - dt.date(1960, 1, 1)).days
SPSS_SECONDS = (DAY - dt.date(1582, 10, 14)).days * 86_400
NOON = dt.datetime(2021, 7, 1, 12)


@pytest.mark.parametrize(
    ("write", "dates"),
    [
        (
            pyreadstat.write_dta,
            {
                "%tdnn/dd/CCYY": (SAS_DAYS, DAY),
                "%-tdMon_YY": (SAS_DAYS, DAY),
                "%tm": (61 * 12 + 6, DAY),
                "%tqCCYY!qq": (61 * 4 + 2, DAY),
                "%th": (-1, dt.date(1959, 7, 1)),
                "%tw": (61 * 52 + 1, dt.date(2021, 1, 8)),
                "%ty": (2021, dt.date(2021, 1, 1)),
                "%tcHH:MM_DD": ((SAS_DAYS + 0.5) * 86_400_000, NOON),
                "%9.2f": (7.5, 7.5),
            },
        ),
        (
            pyreadstat.write_sav,
            {
                **dict.fromkeys(("MOYR8", "QYR8", "WKYR10", "ADATE8"), (SPSS_SECONDS, DAY)),
                "DATETIME17": (SPSS_SECONDS + 43_200, NOON),
                "DOLLAR8.2": (7.5, 7.5),
            },
        ),
        (
            pyreadstat.write_xport,
            {
                **dict.fromkeys(("MONYY7.", "YYQ6.", "WORDDATE18.", "DDMMYYP10."), (SAS_DAYS, DAY)),
                "DATEAMPM22.": ((SAS_DAYS + 0.5) * 86_400, NOON),
                "MMSS5.": (90, dt.timedelta(seconds=90)),
                "COMMA9.2": (7.5, 7.5),
            },
        ),
    ],
)
def test_date_formats(tmp_path, write, dates):
    forms = {f"v{at}": form for at, form in enumerate(dates)}
    frame = pd.DataFrame({name: [float(dates[form][0]), None] for name, form in forms.items()})
    write(frame.assign(x=X[:2]), tmp_path / "t", variable_format=forms)
    found = read_noted(tmp_path / "t")[0].drop("x")
    assert found.rows() == [tuple(shown for _, shown in dates.values()), (None,) * len(dates)]


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("skipped", [0, 240])  # with and without a second library header
def test_only_the_first_data_set_of_a_transport_file(tmp_path, version, skipped):
    for name, frame in {"a": {"x": X[:3], "y": X[1:]}, "b": {"cost": X}}.items():
        pyreadstat.write_xport(pd.DataFrame(frame), tmp_path / name, file_format_version=version)
    data = (tmp_path / "a").read_bytes() + (tmp_path / "b").read_bytes()[skipped:]
    (tmp_path / "t.xpt").write_bytes(data)
    frame, notes = read_noted(tmp_path / "t.xpt")
    assert (frame["x"].to_list(), "2 data sets" in notes) == (X[:3], True)


@pytest.mark.parametrize("index", [["shop"], ["shop", "till"]])
def test_pandas_index(tmp_path, index):
    frame = pd.DataFrame({"x": X, "shop": [907, 33, 512, 60], "till": [3, 1, 3, 8]})
    frame.set_index(index).to_parquet(tmp_path / "t.parquet")
    assert run("fit", tmp_path / "t.parquet")["columns"] == list(frame.columns.drop(index))
    assert read_noted(tmp_path / "t.parquet")[0]["shop"].to_list() == list(frame["shop"])


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_categories(tmp_path, write):
    steps = ["mały", "średni", "duży"]
    cups = pd.Categorical(["duży", None, "mały", "duży"], steps, ordered=True)
    kinds = pd.Categorical(list("baba"))
    write(pd.DataFrame({"x": X, "cup": cups, "kind": kinds}), tmp_path / "t")
    frame = read_noted(tmp_path / "t")[0]
    assert frame.dtypes[1:] == [pl.Enum(steps), pl.Categorical]
    assert frame["cup"].to_list() == ["duży", None, "mały", "duży"]


def test_categories_that_are_numbers_are_written_as_they_were(tmp_path):
    path, output = tmp_path / "t.parquet", tmp_path / "o.parquet"
    pd.DataFrame({"x": X, "zone": pd.Categorical([30, 1, 30, 7])}).to_parquet(path)
    assert run("fit", path, "-o", output)["columns"] == ["x"]
    assert pl.read_parquet(output)["zone"].to_list() == [30, 1, 30, 7]
    assert run("fit", path, "--columns", "zone")["columns"] == ["zone"]


def test_a_folder_whose_files_have_other_steps(tmp_path):
    for name, steps in {"a": ["lo", "hi"], "b": ["lo", "mid", "hi"]}.items():
        cups = pd.Categorical(steps[:2] * 2, steps, ordered=True)
        pd.DataFrame({"x": X, "cup": cups}).to_parquet(tmp_path / f"{name}.parquet")
    assert read_noted(tmp_path)[0]["cup"].to_list() == ["lo", "hi"] * 2 + ["lo", "mid"] * 2
    assert sum(run("analyze", tmp_path)["sizes"]) == 8
    assert sum(run("fit", tmp_path, "-o", tmp_path / "_o.parquet")["sizes"]) == 8
