"""The fitted model that estimators, commands, reports and files all hold."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.rows import as_rows, as_weights, check_finite, is_sparse
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.scan.nearest import (
    all_distances,
    nearest_centers,
    nearest_error,
    predict_labels,
)
from centroidal._models import zero_rows
from centroidal._tables.scaling import Scaling

# A model of arrays must work without polars, so the code for tables is imported where it is used.
if TYPE_CHECKING:
    import polars as pl

    from centroidal._tables.features.labelling import LabelledRows
    from centroidal._tables.features.preparation import Preparation

FITTED_NAME = re.compile(r"[a-z][a-z0-9_]*[a-z0-9]_")
# Other arrays and lists describe the training rows, which a model does not carry.
_KEPT_SEQUENCES = {"history_", "linkage_", "log_likelihoods_"}


@dataclass(frozen=True, eq=False)
class FittedModel:
    """Centres, and all that it takes to compare new rows with them.

    `centers` are in the space that was clustered, and `fill_values` in the units of the data.
    A model of a raw table has a `preparation` and `names`, in place of `columns`, `scaling` and
    `fill_values`. A model with size limits has `prices`, which add to the squared distances.
    `method`, `parameters` and `attributes` are those of the estimator that loading gives.
    """

    method: str
    parameters: dict[str, Any]
    centers: np.ndarray
    columns: list[str] | None = None
    scaling: Scaling | None = None
    fill_values: np.ndarray | None = None
    metric: str = "euclidean"
    attributes: dict[str, Any] = field(default_factory=dict)
    preparation: "Preparation | None" = None
    names: tuple[str, ...] = ()
    prices: np.ndarray | None = None

    @property
    def unscaled_centers(self) -> np.ndarray:
        """The centres in the units of the data."""
        return self.centers if self.scaling is None else self.scaling.unscaled(self.centers)

    @property
    def _is_plain(self) -> bool:
        """Whether a row's label is simply its nearest centre, which one fast pass can find."""
        return self.metric == "euclidean" and self.prices is None

    def clustered(self, rows: Any) -> Any:
        """Return new rows filled and scaled as the fitted ones were."""
        if self.fill_values is not None and not is_sparse(rows):
            rows = np.where(np.isnan(rows), self.fill_values, rows)
        return rows if self.scaling is None else self.scaling.scaled(rows)

    def assign(self, clustered: Any, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
        """Return the label and the error of each row that is `clustered` already."""
        if self.prices is None:
            return nearest_centers(clustered, self.centers, self.metric, workers)
        from centroidal._fit.balanced import label_by_price

        if is_sparse(clustered):
            raise ValueError("a model with size limits cannot take sparse rows")
        return label_by_price(clustered, self.centers, self.prices, workers)

    def labels(self, rows: Any, workers: Workers, first_row: int = 0) -> np.ndarray:
        """Return each row's cluster. Messages count the rows from `first_row`."""
        if not self._is_plain:
            return self._assigned(rows, workers, first_row)[0]
        return self._measured(
            lambda own: (predict_labels(own, self.centers, workers),), rows, (0,), first_row
        )[0]

    def distances(self, rows: Any, workers: Workers, first_row: int = 0) -> np.ndarray:
        """Return each row's distance to every centre."""

        def measure(own: Any) -> tuple[np.ndarray]:
            return (all_distances(own, self.centers, self.metric, workers),)

        return self._measured(measure, rows, (zero_rows.DISTANCE,), first_row)[0]

    def error(self, rows: Any, weights: Any, workers: Workers, first_row: int = 0) -> float:
        """Return the weighted error of the rows in their clusters."""
        weights = as_weights(weights, rows.shape[0], first_row)
        if self._is_plain and not first_row:
            return nearest_error(self.clustered(rows), weights, self.centers, workers)
        errors = self._assigned(rows, workers, first_row)[1]
        return float((errors if weights is None else errors * weights).sum())

    def _assigned(self, rows: Any, workers: Workers, first_row: int) -> tuple[np.ndarray, ...]:
        fillers = zero_rows.LABEL, zero_rows.DISTANCE
        return self._measured(partial(self.assign, workers=workers), rows, fillers, first_row)

    def _measured(
        self, measure: Callable[[Any], tuple], rows: Any, fillers: tuple[int, ...], first_row: int
    ) -> tuple[np.ndarray, ...]:
        rows = self.clustered(rows)
        try:
            return zero_rows.allowing_zero_rows(measure, rows, fillers, first_row)
        except ValueError:
            check_finite(as_rows(rows), first_row)  # names the row as its owner counts
            raise

    def label_frame(self, frame: "pl.DataFrame", workers: Workers) -> "LabelledRows":
        """Label the raw rows of a table, as `Preparation.read` types them."""
        from centroidal._tables.features.labelling import label_frame

        assert self.preparation is not None
        return label_frame(frame, self.preparation, self.centers, workers)


UNFITTED = FittedModel("", {}, np.empty((0, 0)))


def solution_attributes(solution: Solution, run: Run, counts_work: bool) -> dict[str, Any]:
    """End the run, and return an estimator's fitted attributes. `KMeans` also `counts_work`."""
    if not run.history or run.history[-1].error != solution.error:
        run.report("finish", solution.error)
    attributes = {
        "cluster_centers_": solution.centers,
        "labels_": solution.labels,
        "inertia_": solution.error,
        "n_iter_": max(1, solution.n_iter),
        "n_clusters_": len(solution.centers),
        "history_": run.history,
    }
    if solution.scores is not None:
        attributes["scores_"], attributes["separation_"] = solution.scores, solution.separation
        attributes["close_runner_up_"] = solution.close_runner_up
    if counts_work:
        attributes |= {"total_weight_": float(solution.sizes.sum()), "n_pairs_": solution.n_pairs}
    return attributes | solution.extras


def kept_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return those fitted attributes that a model carries."""
    return {
        name: value
        for name, value in attributes.items()
        if FITTED_NAME.fullmatch(name)
        and (name in _KEPT_SEQUENCES or np.isscalar(value) or isinstance(value, dict))
    }
