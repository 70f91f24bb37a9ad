"""A refit finds what a fresh fit would, and drift says what changed. All tables are generated."""

import json

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import centroidal
from centroidal import KMeans, TableKMeans, metrics
from centroidal._cli.main import main
from tests.tables.frames import blank, customers

pytestmark = pytest.mark.filterwarnings("ignore:column|.*unlabelled")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*words):
        assert main(list(words)) == 0
        return capsys.readouterr()

    return command


def quarters(seed):
    """Return old rows, new rows with a further group, their groups, and the old k."""
    rng = np.random.default_rng(seed)
    k, n_rows, width = rng.integers(2, 5), int(rng.choice([400, 1500])), rng.integers(2, 4)
    corners = 9 * np.array([[0, 0, 0], [1, 0, 1], [0, 1, 1], [1, 1, 0]])[:k, :width]
    centers = np.pad(corners, [(0, 0), (0, rng.integers(3))])  # and columns of noise
    share, distance = rng.uniform(0.03, 0.2), np.exp(rng.uniform(np.log(8), np.log(1000)))
    direction = rng.normal(size=centers.shape[1])
    if rng.random() < 0.5:
        direction *= np.arange(len(direction)) == rng.integers(len(direction))
    direction /= np.linalg.norm(direction)
    far = centers[np.argmax(centers @ direction)] + distance * direction
    spread = max(1, distance / 20) if rng.random() < 0.3 else 1
    groups = np.where(np.arange(n_rows) < share * n_rows, k, rng.integers(k, size=n_rows))
    new = rng.normal(np.vstack([centers, far])[groups])
    new[groups == k] += np.outer(rng.normal(0, spread - 1, (groups == k).sum()), direction)
    old = rng.normal(centers[rng.integers(k, size=n_rows)])
    names = list("abcde")[: old.shape[1]]
    return pl.DataFrame(old, names), pl.DataFrame(new, names), groups, int(k)


def overlap(found, wanted):
    return (found & wanted).sum() / (found | wanted).sum()


@pytest.mark.parametrize("seed", range(30))
def test_a_refit_finds_a_new_group_wherever_a_fresh_fit_does(seed):
    first, second, groups, k = quarters(seed)
    old, is_new = TableKMeans(k, random_state=0).fit(first), groups == k
    new = old.refit(second, n_clusters=k + 1)
    if overlap(new.labels_ == k, is_new) < 0.9:
        fresh = TableKMeans(k + 1, random_state=0).fit(second).labels_
        assert max(overlap(fresh == at, is_new) for at in range(k + 1)) < 0.9
        return
    assert (new.labels_ == old.predict(second))[~is_new].mean() > 0.98
    assert (new.changes_["appeared"], new.changes_["vanished"]) == ([k], [])
    assert new.outliers_[is_new].mean() < 0.1


def grown(distance=60):
    rows = np.arange(600)
    frame = customers(600, seed=1)[0]
    return frame.with_columns(income=frame["income"] + 6 * distance * (rows < 42)), rows < 42


def test_a_widened_model_is_saved_refitted_compared_and_exported(database, tmp_path):
    old, (frame, is_new) = TableKMeans(3, random_state=0).fit(customers(600)[0]), grown(1000)
    frame = frame.with_columns(spending=np.where(is_new, 50, frame["spending"]))
    new = old.refit(frame, n_clusters=4, fixed=[0])
    assert_array_equal(new.labels_ == 3, is_new)
    assert_array_equal(new.cluster_centers_[0], old.cluster_centers_[0])
    assert "beyond the old model in 'income'" in new.notes_[0]
    centroidal.save(new, tmp_path / "m.json")
    assert_allclose(centroidal.load(tmp_path / "m.json").transform(frame), new.transform(frame))
    assert not any(new.refit(frame).changes_.values())
    assert not any(new.align_to(new).changes_.values())
    assert_array_equal(database.labels(new, frame), new.labels_)


def test_a_few_far_rows_are_still_outliers():
    old, frame = TableKMeans(3, random_state=0).fit(customers(600)[0]), customers(600, seed=1)[0]
    new = old.refit(frame.with_columns(income=frame["income"].scatter([0, 1, 2], 1e6)))
    assert np.flatnonzero(new.outliers_).tolist() == [0, 1, 2]
    assert not any(new.changes_.values())


def test_a_new_level_that_many_rows_have_is_learnt():
    first, (frame, groups) = customers(600)[0], customers(600, seed=1)
    is_new = (groups == 0) & (np.arange(600) < 300)
    frame = frame.with_columns(plan=frame["plan"].scatter(np.flatnonzero(is_new), "gold"))
    new = TableKMeans(3, random_state=0).fit(first).refit(frame, n_clusters=4)
    (cluster,) = set(new.labels_[is_new])
    assert (frame["plan"].filter(new.labels_ == cluster) != "basic").all()
    assert "plan = gold" in new.prepared_features_


