"""Which new clusters continue which old ones. All centres here are dense float64."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.distances import distance_table
from centroidal._engine.scan.nearest import nearest_labels

# A centre has moved if it went this share of the way to its nearest neighbour.
_MOVED_SHARE = 0.2
# Beyond this share, it is another cluster's. The halves of a split cluster are at a half.
_REPLACED_SHARE = 2 / 3
_TABLE_ROWS = 256


class Changes(NamedTuple):
    """How clusters changed. For each new one, `former` has its old number, or -1 if it is new.

    `moved` has new numbers, and `vanished` old ones.
    """

    former: np.ndarray
    moved: list[int]
    vanished: list[int]

    def as_attribute(self) -> dict[str, Any]:
        """Return the changes as plain values."""
        former = self.former.tolist()
        return {
            "moved": self.moved,
            "appeared": [new for new, old in enumerate(former) if old < 0],
            "vanished": self.vanished,
            "renumbered": {old: new for new, old in enumerate(former) if 0 <= old != new},
        }


def steady_order(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return the order that gives each new centre the number of the old one that it continues."""
    return _order(_partners(old, new))


def continued(
    old: np.ndarray, new: np.ndarray, pinned: Sequence[int] = ()
) -> tuple[np.ndarray, Changes]:
    """Return the `steady_order`, and what changed. The ``pinned`` old clusters always go on."""
    partners = _partners(old, new, pinned)
    order = _order(partners)
    return order, changes_of(old, new[order], partners[order], pinned)


def changes_of(
    old: np.ndarray, new: np.ndarray, partners: np.ndarray, pinned: Sequence[int] = ()
) -> Changes:
    """Return the changes, given the old centre that each new one is paired with, or -1.

    As in the centroid index, each old centre maps to its nearest new one. Its cluster goes on if
    that is its partner, and they are not about as far apart as neighbouring clusters are.
    """
    shifts = np.square(new - old[partners]).sum(axis=1)
    old_spacings = _spacings(old)[partners]
    is_mapped = nearest_labels(old, new, SERIAL)[partners] == np.arange(len(new))
    is_near = shifts <= _REPLACED_SHARE**2 * np.maximum(old_spacings, _spacings(new))
    former = np.where((is_mapped & is_near) | np.isin(partners, pinned), partners, -1)
    has_moved = (former >= 0) & (shifts > _MOVED_SHARE**2 * old_spacings)
    vanished = np.setdiff1d(np.arange(len(old)), former)
    return Changes(former, np.flatnonzero(has_moved).tolist(), vanished.tolist())


def _partners(old: np.ndarray, new: np.ndarray, pinned: Sequence[int] = ()) -> np.ndarray:
    """Pair the centres that are each other's nearest, and the rest by least total distance."""
    from scipy.optimize import linear_sum_assignment

    partners = np.full(len(new), -1)
    if not len(old):
        return partners
    if not len(pinned):
        nearest = nearest_labels(new, old, SERIAL)
        is_mutual = nearest_labels(old, new, SERIAL)[nearest] == np.arange(len(new))
        partners[is_mutual] = nearest[is_mutual]
    olds, news = np.setdiff1d(np.arange(len(old)), partners), np.flatnonzero(partners < 0)
    # Plain distances, since squares would rather shift a chain of numbers than move one far.
    costs = np.sqrt(distance_table(old[olds], new[news]))
    costs[np.isin(olds, pinned)] -= 2 * costs.max(initial=0.0) + 1  # so that these are paired
    paired_olds, paired_news = linear_sum_assignment(costs)
    partners[news[paired_news]] = olds[paired_olds]
    return partners


def _order(partners: np.ndarray) -> np.ndarray:
    """Put each centre in its partner's place, if there still is one, and the others in the gaps."""
    order = np.full(len(partners), -1)
    placed = np.flatnonzero((partners >= 0) & (partners < len(partners)))
    order[partners[placed]] = placed
    order[order < 0] = np.setdiff1d(np.arange(len(partners)), placed)
    return order


def _spacings(centers: np.ndarray) -> np.ndarray:
    """Return each centre's squared distance to the nearest other."""
    spacings = np.empty(len(centers))
    for start in range(0, len(centers), _TABLE_ROWS):
        table = distance_table(centers[start : start + _TABLE_ROWS], centers)
        np.fill_diagonal(table[:, start:], np.inf)
        spacings[start : start + _TABLE_ROWS] = table.min(axis=1)
    return spacings
