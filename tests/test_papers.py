"""The record of the papers' experiments, and the pages that are generated from it."""

import numpy as np
import pytest

from benchmarks.papers import pages, summary
from benchmarks.papers.lab import Gap, Lab, beside

KEY = "mse", "k-means", "s1"


@pytest.fixture
def new_lab(tmp_path):
    def make(**options):
        return Lab(record=tmp_path / "results.json", centers_folder=tmp_path, **options)

    return make


def test_the_pages_show_the_recorded_values():
    texts = pages.texts(Lab())
    for page, text in texts.items():
        assert page.read_text("utf-8") == text, "run benchmarks.papers --only --write-docs"
    shown = "".join(texts.values())
    assert all(f"<!-- results: papers {name} -->" in shown for name in ["summary", *pages.PAPERS])


def test_a_later_run_resumes_from_the_record(new_lab):
    assert new_lab(computes=True).cell(KEY, lambda: np.array([1.5, 2])) == [1.5, 2]
    assert new_lab(computes=True).cell(KEY, pytest.fail) == [1.5, 2]


def test_a_cell_over_the_limit_is_named_once_with_its_cost(new_lab):
    lab = new_lab(computes=True, max_seconds=60)
    for name in "birch1", "birch2", "birch1":
        gap = lab.cell(("mse", "GKM", name), pytest.fail, seconds=900)
    lab.cell(("seconds", "GKM", "birch1"), pytest.fail, seconds=900, timed=True)
    assert beside(gap, 4.64) == "– (4.64)"
    (note,) = lab.left_out()
    assert note.endswith(": GKM on birch1, birch2 (15 min each).")
    assert not list(lab.left_out())


def test_times_and_other_cells_are_computed_and_forgotten_apart(new_lab):
    time_key = "seconds", "k-means", "s1"
    lab = new_lab(computes=True)
    lab.cell(KEY, lambda: 1)
    assert isinstance(lab.cell(time_key, pytest.fail, timed=True), Gap)
    lab = new_lab(computes=True, timed=True)
    assert (lab.cell(KEY, pytest.fail), lab.cell(time_key, lambda: 2, timed=True)) == (1, 2)
    lab.forget_visited()
    lab = new_lab(computes=True, timed=True)
    assert (lab.cell(KEY, pytest.fail), lab.cell(time_key, lambda: 3, timed=True)) == (1, 3)


def test_the_summary_follows_the_values(new_lab):
    lab = new_lab(computes=True)
    lab.cell(("mse", "exact, extensive", "bridge"), lambda: [170.0])
    lab.cell(("mse", "PNN", "bridge"), lambda: [169.0])
    first, *others = summary.table(new_lab()).splitlines()[2:]
    assert first.endswith("| 170.00 against 169.00 | **no** |")
    assert all("not measured" in line for line in others)


def verdict_on(claim, lab):
    (line,) = (line for line in summary.table(lab).splitlines() if claim in line)
    return line.strip("| ").split(" | ")[-2:]


@pytest.mark.parametrize(
    ("index", "verdict"), [(15, "yes"), (25, "**partly**"), (0, "**no**")], ids=str
)
def test_a_finding_with_other_figures_holds_only_partly(new_lab, monkeypatch, index, verdict):
    found = {"A": {"MSE": 161.0, "B": index}, "B": {"MSE": 161.1, "A": index}}
    monkeypatch.setattr(summary.centroid_index, "optimised", lambda _: found)
    assert verdict_on("14 to 17", new_lab())[1] == verdict


def test_x_means_is_judged_on_all_blocks_of_seeds(new_lab, monkeypatch):
    def counts(lab, name, method, form="", first_seed=0):
        return [0, 0, 0, 500 if first_seed else {"line": 909, "cross": 890}.get(name, 640)]

    monkeypatch.setattr(summary.x_means, "counts", counts)
    ours, verdict = verdict_on("909, 890 and 638", new_lab())
    assert (ours.startswith("582, 578 and 528 "), verdict) == (True, "**no**")
