"""Match the components of two Gaussian mixtures by symmetric Kullback-Leibler divergence."""

from typing import Any, NamedTuple

import numpy as np

from centroidal._comparison.matching import Matching, share_among_twins
from centroidal._comparison.rows import check_same_width, checked_rows

_DIAGONAL_TYPES = ("diag", "spherical")


class _Gaussians(NamedTuple):
    """Components whose matrices have the shape (k, d, d), or (k, d) for diagonals alone."""

    means: np.ndarray
    covariances: np.ndarray
    precisions: np.ndarray


def is_mixture(model: Any) -> bool:
    """Tell whether `model` is a fitted Gaussian mixture in scikit-learn's form."""
    return all(hasattr(model, name) for name in ("means_", "covariances_", "covariance_type"))


def match_mixtures(gmm_a: Any, gmm_b: Any) -> Matching:
    """Match each component to the least divergent one of the other mixture."""
    for name, model in (("gmm_a", gmm_a), ("gmm_b", gmm_b)):
        if not is_mixture(model):
            raise ValueError(f"{name} must be a fitted Gaussian mixture")
    means_a, means_b = checked_rows(gmm_a.means_, "gmm_a"), checked_rows(gmm_b.means_, "gmm_b")
    check_same_width(means_a, means_b, ("gmm_a", "gmm_b"))
    diagonal = all(model.covariance_type in _DIAGONAL_TYPES for model in (gmm_a, gmm_b))
    a, b = _gaussians(gmm_a, means_a, diagonal), _gaussians(gmm_b, means_b, diagonal)
    return Matching(_nearest(a, b), _nearest(b, a))


def _gaussians(model: Any, means: np.ndarray, diagonal: bool) -> _Gaussians:
    n_components, width = means.shape
    covariances = np.asarray(model.covariances_, dtype=np.float64)
    if model.covariance_type in _DIAGONAL_TYPES:
        variances = np.broadcast_to(covariances.reshape(n_components, -1), means.shape)
        if diagonal:
            return _Gaussians(means, variances, 1 / variances)
        covariances = variances[:, :, None] * np.eye(width)
    shape = (n_components, width, width)
    precisions = np.linalg.inv(covariances)
    return _Gaussians(
        means, np.broadcast_to(covariances, shape), np.broadcast_to(precisions, shape)
    )


def _nearest(sources: _Gaussians, targets: _Gaussians) -> np.ndarray:
    nearest = [_divergences(*source, targets).argmin() for source in zip(*sources, strict=True)]
    identities = np.hstack([targets.means, targets.covariances.reshape(len(targets.means), -1)])
    return share_among_twins(np.array(nearest), identities)


def _divergences(
    mean: np.ndarray, covariance: np.ndarray, precision: np.ndarray, others: _Gaussians
) -> np.ndarray:
    """Return KL(p, q) + KL(q, p) for one Gaussian p and each other q; the determinants cancel."""
    gaps = others.means - mean
    precisions = others.precisions + precision
    form = "ki,ki,ki->k" if precision.ndim == 1 else "ki,kij,kj->k"
    # The two traces less 2d, in a form that is exactly 0 for equal covariances.
    shapes = (others.precisions - precision) * (covariance - others.covariances)
    return (shapes.reshape(len(gaps), -1).sum(axis=1) + np.einsum(form, gaps, precisions, gaps)) / 2
