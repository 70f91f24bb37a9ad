"""After the fit: refit, align, rename, compare and drift. All tables are generated."""

import json
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import centroidal
from centroidal import BalancedKMeans, KMeans, TableKMeans, metrics
from centroidal._cli.main import main
from tests.data import DATA
from tests.tables.frames import customers

CENTERS = 10 * np.eye(6) + 1
KINDS = [KMeans, partial(KMeans, metric="cosine"), BalancedKMeans, TableKMeans]


def sample(seed, centers=CENTERS, size=60):
    rng = np.random.default_rng(seed)
    return rng.normal(np.repeat(centers, size, axis=0), 0.7)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*words, status=0):
        words = [str(DATA.parent / word) if word.startswith("cases/") else word for word in words]
        if any("cases/" in word and not Path(word).exists() for word in words):
            pytest.skip("the shared cases are absent; see CENTROIDAL_DATA")
        assert main(words) == status
        return capsys.readouterr()

    return command


@pytest.mark.parametrize("kind", KINDS)
def test_a_refit_and_an_alignment_keep_numbers_and_names(kind):
    old, rows = kind(6, random_state=0).fit(sample(0)).rename({2: "Loyal"}), sample(1)[::-1]
    for new in old.refit(rows), kind(6, random_state=5).fit(rows).align_to(old):
        assert_array_equal(new.labels_, old.predict(rows))
        assert_array_equal(new.predict(rows), new.labels_)
        assert new.cluster_names_ == old.cluster_names_
        assert not any(new.changes_.values())
        assert not metrics.drift(new, sample(2)).changed


@pytest.mark.parametrize("kind", KINDS)
def test_clusters_appear_and_vanish(kind):
    # A table scales each column by its old rows, so every column must tell the old groups apart.
    centers = CENTERS @ np.linalg.qr(np.random.default_rng(1).normal(size=(6, 6)))[0]
    old = kind(5, random_state=0).fit(sample(0, centers[:5]))
    numbers = old.predict(centers[:5])
    grown = old.refit(sample(1, centers), n_clusters=6)
    assert (grown.changes_["appeared"], grown.changes_["vanished"]) == ([5], [])
    assert_array_equal(grown.predict(centers), [*numbers, 5])
    shrunk = old.refit(sample(1, centers[:5][numbers != 1]), n_clusters=4)
    assert (shrunk.changes_["vanished"], shrunk.changes_["renumbered"]) == ([1], {4: 1})
    swapped = old.refit(sample(1, centers[[*np.flatnonzero(numbers != 1), 5]]))
    assert (swapped.changes_["appeared"], swapped.changes_["vanished"]) == ([1], [1])


@pytest.mark.parametrize("kind", KINDS)
def test_fixed_centres_stay_exactly(kind):
    old = kind(6, random_state=0).fit(sample(0))
    new = old.refit(sample(1) + 0.5, fixed=[1, 4])
    assert (new.cluster_centers_ == old.cluster_centers_).all(axis=1).tolist() == [
        False,
        True,
        False,
        False,
        True,
        False,
    ]
    fewer = old.refit(sample(1) + 0.5, n_clusters=3, fixed=[5])
    place = fewer.changes_["renumbered"][5]
    assert_array_equal(fewer.cluster_centers_[place], old.cluster_centers_[5])
    with pytest.raises(ValueError, match="more than n_clusters=1"):
        old.refit(sample(1), n_clusters=1, fixed=[0, 1])
    with pytest.raises(ValueError, match="fixed must hold cluster numbers from 0 to 5"):
        old.refit(sample(1), fixed=[6])


def test_a_name_does_not_pass_to_another_group():
    old = KMeans(3, random_state=0).fit(sample(0, [[0.0], [10], [100]]))
    old = old.rename(dict(zip(old.predict([[0], [10], [100]]).tolist(), "abc", strict=True)))
    new = old.refit(np.vstack([sample(1, [[0.0], [0], [10], [100]]), sample(2, [[45.0]])]))
    assert [old.cluster_names_[number] for number in new.changes_["vanished"]] == ["b"]
    assert new.cluster_names_[new.predict([[45]])[0]] not in old.cluster_names_


def test_a_poor_structure_is_not_kept():
    poor = KMeans.from_centers(np.vstack([CENTERS[:4], CENTERS[0] + 0.1, CENTERS[4:].mean(axis=0)]))
    assert poor.refit(sample(0)).inertia_ == pytest.approx(KMeans(6).fit(sample(0)).inertia_)


def test_a_search_from_given_centres_keeps_their_numbers(rng):
    old, rows = KMeans(50, random_state=0).fit(rng.random((3000, 2))), rng.random((3000, 2))
    new = KMeans(50, init=old.cluster_centers_, effort="normal", random_state=1).fit(rows)
    assert (new.labels_ == old.predict(rows)).mean() > 0.5


def test_namesakes_are_one_segment(run):
    frame = customers()[0]
    frame.write_csv("t.csv")
    run("analyze", "t.csv", "-k", "3", "--model", "m.json", "-o", "before.csv")
    run("rename", "m.json", "0==risk", "1=Loyal", "2=Loyal", "-o", "n.json")
    run("predict", "n.json", "t.csv", "-o", "after.csv")
    after, model = pl.read_csv("after.csv"), centroidal.load("n.json")
    assert_array_equal(after["cluster"], pl.read_csv("before.csv")["cluster"])
    assert set(after["cluster_name"]) == {"'=risk", "Loyal"}
    loyal = after.filter(cluster_name="Loyal")["income"]
    row = model.profile_.row(1, named=True)
    assert (model.profile_.height, row["name"], row["size"]) == (2, "Loyal", len(loyal))
    assert_allclose([row["income (mean)"], row["income (std)"]], [loyal.mean(), loyal.std()], 0.01)
    run("report", "n.json", "t.csv", "-o", "r.html")
    assert Path("r.html").read_text().count('class="cluster"') == 2
    assert "Every cluster goes on" in run("analyze", "t.csv", "--like", "n.json").out
    assert "no cluster 3" in run("rename", "m.json", "3=x", "-o", "x.json", status=2).err


