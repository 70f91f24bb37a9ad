"""`centroidal fit`, run as a user runs it."""

import io
import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from scipy import sparse

import centroidal
from centroidal._cli.main import COMMANDS, main
from centroidal._tables.files.formats import vq
from centroidal._workflow.request import ESTIMATORS
from tests.data import blobs

FOUR = "x,y\n0,0\n0,2\n200,0\n200,2\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "four.csv").write_text(FOUR)
    np.save(tmp_path / "blobs.npy", blobs([(0, 0), (30, 0), (0, 30)], 60, 1))
    return tmp_path


@pytest.fixture
def fit(folder, capsys):
    def fit(arguments):
        status = main(["fit", *arguments.split(), "--json"])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out) | {"stderr": printed.err}

    return fit


def test_json_and_labels(fit):
    result = fit("four.csv -k 2 -o out.csv")
    assert sorted(result["centers"]) == [[0, 1], [200, 1]]
    assert (result["n_rows"], result["n_clusters"], result["inertia"]) == (4, 2, 4)
    assert (result["columns"], result["sizes"]) == (["x", "y"], [2, 2])
    assert "--scale" in result["stderr"]
    written = pl.read_csv("out.csv")
    assert [result["centers"][label][0] for label in written["cluster"]] == written["x"].to_list()


def test_scale_reports_centres_in_the_files_units(fit):
    result = fit("four.csv -k 1 --scale")
    assert result["centers"] == [[100, 1]]
    assert result["inertia"] == pytest.approx(8)
    assert "--scale" not in result["stderr"]


def test_weights(fit, folder):
    (folder / "w.csv").write_text("x,w\n0,1\n2,3\n10,1\n12,1\n500,0\n")
    result = fit("w.csv -k 2 --weights w")
    assert (sorted(result["centers"]), result["inertia"]) == ([[1.5], [11]], 5)


def test_standard_input(fit, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FOUR.encode("utf-16"))))
    assert fit("- -k 2")["inertia"] == 4


def test_cosine(fit, folder):
    (folder / "rays.csv").write_text("1,0\n50,0\n0,2\n0,70\n")
    result = fit("rays.csv -k 2 --metric cosine")
    np.testing.assert_allclose(sorted(result["centers"]), [[0, 1], [1, 0]], atol=1e-12)


@pytest.mark.parametrize("dtype", ["f2", "f4", "u1"])
def test_narrow_types(fit, dtype):
    np.save("rows.npy", np.array([[0, 0], [0, 2], [200, 0], [200, 2]], dtype=dtype))
    assert sorted(fit("rows.npy -k 2")["centers"]) == [[0, 1], [200, 1]]


def test_sparse_rows(fit):
    sparse.save_npz("rows.npz", sparse.csr_array(np.array([[0, 0], [0, 2], [200, 0], [200, 2.0]])))
    assert fit("rows.npz -k 2 -o out.csv")["inertia"] == pytest.approx(4)
    assert pl.read_csv("out.csv").shape == (4, 1)


def test_the_papers_formats(fit, folder):
    result = fit("four.csv -k 2 -o out.cb")
    codebook = vq.parse_vectors((folder / "out.cb").read_bytes())
    assert (codebook.rows.tolist(), codebook.frequencies.tolist()) == (result["centers"], [2, 2])
    assert fit("out.cb -k 1")["inertia"] == 4 * 100**2
    fit("four.csv -k 2 -o out.ts")
    assert fit("out.ts -k 2 -o out.pa")["inertia"] == 4
    assert vq.parse_partition((folder / "out.pa").read_bytes()).tolist() in (
        [0, 0, 1, 1],
        [1, 1, 0, 0],
    )


def test_k_is_found_by_default(fit, capsys):
    assert fit("blobs.npy")["n_clusters"] == 3
    np.save("one.npy", blobs([(0, 0)], 500, 1))
    assert main(["fit", "one.npy"]) == 0
    assert "No clusters were found" in capsys.readouterr().out


@pytest.mark.parametrize("method", ESTIMATORS)
def test_each_method_is_reached(fit, folder, method):
    k = "2:6" if method in ("dynamic-local-search", "sweep", "xmeans") else "3"
    assert fit(f"blobs.npy -k {k} --method {method} --model m.json")["sizes"] == [60, 60, 60]
    assert json.loads((folder / "m.json").read_text())["method"] == ESTIMATORS[method]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("-k 3 --param algorithm=elkan --param tol=1e-3", {"algorithm": "elkan", "tol": 1e-3}),
        ("-k 3 --balanced --param init=random", {"init": "random"}),
        (
            "-k 3 --method genetic --param preset=tuned --param generations=2 "
            "--param kmeans-steps=None",
            {"preset": "tuned", "generations": 2, "kmeans_steps": None},
        ),
        (
            "--method xmeans --param variant=pelleg-moore --param merge=false",
            {"variant": "pelleg-moore", "merge": False},
        ),
        (
            "-k 2:5 --method sweep --param estimator.n_swaps=20 --param estimator=random-swap",
            {"estimator__n_swaps": 20},
        ),
        ("-k 2:5 --method sweep --param estimator__effort=low", {"estimator__effort": "low"}),
    ],
)
def test_parameters_reach_the_method(fit, arguments, expected):
    assert fit(f"blobs.npy {arguments} --model m.json")["sizes"] == [60, 60, 60]
    assert expected.items() <= centroidal.load("m.json").get_params().items()


