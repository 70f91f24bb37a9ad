"""Distances, means and stand-in values for rows of features with missing cells (NaN)."""

import numpy as np

from centroidal._engine.compile.threads import Workers, spans
from centroidal._engine.scan.nearest import nearest_centers
from centroidal._tables.sampling import sample_rows

UNLABELLED = -1
_MOST_DONORS, _BLOCK_ROWS = 400, 2048


def partial_distances(features: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return each row's squared distance to every centre, over the cells that the row has."""
    table = np.empty((len(features), len(centers)))
    for start, stop in spans(len(features), _BLOCK_ROWS):
        block = features[start:stop]
        is_present = ~np.isnan(block)
        block = np.where(is_present, block, 0.0)
        for cluster, center in enumerate(centers):
            offsets = (block - center) * is_present
            table[start:stop, cluster] = np.square(offsets, out=offsets).sum(axis=1)
    return table


def nearest_partial(
    features: np.ndarray, centers: np.ndarray, workers: Workers, prices: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's nearest centre and squared distance; `UNLABELLED` and NaN if empty."""
    is_missing = np.isnan(features)
    has_missing = is_missing.any(axis=1) | (prices is not None)
    if not has_missing.any():
        return nearest_centers(features, centers, workers=workers)
    labels, distances = np.full(len(features), UNLABELLED, np.int32), np.full(len(features), np.nan)
    whole, partial = ~has_missing, has_missing & ~is_missing.all(axis=1)
    labels[whole], distances[whole] = nearest_centers(features[whole], centers, workers=workers)
    table = partial_distances(features[partial], centers)
    labels[partial] = (table if prices is None else table + prices).argmin(axis=1)
    distances[partial] = table[np.arange(len(table)), labels[partial]]
    return labels, distances


def filled_from_neighbours(features: np.ndarray, sources: list[str]) -> np.ndarray:
    """Return the rows with each missing cell taken from the most similar row that has it.

    A mean or median would pile those rows up at one value, and the pile could become a cluster.
    `sources` names the column of each feature: the levels of a category are filled together.
    """
    is_missing = np.isnan(features)
    takers = np.flatnonzero(is_missing.any(axis=1))
    if not len(takers):
        return features
    donors = features[sample_rows(len(features), _MOST_DONORS)]
    has, given = ~np.isnan(donors), np.nan_to_num(donors)
    filled, firsts = np.nan_to_num(features), np.unique(sources, return_index=True)[1]
    columns = list(zip(np.sort(firsts), [*np.sort(firsts)[1:], len(sources)], strict=True))
    rng = np.random.default_rng(0)
    for start, stop in spans(len(takers), _BLOCK_ROWS):
        rows = takers[start:stop]
        own, present = filled[rows], 1.0 - is_missing[rows]
        squares = own**2 @ has.T - 2 * own @ given.T + present @ (given**2).T
        shared = present @ has.T
        distances = np.where(shared > 0, squares / np.maximum(shared, 1), 1e9)
        distances += 1e-6 * rng.random(distances.shape)  # equally near donors take turns
        for first, last in columns:
            needy = np.flatnonzero(is_missing[rows, first])
            if len(needy) and len(able := np.flatnonzero(has[:, first])):
                nearest = able[distances[needy][:, able].argmin(axis=1)]
                filled[rows[needy], first:last] = given[nearest, first:last]
    return filled
