"""Label the rows of a frame by a preparation and the centres among its features."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from centroidal._engine.compile.threads import Workers, spans
from centroidal._tables.features.encoders.base import Encoded
from centroidal._tables.features.missing import UNLABELLED, nearest_partial, partial_distances
from centroidal._tables.features.preparation import Preparation
from centroidal._tables.wording import counted, listed, quoted

# Rows are encoded in blocks of about this many cells, so all their features never exist at once.
_BLOCK_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class LabelledRows:
    """The cluster of each row of a frame.

    Attributes
    ----------
    labels : ndarray of int32
        From 0; -1 for a row in which every clustered column is missing.
    squared_distances : ndarray of float64
        To the row's centre, over the features that the row has; NaN for an unlabelled row.
    outliers : ndarray of bool
        The rows with an extreme value, which was clipped.
    incomplete : ndarray of bool
        The rows with a missing cell in a clustered column.
    notes : list of str
        What a user should hear: unseen categories and unlabelled rows.
    """

    labels: np.ndarray
    squared_distances: np.ndarray
    outliers: np.ndarray
    incomplete: np.ndarray
    notes: list[str]

    @property
    def n_unlabelled(self) -> int:
        """The number of rows with nothing usable."""
        return int((self.labels == UNLABELLED).sum())


def label_frame(
    frame: pl.DataFrame,
    preparation: Preparation,
    centers: np.ndarray,
    workers: Workers,
    prices: np.ndarray | None = None,
) -> LabelledRows:
    """Label raw rows. Their columns may come in any order, and others are ignored."""
    labels, distances = np.empty(frame.height, np.int32), np.empty(frame.height)
    outliers, incomplete = np.empty((2, frame.height), bool)
    for rows, (features, outliers[rows]) in encoded_blocks(frame, preparation):
        labels[rows], distances[rows] = nearest_partial(features, centers, workers, prices)
        incomplete[rows] = np.isnan(features).any(axis=1)
    may_have_notes = incomplete.any() or preparation.is_compound
    notes = preparation.unreadable_notes(frame) if may_have_notes else []
    if n_unlabelled := int((labels == UNLABELLED).sum()):
        rows_left = counted(n_unlabelled, "row")
        least = preparation.cleaning.least_answered
        why = f"fewer than {least} answers" if least else "every clustered column is missing"
        notes.append(f"{rows_left} left unlabelled: {why}")
    return LabelledRows(labels, distances, outliers, incomplete, notes)


def squared_tables(
    frame: pl.DataFrame, preparation: Preparation, centers: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield blocks of raw rows' squared distances to every centre; NaN for an unusable row."""
    yield np.empty((0, len(centers)))
    for _, (features, _) in encoded_blocks(frame, preparation):
        table = partial_distances(features, centers)
        table[np.isnan(features).all(axis=1)] = np.nan
        yield table


def encoded_blocks(
    frame: pl.DataFrame, preparation: Preparation
) -> Iterator[tuple[slice, Encoded]]:
    """Yield the features of the rows, block by block."""
    known = set(frame.columns)
    if absent := [quoted(name) for name in preparation.columns if name not in known]:
        raise ValueError(f"the table has no column {listed(absent)}, which the model needs")
    for start, stop in spans(frame.height, max(1000, _BLOCK_CELLS // len(preparation.sources))):
        yield slice(start, stop), preparation.encode(frame, slice(start, stop))
