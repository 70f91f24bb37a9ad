"""How each of many problems is solved, by its own shape alone."""

from typing import NamedTuple

from centroidal._plan.steps import RacePlan

# One column is divided on this many cells for each cluster, and the cuts are then shifted.
_CELLS_PER_CLUSTER = 14
_FEWEST_CELLS = 128
# Beyond these, the general driver's searches repay their calls from Python.
_MOST_CUTS = 2**16
_MOST_COLUMN_ROWS = 2**18
_MOST_CLUSTERS = 32
_MOST_STEP_WORK = 2**17
_MOST_ROWS = 2048
# With fewer rows for each cluster, Hartigan moves find what Lloyd steps cannot.
_FEWEST_LLOYD_ROWS = 40


class ManyPlan(NamedTuple):
    """The `n_cells` of one column, or a `race`; with neither, a problem is fitted on its own."""

    n_cells: int = 0
    race: RacePlan | None = None


def plan_many(n_rows: int, n_columns: int, k: int, metric: str) -> ManyPlan:
    """Return the plan for problems of up to this many rows."""
    if n_columns == 1 and metric == "euclidean":
        n_cells = min(n_rows, max(_FEWEST_CELLS, _CELLS_PER_CLUSTER * k))
        is_small = n_rows <= _MOST_COLUMN_ROWS and k * n_cells <= _MOST_CUTS * _CELLS_PER_CLUSTER
        return ManyPlan(n_cells if is_small else 0)
    if k > _MOST_CLUSTERS or n_rows > _MOST_ROWS or n_rows * n_columns * k > _MOST_STEP_WORK:
        return ManyPlan()
    hartigan = n_rows < _FEWEST_LLOYD_ROWS * k
    return ManyPlan(
        race=RacePlan(
            n_starts=min(2 * k, 8), n_steps=120 + 8 * k, patience=5 * k, hartigan=hartigan
        )
    )
