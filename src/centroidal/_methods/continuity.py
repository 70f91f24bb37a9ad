"""Which new clusters continue which old ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.scan.nearest import distance_table

# A centre has moved if it went this share of the way to its nearest neighbour.
_MOVED_SHARE = 0.2


def steady_order(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return the order that gives each new centre the number of the old one that it continues."""
    from scipy.optimize import linear_sum_assignment

    order = np.full(len(new), -1)
    if len(old):
        # Plain distances, since squares would rather shift a chain of numbers than move one far.
        numbers, picks = linear_sum_assignment(np.sqrt(distance_table(old, new)))
        order[numbers[numbers < len(new)]] = picks[numbers < len(new)]
    order[order < 0] = np.setdiff1d(np.arange(len(new)), order)
    return order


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


def continued(
    old: np.ndarray, new: np.ndarray, pinned: Sequence[int] = ()
) -> tuple[np.ndarray, Changes]:
    """Return the order in which the new centres keep the old numbers, and what changed then.

    Two centres are paired by least total distance, and are one cluster unless neither is the
    other's nearest, which is how the centroid index tells a misplaced one.
    """
    from scipy.optimize import linear_sum_assignment

    table = np.sqrt(distance_table(old, new))
    costs = table.copy()
    costs[list(pinned)] -= 2 * table.max() + 1  # so that these are always paired
    olds, news = linear_sum_assignment(costs)
    is_same = (
        (table.argmin(axis=1)[olds] == news)
        | (table.argmin(axis=0)[news] == olds)
        | np.isin(olds, pinned)
    )
    order, former = np.full(len(new), -1), np.full(len(new), -1)
    is_placed = is_same & (olds < len(new))
    order[olds[is_placed]], former[news[is_same]] = news[is_placed], olds[is_same]
    order[order < 0] = np.setdiff1d(np.arange(len(new)), order)
    return order, changes_of(old, new[order], former[order])


def changes_of(old: np.ndarray, new: np.ndarray, former: np.ndarray) -> Changes:
    """Return the changes, given each new centre's old number."""
    apart = distance_table(old, old)
    np.fill_diagonal(apart, np.inf)
    shifts = np.square(new - old[former]).sum(axis=1)
    has_moved = (former >= 0) & (shifts > _MOVED_SHARE**2 * apart.min(axis=1)[former])
    return Changes(
        former,
        np.flatnonzero(has_moved).tolist(),
        np.setdiff1d(np.arange(len(old)), former).tolist(),
    )
