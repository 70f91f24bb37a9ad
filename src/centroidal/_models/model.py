"""The fitted model that estimators, commands, reports and files all hold."""

import contextlib
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.rows import (
    as_rows,
    as_weights,
    center_type,
    check_finite,
    is_sparse,
)
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.scan.neighbours import MOST_RANKED
from centroidal._engine.scan.prepared import MOST_DIRECT_ROWS, PreparedCenters
from centroidal._models import zero_rows
from centroidal._models.centers import kept_centers, usable_centers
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
    # The decimal mark of each column of text in the file that was fitted.
    decimals: dict[str, str] = field(default_factory=dict)

    @property
    def unscaled_centers(self) -> np.ndarray:
        """The centres in the units of the data."""
        return self.centers if self.scaling is None else self.scaling.unscaled(self.centers)

    def _prepared(self, rows: Any, only_ranks: bool = False) -> PreparedCenters:
        """Return the centres as they are now, ready for these rows."""
        if is_sparse(rows):  # their centres can be huge, and are read as they are
            return PreparedCenters(usable_centers(self.centers, self.metric), self.metric)
        if only_ranks and len(rows) <= MOST_DIRECT_ROWS and self.metric == "euclidean":
            return PreparedCenters(self.centers)  # measuring them is faster than looking for edits
        return kept_centers(self.centers, self.metric)

    def clustered(self, rows: Any) -> Any:
        """Return new rows filled and scaled as the fitted ones were."""
        if self.fill_values is not None and not is_sparse(rows):
            rows = np.where(np.isnan(rows), self.fill_values, rows)
        return rows if self.scaling is None else self.scaling.scaled(rows)

    def assign(self, clustered: Any, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
        """Return the label and the error of each row that is `clustered` already."""
        prepared = self._prepared(clustered)
        if self.prices is None:
            return prepared.assign(clustered, workers)
        from centroidal._fit.balanced import label_by_price

        if is_sparse(clustered):
            raise ValueError("a model with size limits cannot take sparse rows")
        return label_by_price(clustered, prepared.centers, self.prices, workers)

    def labels(self, rows: Any, workers: Workers, first_row: int = 0) -> np.ndarray:
        """Return each row's cluster. Messages count the rows from `first_row`."""
        if self.prices is not None:
            return self._assigned(rows, workers, first_row)[0]

        def measure(own: Any) -> tuple[np.ndarray]:
            return (self._prepared(own, only_ranks=True).labels(own, workers),)

        return self._measured(measure, rows, (zero_rows.LABEL,), first_row)[0]

    def nearest(
        self, rows: Any, workers: Workers, first_row: int = 0, count: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's `count` nearest centres, and their `distances`."""
        check_count(count, len(self.centers))

        def measure(own: Any) -> tuple[np.ndarray, np.ndarray]:
            return self._prepared(own, count <= MOST_RANKED).nearest(own, count, workers)

        found = self._measured(measure, rows, (np.arange(count), 2 * zero_rows.DISTANCE), first_row)
        distances = found[1] / 2 if self.metric == "cosine" else np.sqrt(found[1], out=found[1])
        return found[0], distances.astype(center_type(rows), copy=False)

    def distances(self, rows: Any, workers: Workers, first_row: int = 0) -> np.ndarray:
        """Return each row's distance to every centre."""

        def measure(own: Any) -> tuple[np.ndarray]:
            return (self._prepared(own).distances(own, workers),)

        return self._measured(measure, rows, (zero_rows.DISTANCE,), first_row)[0]

    def error(self, rows: Any, weights: Any, workers: Workers, first_row: int = 0) -> float:
        """Return the weighted error of the rows in their clusters."""
        weights = as_weights(weights, rows.shape[0], first_row)
        if self.metric == "euclidean" and self.prices is None:
            with contextlib.suppress(ValueError):  # the long way names the fault
                return self._prepared(rows).error(self.clustered(rows), weights, workers)
        errors = self._assigned(rows, workers, first_row)[1]
        return float((errors if weights is None else errors * weights).sum())

    def own_errors(self, rows: Any, workers: Workers, first_row: int = 0) -> np.ndarray:
        """Return each row's label and its error there, as two columns."""
        return np.column_stack(self._assigned(rows, workers, first_row))

    def _assigned(self, rows: Any, workers: Workers, first_row: int) -> tuple[np.ndarray, ...]:
        fillers = zero_rows.LABEL, zero_rows.DISTANCE
        return self._measured(partial(self.assign, workers=workers), rows, fillers, first_row)

    def _measured(
        self, measure: Callable[[Any], tuple], rows: Any, fillers: tuple[Any, ...], first_row: int
    ) -> tuple[np.ndarray, ...]:
        rows = self.clustered(rows)
        try:
            return zero_rows.allowing_zero_rows(measure, rows, fillers, first_row)
        except ValueError:
            usable_centers(self.centers, self.metric)
            check_finite(as_rows(rows), first_row)  # names the row as its owner counts
            raise

    def label_frame(self, frame: "pl.DataFrame", workers: Workers) -> "LabelledRows":
        """Label the raw rows of a table, as `Preparation.read` types them."""
        from centroidal._tables.features.labelling import label_frame

        assert self.preparation is not None
        return label_frame(frame, self.preparation, self.centers, workers, self.prices)


def check_count(count: Any, most: float = math.inf) -> None:
    """Refuse an ``n`` that is no whole number from 1 to `most`."""
    if not isinstance(count, int | np.integer) or isinstance(count, bool) or not 1 <= count <= most:
        limit = "" if most == math.inf else f" to the number of clusters, {most}"
        raise ValueError(f"n must be a whole number from 1{limit}. Got {count!r} instead.")


def central_rows(
    labels: np.ndarray, distances: np.ndarray, n_clusters: int, count: int
) -> np.ndarray:
    """Return the positions of each cluster's nearest rows, and -1 where it has fewer."""
    order = np.lexsort((distances, labels))
    starts = np.searchsorted(labels[order], np.arange(n_clusters + 1))
    places = starts[:-1, None] + np.arange(count)
    return np.where(places < starts[1:, None], order.take(places, mode="clip"), -1)


UNFITTED = FittedModel("", {}, np.empty((0, 0)))


def solution_attributes(solution: Solution, run: Run, counts_work: bool) -> dict[str, Any]:
    """End the run, and return an estimator's fitted attributes. `KMeans` also `counts_work`."""
    if not run.history or run.history[-1].error != solution.error:
        run.report("finish", solution.error, solution.centers)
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
    if run.stopped:
        attributes["is_complete_"] = False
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
