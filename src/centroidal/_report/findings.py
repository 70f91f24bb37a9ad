"""What one clustering of a file found: the input of the report and of its figures."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from centroidal._files.models import Scaling


@dataclass(frozen=True, eq=False)
class Findings:
    """One clustering of a file.

    `rows` (an array or a SciPy sparse matrix) and `centers` are in the file's units, and
    `inertia` is in the units that were clustered. Where `rows`, `weights` and `labels` are only
    a sample of a streamed file, `sizes` counts the rows of each cluster in the whole file.
    """

    source: str
    command: str
    columns: list[str]
    rows: Any
    weights: np.ndarray | None
    labels: np.ndarray
    centers: np.ndarray
    inertia: float
    scaling: Scaling | None = None
    scores: dict[int, float] | None = None
    close_runner_up: int | None = None
    left_out: dict[str, str] = field(default_factory=dict)
    n_missing_rows: int = 0
    notices: list[str] = field(default_factory=list)
    sizes: np.ndarray | None = None
    metric: str = "euclidean"
