"""Indexes that score and compare clusterings.

The centroid index and its relatives follow Fränti, Rezaei and Zhao, "Centroid index: cluster
level similarity measure", Pattern Recognition (2014).

Labels may be any hashable values, and two clusterings may differ in their numbers of clusters.
Rows with the `noise_label`, by default DBSCAN's -1, form no cluster: they have no centre and
are never an orphan. Indexes that count rows treat them as one more group, as scikit-learn does.
"""

from numbers import Integral
from typing import Any, overload

import numpy as np

from centroidal._comparison import rows as _rows
from centroidal._comparison import silhouette as _silhouette
from centroidal._comparison import subsampling as _subsampling
from centroidal._comparison.drift import Drift
from centroidal._comparison.labelling import as_labelling as _as_labelling
from centroidal._comparison.labelling import as_labellings as _as_labellings
from centroidal._comparison.matching import match_centers as _match_centers
from centroidal._comparison.mixtures import match_mixtures as _match_mixtures
from centroidal._comparison.overlap import Overlap as _Overlap
from centroidal._comparison.rows import checked_rows as _checked_rows
from centroidal._comparison.subsampling import Stability
from centroidal._comparison.summary import Comparison
from centroidal._comparison.summary import compare_labellings as _compare_labellings
from centroidal._engine.data.rows import is_sparse as _is_sparse
from centroidal._engine.data.rows import plain_array as _plain_array
from centroidal._engine.data.run import Run as _Run
from centroidal._models.drift import drift_of as _drift_of

__all__ = [
    "Comparison",
    "Drift",
    "Stability",
    "centroid_index",
    "centroid_similarity_index",
    "compare",
    "criterion_h",
    "drift",
    "f_ratio",
    "label_centroid_index",
    "mixture_centroid_index",
    "silhouette_samples",
    "silhouette_score",
    "stability",
    "van_dongen",
]


def centroid_index(centers_a: Any, centers_b: Any, *, symmetric: bool = True) -> int:
    """Count the clusters that two clusterings place differently.

    Each centre of A is mapped to its nearest centre of B. A centre of B that none is mapped to
    is an orphan: a cluster that A lacks.

    Parameters
    ----------
    centers_a, centers_b : array-like of shape (n_clusters, n_features), or fitted estimator
        The two sets of centres, whose sizes may differ.
    symmetric : bool, default=True
        Map both ways, and return the larger count. If False, count the orphans of B alone.

    Returns
    -------
    int
        0 if the clusters correspond one to one.

    Examples
    --------
    >>> centroid_index([[0], [1], [15]], [[0], [10], [21]])
    1
    """
    a, b = _rows.as_centers(centers_a, "centers_a"), _rows.as_centers(centers_b, "centers_b")
    _rows.check_same_width(a, b, ("centers_a", "centers_b"))
    return _match_centers(a, b).index(symmetric)


def label_centroid_index(
    labels_a: Any, labels_b: Any, *, symmetric: bool = True, noise_label: Any = -1
) -> int:
    """Count the clusters that differ, matching each to the one with which it shares most rows.

    This is the centroid index for clusters that a centre describes badly, such as rings.

    Parameters
    ----------
    labels_a, labels_b : array-like of shape (n_samples,)
        Two labellings of the same rows.
    symmetric : bool, default=True
        As in `centroid_index`.
    noise_label : object or None, default=-1
        The label of rows that belong to no cluster. With None, every label is a cluster.

    Returns
    -------
    int
        0 if the clusters correspond one to one.
    """
    return _Overlap.of(*_as_labellings(labels_a, labels_b, noise_label)).matching().index(symmetric)


def mixture_centroid_index(gmm_a: Any, gmm_b: Any, *, symmetric: bool = True) -> int:
    """Count the components that two Gaussian mixtures place differently.

    The nearest component is the one with the lowest symmetric Kullback-Leibler divergence, so
    shape counts as well as position. The mixing weights play no part.

    Parameters
    ----------
    gmm_a, gmm_b : GaussianMixture or BayesianGaussianMixture
        Fitted scikit-learn mixtures, each of any covariance type.
    symmetric : bool, default=True
        As in `centroid_index`.

    Returns
    -------
    int
        0 if the components correspond one to one.
    """
    return _match_mixtures(gmm_a, gmm_b).index(symmetric)


def centroid_similarity_index(
    X: Any, labels_a: Any, labels_b: Any, *, noise_label: Any = -1
) -> float:
    """Return the share of rows that clusters have in common with their nearest counterparts.

    Each cluster is matched to the other clustering's cluster with the nearest mean, and the
    shares from the two directions are averaged.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The rows.
    labels_a, labels_b : array-like of shape (n_samples,)
        Two labellings of the rows.
    noise_label : object or None, default=-1
        The label of rows that belong to no cluster. Noise is matched to noise.

    Returns
    -------
    float
        From 0 to 1, where 1 is full agreement.
    """
    a, b = _as_labellings(labels_a, labels_b, noise_label)
    rows = _rows.checked_rows(X)
    return _Overlap.of(a, b).similarity(_match_centers(a.means(rows), b.means(rows)))


