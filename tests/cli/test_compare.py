import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from PIL import Image
from sklearn.metrics import adjusted_rand_score

from centroidal._cli.main import main
from centroidal._models.files import write_model
from centroidal._models.model import FittedModel
from centroidal._tables.scaling import Scaling
from tests.data import blobs, public_file

TRUTH = np.array([[0.0, 0], [30, 0], [0, 60]])
# Two centres share the first cluster, and one serves the other two.
WRONG = np.array([[-1.0, 0], [0.5, 0], [25, 15]])
ROWS, LABELS = blobs(TRUTH, 50, 1), np.repeat([0, 1, 2], 50)
MERGED = np.minimum(LABELS, 1)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pl.DataFrame(ROWS, ["x", "y"]).write_csv("rows.csv")
    write_model(FittedModel("KMeans", {}, TRUTH, ["x", "y"]), "truth.json")
    np.savetxt("wrong.txt", WRONG)
    np.savetxt("labels.txt", LABELS, fmt="%d")
    np.save("merged.npy", MERGED)


@pytest.fixture
def run(capsys):
    def output(command):
        status, printed = main(command.split()), capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out) if "--json" in command else printed.out

    return output


def test_centres_are_compared_in_words(run):
    text = run("compare truth.json wrong.txt")
    assert "1 cluster differs." in text
    assert "Only in A: cluster 2\nOnly in B: cluster 0\n" in text
    assert "van Dongen" not in text
    assert "No cluster differs" in run("compare truth.json truth.json")


def test_labels_alone_are_matched_by_shared_rows(run):
    result = run("compare labels.txt merged.npy --json")
    assert (result["centroid_index"], result["matched_by"]) == (1, "rows")
    assert result["criterion_h"] == pytest.approx(1 / 3)
    assert result["adjusted_rand_index"] == pytest.approx(adjusted_rand_score(LABELS, MERGED))


def test_data_joins_centres_and_labels(run):
    result = run("compare truth.json labels.txt --data rows.csv --json")
    assert (result["centroid_index"], result["centroid_similarity_index"]) == (0, 1)
    by_rows = run("compare truth.json merged.npy --data rows.csv --by-rows --json")
    assert (by_rows["matched_by"], by_rows["orphans_a"]) == ("rows", [2])


def test_columns_go_by_name_and_scaling_is_undone(run):
    scaling = Scaling(np.array([100.0, -7]), np.array([20.0, 10]))
    centers = (TRUTH[:, ::-1] - scaling.offset) / scaling.scale
    write_model(FittedModel("KMeans", {}, centers, ["y", "x"], scaling), "scaled.json")
    pl.DataFrame({"cluster": [0, 1, 2], "y": TRUTH[:, 1], "x": TRUTH[:, 0]}).write_csv("c.csv")
    for pair in ("truth.json scaled.json", "scaled.json truth.json", "truth.json c.csv"):
        result = run(f"compare {pair} --data rows.csv --json")
        assert (result["centroid_index"], result["van_dongen"]) == (0, 0)


def test_a_labelled_table_against_its_own_column_of_classes(run):
    table = pl.DataFrame(ROWS, ["x", "y"]).with_columns(
        kind=pl.Series(np.array(["ash", "elm", "\x1b[31moak"])[LABELS]), cluster=MERGED
    )
    gap = pl.DataFrame({"x": [None], "y": [1.0], "kind": ["ash"], "cluster": [None]})
    pl.concat([gap, table], how="vertical_relaxed").write_csv("out.csv")
    command = "compare out.csv out.csv --labels-a kind --data out.csv"
    result = run(f"{command} --json")
    assert (result["n_clusters_a"], result["n_clusters_b"]) == (3, 2)
    assert result["criterion_h"] == pytest.approx(1 / 3)
    assert "\x1b" not in run(command)


