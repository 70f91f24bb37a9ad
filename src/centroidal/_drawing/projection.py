"""A sample of the rows, and a flat view of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

MOST_POINTS = 5000
_POINTS_FOR_SMALL_CLUSTERS = 30
_SPARE_AXES = 10
_POWER_STEPS = 8


def sample_by_cluster(codes: np.ndarray, size: int = MOST_POINTS) -> np.ndarray:
    """Pick about `size` rows at random, and more where a small cluster would otherwise vanish."""
    if len(codes) <= size:
        return np.arange(len(codes))
    sizes = np.bincount(codes)
    floor = min(_POINTS_FOR_SMALL_CLUSTERS, max(1, size // np.count_nonzero(sizes)))
    chances = np.maximum(size / len(codes), floor / np.maximum(sizes, 1))
    return np.flatnonzero(np.random.default_rng(0).random(len(codes)) < chances[codes])


def column_names(columns: Sequence[Any] | None, width: int) -> list[str]:
    """Return the given names, or numbered ones."""
    return [f"column {i}" for i in range(width)] if columns is None else list(map(str, columns))


@dataclass(frozen=True, eq=False)
class View:
    """A linear map from rows to one or two coordinates, with their names.

    `shares` holds each one's share of the variance, if they are principal components.
    """

    origin: np.ndarray
    axes: np.ndarray
    names: list[str]
    shares: Sequence[float] = ()

    def __call__(self, rows: Any) -> np.ndarray:
        """Return the coordinates of `rows`."""
        return _centered_product(rows, self.origin, self.axes)


def flat_view(rows: Any, columns: Sequence[str], scale: np.ndarray | None = None) -> View:
    """Show up to two columns as they are, and more by their first two principal components.

    The components are those of the columns divided by `scale`, as they were clustered.
    """
    width = rows.shape[1]
    if width <= 2:
        return View(np.zeros(width), np.eye(width), list(columns))
    factors = np.ones(width) if scale is None else 1 / scale
    origin = np.asarray(rows.mean(axis=0, dtype=np.float64)).ravel()
    scaled = (rows if sparse.issparse(rows) else rows - origin) * factors
    # Squares of very large or very small values would leave the range of a float.
    axes, shares = _principal_axes(scaled / (abs(scaled).max() or 1.0))
    names = [f"component {i + 1} ({share:.0%} of the variance)" for i, share in enumerate(shares)]
    return View(origin, axes * factors[:, None], names, shares.tolist())


def _centered_product(rows: Any, origin: np.ndarray, axes: np.ndarray) -> np.ndarray:
    if sparse.issparse(rows):
        return rows @ axes - origin @ axes
    return (rows - origin) @ axes


def _principal_axes(rows: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return two axes and their shares of the variance.

    Subspace iteration keeps sparse rows sparse and needs no table of columns by columns.
    scikit-learn's PCA would do, but its import takes longer than most fits.
    """
    n_rows, width = rows.shape
    mean = np.asarray(rows.mean(axis=0)).ravel()
    basis = np.random.default_rng(0).normal(size=(width, min(width, 2 + _SPARE_AXES)))
    for _ in range(_POWER_STEPS):
        basis, _ = np.linalg.qr(rows.T @ _centered_product(rows, mean, basis))
    coordinates = _centered_product(rows, mean, basis)
    variances, turns = np.linalg.eigh(coordinates.T @ coordinates)
    axes = basis @ turns[:, :-3:-1]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])
    total = (rows * rows).sum() - n_rows * mean @ mean
    return axes, np.maximum(variances[:-3:-1], 0) / (total if total > 0 else 1)