def test_half_of_an_old_cluster_is_not_called_a_new_group(run):
    customers(600)[0].write_csv("a.csv")
    customers(600, seed=1)[0].write_csv("b.csv")
    grown()[0].write_csv("c.csv")
    run("analyze", "a.csv", "-k", "3", "--model", "m.json")
    assert "Cluster 3 is no new group" in run("analyze", "b.csv", "--like", "m.json", "-k", "4").out
    printed = run("analyze", "c.csv", "--like", "m.json", "-k", "4").out
    assert "Appeared: cluster 3" in printed
    assert "no new group" not in printed


def second_quarter(change):
    """Return the same customers after a change, and the number of clusters to ask for."""
    frame, groups = customers(600)
    if change == "most of one cluster's rows move":
        donors = np.random.default_rng(0).choice(np.flatnonzero(groups == 0), 600)
        leavers, joiners = np.flatnonzero(groups == 2)[40:], np.flatnonzero(groups == 0)[:60]
        rows = np.arange(600)
        rows[leavers], rows[joiners] = donors[leavers], np.flatnonzero(groups == 2)[:60]
        return frame[rows].with_columns(frame["customer"]), 3
    new = customers(60, seed=1)[0].with_columns(
        customer="N" + pl.col("customer"), income=400.0, spending=pl.col("spending") / 10
    )
    if change == "new rows are a cluster":
        return pl.concat([frame, new]), 4
    if change == "one cluster leaves":
        return frame.filter(groups != 1), 2
    return pl.concat([frame.filter(groups != 1), new]), 3


@pytest.mark.parametrize("command", ["analyze", "fit"])
@pytest.mark.parametrize(
    "change",
    [
        "most of one cluster's rows move",
        "new rows are a cluster",
        "one cluster leaves",
        "one cluster takes the number of another",
    ],
)
def test_a_refit_and_a_comparison_by_key_give_one_verdict(run, command, change):
    customers(600)[0].write_csv("a.csv")
    frame, k = second_quarter(change)
    frame.write_csv("b.csv")
    run(command, "a.csv", "-k", "3", "--exclude", "year", "--model", "a.json", "-o", "a-out.csv")
    run(command, "b.csv", "--like", "a.json", "-k", str(k), "--model", "b.json", "-o", "b-out.csv")
    changes = centroidal.load("b.json").changes_
    assert bool(changes["appeared"] or changes["vanished"]) != change.endswith("move")
    found = json.loads(run("compare", "a-out.csv", "b-out.csv", "--key", "customer", "--json").out)
    assert (found["orphans_a"], found["orphans_b"]) == (changes["vanished"], changes["appeared"])


def test_a_new_name_alone_is_no_other_cluster(run):
    customers()[0].write_csv("a.csv")
    run("analyze", "a.csv", "-k", "3", "--model", "a.json", "-o", "a-out.csv")
    run("rename", "a.json", "1=Loyal", "-o", "b.json")
    run("predict", "b.json", "a.csv", "-o", "b-out.csv")
    assert "No cluster differs" in run("compare", "a-out.csv", "b-out.csv", "--key", "customer").out


@pytest.mark.parametrize("options", [["analyze"], ["fit"], ["fit", "--missing", "mean"]])
@pytest.mark.parametrize("cell", [None, 50.0])
def test_predict_names_a_column_that_goes_empty_or_constant(run, options, cell):
    customers()[0].write_csv("a.csv")
    frame = customers(seed=1)[0]
    frame.with_columns(
        spending=frame["spending"].scatter(np.arange(cell is None, 300), cell)
    ).write_csv("b.csv")
    run(options[0], "a.csv", *options[1:], "--model", "m.json")
    assert "'spending'" in run("predict", "m.json", "b.csv").err


def test_drift_watches_gaps_unlabelled_rows_and_levels():
    first, second = customers(1000)[0], customers(1000, seed=1)[0]
    model, rows = TableKMeans(3, random_state=0).fit(first), np.arange(1000)
    assert not metrics.drift(model, second).changed
    found = metrics.drift(model, blank(second, "spending", rows < 200))
    assert (found.changed, found.missing) == (True, {"spending": (0.0, 0.2)})
    found = metrics.drift(model, pl.concat([second[:900], second.clear(100)]))
    assert found.unlabelled == (0.0, 0.1)
    assert "10% of the rows get no label, against 0% before" in found.reasons
    found = metrics.drift(model, second.with_columns(pl.col("plan").replace("saver", "basic")))
    assert found.levels["plan"]["saver"] == ((first["plan"] == "saver").mean(), 0.0)
    assert found.changed
    numbers = KMeans(3, random_state=0).fit(first["income", "spending"])
    found = metrics.drift(numbers, second["income", "spending"].with_columns(spending=np.nan))
    assert (found.missing, found.unlabelled) == ({"spending": (0.0, 1.0)}, (0.0, 1.0))