def test_a_model_of_numbers_lasts_through_the_commands(run):
    for name, seed in ("a.csv", 0), ("b.csv", 1):
        pl.DataFrame(sample(seed), list("abcdef")).write_csv(name)
    run("fit", "a.csv", "-k", "6", "--scale", "--model", "m.npz")
    run("rename", "m.npz", "0=x", "3=x", "-o", "n.npz")
    run("fit", "b.csv", "--like", "n.npz", "-o", "new.csv", "--model", "new.npz")
    run("predict", "n.npz", "b.csv", "-o", "old.csv")
    assert Path("new.csv").read_text() == Path("old.csv").read_text()
    run("report", "new.npz", "a.csv", "-o", "r.html")
    assert Path("r.html").read_text().count('class="cluster"') == 5
    assert "takes no --scale" in run("fit", "b.csv", "--like", "n.npz", "--scale", status=2).err


def test_table_models_are_compared(run):
    for name, seed, k in ("a", 0, "3"), ("b", 1, "3"), ("c", 1, "4"):
        customers(seed=seed)[0].write_csv(f"{name}.csv")
        run("analyze", f"{name}.csv", "-k", k, "--model", f"{name}.json")
    assert "No cluster differs" in run("compare", "a.json", "b.json").out
    assert "1 cluster differs" in run("compare", "a.json", "c.json", "--data", "a.csv").out


def test_outputs_are_joined_on_a_key(run):
    Path("a.csv").write_text("id,cluster\nA,0\nB,0\nC,1\nD,1\nE,1\n")
    Path("b.csv").write_text("id,cluster\nF,0\nD,0\nC,1\nB,0\nA,0\n")
    assert "--key id" in run("compare", "a.csv", "b.csv").err
    found = json.loads(run("compare", "a.csv", "b.csv", "--key", "id", "--json").out)
    assert (sorted(found["moves"]), found["n_new"], found["n_gone"]) == (
        [[0, 0, 2], [1, 0, 1], [1, 1, 1]],
        1,
        1,
    )
    assert "3 kept their label and 1 moved" in run("compare", "a.csv", "b.csv", "--key", "id").out


@pytest.mark.parametrize("command", ["fit", "analyze"])
@pytest.mark.parametrize(
    ("factor", "words"), [(100, "far outside its fitted range"), (0.01, "much lower"), (1, "")]
)
def test_predict_notices_another_unit(run, command, factor, words):
    customers()[0].write_csv("a.csv")
    customers(seed=1)[0].with_columns(pl.col("income") * factor).write_csv("b.csv")
    run(command, "a.csv", "--model", "m.json")
    notes = run("predict", "m.json", "b.csv").err
    assert f"'income' is {words}" in notes if words else not notes


def test_drift_says_what_changed(tmp_path):
    model = pickle.loads(pickle.dumps(KMeans(5, random_state=0).fit(sample(0, CENTERS[:5], 400))))
    found = metrics.drift(
        model, np.vstack([sample(1, CENTERS[:5], 360), sample(2, CENTERS[5:], 200)])
    )
    assert found.changed
    assert (found.shares.shape, list(found.out_of_range)) == ((2, 5), ["x5"])
    bare = KMeans.from_centers(model.cluster_centers_)
    with pytest.raises(ValueError, match="as reference"):
        metrics.drift(bare, sample(1))
    assert metrics.drift(bare, sample(1), reference=sample(0, CENTERS[:5])).changed


def test_a_model_reads_new_files_as_its_own(run):
    run("fit", "cases/decimal-train.csv", "-k", "2", "--model", "m.json")
    low = str(centroidal.load("m.json").cluster_centers_[:, 0].argmin())
    assert run("predict", "m.json", "cases/decimal-new.csv").out.split() == [low, low]
    run("analyze", "cases/end-labels.dta", "--model", "m.json", "-o", "all.csv")
    printed = run("predict", "m.json", "cases/end-labels-new.dta", "-o", "new.csv")
    whole, new = pl.read_csv("all.csv"), pl.read_csv("new.csv")
    joined = new.join(whole, on=[name for name in new.columns if new[name].dtype.is_float()])
    assert joined.height >= 6
    assert joined["cluster"].equals(joined["cluster_right"])
    assert "known values" not in printed.err


def test_transform_warns_as_predict_does():
    frame = customers()[0].with_columns(member=pl.col("income") > 60)
    model = TableKMeans(3).fit(frame)
    for changed in frame.with_columns(plan=pl.lit("gold")), frame.with_columns(member=2):
        with pytest.warns(UserWarning, match="not among its known values"):
            model.transform(changed)
    assert_array_equal(model.predict(frame.cast({"member": pl.Int8})), model.labels_)


def test_a_report_is_html_and_a_workbook_has_sheets(run):
    customers()[0].write_csv("t.csv")
    assert "a report is HTML" in run("analyze", "t.csv", "--report", "r.pdf", status=2).err
    run("analyze", "t.csv", "-k", "3", "-o", "out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    assert book.sheetnames[1:] == ["Profiles", "Rules", "Columns"]
    assert (
        sum(cell.value for cell in book["Profiles"][2][1:-1]) == book["Profiles"]["E2"].value == 300
    )
    assert book["Profiles"]["B3"].number_format == "0%"
