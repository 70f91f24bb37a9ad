"""Rows listed by cluster, for work that takes one cluster at a time."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel, signed, unsigned
from centroidal._engine.compile.loads import prefetch
from centroidal._engine.compile.threads import Workers, interruptibly

# Memory answers in about the time that this many rows take.
_ROWS_AHEAD = 3
# The processor sees for itself that the rest of a longer row is read in order.
_MOST_PREFETCHED_BYTES = 2048
_CACHE_LINE = 64
# Fewer multiply-adds are not worth cutting up.
_LEAST_SHARED_WORK = 4_000_000


class Members(NamedTuple):
    """``rows[starts[i] : starts[i + 1]]`` are the rows of ``clusters[i]``, in ascending order."""

    clusters: np.ndarray
    starts: np.ndarray
    rows: np.ndarray


@helper
def prefetch_ahead(rows: np.ndarray, picks: np.ndarray, turn: int) -> None:
    """Ask for the row that a loop over ``picks`` will soon reach."""
    n_bytes = rows.shape[1] * rows.itemsize
    first = signed(picks[unsigned(min(turn + _ROWS_AHEAD, len(picks) - 1))]) * n_bytes
    for offset in range(0, min(n_bytes, _MOST_PREFETCHED_BYTES), _CACHE_LINE):
        prefetch(rows, first + offset)
    prefetch(rows, first + n_bytes - 1)


@kernel
def _sort(labels: np.ndarray, places: np.ndarray, rows: np.ndarray) -> None:
    """Rows of the clusters that are left out all go to the last place, which spares a branch."""
    for row in range(len(labels)):
        label = unsigned(labels[row])
        place = places[label]
        rows[unsigned(place)], places[label] = row, place + (place < len(rows) - 1)


def list_members(labels: np.ndarray, counts: np.ndarray, clusters: np.ndarray) -> Members:
    """Return the rows of some clusters, given int32 labels and every cluster's number of rows."""
    starts = np.zeros(len(clusters) + 1, np.int64)
    np.add.accumulate(counts[clusters], out=starts[1:])
    places, rows = np.full(len(counts), starts[-1]), np.empty(starts[-1] + 1, np.int64)
    places[clusters] = starts[:-1]
    _sort(labels, places, rows)
    return Members(clusters, starts, rows[:-1])


def members_of(labels: np.ndarray, n_labels: int) -> list[np.ndarray]:
    """Return the positions of each int32 label."""
    members = list_members(labels, np.bincount(labels, minlength=n_labels), np.arange(n_labels))
    return [members.rows[start:stop] for start, stop in pairwise(members.starts.tolist())]


def over_members(
    function: Callable[[Members], None], members: Members, work_per_row: int, workers: Workers
) -> None:
    """Share the clusters among threads, so that each call gets about as many rows."""
    clusters, starts, rows = members
    work = len(rows) * work_per_row
    if len(rows) and work < _LEAST_SHARED_WORK:
        return function(members)

    def call(start: int, stop: int) -> None:
        first, last = starts.searchsorted((start, stop))
        if first < last:
            function(Members(clusters[first:last], starts[first : last + 1], rows))

    interruptibly(lambda: workers.over_rows(call, len(rows), work_per_row), work)
