"""The first pass over a table in parts: check the cells; count, measure and sample the rows."""

from functools import partial
from typing import NamedTuple

import numpy as np

from centroidal._engine.threads import Workers
from centroidal._files.features import Features
from centroidal._files.models import Scaling
from centroidal._files.table import quoted
from centroidal._scale.chunks import Chunks
from centroidal._scale.sample import Sample, lowest, merged_samples

_MOST_NOTICES = 10


class Moments(NamedTuple):
    """For each column, the weight of its numbers, their mean, and their squared error about it."""

    weights: np.ndarray
    means: np.ndarray
    errors: np.ndarray


class Survey(NamedTuple):
    """What is known of some batches before they are clustered. The sample is uniform."""

    n_table_rows: int
    n_rows: int
    n_missing_rows: int
    weight: float
    notices: list[str]
    moments: Moments | None
    sample: Sample | None

    def means(self, name: str, columns: list[str]) -> np.ndarray:
        """Return the mean of each column's numbers."""
        assert self.moments is not None
        for index in np.flatnonzero(self.moments.weights == 0):
            column = quoted(columns[index])
            raise ValueError(f"{name}: column {column} has no numbers to take a mean of")
        return self.moments.means

    def scaling(self) -> Scaling:
        """Return the scaling to mean 0 and spread 1, once any gaps hold the means."""
        assert self.moments is not None
        spreads = np.sqrt(self.moments.errors / self.weight)
        return Scaling(self.moments.means, np.where(spreads > 0, spreads, 1.0))


def _moments(rows: np.ndarray, weights: np.ndarray) -> Moments:
    if not len(rows):
        return Moments(*np.zeros((3, rows.shape[1])))
    shares = np.isfinite(rows) * weights[:, None]
    totals = shares.sum(axis=0)
    # Measured from one of its own values, a constant column has a spread of exactly 0.
    origin = np.nan_to_num(rows[shares.argmax(axis=0), np.arange(rows.shape[1])].astype(np.float64))
    offsets = np.nan_to_num(rows - origin, copy=False)
    shifts = np.einsum("ij,ij->j", shares, offsets) / np.where(totals > 0, totals, 1.0)
    offsets -= shifts
    return Moments(totals, origin + shifts, np.einsum("ij,ij,ij->j", shares, offsets, offsets))


def _merged_moments(parts: tuple[Moments, ...]) -> Moments:
    weights, means, errors = map(np.array, zip(*parts, strict=True))
    totals, origin = weights.sum(axis=0), means[weights.argmax(axis=0), np.arange(means.shape[1])]
    mean = origin + (weights * (means - origin)).sum(axis=0) / np.where(totals > 0, totals, 1.0)
    return Moments(totals, mean, (errors + weights * np.square(means - mean)).sum(axis=0))


def _survey_of(measures: bool, features: Features, number: int, _: Workers) -> Survey:
    rows, n_rows = features.rows, len(features.rows)
    weights = np.ones(n_rows) if features.weights is None else features.weights
    shared = features.plan.notices
    own = [f"{features.table.name}: {text}" for text in features.notices if text not in shared]
    return Survey(
        features.table.n_rows,
        n_rows,
        features.n_missing_rows,
        float(weights.sum()),
        [*shared, *own],
        _moments(rows, weights) if measures else None,
        lowest(Sample(rows, weights, np.random.default_rng(number).random(n_rows))),
    )


def _merged(*parts: Survey) -> Survey:
    *counts, notices, moments, samples = zip(*parts, strict=True)
    n_table_rows, n_rows, n_missing_rows, weight = map(sum, counts)
    texts = list(dict.fromkeys(text for part in notices for text in part))
    if len(texts) > _MOST_NOTICES:
        texts[_MOST_NOTICES:] = ["later parts of the input have more notices like these"]
    merged = None if moments[0] is None else _merged_moments(moments)
    sample = merged_samples(*samples)
    return Survey(n_table_rows, n_rows, n_missing_rows, weight, texts, merged, sample)


def survey(features: Chunks, *, measures: bool) -> Survey:
    """Survey chunks that load as `Features`. There are moments only if it `measures`."""
    return features.fold("reading", partial(_survey_of, measures), _merged)
