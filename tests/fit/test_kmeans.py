"""Every route of the driver, on tiny data, from plans that are built by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from centroidal import KMeans
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._fit.kmeans import carry_out
from centroidal._plan.steps import (
    FitPlan,
    RacePlan,
    RefinementPlan,
    Route,
    SamplePlan,
    SearchPlan,
    SummaryPlan,
)
from tests import oracles

K = 12
SEARCH = SearchPlan(idle_rounds=2, repair_rounds=3)
HEAVY = SEARCH._replace(seeds_per_cluster=1.5, early_sweeps=2, short_lists=True)
PASSES = RefinementPlan("passes")
ROUTES = {
    "all rows": Route(search=SEARCH),
    "random seeds": Route(search=SEARCH._replace(seeding="random", idle_rounds=4)),
    "tree cells": Route(SummaryPlan(tree_cells=150), SEARCH, RefinementPlan("filter")),
    "short lists": Route(search=SEARCH._replace(short_lists=True)),
    "bounds": Route(search=SEARCH, refinement=RefinementPlan("elkan", small_gain=1e-4)),
    "heavy": Route(search=HEAVY, refinement=RefinementPlan(max_iter=0)),
    "divided": Route(search=HEAVY._replace(n_parts=3)),
    "two samples": Route(search=SamplePlan(200, 400, SEARCH), refinement=PASSES),
    "sample, then moves": Route(search=SamplePlan(200, 0, HEAVY), refinement=PASSES),
    "two samples, then moves": Route(search=SamplePlan(200, 300, HEAVY, polishes=True)),
    "sample, then swaps": Route(search=SamplePlan(200, 0, HEAVY, always_swaps=True)),
    "race on all rows": Route(search=RacePlan(), refinement=PASSES),
    "race on tree cells": Route(SummaryPlan(tree_cells=150), RacePlan(), RefinementPlan("filter")),
    "race on samples": Route(search=RacePlan((100, 300), n_chains=2), refinement=PASSES),
    "race to all rows": Route(search=RacePlan((100, 0)), refinement=PASSES),
    "whole sketch": Route(SummaryPlan(sketch_rows=600), SEARCH),
    "sampled sketch": Route(SummaryPlan(sketch_rows=200), SEARCH),
}


@pytest.fixture
def groups(rng):
    """Rows in K tight groups, and the error of that division."""
    truth = np.arange(600) % K
    rows = 30 * np.eye(K)[truth] + rng.normal(size=(600, K))
    means = np.array([rows[truth == group].mean(axis=0) for group in range(K)])
    return rows, np.square(rows - means[truth]).sum()


def fitted(plan, rows, is_sparse, run):
    return carry_out(plan, Dataset(sparse.csr_array(rows) if is_sparse else rows), "k-means++", run)


@pytest.mark.parametrize("is_genetic", [False, True])
@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
def test_every_route_finds_the_groups(groups, route, is_genetic):
    (rows, error), run = groups, Run(0)
    search = route.search if isinstance(route.search, SearchPlan) else SEARCH
    plan = FitPlan(K, (route,), route._replace(search=search) if is_genetic else None)
    solution = fitted(plan, rows, route.summary.sketch_rows, run)
    table = oracles.squared_distances(rows, solution.centers)
    assert_array_equal(solution.labels, table.argmin(axis=1))
    assert_allclose([solution.error, table.min(axis=1).sum()], error)
    assert ("population" in {step.stage for step in run.history}) == is_genetic


def test_the_best_of_several_plain_starts_is_kept(groups):
    run = Run(0)
    solution = fitted(FitPlan(K, (Route(n_runs=5),)), groups[0], False, run)
    errors = [step.error for step in run.history if step.stage == "finish"]
    assert (len(errors), solution.error) == (5, min(errors))


@pytest.mark.parametrize("n_clusters", [K, "auto"])
def test_verbose_2_prints_the_plan(groups, capsys, n_clusters):
    KMeans(n_clusters, verbose=1, random_state=0).fit(groups[0])
    assert "refinement:" not in capsys.readouterr().err
    KMeans(n_clusters, verbose=2, random_state=0).fit(groups[0])
    printed = capsys.readouterr()
    assert printed.out == ""
    assert all(words in printed.err for words in (f"k = {K}", "summary: all rows", "refinement:"))
