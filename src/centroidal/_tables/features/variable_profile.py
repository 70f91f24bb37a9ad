"""How a variable that spans several columns, or a text, describes the clusters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True, eq=False)
class VariableProfile:
    """For each cluster: its `traits`, which go into its name, and a line of `details`.

    A series has a row of `lines` for each cluster, over the `steps`. A place has `points` on a
    map, in kilometres, each with its cluster as a third value. A text has `keywords` and typical
    `texts`; a saved model may hold only those keywords that are `shared`.
    """

    name: str
    traits: Sequence[str] = ()
    details: Sequence[str] = ()
    lines: np.ndarray | None = None
    steps: Sequence[str] = ()
    points: np.ndarray | None = None
    keywords: Sequence[list[str]] = ()
    texts: Sequence[list[str]] = ()
    shared: Sequence[str] = ()
    label: str = ""

    def line(self, cluster: int) -> str:
        """Return what to print about a cluster, if anything."""
        if self.keywords and self.keywords[cluster]:
            return f"words in {self.label or self.name}: {', '.join(self.keywords[cluster])}"
        return self.details[cluster] if self.details else ""


class Clusters(NamedTuple):
    """The label and weight of each row of a frame. Negative labels belong to no cluster."""

    labels: np.ndarray
    n_clusters: int
    weights: np.ndarray

    def means(self, values: np.ndarray) -> np.ndarray:
        """Return each cluster's weighted mean of the rows that have no NaN; 0 if it has none."""
        is_used = (self.labels >= 0) & ~np.isnan(values).any(axis=1)
        labels, weights = self.labels[is_used], self.weights[is_used]
        sums = [np.bincount(labels, weights * own, self.n_clusters) for own in values[is_used].T]
        return np.transpose(
            sums / np.maximum(np.bincount(labels, weights, self.n_clusters), 1e-300)
        )
