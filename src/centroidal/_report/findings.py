"""What a clustering of numbers found: the input of its summary, its plot and its report."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from centroidal._engine.data.rows import as_rows
from centroidal._tables.features.portrait import Portrait
from centroidal._tables.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Findings:
    """One clustering of a table's numeric columns.

    `rows` (an array or a SciPy sparse matrix) and `centers` are in the file's units, and
    `inertia` is in the units that were clustered. `rows`, `weights` and `labels` may be a sample
    of a streamed file. `counts`, `cluster_weights` and `streamed_means` are those of all rows.
    """

    source: str
    columns: list[str]
    rows: Any
    weights: np.ndarray | None
    labels: np.ndarray
    centers: np.ndarray
    counts: np.ndarray
    cluster_weights: np.ndarray
    inertia: float | None = None
    scaling: Scaling | None = None
    metric: str = "euclidean"
    scores: dict[int, float] | None = None
    close_runner_up: int | None = None
    separation: str | None = None
    best_division: int | None = None
    streamed_means: np.ndarray | None = None
    left_out: dict[str, str] = field(default_factory=dict)
    excluded: Collection[str] = ()
    n_missing_rows: int = 0
    notices: list[str] = field(default_factory=list)
    command: str = ""
    # The columns of vectors, if nothing else was clustered. Their coordinates say nothing.
    vectors: list[str] = field(default_factory=list)
    portraits: Sequence[Portrait] = ()
    names: tuple[str, ...] = ()
    # How the clusters differ from those of an earlier model.
    changes: Sequence[str] = ()

    @property
    def is_k_arbitrary(self) -> bool:
        """Whether even the best k has so faint a silhouette that another sample gives another."""
        best = min((score for k, score in (self.scores or {}).items() if k > 1), default=-1.0)
        return -0.2 < best <= 0 and self.separation != "clear" and len(self.columns) > 32

    @property
    def error_line(self) -> str:
        """The error, under the name that it has in this metric."""
        name = "Total cosine distance" if self.metric == "cosine" else "Sum of squared errors"
        return f"{name}: {self.inertia:,.6g}"

    @cached_property
    def table(self) -> Any:
        """The rows, as an array or as a sparse matrix whose rows can be picked."""
        return as_rows(self.rows)

    @cached_property
    def means(self) -> np.ndarray:
        """Each cluster's weighted mean row. A centre is only near it, or is a direction."""
        from centroidal._comparison.rows import cluster_means

        if self.streamed_means is not None:
            return self.streamed_means
        return cluster_means(self.table, self.labels, len(self.centers), self.weights)
