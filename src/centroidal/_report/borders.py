"""How clearly clusters are set off from each other, judged by the rows near their borders."""

import math
from bisect import bisect
from typing import NamedTuple

import numpy as np

from centroidal._comparison.rows import dense
from centroidal._engine.compile.threads import spans
from centroidal._engine.data.rows import BLOCK_VALUES
from centroidal._report.result import ClusteredSample

# A row is near a border if it is over three quarters of the way there from its centre.
_BORDER_BAND = 0.25
# In a smaller cluster, an empty border is too often chance.
_LEAST_ROWS_TO_JUDGE = 20
# Two equal Gaussians have 1.2% of their rows near the border when six standard deviations
# apart, and 6% when four apart. One Gaussian cut in two has 16%, and an even spread 12% or more.
_CLEAR_BELOW = 0.025
_TOUCHING_BELOW = 0.09
_CLUSTER_VERDICTS = ("well separated", "touches a neighbour", "overlaps its neighbours")


class Borders(NamedTuple):
    """Each cluster's share of rows near a border; NaN if none of its rows was seen.

    A cluster's contact is the largest share of it, or of a neighbour, that lies near its borders;
    NaN if it has too few rows to judge.
    """

    shares: np.ndarray
    contacts: np.ndarray

    def cluster_verdict(self, cluster: int) -> str:
        """Say how clearly one cluster is set off from its neighbours."""
        contact = self.contacts[cluster]
        if math.isnan(contact) or len(self.contacts) == 1:
            return ""
        return _CLUSTER_VERDICTS[bisect((_CLEAR_BELOW, _TOUCHING_BELOW), contact)]

    def verdict(self) -> str:
        """Say how clearly two or more clusters are separated."""
        if np.isnan(self.contacts).all():
            return "The clusters are too small to tell how clearly they are separated."
        share, n_apart = np.nanmean(self.shares), int((self.contacts < _CLEAR_BELOW).sum())
        if share < _CLEAR_BELOW and np.nanmax(self.contacts) < _TOUCHING_BELOW:
            return "The clusters are clearly separated."
        if n_apart:
            verb = "is" if n_apart == 1 else "are"
            return f"{n_apart:,} of the {len(self.contacts):,} clusters {verb} well separated."
        if share < _TOUCHING_BELOW:
            return "The clusters touch, but most rows lie well inside one."
        return "The clusters overlap: many rows could equally belong to a neighbour."


def measure_borders(sample: ClusteredSample) -> Borders:
    """Count the rows near each border.

    Unlike the silhouette, this looks only along the line between two centres, so that it means
    the same for any number of columns.
    """
    labels, centers, n_clusters = sample.labels, sample.centers, len(sample.centers)
    weights = np.ones(len(labels)) if sample.weights is None else sample.weights
    neighbors = np.full(len(labels), -1)
    for start, stop in spans(len(labels) * (n_clusters > 1), BLOCK_VALUES // max(centers.shape)):
        points = dense(sample.rows[start:stop])
        neighbors[start:stop] = _border_neighbors(points, labels[start:stop], centers)
    totals = np.bincount(labels, weights, minlength=n_clusters)
    near = (neighbors >= 0) & (weights > 0)
    borders, border_of_row = np.unique(
        labels[near].astype(np.int64) * n_clusters + neighbors[near], return_inverse=True
    )
    own, other = np.divmod(borders, n_clusters)
    at_border = np.bincount(border_of_row, weights[near]) / totals[own]
    shares = np.bincount(own, at_border, n_clusters).astype(np.float64)
    # The dense head of a skewed column has few rows at its border, but the tail beside it has many.
    contacts = shares.copy()
    np.maximum.at(contacts, other, at_border)
    enough = np.bincount(labels, weights > 0, n_clusters) >= _LEAST_ROWS_TO_JUDGE
    return Borders(np.where(totals > 0, shares, np.nan), np.where(enough, contacts, np.nan))


def _border_neighbors(points: np.ndarray, labels: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return the cluster whose border each row is near, or -1."""
    points, centers = points - centers[0], centers - centers[0]
    closeness = points @ centers.T - np.square(centers).sum(axis=1) / 2
    closeness[np.arange(len(points)), labels] = -np.inf
    rivals = closeness.argmax(axis=1)
    own, rival = centers[labels], centers[rivals]
    half_line = (own - rival) / 2
    from_border = ((points - rival - half_line) * half_line).sum(axis=1)
    return np.where(from_border < _BORDER_BAND * np.square(half_line).sum(axis=1), rivals, -1)
