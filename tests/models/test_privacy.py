"""A saved model of a table keeps nobody's data. All tables and their names are generated."""

import copy
import json
import pickle
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import centroidal
from centroidal import TableKMeans
from centroidal._cli.main import main
from tests.released.record import DESCRIBED
from tests.tables.frames import customers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MARK = "zqx"


def stored_forms(model, folder):
    """Return the bytes of a model in each form, and the model that each gives back."""
    centroidal.save(model, folder / "m.json")
    centroidal.save(model, folder / "m.npz")
    with np.load(folder / "m.npz") as archive:
        unpacked = b"".join(archive[name].tobytes() for name in archive)
    return [
        ((folder / "m.json").read_bytes(), centroidal.load(folder / "m.json")),
        (unpacked, centroidal.load(folder / "m.npz")),
        (pickle.dumps(model), pickle.loads(pickle.dumps(model))),
    ]


def marks_in(stored):
    return set(re.findall(f"{MARK}[a-z]*", stored.decode("latin-1").lower()))


def planted_table(rng):
    """Return customers with marked strings, each in under ten rows, in columns of every kind."""
    frame, groups = customers(int(rng.integers(150, 900)), int(rng.integers(100)))
    n_rows = frame.height

    def mark():
        return MARK + "".join(rng.choice(list("abcdefgh"), 7))

    def planted(cells, form="{}"):
        cells = list(cells)
        for group in range(3):  # within one cluster, where they stand out most
            text = form.format(mark())
            for row in rng.choice(np.flatnonzero(groups == group), rng.integers(1, 10)):
                cells[row] = text
        return cells

    def picked(*choices):
        return np.array(choices)[(groups + (rng.random(n_rows) < 0.2)) % len(choices)].tolist()

    doctors = [f"Dr {mark()}" for _ in range(int(rng.choice([35, 150])))]
    comments = [
        f"the {word} was fine, said caller {row}" for row, word in enumerate(picked("tea", "jam"))
    ]
    return frame.with_columns(
        customer=pl.Series([f"{mark()}@example.org" for _ in range(n_rows)]),
        doctor=pl.Series(
            rng.choice(doctors, n_rows, p=np.linspace(0, 2 / len(doctors), len(doctors)))
        ),
        agent_name=pl.Series(picked(mark(), mark())),
        comment=pl.Series(planted(comments, "please ask {} to ring me back today")),
        city=pl.Series(planted(picked("north", "south", "west"))),
        left=pl.Series(planted(picked("yes", "no"))),
        reply=pl.Series(planted(picked("a", "b"), "prefer not to tell {}")),
        height=pl.Series(planted(rng.normal(170, 9, n_rows).round(1).astype(str))),
        buys=pl.Series(planted(picked("tea", "jam", "tea;jam", "jam;beer", "beer"), "tea;{}")),
        lat=rng.normal(40 + 5 * groups),
        lon=rng.normal(size=n_rows),
        embedding=rng.normal(np.eye(4)[groups]),
    )


ROLES = dict.fromkeys(["agent_name", "city", "reply", "height"], "describe")


@pytest.mark.parametrize("seed", range(8))
def test_no_planted_string_is_kept(seed, tmp_path):
    frame = planted_table(np.random.default_rng(seed))
    options = {"exclude": ["embedding"]} if seed % 2 else {}
    table = frame.drop("embedding").to_pandas() if seed == 4 else frame
    model = TableKMeans(3, roles=ROLES, outcomes=["left"], random_state=0, **options).fit(table)
    assert marks_in(repr((model.profile_.columns, list(model.typical_rows_["name"]))).encode())
    for own in model, model.rename({0: "a"}), model.refit(table, n_clusters=4):
        for stored, again in stored_forms(own, tmp_path):
            assert not marks_in(stored)
            assert_array_equal(again.predict(frame), own.predict(frame))
            assert "city = north" in again.profile_.columns
            assert "left: yes" in set(again.outcomes_["outcome"])


def test_a_model_of_a_log_keeps_no_key_or_rare_level(tmp_path):
    frame = planted_table(np.random.default_rng(0)).drop("embedding")
    pl.concat([frame, frame.with_columns(city=pl.lit("north"), income=7.5)]).write_csv(
        log := str(tmp_path / "log.csv")
    )
    model, out = str(tmp_path / "m.json"), str(tmp_path / "out.csv")
    kept = ["--columns", "income (total),spending"]
    assert main(["analyze", log, "--per", "customer", *kept, "--model", model, "-o", out]) == 0
    assert f"city ({MARK}" in Path(out).read_text()
    assert not marks_in(Path(model).read_bytes())
    assert main(["report", model, log, "-o", str(tmp_path / "r.html")]) == 0


def test_the_fitted_model_and_its_copies_keep_their_examples():
    frame = planted_table(np.random.default_rng(0))
    model = TableKMeans(3, roles=ROLES, random_state=0).fit(frame)
    pickle.dumps(model)
    for own in model, copy.deepcopy(model), model.rename({0: "a"}):
        assert all(own.typical_texts_)
        assert own.typical_rows_["name"].str.starts_with(MARK).all()
    again = pickle.loads(pickle.dumps(model))
    assert again.typical_rows_.drop("name").equals(model.typical_rows_.drop("name"))
    assert again.typical_texts_ == [[], [], []]


def test_a_report_takes_examples_and_levels_from_its_table(tmp_path):
    frame = planted_table(np.random.default_rng(0))
    model = TableKMeans(3, roles=ROLES, random_state=0).fit(frame)
    saved = stored_forms(model, tmp_path)[0][1]
    ours, theirs = (own._table_fit(frame).description for own in (model, saved))
    assert theirs.typical == ours.typical
    assert [own.texts for own in theirs.variable_profiles] == [
        own.texts for own in ours.variable_profiles
    ]
    assert [{*own.levels} for own in theirs.columns] == [{*own.levels} for own in ours.columns]


def test_an_old_file_opens_whole_and_is_saved_again_without_its_texts(tmp_path):
    path = Path(__file__).parents[1] / "released" / "0.3.0" / "table-described.json"
    old = centroidal.load(path)
    assert old.typical_texts_[0][0] in set(DESCRIBED["remark"])
    assert "agent = agent 7" in old.profile_.columns
    for stored, again in stored_forms(old, tmp_path):
        assert not re.search(rb"agent \d|was said", stored)
        assert again.outcomes_.equals(old.outcomes_)
    document = json.loads(path.read_text())
    del document["attributes"]["profile_"]
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="attributes are damaged"):
        centroidal.save(centroidal.load(tmp_path / "bad.json"), tmp_path / "m.json")
