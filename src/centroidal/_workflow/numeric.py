"""The numeric columns of a table: in memory if it fits, and otherwise batch by batch."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from centroidal._chunks.chunks import Chunk, Chunks, joined
from centroidal._chunks.dask_chunks import DaskChunks, connected
from centroidal._chunks.passes import assign
from centroidal._chunks.sample import Sample, lowest, merged_samples
from centroidal._engine.compile.threads import Workers
from centroidal._io.extras import require
from centroidal._models.model import FittedModel
from centroidal._tables.files.batches import Batch
from centroidal._tables.files.columns import ColumnPlan
from centroidal._tables.files.features import Features, extract_features
from centroidal._tables.files.formats.sheets.grid import advised
from centroidal._tables.files.joining import joined_cells
from centroidal._tables.files.table import Table
from centroidal._tables.moments import Moments, merged_moments, moments_of, standard_scaling
from centroidal._tables.roles.numeric import NothingToClusterError, disputed_columns
from centroidal._tables.scaling import Scaling
from centroidal._workflow.checks import check_magnitude, check_same_columns, clustered_rows
from centroidal._workflow.labelled import LabelledBatch
from centroidal._workflow.monitor import Monitor, ShowProgress, first_notices
from centroidal._workflow.request import Request
from centroidal._workflow.search import Fitted, refit_rows, search_chunks, search_rows
from centroidal._workflow.source import OpenTable, TableSource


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


@contextmanager
def open_numeric(
    source: TableSource,
    choose: Callable[[Table], ColumnPlan],
    monitor: Monitor,
    *,
    fill_values: np.ndarray | None = None,
    will_scale: bool = False,
    n_threads: int | None = None,
    in_memory_for: str | None = None,
) -> Iterator[NumericTable]:
    """Yield the columns that `choose` picks. A Dask cluster stays connected inside the block.

    `in_memory_for` names an option that cannot stream, so that a larger table is refused unread.
    """
    table = source.open(monitor)
    if not table.batches:
        with advised(table.first.advice):
            yield NumericTable(extract_features(table.first, choose(table.first), fill_values))
        return
    if in_memory_for and not table.fits_in_memory:
        raise ValueError(
            f"{source.path}: {in_memory_for} needs all rows in this process's memory; "
            "leave it out, or raise --memory and use no --scheduler"
        )
    with ExitStack() as stack:
        engine = Chunks
        if source.scheduler is not None:
            require("distributed", "dask")
            stack.enter_context(connected(source.scheduler))
            engine = DaskChunks
        workers = Workers(n_threads)
        yield StreamedTable(table, choose, fill_values, will_scale, engine, workers, monitor)


@dataclass(frozen=True)
class _BatchReader:
    """Reads any batch with the columns of the first. It is sent to Dask workers."""

    plan: ColumnPlan
    first_name: str
    table_columns: list[str]
    columns: list[str]
    # NaN leaves missing cells as they are, until the means are known.
    fill_values: np.ndarray | None
    scaling: Scaling | None = None
    metric: str = "euclidean"
    # While the plan rests on the first batch alone, a bound on the rows of all batches.
    most_rows: int | None = None

    def features(self, batch: Batch) -> Features:
        table = batch.read()
        check_same_columns(table.name, table.columns, self.first_name, self.table_columns)
        if self.most_rows is not None and disputed_columns(table, self.plan, self.most_rows):
            raise ValueError(f"{table.name}: its batches disagree on the type of a column")
        features = extract_features(table, self.plan, self.fill_values)
        check_same_columns(table.name, features.columns, self.first_name, self.columns)
        if not isinstance(features.rows, np.ndarray):
            raise ValueError(f"{table.name}: sparse rows must come in one file, and be read whole")
        check_magnitude(features)
        return features

    def chunk(self, batch: Batch) -> Chunk:
        return _as_chunk(self.features(batch), self.scaling, self.metric)


def _as_chunk(features: Features, scaling: Scaling | None, metric: str) -> Chunk:
    return Chunk(clustered_rows(features, scaling, metric), features.weights)


class _Survey(NamedTuple):
    """What is known of some batches before they are clustered. The sample is uniform."""

    n_table_rows: int
    n_rows: int
    n_missing_rows: int
    weight: float
    notices: list[str]
    moments: Moments
    sample: Sample


def _survey_of(with_moments: bool, features: Features, number: int, _: Workers) -> _Survey:
    rows, n_rows = features.rows, len(features.rows)
    weights = np.ones(n_rows) if features.weights is None else features.weights
    shared = features.plan.notices
    own = [f"{features.table.name}: {text}" for text in features.notices if text not in shared]
    return _Survey(
        features.table.n_rows,
        n_rows,
        features.n_missing_rows,
        float(weights.sum()),
        [*shared, *own],
        moments_of(rows if with_moments else rows[:0], weights),
        lowest(Sample(rows, weights, np.random.default_rng(number).random(n_rows))),
    )


def _merged_surveys(*parts: _Survey) -> _Survey:
    *counts, notices, moments, samples = zip(*parts, strict=True)
    n_table_rows, n_rows, n_missing_rows, weight = map(sum, counts)
    texts = first_notices([text for part in notices for text in part])
    merged, sample = merged_moments(*moments), merged_samples(*samples)
    assert sample is not None
    return _Survey(n_table_rows, n_rows, n_missing_rows, weight, texts, merged, sample)


def _doubtful_columns(
    first: Table, parts: Sequence[Batch], choose: Callable[[Table], ColumnPlan], most_rows: int
) -> dict[str, pl.Series]:
    """Return all the cells of the columns on whose type the batches disagree."""

    def tables() -> Iterator[Table]:
        for table in map(Batch.read, parts):
            check_same_columns(table.name, table.columns, first.name, first.columns)
            yield table

    try:
        plan = choose(first)
    except NothingToClusterError as error:
        plan = error.plan
    names = {name for table in tables() for name in disputed_columns(table, plan, most_rows)}
    if not names:
        return {}
    pieces = [{name: table.data_cells(name) for name in names} for table in tables()]
    return {name: joined_cells([piece[name] for piece in pieces]) for name in names}


class StreamedTable(NumericTable):
    """A table of which a first pass has checked every cell, and drawn a uniform `sample`."""

    def __init__(
        self,
        table: OpenTable,
        choose: Callable[[Table], ColumnPlan],
        fill_values: np.ndarray | None,
        will_scale: bool,
        engine: type[Chunks],
        workers: Workers,
        monitor: Monitor,
    ) -> None:
        self._table, self._engine, self._workers = table, engine, workers
        self._monitor = monitor
        self._all_labels: np.ndarray | None = None
        name, first = table.name, table.batches[0].read()
        survey = partial(self._read_all, will_scale=will_scale, has_means=fill_values is not None)
        most_rows = 2 * first.n_rows * len(table.batches)
        try:
            reader, seen = survey(first, choose(first), most_rows)
        except ValueError:
            # The first batch may have misled.
            first.whole_columns = _doubtful_columns(first, table.batches, choose, most_rows)
            if not first.whole_columns:
                raise
            reader, seen = survey(first, choose(first), None)
        plan, columns, placeholder = reader.plan, reader.columns, reader.fill_values
        if placeholder is not None and fill_values is None and seen.n_rows:
            fill_values = seen.moments.fill_values(name, columns)
        self._reader = replace(reader, fill_values=fill_values, most_rows=None)
        self._survey = seen
        self.n_table_rows, self.n_rows = seen.n_table_rows, seen.n_rows
        self.has_weight, self.notices = seen.weight > 0, seen.notices
        self.n_missing_rows = seen.n_missing_rows

        rows, weights = seen.sample.rows, seen.sample.weights
        if placeholder is not None and fill_values is not None:
            rows = np.where(np.isfinite(rows), rows, fill_values)
        self.sample = Features(
            table=Table(name, matrix=rows),
            plan=plan,
            rows=rows,
            columns=columns,
            weights=None if plan.weights is None and (weights == 1).all() else weights,
            kept=None,
            n_missing_rows=seen.n_missing_rows,
            fill_values=fill_values,
            notices=seen.notices,
        )

    def _read_all(
        self,
        first: Table,
        plan: ColumnPlan,
        most_rows: int | None,
        *,
        will_scale: bool,
        has_means: bool,
    ) -> tuple[_BatchReader, _Survey]:
        placeholder = np.array(np.nan) if plan.missing == "mean" else None
        columns = extract_features(first, plan, placeholder).columns
        reader = _BatchReader(
            plan, first.name, first.columns, columns, placeholder, most_rows=most_rows
        )
        visit = partial(_survey_of, will_scale or (placeholder is not None and not has_means))
        with self._monitor.progress("Reading") as show:
            chunks = self._chunks(reader.features, show)
            return reader, chunks.fold("reading", visit, _merged_surveys)

    def first_batch(self) -> Features:
        """Return the first rows, with their cells."""
        return self._reader.features(self._table.batches[0])

    def standard_scaling(self) -> Scaling:
        """Return the scaling that gives each column mean 0 and standard deviation 1."""
        return self._survey.moments.scaling(self._survey.weight)

    def whole(self, scaling: Scaling | None, metric: str) -> Chunk:
        """Return all rows as they are clustered, with their weights."""
        return joined(
            *map(replace(self._reader, scaling=scaling, metric=metric).chunk, self._table.batches)
        )

    def search(self, request: Request, scaling: Scaling | None, show: ShowProgress) -> Fitted:
        """Cluster all rows. The solution's labels are those of `sample`."""
        load = replace(self._reader, scaling=scaling, metric=request.metric).chunk
        if self._table.fits_in_memory:
            fitted = super().search(request, scaling, show)
            # Within size limits, the centres alone do not tell every row's label.
            self._all_labels = fitted.solution.labels if request.has_size_limits else None
        else:
            fitted = search_chunks(request, self._chunks(load, show))
        sample = _as_chunk(self.sample, scaling, request.metric).checked(request.metric)
        fitted.solution.labels = self._label(sample, fitted.model)[0]
        return fitted

    def search_like(self, old: FittedModel, request: Request, show: ShowProgress) -> Fitted:
        """Cluster all rows so that the clusters of a saved model go on."""
        fitted = super().search_like(old, request, show)
        self._all_labels = fitted.solution.labels
        fitted.solution.labels = fitted.model.labels(self.sample.rows, self._workers)
        return fitted

    def labelled(self, model: FittedModel, fitted: Fitted | None = None) -> Iterator[LabelledBatch]:
        """Read each batch again, in this process, and yield it with its labels."""
        start = 0
        with self._monitor.progress("Labelling", len(self._table.batches)) as show:
            for number, batch in enumerate(self._table.batches):
                show(batch.name, number)
                features = self._reader.features(batch)
                chunk = _as_chunk(features, model.scaling, model.metric).checked(model.metric)
                labels, error = self._label(chunk, model)
                if self._all_labels is not None:
                    labels = self._all_labels[start : start + len(labels)]
                    start += len(labels)
                yield LabelledBatch(features, labels, error)

    def _label(self, chunk: Chunk, model: FittedModel) -> tuple[np.ndarray, float]:
        if model.prices is None or not len(chunk.rows):
            labels, totals = assign(chunk, model.centers, model.metric, self._workers)
            return labels, totals.error
        labels, errors = model.assign(chunk.rows, self._workers)
        return labels, float(errors.sum() if chunk.weights is None else errors @ chunk.weights)

    def _chunks(self, load: Callable, show: ShowProgress) -> Chunks:
        return self._engine(self._table.batches, load, self._workers, show)
