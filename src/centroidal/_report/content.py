"""What a report shows, whichever command or estimator found the clusters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from centroidal._models.lasting import segments_of
from centroidal._tables.describe.description import Description
from centroidal._tables.fit.records import Alternative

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


@dataclass(frozen=True, eq=False)
class Content:
    """One clustering of one table.

    `counts` and `cluster_weights` are those of the whole table. `caveat` says so if `description`
    rests on less. `method` is a sentence on how the clusters were made.
    """

    source: str
    description: Description
    counts: np.ndarray
    sample: ClusteredSample
    method: str
    cluster_weights: np.ndarray | None = None
    caveat: str = ""
    separation: str | None = None
    stability: float | None = None
    squared_distances: np.ndarray | None = None
    choice: ChoiceOfK | None = None
    notices: Sequence[str] = ()
    command: str = ""
    n_unlabelled: int = 0

    @property
    def n_clusters(self) -> int:
        """The number of clusters, of which those that share a name count as one."""
        return len(self.by_size)

    @cached_property
    def shares(self) -> np.ndarray:
        """Each cluster's share of the rows, or of the weight if there are weights."""
        amounts = self.counts if self.cluster_weights is None else self.cluster_weights
        return np.asarray(amounts / amounts.sum())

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
