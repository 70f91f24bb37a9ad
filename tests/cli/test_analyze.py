"""`centroidal analyze`, and `predict` with its models."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from centroidal._cli.main import main
from tests.report.browser import in_browser, text_of

RNG, KINDS = np.random.default_rng(0), np.repeat([0, 1, 2], [150, 100, 50])
TABLE = pl.DataFrame(
    {
        "customer": [f"C{row:03}" for row in range(300)],
        "age": np.round(RNG.normal(np.array([25, 45, 70])[KINDS], 2), 1),
        "spend": np.round(RNG.normal(np.array([300, 900, 320])[KINDS], 30), 2),
        "channel": np.array(["app", "web", "store"])[KINDS],
        "year": RNG.integers(2019, 2024, 300),
    }
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.write_csv("t.csv")

    def run(arguments, status=0):
        assert main(arguments.split()) == status
        return capsys.readouterr()

    return run


def test_json_output_and_report_tell_the_same(run, tmp_path):
    result = json.loads(run("analyze t.csv --json -o out.csv --report r.html").out)
    assert (result["n_rows"], result["n_clusters"], result["sizes"]) == (300, 3, [150, 100, 50])
    assert result["columns"] == ["age", "spend", "channel"]
    assert list(result["left_out"]) == ["customer", "year"]
    assert (result["separation"], result["stability"]) == ("clear", 1)
    assert all(other["n_clusters"] != 3 for other in result["alternatives"])
    written = pl.read_csv("out.csv")
    assert written.drop("cluster", "cluster_name").equals(TABLE)
    assert written["cluster"].to_list() == KINDS.tolist()
    assert written["cluster_name"].to_list() == [result["names"][kind] for kind in KINDS]
    means = [*(TABLE["spend"].filter(k == KINDS).mean() for k in range(3)), TABLE["spend"].mean()]
    assert "spend " + " ".join(f"{mean:.0f}" for mean in means) in text_of(tmp_path / "r.html")
    for page in in_browser(tmp_path, ["r.html"]):
        assert all(
            name in card for name, card in zip(result["names"], page["clusters"], strict=True)
        )
        assert "Most typical: C" in page["text"]
        assert (page["overflow"], page["charts"], page["requests"]) == (0, [True, True], 0)


def test_the_summary_says_who_the_clusters_are(run):
    out = run("analyze t.csv").out
    assert "The 300 rows divide into 3 clusters" in out
    assert "natural groups" in out
    assert f"age {TABLE['age'][250:].mean():.1f} (overall {TABLE['age'].mean():.1f})" in out
    assert "Left out: year: a year" in out


def test_flags_override_the_choices(run):
    flags = "-k 2 --exclude 4 --role AGE=describe --role year=category --json"
    result = json.loads(run(f"analyze t.csv {flags}").out)
    assert (result["n_clusters"], result["columns"]) == (2, ["spend", "year"])
    assert (result["roles"]["year"], result["left_out"]["channel"]) == ("category", "excluded")


@pytest.mark.parametrize("memory", ["", "--memory 16KB"])
def test_predict_takes_raw_rows(run, memory):
    run("analyze t.csv --model m.json -o fitted.csv")
    new = pl.concat([TABLE] * 3).select("channel", "spend", AGE="age")
    new[0, "channel"] = "phone"
    new[1, "channel"], new[1, "spend"], new[1, "AGE"] = "NA", None, None
    new.write_csv("new.csv")
    printed = run(f"predict m.json new.csv -o out.csv --json {memory}")
    assert json.loads(printed.out)["labels"] == [0, None, *np.tile(KINDS, 3)[2:]]
    assert "'phone'" in printed.err
    names = pl.read_csv("out.csv")["cluster_name"]
    assert (names[1], names[-300:].to_list()) == (
        None,
        pl.read_csv("fitted.csv")["cluster_name"].to_list(),
    )
    new.drop("spend").write_csv("new.csv")
    assert "no column 'spend'" in run("predict m.json new.csv", status=2).err


def test_a_title_a_total_and_a_taken_name_survive(run):
    rows = TABLE.select("age", "spend", cluster_name=pl.lit("old")).write_csv(separator=";")
    Path("t.csv").write_text(f"Generated rows\n{rows}Total;1;\n")
    run("analyze t.csv -o out.csv")
    lines = Path("out.csv").read_text().splitlines()
    assert lines[:2] == ["Generated rows", "age;spend;cluster_name;cluster_name_;cluster"]
    assert [line[-1] for line in lines[2:-1]] == list(map(str, KINDS))
    assert lines[-1] == "Total;1;;;"


def test_a_name_is_never_a_formula(run):
    TABLE.select(pl.col("channel").alias("=1+1")).write_csv("t.csv")
    run("analyze t.csv -k 3 -o out.csv")
    assert pl.read_csv("out.csv")["cluster_name"][0] == "'=1+1: app"


@pytest.mark.parametrize("output", ["out.xlsx", "out.parquet"])
def test_a_folder_is_one_table(run, tmp_path, output):
    (tmp_path / "parts").mkdir()
    for number, part in enumerate(TABLE.iter_slices(120)):
        part.write_csv(f"parts/{number}.csv")
    run(f"analyze parts -o {output}")
    written = (pl.read_excel if output == "out.xlsx" else pl.read_parquet)(output)
    assert written.columns == [*TABLE.columns, "cluster_name", "cluster"]
    assert written["cluster"].to_list() == KINDS.tolist()


def test_an_array_without_names(run):
    np.save("t.npy", TABLE["age", "spend"].to_numpy())
    run("analyze t.npy -o out.csv --report r.html --model m.json")
    assert pl.read_csv("out.csv")["cluster"].to_list() == KINDS.tolist()
    run("predict m.json t.npy -o out.npy")
    assert np.load("out.npy")[:, 2].tolist() == KINDS.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-k 301", "t.csv: the table has 300 rows, too few"),
        ("--exclude age,spend,channel", "no column that can be clustered"),
        ("--role age", "--role takes COLUMN=ROLE"),
        ("--role height=number", "no column 'height'"),
        ("--role channel=number", "cannot be a number"),
        ("-o out.cb", "cannot write out.cb"),
        ("--report t.csv", "it is an input"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(run, tmp_path, arguments, message):
    printed = run(f"analyze t.csv --model m.json {arguments}", status=2)
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


def test_fit_points_here_only_for_unprepared_columns(run):
    hint = run("fit t.csv -k 3 --scale").err
    assert "years in 'year', categories in 'channel'" in hint
    assert "centroidal analyze" in hint
    assert run("fit t.csv -k 3 --scale --columns age,spend").err == ""


def test_fit_warns_that_skew_can_pass_for_clusters(run):
    amounts = np.random.default_rng(0).lognormal(size=(500, 2))
    for name, rows in {"raw.csv": amounts, "logs.csv": np.log(amounts)}.items():
        pl.DataFrame(rows, schema=["food", "rent"]).write_csv(name)
    assert "skew in 'food'" in run("fit raw.csv -k 2").err
    assert run("fit logs.csv -k 2").err == ""


def test_heavy_packages_are_not_imported(run):
    script = (
        "import sys; from centroidal._cli.main import main;"
        "assert main('analyze t.csv -o o.csv --report r.html --model m.json'.split()) == 0;"
        "assert not {'sklearn', 'matplotlib', 'pandas', 'dask'} & set(sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
