"""One clustering of one table. The terminal, JSON, the report and the workbook are its views."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from centroidal._models.refitting import segments_of
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.describe.description import Description
from centroidal._tables.features.variable_profile import VariableProfile
from centroidal._tables.fit.records import Alternative, TableFit
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.roles.logs import unit_of
from centroidal._tables.wording import counted, listed, tally

SAMPLE_ROWS = 20_000


class ClusteredSample(NamedTuple):
    """Some rows and the centres, in the units in which they were clustered.

    If only one or two number columns were clustered, `unscaled` has the rows in their own units.
    """

    rows: Any
    labels: np.ndarray
    centers: np.ndarray
    features: list[str]
    weights: np.ndarray | None = None
    unscaled: np.ndarray | None = None


class ChoiceOfK(NamedTuple):
    """The score of each k that was tried, and why one was chosen."""

    scores: dict[int, float]
    score_title: str
    higher_is_better: bool
    reason: str
    alternatives: Sequence[Alternative] = ()


class AccountEntry(NamedTuple):
    """What became of a column, or of the columns of one variable, of which `column` is one."""

    column: Column
    title: str
    subtitle: str
    treatment: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(ABC):
    """What every fit found. What takes time to describe is worked out when a view asks for it.

    `counts` and `cluster_weights` are those of the whole table. `made_missing` counts, by column
    and value, the cells that held something and were taken as missing. `changes` say how the
    clusters differ from those of an earlier model.
    """

    source: str
    counts: np.ndarray
    cluster_weights: np.ndarray
    is_weighted: bool = False
    separation: str | None = None
    stability: float | None = None
    n_unlabelled: int = 0
    left_out: dict[str, str] = field(default_factory=dict)
    made_missing: dict[str, dict[str, int]] = field(default_factory=dict)
    variable_profiles: Sequence[VariableProfile] = ()
    names: tuple[str, ...] = ()
    notices: Sequence[str] = ()
    changes: Sequence[str] = ()
    command: str = ""
    unit: str = "row"

    @property
    @abstractmethod
    def description(self) -> Description:
        """Who the clusters are."""

    @property
    @abstractmethod
    def sample(self) -> ClusteredSample:
        """Some rows as they were clustered."""

    @property
    @abstractmethod
    def choice(self) -> ChoiceOfK | None:
        """How k was chosen, if there was a search."""

    @property
    @abstractmethod
    def method(self) -> str:
        """A sentence on how the clusters were made."""

    @property
    def caveat(self) -> str:
        """A sentence, if the description rests on less than the whole table."""
        return ""

    @property
    def all_columns(self) -> Sequence[Column]:
        """Each column of the input, and each that was made from those."""
        return self.description.columns

    def by_segment(self) -> Self:
        """Return the result in which clusters that share a name are one."""
        return self

    @property
    def account(self) -> list[AccountEntry]:
        """What became of each column, the clustered ones first."""
        variables: dict[str, list[Column]] = {}
        for column in sorted(self.all_columns, key=lambda column: not column.is_clustered):
            variables.setdefault(column.variable or column.name, []).append(column)
        entries = []
        for name, columns in variables.items():
            first, treatment = columns[0], columns[0].treatment
            if lost := [self.made_missing[c.name] for c in columns if c.name in self.made_missing]:
                treatment += f"; made missing: {tally(*lost)}"
            subtitle = listed([c.name for c in columns], 4) if first.variable else first.question
            entries.append(AccountEntry(first, name, subtitle, treatment))
        return entries

    @property
    def is_all_on_one_map(self) -> bool:
        """Whether nothing but places was clustered, whose own maps show it all."""
        mapped = {own.name for own in self.variable_profiles if own.points is not None}
        return all(c.variable in mapped for c in self.description.columns if c.is_clustered)

    @property
    def n_clusters(self) -> int:
        """The number of clusters, of which those that share a name count as one."""
        return len(self.by_size)

    @cached_property
    def shares(self) -> np.ndarray:
        """Each cluster's share of the rows, or of the weight if there are weights."""
        return np.asarray(self.cluster_weights / self.cluster_weights.sum())

    def largest(self, count: int) -> list[int]:
        """Return the `count` largest clusters, in the order of their numbers."""
        return sorted(self.by_size[:count])

    @cached_property
    def by_size(self) -> list[int]:
        """The clusters, the largest first, without those that have joined a namesake."""
        names = self.description.names
        order = np.argsort(-self.shares, kind="stable").tolist()
        firsts = segments_of(names)
        return [cluster for cluster in order if self.counts[cluster] or firsts[cluster] == cluster]