def van_dongen(labels_a: Any, labels_b: Any) -> float:
    """Return the normalised van Dongen index.

    It is the share of rows that lie outside their cluster's largest overlap with a cluster of
    the other labelling, averaged over the two directions.

    Parameters
    ----------
    labels_a, labels_b : array-like of shape (n_samples,)
        Two labellings of the same rows.

    Returns
    -------
    float
        From 0 to 1, where 0 is full agreement.
    """
    return _Overlap.of(*_as_labellings(labels_a, labels_b)).van_dongen()


def criterion_h(labels_a: Any, labels_b: Any) -> float:
    """Return the share of rows left over when clusters are paired one to one.

    Pairs are made greedily, the largest overlap first. Of equal overlaps, that of the cluster
    whose first row comes earlier is taken.

    Parameters
    ----------
    labels_a, labels_b : array-like of shape (n_samples,)
        Two labellings of the same rows.

    Returns
    -------
    float
        From 0 to 1, where 0 is full agreement.
    """
    return _Overlap.of(*_as_labellings(labels_a, labels_b)).criterion_h()


def f_ratio(X: Any, labels: Any, *, noise_label: Any = -1) -> float:
    """Return k times the sum of squares within clusters, over that between them.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The rows.
    labels : array-like of shape (n_samples,)
        Each row's cluster.
    noise_label : object or None, default=-1
        The label of rows to leave out.

    Returns
    -------
    float
        Lower is better. One cluster has nothing between clusters, and scores infinity.
    """
    from centroidal._selection import criteria

    rows, labelling = _rows.checked_rows(X), _as_labelling(labels, "labels", noise_label)
    centers = labelling.means(rows)
    if labelling.n_clusters == 0:
        raise ValueError("every row is labelled as noise")
    clustered = labelling.codes < labelling.n_clusters
    rows, codes = rows if clustered.all() else rows[clustered], labelling.codes[clustered]
    sizes = np.bincount(codes)
    within = _rows.squared_error(rows, codes, centers)
    between = sizes @ np.square(centers - (sizes / sizes.sum()) @ centers).sum(axis=1)
    return float(criteria.f_ratio(labelling.n_clusters, within, within + between))


def compare(X: Any, labels_a: Any, labels_b: Any, *, noise_label: Any = -1) -> Comparison:
    """Compare two clusterings by every index that applies, and name the clusters that differ.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features), or None
        The rows, whose means are the centres. With None, clusters are matched by shared rows,
        which suits density-based clusterings.
    labels_a, labels_b : array-like of shape (n_samples,)
        Two labellings of the rows.
    noise_label : object or None, default=-1
        The label of rows that belong to no cluster. With None, every label is a cluster.

    Returns
    -------
    Comparison
        The indexes, and the orphan clusters on each side.

    Examples
    --------
    >>> result = compare(None, list("aaabbc"), [0, 0, 0, 1, 1, 1])
    >>> result.centroid_index, result.orphans_a
    (1, ('c',))
    """
    a, b = _as_labellings(labels_a, labels_b, noise_label)
    if X is None:
        return _compare_labellings(a, b, None)
    rows = _rows.checked_rows(X)
    return _compare_labellings(a, b, _match_centers(a.means(rows), b.means(rows)))


@overload
def stability(estimator: Any, X: Any, *, k_range: None = None, **options: Any) -> Stability: ...


@overload
def stability(
    estimator: Any, X: Any, *, k_range: tuple[int, int], **options: Any
) -> dict[int, Stability]: ...


def stability(  # type: ignore[misc]
    estimator: Any,
    X: Any,
    *,
    k_range: tuple[int, int] | None = None,
    n_subsamples: int = 10,
    fraction: float = 0.2,
    sample_weight: Any = None,
    random_state: Any = 0,
) -> Stability | dict[int, Stability]:
    """Measure how much a method's clusters change between random subsamples.

    A copy of `estimator` is fitted to each subsample, and every pair of results is compared.
    Clusters are matched by centre, mixture components by divergence, and all others by shared
    rows. For van Dongen's index each fit labels the whole of `X`, or 200,000 of its rows; a
    method without `predict` gives a row the label of the nearest row that it was fitted to.

    Parameters
    ----------
    estimator : scikit-learn clusterer, Gaussian mixture or Pipeline
        The method to measure. It is not changed.
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The rows.
    k_range : (int, int), optional
        Measure each number of clusters from the first to the second, both included.
    n_subsamples : int, default=10
        The number of subsamples. They may overlap.
    fraction : float, default=0.2
        The share of the rows in each subsample.
    sample_weight : array-like of shape (n_samples,), optional
        Weights for the fits. Rows are drawn and compared without them.
    random_state : int, Generator or None, default=0
        Seeds the subsamples, and the estimator if it has no seed of its own.

    Returns
    -------
    Stability or dict
        With `k_range`, a dict from each k to its `Stability`.
    """
    if not hasattr(estimator, "get_params") or isinstance(estimator, type):
        raise ValueError(f"estimator must be a scikit-learn estimator, not {estimator!r}")
    if "precomputed" in map(str, estimator.get_params().values()):
        raise ValueError("stability draws rows, so it cannot use precomputed distances")
    subsamples = _subsampling.Subsamples(X, sample_weight, n_subsamples, fraction, random_state)
    if k_range is None:
        return subsamples.measure(estimator)
    counts = _cluster_counts(k_range)
    subsamples.check_room_for(counts[-1])
    return {k: subsamples.measure(_subsampling.with_k(estimator, k)) for k in counts}


