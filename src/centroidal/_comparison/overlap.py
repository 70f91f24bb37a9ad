"""The rows that each pair of clusters shares, and the indexes that need nothing more."""

from dataclasses import dataclass

import numpy as np

from centroidal._comparison.labelling import Labelling
from centroidal._comparison.matching import UNMATCHED, Matching


@dataclass(frozen=True, eq=False)
class Overlap:
    """The non-empty cells of a contingency table, fullest first. Noise has cells too."""

    in_a: np.ndarray
    in_b: np.ndarray
    counts: np.ndarray
    n_clusters_a: int
    n_clusters_b: int

    @classmethod
    def of(cls, a: Labelling, b: Labelling) -> "Overlap":
        """Count the shared rows, in memory that does not grow with the product of the two k."""
        width = b.n_clusters + 1
        cells, counts = np.unique(a.codes.astype(np.int64) * width + b.codes, return_counts=True)
        order = np.argsort(-counts, kind="stable")
        in_a, in_b = np.divmod(cells[order], width)
        return cls(in_a, in_b, counts[order], a.n_clusters, b.n_clusters)

    def van_dongen(self) -> float:
        """Return the share of rows outside their cluster's fullest cell, averaged both ways."""
        kept = sum(self.counts[_first_of_each(side)].sum() for side in (self.in_a, self.in_b))
        return float(1 - kept / (2 * self.counts.sum()))

    def criterion_h(self) -> float:
        """Return the share of rows outside the pairs that greedy one-to-one pairing makes."""
        paired_a, paired_b, kept = set(), set(), 0
        cells = zip(self.in_a.tolist(), self.in_b.tolist(), self.counts.tolist(), strict=True)
        for a, b, count in cells:
            if a not in paired_a and b not in paired_b:
                paired_a.add(a)
                paired_b.add(b)
                kept += count
        return float(1 - kept / self.counts.sum())

    def normalized_mutual_info(self) -> float:
        """Return scikit-learn's score. From these counts, it need not sort the labels again."""
        from scipy import sparse, stats
        from sklearn.metrics import mutual_info_score

        entropies = [
            stats.entropy(np.bincount(side, self.counts)) for side in (self.in_a, self.in_b)
        ]
        if not any(entropies):  # one cluster on each side
            return 1.0
        table = sparse.csr_matrix((self.counts, (self.in_a, self.in_b)))
        return min(
            1.0, float(2 * mutual_info_score(None, None, contingency=table) / sum(entropies))
        )

    def similarity(self, matching: Matching) -> float:
        """Return the share of rows that matched clusters have in common, averaged both ways."""
        # Noise, the last code on each side, is matched to noise.
        forward = np.append(matching.a_to_b, self.n_clusters_b)[self.in_a] == self.in_b
        backward = np.append(matching.b_to_a, self.n_clusters_a)[self.in_b] == self.in_a
        kept = self.counts[forward].sum() + self.counts[backward].sum()
        return float(kept / (2 * self.counts.sum()))

    def matching(self) -> Matching:
        """Match each cluster to the one with which it shares most rows, noise apart."""
        clustered = (self.in_a < self.n_clusters_a) & (self.in_b < self.n_clusters_b)
        in_a, in_b = self.in_a[clustered], self.in_b[clustered]
        return Matching(
            _fullest_partner(in_a, in_b, self.n_clusters_a),
            _fullest_partner(in_b, in_a, self.n_clusters_b),
        )


def _first_of_each(clusters: np.ndarray) -> np.ndarray:
    return np.unique(clusters, return_index=True)[1]


def _fullest_partner(sources: np.ndarray, targets: np.ndarray, n_sources: int) -> np.ndarray:
    partners = np.full(n_sources, UNMATCHED)
    fullest = _first_of_each(sources)
    partners[sources[fullest]] = targets[fullest]
    return partners