def test_a_parameter_changes_the_default_fit(fit):
    plain = "blobs.npy -k 9 --effort low --param init=random --param n_init=1"
    assert fit(f"{plain} --param max_iter=1")["inertia"] > fit(plain)["inertia"]


def test_a_warning_becomes_a_notice(fit, folder):
    (folder / "same.csv").write_text("x\n0\n0\n4\n4\n")
    assert "distinct" in fit("same.csv -k 3")["stderr"]


def test_plot_and_report(fit, folder):
    fit("four.csv -k 2 --plot p.png --report r.html")
    assert (folder / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "centroidal fit four.csv -k 2" in (folder / "r.html").read_text()


def test_the_summary_names_what_was_left_out_and_holds_no_control_codes(folder, capsys):
    (folder / "t.csv").write_text("id,\x1b[2Jname,x\n1,a,0\n2,b,1\n3,c,\n4,d,11\n")
    assert main(["fit", "t.csv", "-k", "2"]) == 0
    out = capsys.readouterr().out
    assert "Left out: id: an identifier" in out
    assert "\\x1b[2Jname: text" in out
    assert "1 row with missing values" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (FOUR, "absent.csv -k 2", "absent.csv: No such file"),
        (FOUR, ". -k 2", "its columns differ"),
        ("x,y\n1,2\n3,abc\n5,6\n", "t.csv -k 2", "column 'y' is not a number at line 3 ('abc')"),
        ("1 2\ninf 4\n5 6\n", "t.csv -k 2", "line 2 (infinity)"),
        ("x\n1\n1e200\n", "t.csv -k 2", "line 3, column 'x' holds 1e+200"),
        ("x,y\n1,\n,2\n", "t.csv -k 1", "every row has a missing value"),
        (FOUR, "t.csv -k 5", "5 clusters, but t.csv has only 4 rows"),
        (FOUR, "t.csv -k 0", "-k takes"),
        (FOUR, "t.csv -k 3:2", "-k takes"),
        (FOUR, "t.csv --effort great", "--effort"),
        (FOUR, "t.csv --max-time nan", "--max-time"),
        (FOUR, "t.csv --method magic", "--method is one of"),
        (FOUR, "t.csv -k 2 --method pnn --effort high", "does not take --effort"),
        (FOUR, "t.csv --method random-swap", "cannot find k"),
        (FOUR, "t.csv -k 2 --method xmeans", "finds k itself"),
        (FOUR, "t.csv --param tol", "NAME=VALUE"),
        (
            FOUR,
            "t.csv --param preset=long",
            "takes algorithm, init, max_iter, n_init, objective, tol",
        ),
        (FOUR, "t.csv --param n_clusters=2", "use -k instead"),
        (FOUR, "t.csv --param tol=nan", "must be a number"),
        (FOUR, "t.csv -k 2 --balanced --param tol=0", "it takes init"),
        (FOUR, "absent.csv --method xmeans --param variant=x", "'ishioka', 'pelleg-moore'"),
        (FOUR, "t.csv --method xmeans --param merge=1", "True or False"),
        (FOUR, "t.csv --method sweep --param estimator=xmeans", "one of kmeans, pnn"),
        (FOUR, "t.csv --method sweep --param estimator.n_swaps=9", "estimator=kmeans has no"),
        (FOUR, "t.csv -k 2 --metric cosine", "line 2 is all zeros"),
        (FOUR, "t.csv -k 2 --encoding rot13", "--encoding"),
        (FOUR, "t.csv -k 2 --model ./t.csv", "it is an input"),
        (FOUR, "t.csv -k 2 --model out.csv", "two outputs"),
        (FOUR, "t.csv -k 2 --report absent/r.html", "does not exist"),
        (FOUR, "t.csv -k 2 --plot p.doc", "p.doc"),
        (FOUR, "t.csv -k 2 -o out.doc", "extension"),
        ("x\n1.5\n2\n", "t.csv -k 2 -o out.ts", "whole numbers"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(folder, capsys, text, arguments, message):
    (folder / "t.csv").write_text(text)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["fit", "-o", "out.csv", *arguments.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_nan_in_an_array_is_named(fit, capsys):
    np.save("t.npy", np.array([[0, 0], [1, np.nan], [2, 2]], dtype="f4"))
    assert main(["fit", "t.npy", "-k", "1"]) == 2
    assert "row 2, column 'column_2' is NaN" in capsys.readouterr().err
    assert fit("t.npy -k 1 --missing drop")["centers"] == [[1, 1]]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_short_and_has_an_example(capsys, command):
    assert main([command, "--help"]) == 0
    out = capsys.readouterr().out
    assert f"centroidal {command}" in out.partition("Example")[2]
    assert len(out.splitlines()) <= 60


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        (["--help"], {"numba", "polars", "sklearn"}),
        (["fit", "four.csv", "-k", "2", "-o", "out.csv"], {"sklearn", "matplotlib", "dask"}),
    ],
)
def test_heavy_packages_are_not_imported(folder, arguments, heavy):
    script = (
        f"import sys; from centroidal._cli.main import main; assert main({arguments}) == 0; "
        f"assert not {heavy} & set(sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
