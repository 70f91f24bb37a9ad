"""The planner, against the table of routes in the manual."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from centroidal._engine.data.dataset import Shape
from centroidal._engine.moves.short_lists import LIST_LENGTH
from centroidal._methods.mini_batches import _PROBED_ROWS, _SEEDS_PER_CLUSTER
from centroidal._plan.planner import plan_fit
from centroidal._plan.settings import EFFORTS, SEEDINGS, KMeansSettings
from centroidal._plan.steps import ExactPlan, MiniBatchPlan, RacePlan, SamplePlan, SearchPlan

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
TABLE = PAGE.split("### Routes")[1].split("###")[0]
LINES = [line.split("|")[1:-2] for line in TABLE.splitlines() if re.match(r"\| \d", line)]
assert len(LINES) >= 8


def search_in_words(search):
    match search:
        case None:
            return "none"
        case ExactPlan():
            return "exact"
        case MiniBatchPlan():
            return "mini-batches"
        case RacePlan():
            sizes = (f"{size:,}" if size else "all" for size in search.sample_rows)
            return f"race on {', '.join(sizes)} rows"
        case SamplePlan():
            then = "moves" if search.search.short_lists else "Lloyd steps"
            second = f"{search.second_rows:,}" if search.second_rows else "all"
            first = f"{search_in_words(search.search)} on {search.first_rows:,} rows"
            return f"{first}; {then} on {second} rows"
    traits = {
        "shrinking": True,
        "short lists": search.short_lists,
        f"{search.seeds_per_cluster:g}k seeds": search.seeds_per_cluster != 2,
        f"{search.n_parts} parts": search.n_parts,
    }
    return ", ".join(filter(traits.get, traits))


def in_words(route):
    summary, refinement = route.summary, route.refinement
    summaries = {
        f"sketch of {summary.sketch_rows:,} rows": summary.sketch_rows,
        f"{summary.axes} principal axes": summary.axes,
        f"{summary.tree_cells:,} tree cells": summary.tree_cells,
    }
    return [
        ", ".join(filter(summaries.get, summaries)) or "all rows",
        search_in_words(route.search),
        f"`{refinement.algorithm}`" if refinement.max_iter else "none",
    ]


@pytest.mark.parametrize("line", LINES, ids=lambda line: " ".join("".join(line[:4]).split()))
def test_the_manual_lists_the_routes(line):
    n_rows, n_columns, k = (int(cell.replace(",", "")) for cell in line[:3])
    options = KMeansSettings(k, **dict(re.findall(r'(\w+)="(\w+)"', line[3])))
    (route,) = plan_fit(Shape(n_rows, n_columns, "sparse" in line[3]), options).starts
    assert in_words(route) == [cell.strip() for cell in line[4:]]


@pytest.mark.parametrize(
    ("options", "n_plain", "n_searched"),
    [
        ({}, 0, 1),
        ({"n_init": 3}, 0, 3),
        ({"effort": "low"}, 1, 0),
        ({"effort": "low", "init": "random"}, 10, 0),
        ({"init": np.eye(3), "n_init": 5}, 1, 0),
        ({"init": np.eye(3), "effort": "normal"}, 1, 1),
    ],
)
def test_the_number_of_starts(options, n_plain, n_searched):
    plan = plan_fit(Shape(100_000, 3), KMeansSettings(300, **options))
    assert sum(route.n_runs for route in plan.starts if route.search is None) == n_plain
    assert sum(route.n_runs for route in plan.starts if route.search) == n_searched


def test_each_start_is_a_chain_of_the_race():
    (route,) = plan_fit(Shape(1000, 8), KMeansSettings(3, n_init=10)).starts
    assert (route.n_runs, route.search.n_chains, route.fallback.n_runs) == (1, 10, 10)


def assert_search_can_run(search, n_rows, k):
    assert search.seeds_per_cluster >= 1
    assert n_rows >= k
    assert not search.short_lists or k > LIST_LENGTH
    assert 2 * search.n_parts <= k


def assert_route_can_run(route, shape, k):
    search, summary = route.search, route.summary
    if shape.is_sparse:
        assert summary.sketch_rows >= k
        assert search is None or isinstance(search, SearchPlan)
        assert route.refinement.algorithm != "passes"
    if summary.row_space:
        assert isinstance(search, SearchPlan | RacePlan) and k <= shape.n_rows < shape.n_columns
    if summary.axes:
        assert 4 * summary.axes <= shape.n_columns and route.fallback is not None
    match search:
        case SearchPlan():
            assert_search_can_run(search, summary.tree_cells or shape.n_rows, k)
        case SamplePlan():
            assert_search_can_run(search.search, search.first_rows, k)
            assert search.first_rows < (search.second_rows or shape.n_rows) <= shape.n_rows
        case RacePlan():
            sizes = [size or summary.tree_cells or shape.n_rows for size in search.sample_rows]
            assert k <= sizes[0] and sizes == sorted(sizes) and sizes[-1] <= shape.n_rows
        case MiniBatchPlan():
            assert _SEEDS_PER_CLUSTER * k <= _PROBED_ROWS + 4 * k <= shape.n_rows
        case ExactPlan():
            assert (shape.n_columns, shape.metric) == (1, "euclidean")
    if not (search is None or isinstance(search, SearchPlan)):  # these may decline the data
        assert_route_can_run(route.fallback, shape, k)


def sizes(most_digits):
    return st.floats(0, most_digits).map(lambda digits: round(10**digits))


@settings(max_examples=2000, derandomize=True, deadline=None)
@given(
    shape=st.builds(
        Shape, sizes(8), sizes(5.5), st.booleans(), st.sampled_from(["euclidean", "cosine"])
    ),
    k=sizes(5),
    effort=st.sampled_from(EFFORTS),
    init=st.sampled_from(SEEDINGS),
    tol=st.sampled_from([0.0, 1e-4]),
)
def test_every_plan_meets_its_methods_preconditions(shape, k, effort, init, tol):
    k = min(k, shape.n_rows)
    plan = plan_fit(shape, KMeansSettings(k, effort, init, tol=tol))
    for route in [*plan.starts] + [plan.evolution] * bool(plan.evolution):
        assert_route_can_run(route, shape, k)


@pytest.mark.parametrize(("n_rows", "n_columns", "k"), [(200_000, 10, 20), (200_000, 128, 4096)])
def test_high_effort_adds_a_start_to_the_normal_one(n_rows, n_columns, k):
    normal, high = (
        plan_fit(Shape(n_rows, n_columns), KMeansSettings(k, effort)).starts
        for effort in ("normal", "high")
    )
    assert high[:-1] == normal
    assert not high[-1].search.n_parts
