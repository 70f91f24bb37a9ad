"""How each of many problems is solved, by its own shape alone."""

from typing import NamedTuple

from centroidal._engine.moves.small_search import Budget

# One column is divided on this many cells for each cluster, and the cuts are then shifted.
_CELLS_PER_CLUSTER = 14
_FEWEST_CELLS = 128
# Beyond these, the general driver's searches repay their calls from Python.
_MOST_CUTS = 2**16
_MOST_COLUMN_ROWS = 2**18
_MOST_CLUSTERS = 32
_MOST_STEP_WORK = 2**17
_MOST_ROWS = 2048


class ManyPlan(NamedTuple):
    """The `n_cells` of one column, or a search's `budget`; with neither, a fit of its own."""

    n_cells: int = 0
    budget: Budget | None = None


def plan_many(n_rows: int, n_columns: int, k: int, metric: str) -> ManyPlan:
    """Return the plan for problems of up to this many rows."""
    if n_columns == 1 and metric == "euclidean":
        n_cells = min(n_rows, max(_FEWEST_CELLS, _CELLS_PER_CLUSTER * k))
        is_small = n_rows <= _MOST_COLUMN_ROWS and k * n_cells <= _MOST_CUTS * _CELLS_PER_CLUSTER
        return ManyPlan(n_cells if is_small else 0)
    if k > _MOST_CLUSTERS or n_rows > _MOST_ROWS or n_rows * n_columns * k > _MOST_STEP_WORK:
        return ManyPlan()
    budget = Budget(min(k, 4), 120 + 8 * k, 3 * k, small_gain=3e-4, final_gain=1.0)
    return ManyPlan(budget=budget)
