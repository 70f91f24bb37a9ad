"""Size limits: from what a user asks for to two numbers for each cluster, or a refusal."""

import math
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.data.dataset import Dataset

# Sums of weights are rounded, so a limit counts as kept within this share of itself.
ROUNDING = 1e-12


class Limits(NamedTuple):
    """The least and the most weight of each cluster."""

    least: np.ndarray
    most: np.ndarray
    # No limit was given. Weighted rows then only have to come as near to these as they can.
    are_equal_sizes: bool = False

    @property
    def are_alike(self) -> bool:
        """Whether all clusters have the same limits."""
        return bool((self.least == self.least[0]).all() and (self.most == self.most[0]).all())

    def misses(self, sizes: np.ndarray) -> np.ndarray:
        """Return how far each size is outside its limits, or 0."""
        misses = np.maximum(self.least - sizes, sizes - self.most)
        return np.where(misses > ROUNDING * sizes, misses, 0.0)


def size_limits(dataset: Dataset, n_clusters: int, size_min: Any, size_max: Any) -> Limits:
    """Return the limits of a fit, in which no cluster is empty, or say why none can meet them."""
    if n_clusters > dataset.n_rows:
        counted = "" if dataset.is_counted is None else " of positive weight"
        raise ValueError(
            f"n_samples={dataset.n_rows} should be >= n_clusters={n_clusters}: "
            f"there are more clusters than rows{counted}."
        )
    lightest = float(dataset.weights.min()) if len(dataset.weights) else 1.0
    return batch_limits(dataset, n_clusters, size_min, size_max, lightest)


def batch_limits(
    dataset: Dataset, n_clusters: int, size_min: Any, size_max: Any, smallest: float = 0.0
) -> Limits:
    """Return limits that keep every size at ``smallest`` or more, or say why none can."""
    total, unit = dataset.total_weight, _common_unit(dataset)
    if size_min is None and size_max is None:
        return _equal_sizes(dataset, n_clusters, unit, smallest)
    least = _per_cluster("size_min", 0 if size_min is None else size_min, n_clusters)
    most = _per_cluster("size_max", math.inf if size_max is None else size_max, n_clusters)
    _check_pairs(Limits(least, most), dataset, unit, smallest)
    limits = _to_units(np.maximum(least, smallest), most, unit)
    _check_totals(limits, Limits(least, most), dataset)
    # What a row weighs beyond a minimum helps no other cluster.
    useful = (
        float(np.minimum(dataset.row_weights, least.max()).sum())
        if len(dataset.weights)
        else math.inf
    )
    if useful < least.sum() * (1 - ROUNDING):
        raise ValueError(
            f"The minimum sizes need {written(least.sum())} in all, but rows are never split, and "
            f"their weights up to {written(least.max())} each sum to only {written(useful)}."
        )
    return Limits(limits.least, np.minimum(limits.most, total))


def _equal_sizes(dataset: Dataset, n_clusters: int, unit: float, smallest: float) -> Limits:
    """Return limits around the mean size that are about one typical row apart."""
    means = np.full(n_clusters, dataset.total_weight / n_clusters)
    typical = float(np.median(dataset.weights)) if len(dataset.weights) else 1.0
    reach = (typical - unit) / 2
    inner, outer = _to_units(means - reach, means + reach, unit), _to_units(means, means, unit)
    least, most = np.minimum(inner.least, outer.most), np.maximum(inner.most, outer.least)
    return Limits(np.maximum(least, smallest), most, are_equal_sizes=True)


def heaviest_weight(dataset: Dataset) -> float:
    """Return the weight of the heaviest row."""
    return float(dataset.weights.max()) if len(dataset.weights) else 1.0


def _common_unit(dataset: Dataset) -> float:
    """Return a number of which every weight is a multiple, or 0."""
    weights = dataset.weights
    if not len(weights):
        return 1.0
    if (weights == weights[0]).all():
        return float(weights[0])
    if dataset.total_weight < 2**53 and (weights == np.floor(weights)).all():
        return float(np.gcd.reduce(weights.astype(np.int64)))
    return 0.0


def _round_down(values: np.ndarray, unit: float) -> np.ndarray:
    if not unit:
        return values
    counts = values / unit
    return np.floor(counts * (1 + np.sign(counts) * 1e-14)) * unit


def _to_units(least: np.ndarray, most: np.ndarray, unit: float) -> Limits:
    return Limits(0.0 - _round_down(-least, unit), _round_down(most, unit))


def _per_cluster(name: str, limit: Any, n_clusters: int) -> np.ndarray:
    try:
        values = np.asarray(limit)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "iuf" or values.ndim > 1 or not (values >= 0).all():
        raise ValueError(
            f"{name} must be a number of at least 0, or one for each cluster, not {limit!r}."
        )
    if values.ndim == 1 and len(values) != n_clusters:
        raise ValueError(f"{name} has {len(values)} limits, but there are {n_clusters} clusters.")
    return np.full(n_clusters, values, np.float64)


def _check_pairs(asked: Limits, dataset: Dataset, unit: float, smallest: float) -> None:
    rounded = _to_units(asked.least, asked.most, unit)
    for is_wrong, problem in (
        (asked.least > asked.most, "The minimum size {0} is above the maximum size {1}{2}."),
        (
            rounded.least > rounded.most,
            "No number of rows gives a size between the minimum {0} and the maximum {1}{2}.",
        ),
        (asked.most < smallest, "The maximum size {1}{2} leaves no room for a single row."),
    ):
        if is_wrong.any():
            cluster = int(np.argmax(is_wrong))
            place = "" if asked.are_alike else f" of cluster {cluster}"
            least, most = written(asked.least[cluster]), written(asked.most[cluster])
            raise ValueError(problem.format(least, most, place))
    if (heaviest := heaviest_weight(dataset)) > asked.most.max():
        raise ValueError(
            f"A row weighs {written(heaviest)}, which is above the maximum size "
            f"{written(asked.most.max())}."
        )


def _check_totals(limits: Limits, asked: Limits, dataset: Dataset) -> None:
    total, count = dataset.total_weight, len(limits.least)
    is_weighted = len(dataset.weights) > 0
    have = f"the rows weigh {written(total)}" if is_weighted else f"there are {written(total)} rows"
    for word, verb, given, bounds, is_wrong in (
        ("maximum", "hold at most", asked.most, limits.most, limits.most.sum() < total),
        ("minimum", "need at least", asked.least, limits.least, limits.least.sum() > total),
    ):
        if is_wrong and not math.isclose(bounds.sum(), total, rel_tol=ROUNDING):
            is_one = (given == given[0]).all()
            sizes = f"a {word} size of {written(given[0])}" if is_one else f"these {word} sizes"
            raise ValueError(
                f"{count} clusters with {sizes} {verb} {written(bounds.sum())}, but {have}."
            )


def written(size: float) -> str:
    """Return a size for a message."""
    return f"{size:.12g}"
