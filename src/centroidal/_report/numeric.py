"""The result of clustering numbers as they are, without roles or preparation."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from centroidal._comparison.rows import cluster_means, dense
from centroidal._drawing.projection import sample_by_cluster
from centroidal._engine.data.rows import as_rows, is_sparse, row_blocks
from centroidal._models.refitting import segments_of
from centroidal._report.measures import MOST_COLUMNS
from centroidal._report.result import SAMPLE_ROWS, ChoiceOfK, ClusteredSample, Result
from centroidal._tables.cells.types import number_values
from centroidal._tables.describe.description import Description, describe_clusters
from centroidal._tables.describe.profiles import NumberProfile, Profile
from centroidal._tables.features.asked_roles import assign_roles
from centroidal._tables.moments import standard_scaling
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.scaling import Scaling
from centroidal._tables.wording import counted


@dataclass(frozen=True, eq=False, kw_only=True)
class NumericResult(Result):
    """A clustering of a table's numeric columns.

    `rows` (an array or a SciPy sparse matrix) and `centers` are in the file's units, and
    `inertia` is in the units that were clustered. `rows`, `weights` and `labels` may be a sample
    of a streamed file, whose `streamed_means` are those of all rows. `cells` has the table's other
    columns too, and `kept` marks its rows that were clustered.
    """

    columns: list[str]
    rows: Any
    weights: np.ndarray | None
    labels: np.ndarray
    centers: np.ndarray
    inertia: float | None = None
    scaling: Scaling | None = None
    metric: str = "euclidean"
    scores: dict[int, float] | None = None
    close_runner_up: int | None = None
    best_division: int | None = None
    streamed_means: np.ndarray | None = None
    excluded: Collection[str] = ()
    # The columns of vectors, if nothing else was clustered. Their coordinates say nothing.
    vectors: list[str] = field(default_factory=list)
    cells: pl.DataFrame | None = None
    kept: np.ndarray | None = None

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
        if self.streamed_means is not None:
            return self.streamed_means
        return cluster_means(self.table, self.labels, len(self.centers), self.weights)

    def by_segment(self) -> Self:
        if len(set(self.names)) == len(self.names):
            return self
        segments, k = segments_of(self.names), len(self.names)
        counts, totals = (np.bincount(segments, n, k) for n in (self.counts, self.cluster_weights))
        sums = np.zeros(self.centers.shape)
        np.add.at(sums, segments, self.centers * self.cluster_weights[:, None])
        means = sums / np.maximum(totals, 1e-300)[:, None]
        return replace(
            self,
            labels=segments[self.labels],
            counts=counts.astype(np.int64),
            cluster_weights=totals,
            centers=np.where(totals[:, None] > 0, means, self.centers),
            streamed_means=None,
        )

    @cached_property
    def description(self) -> Description:
        labels = np.full(len(self._kept), -1)
        has_weight = True if self.weights is None else self.weights > 0
        labels[self._kept] = np.where(has_weight, self.labels, -1)
        frame = self._frame()
        found = describe_clusters(
            frame,
            labels,
            len(self.centers),
            columns=self._roles(frame),
            squared_distances=self._spread_distances(),
        )
        names = (
            name if n_seen else "too rare to describe" if count else "no rows"
            for name, n_seen, count in zip(found.names, found.sizes, self.counts, strict=True)
        )
        profiles = map(self._with_exact_means, found.profiles) if self.caveat else found.profiles
        return replace(found, names=self.names or tuple(names), profiles=tuple(profiles))

    @property
    def caveat(self) -> str:
        if self._is_sample:
            rows = counted(len(self.labels), "row")
            return f"Sizes and means are exact; other statistics come from a sample of {rows}."
        if self.is_weighted:
            return "Means are weighted; other statistics count each row once."
        return ""

    @cached_property
    def sample(self) -> ClusteredSample:
        rows = self.table[self._picks]
        return ClusteredSample(
            rows=self._as_clustered(rows),
            labels=self.labels[self._picks],
            centers=self._as_clustered(np.asarray(self.centers)),
            features=self.vectors[:1] * len(self.columns) or self.columns,
            weights=None if self.weights is None else self.weights[self._picks],
            unscaled=dense(rows).astype(np.float64) if len(self.columns) <= 2 else None,
        )

    @property
    def choice(self) -> ChoiceOfK | None:
        if not (scores := self.scores):
            return None
        reason = (
            f"A search from {min(scores):,} to {max(scores):,} chose k = {len(self.centers):,}."
        )
        if self.close_runner_up is not None:
            reason += f" The choice was close: k = {self.close_runner_up:,} fits almost as well."
        if len(self.centers) == 1 and self.best_division:
            reason += f" If you need clusters anyway, the best is k = {self.best_division:,}."
        return ChoiceOfK(scores, "score", False, reason)

    @property
    def method(self) -> str:
        text = f"The rows were clustered on {counted(len(self.columns), 'column')}"
        text += " by direction (cosine)." if self.metric == "cosine" else "."
        if 0 < len(self._shown) < len(self.columns):
            text += f" This page shows the {len(self._shown)} in which the clusters differ most."
        if self.n_unlabelled:
            text += f" Left out: {counted(self.n_unlabelled, 'row')} with missing values."
        return text if self.inertia is None else f"{text} {self.error_line}."

    def squared_distances(self) -> np.ndarray:
        """Return each row's squared distance to its centre, as it was clustered."""
        centers, labels = self._as_clustered(np.asarray(self.centers)), self.labels
        if is_sparse(self.table):
            rows, lengths = self._as_clustered(self.table).tocoo(), np.square(centers).sum(axis=1)
            terms = rows.data * (rows.data - 2 * centers[labels[rows.row], rows.col])
            return np.maximum(np.bincount(rows.row, terms, len(labels)) + lengths[labels], 0)
        distances = np.empty(len(labels))
        for block in row_blocks(self.table):
            offsets = self._as_clustered(self.table[block]) - centers[labels[block]]
            distances[block] = np.square(offsets).sum(axis=1)
        return distances

    def _spread_distances(self) -> np.ndarray | None:
        """Return a squared distance for each row of the table, unless only a sample is at hand."""
        if self._is_sample:
            return None
        distances = np.zeros(len(self._kept))
        distances[self._kept] = self.squared_distances()
        return distances

    @property
    def _is_sample(self) -> bool:
        return bool(len(self.labels) < self.counts.sum())

    @property
    def _kept(self) -> np.ndarray:
        return np.ones(len(self.labels), bool) if self.kept is None else self.kept

    @cached_property
    def _picks(self) -> np.ndarray:
        return sample_by_cluster(self.labels, SAMPLE_ROWS)

    @cached_property
    def _shown(self) -> list[int]:
        """The columns in which the clusters differ most, in the file's order."""
        if self.vectors or len(self.columns) <= MOST_COLUMNS:
            return [] if self.vectors else list(range(len(self.columns)))
        rows, labels = self.table[self._picks], self.labels[self._picks]
        means = cluster_means(rows, labels, len(self.centers))
        shares = np.bincount(labels, minlength=len(means)) / len(labels)
        strengths = shares @ np.square((means - shares @ means) / standard_scaling(rows).scale)
        return sorted(np.argsort(-strengths, kind="stable")[:MOST_COLUMNS].tolist())

    def _as_clustered(self, rows: Any) -> Any:
        rows = rows.astype(np.float64)
        if self.scaling:
            rows = self.scaling.scaled(rows)
        if self.metric != "cosine":
            return rows
        lengths = np.sqrt((rows * rows).sum(axis=1))
        rows = rows * (1 / np.where(lengths > 0, lengths, 1))[:, None]
        return rows.tocsr() if is_sparse(rows) else rows

    def _frame(self) -> pl.DataFrame:
        """Return the shown columns and those left out. The table's cells have no filled gaps."""
        own = {} if self.cells is None else {cells.name: cells for cells in self.cells}
        columns = []
        for at in self._shown:
            name = self.columns[at]
            if name in own and own[name].dtype.is_numeric():
                values = number_values(own[name])
            else:
                values = np.full(len(self._kept), np.nan)
                values[self._kept] = dense(self.table[:, [at]])[:, 0]
            columns.append(pl.Series(name, values, nan_to_null=True))
        columns += [own[name] for name in self.left_out if name in own]
        return pl.DataFrame(columns, height=len(self._kept))

    def _roles(self, frame: pl.DataFrame) -> list[Column]:
        clustered = {self.columns[at] for at in self._shown}
        treatment = "standardised" if self.scaling else "used as it is"
        columns = {
            name: Column(name, "vector", "lists of numbers", treatment=treatment)
            for name in self.vectors
        }
        texts = [variable.name for variable in self.variable_profiles]
        kind: str | None
        for guess in assign_roles(frame):
            name = guess.name
            if name in clustered:
                kind = "year" if guess.kind == "year" else "number"
                columns[name] = Column(name, "number", "numbers", kind, treatment=treatment)
            else:
                role, reason = "id" if guess.role == "id" else "describe", self.left_out[name]
                kind = None if name in self.excluded else guess.kind
                done = "profiled, not clustered" if kind else "left out"
                cause = Cause.FREE_TEXT if name in texts else Cause.GUESSED
                columns[name] = Column(name, role, reason, kind, guess.levels, done, cause=cause)
        for name, reason in self.left_out.items():
            columns.setdefault(name, Column(name, "describe", reason, treatment="left out"))
        return list(columns.values())

    def _with_exact_means(self, profile: Profile) -> Profile:
        if not (isinstance(profile, NumberProfile) and profile.column.is_clustered):
            return profile
        means = self.means[:, self.columns.index(profile.column.name)]
        overall = np.average(means, weights=self.cluster_weights)
        means = np.where(self.cluster_weights > 0, means, np.nan)
        return replace(profile, mean=np.append(means, overall))


@dataclass(frozen=True, eq=False, kw_only=True)
class PipelineResult(NumericResult):
    """A pipeline's clusters, described by the `cells` that went in, of which it took `inputs`."""

    inputs: list[str] | None

    @cached_property
    def description(self) -> Description:
        assert self.cells is not None
        columns = [
            replace(column, reason="", detail="", treatment="passed to the pipeline")
            if self.inputs is None or column.name in self.inputs
            else replace(
                column,
                role="id" if column.role == "id" else "describe",
                reason="not used by the model",
                detail="",
            )
            for column in assign_roles(self.cells)
        ]
        labels = np.full(len(self._kept), -1)
        labels[self._kept] = self.labels
        distances = self._spread_distances()
        return describe_clusters(
            self.cells, labels, len(self.centers), columns=columns, squared_distances=distances
        )

    @cached_property
    def sample(self) -> ClusteredSample:
        return super().sample._replace(unscaled=None)

    @property
    def method(self) -> str:
        return "A pipeline prepared the columns."
