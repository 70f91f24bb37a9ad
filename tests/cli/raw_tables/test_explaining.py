"""Names, outcomes, bases and verdicts."""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.testing import assert_allclose

from centroidal._tables.roles.labels import short_labels
from tests.cli.raw_tables.helpers import GROUPS, N, fitted
from tests.report.browser import text_of


def test_long_names_keep_what_differs(analyze):
    assert all(
        "tea" in name and "beer" in name for name in analyze("cases/long-questions.csv")["names"]
    )


def test_the_report_is_consistent_and_names_its_bases(analyze):
    found = analyze("cases/two-verdicts.csv", "-k", "3", "--report", "r.html")
    page = Path("r.html").read_text()
    assert ("well separated" in page) == (found["separation"] == "clear")
    assert "overlaps its" not in page
    analyze("cases/base-of-one.csv", "--report", "r.html")
    assert "1 of 1" in Path("r.html").read_text()


def test_outcomes_have_wilsons_interval_and_a_verdict(rng):
    from scipy.stats import binomtest

    left = rng.random(N) < 0.1 + 0.5 * GROUPS
    model = fitted(
        {"x": rng.normal(8 * GROUPS), "left": left, "luck": rng.normal(size=N)},
        outcomes=["left", "luck"],
    )
    assert model.prepared_features_ == ["x"]
    for row in model.outcomes_.filter(pl.col("outcome") != "luck").rows(named=True):
        own = left[model.labels_ == row["cluster"]]
        assert_allclose(
            [row["low"], row["high"]], binomtest(own.sum(), len(own)).proportion_ci(method="wilson")
        )
    assert sorted(model.outcomes_["differs"]) == ["higher", "lower", "no", "no"]


def test_labels_keep_what_tells_columns_apart():
    seen, rank = "Which of these films have you seen? - ", "Please rank these films. - "
    names = [seen + "Alien", seen + "Heat", rank + "Alien", rank + "Heat"]
    names += ["Living space in 2019 (per flat)", "Living space in 2019 (per person)"]
    assert list(short_labels(names).values()) == [
        *("seen: Alien", "seen: Heat", "rank: Alien", "rank: Heat"),
        *("Living space: per flat", "Living space: per person"),
    ]


def test_a_scale_is_described_in_its_own_words(analyze):
    steps = np.array(["Strongly disagree", "Disagree", "Agree", "Strongly agree"])
    table = {"id": np.arange(N), "calm": steps[3 * GROUPS - (np.arange(N) % 10 == 1)]}
    found = analyze(table, "-k", "2", "--report", "r.html")
    assert sorted(found["names"]) == ["high calm (Strongly agree)", "low calm (Strongly disagree)"]
    assert "calm: Agree or higher 100% 50%" in text_of(Path("r.html"))


def test_numbered_questions_do_not_name_a_cluster_alone(rng):
    table = {f"Q2_{n}": rng.normal(3 * GROUPS) for n in range(5)}
    names = fitted(table | {"age": rng.normal(40 + 8 * GROUPS, 10)}, n_clusters=2).cluster_names_
    assert all("Q2_" in name and "age" in name for name in names)