def _cluster_counts(k_range: Any) -> range:
    match k_range:
        case [Integral() as low, Integral() as high] if not isinstance(k_range, range):
            if 1 <= int(low) <= int(high):
                return range(int(low), int(high) + 1)
    raise ValueError(f"k_range must be (min, max) with 1 <= min <= max, not {k_range!r}")


def drift(model: Any, X: Any, *, reference: Any = None) -> Drift:
    """Say whether new rows still look like those that a model was fitted to.

    It tests the clusters' shares, the distances to the centres, each number column's range and
    quartiles, each category's shares and unseen levels, and the shares of missing cells and of
    unlabelled rows. Every row counts once, whatever its weight.

    Parameters
    ----------
    model : fitted estimator
        One of centroidal's.
    X : array-like or frame
        The new rows, in memory, as `predict` takes them.
    reference : array-like or frame, optional
        The fitted rows, or a sample of them. It is needed for a model from an earlier release,
        from `partial_fit` or a fit in chunks, or whose centres were edited.

    Returns
    -------
    Drift
    """
    if not hasattr(model, "_saved_model"):
        raise ValueError("drift needs a fitted estimator of centroidal; see KMeans.from_centers")
    fitted = model._saved_model()

    def rows_of(table: Any) -> Any:
        if fitted.preparation is None:
            return model._new_rows(table, fitted.centers)
        return model._new_frame(table, whole=True)

    return _drift_of(fitted, rows_of(X), None if reference is None else rows_of(reference))


def silhouette_samples(
    X: Any, labels: Any, *, metric: Any = "euclidean", **kwds: Any
) -> np.ndarray:
    """Return each row's silhouette, as scikit-learn's function of this name does.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The rows.
    labels : array-like of shape (n_samples,)
        Their clusters, of which there are from 2 to ``n_samples - 1``.
    metric : str or callable, default="euclidean"
        ``"sqeuclidean"`` and ``"cosine"`` take time linear in the rows. Other metrics, and
        Euclidean distances between sparse rows, are left to scikit-learn.
    **kwds
        For scikit-learn, with such a metric.

    Returns
    -------
    ndarray of shape (n_samples,)
        From -1 to 1; 0 for a row that is alone in its cluster.
    """
    return _silhouettes(X, labels, metric, None, None, kwds)


def silhouette_score(
    X: Any,
    labels: Any,
    *,
    metric: Any = "euclidean",
    sample_size: int | None = None,
    random_state: Any = None,
    **kwds: Any,
) -> float:
    """Return the mean silhouette, as scikit-learn's function of this name does.

    Parameters
    ----------
    X, labels, metric, **kwds
        As for `silhouette_samples`.
    sample_size : int, optional
        Average over this many random rows. Each is measured against all rows, so the estimate
        has no bias, unlike scikit-learn's.
    random_state : int, RandomState or Generator, optional
        The seed of that sample.

    Returns
    -------
    float

    Examples
    --------
    >>> from centroidal import metrics
    >>> round(metrics.silhouette_score([[0], [1], [9], [10]], [0, 0, 1, 1]), 3)
    0.889
    """
    if sample_size is not None and not (
        isinstance(sample_size, int | np.integer) and sample_size > 0
    ):
        raise ValueError(f"sample_size must be a whole number from 1, not {sample_size!r}")
    return float(_silhouettes(X, labels, metric, sample_size, random_state, kwds).mean())


def _silhouettes(
    X: Any, labels: Any, metric: Any, size: int | None, seed: Any, options: dict[str, Any]
) -> np.ndarray:
    from centroidal._estimators.common.vectors import as_vectors, in_memory

    X, labels = in_memory(as_vectors(X)), np.asarray(_plain_array(labels)).ravel()
    picks = np.arange(len(labels))
    if size is not None and size < len(labels):
        picks = np.sort(_Run(seed).rng.choice(picks, size, replace=False))
    if metric not in _silhouette.METRICS or (metric == "euclidean" and _is_sparse(X)):
        from sklearn import metrics

        return np.asarray(metrics.silhouette_samples(X, labels, metric=metric, **options)[picks])
    rows, (names, codes) = _checked_rows(X), np.unique(labels, return_inverse=True)
    if len(codes) != rows.shape[0]:
        raise ValueError(f"there are {len(codes):,} labels for {rows.shape[0]:,} rows")
    if not 1 < len(names) < len(codes):
        raise ValueError(
            f"Number of labels is {len(names)}. Valid values are 2 to n_samples - 1 (inclusive)"
        )
    return _silhouette.silhouettes(rows, codes, metric, picks)