@pytest.mark.parametrize("header", ["", "species\n"])
def test_words_are_labels_with_or_without_a_header(run, header):
    Path("words.txt").write_text(header + "".join(f"{'abc'[label]}\n" for label in LABELS))
    assert run("compare words.txt labels.txt --json")["van_dongen"] == 0


def test_noise_is_no_cluster_unless_asked(run):
    np.savetxt("noisy.txt", LABELS - 1, fmt="%d")
    assert run("compare noisy.txt labels.txt --json")["orphans_b"] == [0]
    assert run("compare noisy.txt labels.txt --no-noise --json")["centroid_index"] == 0


def test_one_column_of_centres(run):
    Path("a.txt").write_text("0\n1\n2\n26\n")
    Path("b.txt").write_text("0\n10\n20\n30\n")
    assert run("compare a.txt b.txt --as centres --json")["orphans_b"] == [1, 2]


def test_the_papers_formats(run):
    for name in ("s1.cb", "s1-gt.txt", "s1-gt.pa", "s1.txt"):
        Path(name).write_bytes(public_file(name).read_bytes())
    assert run("compare s1.cb s1-gt.txt --json")["centroid_index"] == 0
    result = run("compare s1.cb s1-gt.pa --data s1.txt --json")
    assert (result["n_clusters_b"], result["centroid_index"]) == (15, 0)
    assert result["centroid_similarity_index"] > 0.99


@pytest.mark.parametrize("sides", ["truth.json wrong.txt", "labels.txt merged.npy --data rows.csv"])
def test_plot(run, sides):
    run(f"compare {sides} --plot mapping.png")
    with Image.open("mapping.png") as picture:
        assert len(picture.getcolors(10**6)) > 50


def test_comparing_centres_does_not_import_scikit_learn():
    script = (
        "import sys; from centroidal._cli.main import main; "
        "sys.exit(main(['compare', 'truth.json', 'wrong.txt']) or 'sklearn' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_stability_over_a_range(run):
    results = run("stability rows.csv -k 3:5 --json")["results"]
    assert [each["n_clusters"] for each in results] == [3, 4, 5]
    assert results[0] == {"n_clusters": 3, "relative_centroid_index": 0, "van_dongen": 0}
    assert results[1]["relative_centroid_index"] > 0
    assert "Stable at k = 3:" in run("stability rows.csv -k 3 --scale")
    assert "Not stable" in run("stability rows.csv -k 4")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare truth.json absent.csv", "absent.csv"),
        ("compare truth.json labels.txt", "--data"),
        ("compare truth.json wide.txt", "2 columns, but wide.txt has 3"),
        ("compare truth.json other.json", "u, v"),
        ("compare truth.json cut.json", "damaged model"),
        ("compare labels.txt short.txt", "150 labels, but short.txt has 4"),
        ("compare labels.txt short.txt --data rows.csv", "4 labels, but rows.csv has 150 rows"),
        ("compare labels.txt empty.txt", "empty"),
        ("compare labels.txt rows.csv --as labels", "--labels-a"),
        ("compare labels.txt merged.npy --plot p.png", "--data"),
        ("compare truth.json wrong.txt --by-rows", "--data"),
        ("compare truth.json wrong.txt --plot wrong.txt", "is an input"),
        ("stability rows.csv -k 2:31", "30 of the 150 rows"),
        ("stability rows.csv -k 3 --method pnn --param preset=long", "it takes refine"),
        ("stability rows.csv -k auto", "not auto"),
        ("stability rows.csv -k 3 --fraction 2", "fraction"),
        ("stability rows.csv -k 3 --method xmeans", "--method"),
    ],
)
def test_bad_input_is_one_line(capsys, command, message):
    np.savetxt("wide.txt", np.eye(3))
    Path("short.txt").write_text("1\n1\n2\n2\n")
    Path("empty.txt").touch()
    Path("cut.json").write_text(Path("truth.json").read_text()[:90])
    write_model(FittedModel("KMeans", {}, TRUTH, ["u", "v"]), "other.json")
    assert main(command.split()) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert message in printed.err
