"""How much search a fit with size limits gets."""

from dataclasses import dataclass

from centroidal._engine.data.dataset import Shape

# With fewer cells, the best clustering of the cells drifts away from that of the rows. Each column
# needs more of them, up to a point.
_CELLS_PER_CLUSTER_AND_COLUMN, _MOST_CELLS_PER_CLUSTER = 14, 64
# A step on cells moves fractions of them, so it saves time only if they are this much fewer.
_LEAST_ROWS_PER_CELL = 3
# Small data is searched for this many values x steps: about as long as a plain fit of it takes.
_LEAST_WORK = 250_000
# The fixed cost of a row, in columns, and that of a step, in rows.
_ROW_OVERHEAD, _STEP_OVERHEAD = 16, 300
_FEWEST_STEPS, _MOST_STEPS = 16, 300  # a swap takes about four
# Limits that add less than this share to the error leave less to gain, and get less search.
_WIDE_GAP = 0.04
_EFFORT_FACTORS = {"low": 0, "normal": 1, "high": 10}
# Where limits differ, the search must also find which cluster goes where.
_UNEQUAL_LIMITS_FACTOR = 4


@dataclass(frozen=True)
class BalancedPlan:
    """The swaps that follow the first descent, counted in Lloyd steps."""

    n_cells: int  # 0: search the rows themselves
    patience_per_step: float
    least_patience: float
    most_steps: int
    polishes: bool = True  # whether a descent on all rows, to a finer tolerance, comes last

    def patience(self, first_steps: int, error: float, plain_error: float) -> int:
        """Return after how many steps without a gain the search ends.

        A long first descent means overlapping clusters, and so many local optima. No search can
        get far below the error of a fit without limits.
        """
        steps = max(self.patience_per_step * first_steps, self.least_patience)
        gap = 1 - plain_error / error if error else 0.0
        return int(steps * min(max(gap, 0.0) / _WIDE_GAP, 1.0))


def plan_for_diffuse(plan: BalancedPlan, effort: str) -> BalancedPlan:
    """Return the plan for many wide rows whose clusters run into each other.

    Their cells mix clusters, and their local optima are nearly alike, so one descent will do.
    """
    return plan if effort == "high" else BalancedPlan(0, 0.0, 0.0, 0, polishes=False)


def plan_balanced(shape: Shape, k: int, effort: str, has_unequal_limits: bool) -> BalancedPlan:
    """Return the plan for the effort ``"low"``, ``"normal"`` or ``"high"``."""
    n_cells = k * min(_CELLS_PER_CLUSTER_AND_COLUMN * shape.n_columns, _MOST_CELLS_PER_CLUSTER)
    if shape.n_rows < _LEAST_ROWS_PER_CELL * n_cells:
        n_cells = 0
    step_rows = (n_cells or shape.n_rows) + _STEP_OVERHEAD
    factor = _EFFORT_FACTORS[effort] * (_UNEQUAL_LIMITS_FACTOR if has_unequal_limits else 1)
    # More clusters have more swaps to try, and a smaller summary makes each one cheaper.
    per_step = k / 10 * shape.n_rows / step_rows
    least = _LEAST_WORK / (step_rows * (shape.n_columns + _ROW_OVERHEAD))
    least = max(least, _FEWEST_STEPS)
    return BalancedPlan(n_cells, factor * per_step, factor * least, factor * _MOST_STEPS * (k > 1))