@dataclass(frozen=True, eq=False, kw_only=True)
class TableResult(Result):
    """A clustering of a prepared table. `log_columns` are those of a log that it sums up."""

    fit: TableFit
    log_columns: Sequence[Column] = ()

    @classmethod
    def of(cls, fit: TableFit, log_columns: Sequence[Column] = (), **context: Any) -> Self:
        """Return the result of a fit. `context` has its source, notices, command and changes."""
        columns = [*fit.columns, *log_columns]
        return cls(
            fit=fit,
            log_columns=log_columns,
            counts=fit.description.sizes,
            cluster_weights=fit.description.totals,
            is_weighted=fit.weights is not None,
            separation=fit.separation,
            stability=fit.stability,
            n_unlabelled=fit.rows.n_unlabelled,
            left_out={
                c.name: c.full_reason
                for c in columns
                if not c.is_clustered and c.cause is not Cause.SUMMED
            },
            made_missing={c.name: dict(c.made_missing) for c in columns if c.made_missing},
            variable_profiles=fit.description.variable_profiles,
            names=fit.description.names,
            unit=unit_of(fit.preparation.cleaning.per),
            **context,
        )

    @property
    def description(self) -> Description:
        return self.fit.description

    @property
    def all_columns(self) -> Sequence[Column]:
        return [*self.fit.columns, *self.log_columns]

    @cached_property
    def sample(self) -> ClusteredSample:
        fit, unscaled = self.fit, None
        clustered = [column for column in fit.columns if column.is_clustered]
        if len(clustered) == fit.centers.shape[1] <= 2 and all(
            column.kind in ("number", "year") for column in clustered
        ):
            cells = (cells_of(fit.frame, name)[fit.sample.rows] for name in fit.preparation.columns)
            unscaled = np.column_stack(list(map(number_values, cells)))
        return ClusteredSample(
            rows=fit.sample.features,
            labels=fit.labels[fit.sample.rows],
            centers=fit.centers,
            features=self._feature_titles(),
            unscaled=unscaled,
            weights=None if fit.weights is None else fit.weights[fit.sample.rows],
        )

    def _feature_titles(self) -> list[str]:
        """Return the features' short names, in which no coordinate of a vector appears."""
        titles, found = {column.name: column.title for column in self.fit.columns}, []
        for encoder in self.fit.preparation.encoders:
            title = titles.get(encoder.name, encoder.name)
            for name in encoder.features:
                found.append(
                    title + ("" if encoder.has_topics else name.removeprefix(encoder.name))
                )
        return found

    @property
    def choice(self) -> ChoiceOfK | None:
        fit, reason = self.fit, self.fit.choice
        if len(fit.scores) < 2:
            return None
        if fit.too_small:
            ruled_out = ", ".join(map(str, fit.too_small))
            reason += f" Ruled out, for a cluster that is too small: k = {ruled_out}."
        reason += (
            " The silhouette measures how much nearer rows are to their own cluster than to the "
            "next."
        )
        return ChoiceOfK(fit.scores, "silhouette", True, reason, fit.alternatives)

    @property
    def method(self) -> str:
        columns = counted(sum(column.is_clustered for column in self.fit.columns), "column")
        return f"The rows were clustered on {columns}, after scaling."
