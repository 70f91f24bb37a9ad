"""Every index that applies to two clusterings, in one record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from centroidal._comparison.labelling import Labelling
from centroidal._comparison.matching import Matching
from centroidal._comparison.overlap import Overlap


@dataclass(frozen=True)
class Comparison:
    """How two clusterings, A and B, differ. An index that does not apply is None.

    Attributes
    ----------
    n_clusters_a, n_clusters_b : int
        The numbers of clusters, noise apart.
    centroid_index : int
        The number of clusters that are placed differently: the longer list of orphans.
    orphans_a, orphans_b : tuple
        The labels of A's clusters that B lacks, and of B's clusters that A lacks.
    matched_by : {"centers", "rows"}
        Whether clusters were matched by nearest centre, or by shared rows. ``centroidal compare
        --key`` can also match them by ``"names"`` or ``"numbers"``.
    centroid_similarity_index : float or None
        From 0 to 1, where 1 is full agreement. None if clusters were matched by rows.
    van_dongen, criterion_h : float
        From 0 to 1, where 0 is full agreement.
    adjusted_rand_index, normalized_mutual_info : float
        scikit-learn's scores, where 1 is full agreement.
    """

    n_clusters_a: int
    n_clusters_b: int
    centroid_index: int
    orphans_a: tuple[Any, ...]
    orphans_b: tuple[Any, ...]
    matched_by: Literal["centers", "rows", "names", "numbers"]
    centroid_similarity_index: float | None = None
    van_dongen: float | None = None
    criterion_h: float | None = None
    adjusted_rand_index: float | None = None
    normalized_mutual_info: float | None = None


def compare_clusters(
    matching: Matching, names_a: Sequence[Any], names_b: Sequence[Any]
) -> Comparison:
    """Compare two clusterings of which only the matched centres are known."""
    return Comparison(
        n_clusters_a=len(names_a),
        n_clusters_b=len(names_b),
        centroid_index=matching.index(),
        orphans_a=in_order([names_a[orphan] for orphan in matching.orphans_a]),
        orphans_b=in_order([names_b[orphan] for orphan in matching.orphans_b]),
        matched_by="centers",
    )


def compare_labellings(a: Labelling, b: Labelling, by_centers: Matching | None) -> Comparison:
    """Compare two labellings, matching clusters by shared rows where no centres are known."""
    from sklearn.metrics import adjusted_rand_score

    overlap = Overlap.of(a, b)
    return replace(
        compare_clusters(by_centers or overlap.matching(), a.names, b.names),
        matched_by="centers" if by_centers else "rows",
        centroid_similarity_index=overlap.similarity(by_centers) if by_centers else None,
        van_dongen=overlap.van_dongen(),
        criterion_h=overlap.criterion_h(),
        adjusted_rand_index=float(adjusted_rand_score(a.codes, b.codes)),
        normalized_mutual_info=overlap.normalized_mutual_info(),
    )


def in_order(labels: list[Any]) -> tuple[Any, ...]:
    """Return the labels sorted, if they can be."""
    try:
        return tuple(sorted(labels))
    except TypeError:  # Labels of mixed kinds have no order.
        return tuple(labels)
