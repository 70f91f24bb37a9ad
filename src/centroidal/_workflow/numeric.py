"""The numeric columns of a table, as a job uses them. `reading` has the form for large tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from centroidal._chunks.chunks import Chunk
from centroidal._engine.compile.threads import Workers
from centroidal._models.model import FittedModel
from centroidal._tables.files.features import Features
from centroidal._tables.files.writers.labelled import Labelled
from centroidal._tables.moments import standard_scaling
from centroidal._tables.scaling import Scaling
from centroidal._workflow.checks import check_magnitude, clustered_rows
from centroidal._workflow.monitor import ShowProgress
from centroidal._workflow.request import Request
from centroidal._workflow.search import Fitted, refit_rows, search_rows


class LabelledBatch(NamedTuple):
    """Some rows of a table, their labels, and their error."""

    features: Features
    labels: np.ndarray
    error: float

    def label_column(self) -> pl.Series:
        """Return a label for every row of the file, which is null where it was not clustered."""
        return Labelled(self.features, self.labels).labels


class NumericTable:
    """A table that is held in memory, so that its `sample` is all of it, and its only batch."""

    def __init__(self, features: Features) -> None:
        check_magnitude(features)
        self.sample, self.notices = features, list(features.notices)
        self.n_table_rows, self.n_rows = features.table.n_rows, features.rows.shape[0]
        self.has_weight = features.weights is None or bool(features.weights.any())
        self.n_missing_rows = features.n_missing_rows
        self._labelled: tuple[FittedModel, LabelledBatch] | None = None

    def first_batch(self) -> Features:
        """Return the first rows, with their cells."""
        return self.sample

    def standard_scaling(self) -> Scaling:
        """Return the scaling that gives each column mean 0 and standard deviation 1."""
        return standard_scaling(self.sample.rows, self.sample.weights)

    def whole(self, scaling: Scaling | None, metric: str) -> Chunk:
        """Return all rows as they are clustered, with their weights."""
        return Chunk(clustered_rows(self.sample, scaling, metric), self.sample.weights)

    def search(self, request: Request, scaling: Scaling | None, show: ShowProgress) -> Fitted:
        """Cluster all rows. The solution's labels are those of `sample`."""
        return search_rows(request, *self.whole(scaling, request.metric)[:2], show)

    def search_like(self, old: FittedModel, request: Request, show: ShowProgress) -> Fitted:
        """Cluster all rows so that the clusters of a saved model go on."""
        return refit_rows(old, request, *self.whole(old.scaling, old.metric)[:2], show)

    def labelled(self, model: FittedModel, fitted: Fitted | None = None) -> Iterator[LabelledBatch]:
        """Yield each batch with its labels: those of `fitted`, or else the nearest centres."""
        if fitted is not None:
            yield LabelledBatch(self.sample, fitted.solution.labels, fitted.solution.error)
            return
        if self._labelled is None or self._labelled[0] is not model:
            rows = clustered_rows(self.sample, model.scaling, model.metric)
            labels, errors = model.assign(rows, Workers())
            error = errors.sum() if self.sample.weights is None else errors @ self.sample.weights
            self._labelled = model, LabelledBatch(self.sample, labels, float(error))
        yield self._labelled[1]
