"""Labels of any kind, as numbered clusters."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from centroidal._comparison.rows import cluster_means


@dataclass(frozen=True, eq=False)
class Labelling:
    """Each row's cluster, as an index into `names`. Noise has the code ``len(names)``."""

    codes: np.ndarray
    names: list[Any]

    @property
    def n_clusters(self) -> int:
        """The number of clusters, noise apart."""
        return len(self.names)

    def means(self, rows: Any) -> np.ndarray:
        """Return the mean row of each cluster."""
        if rows.shape[0] != len(self.codes):
            raise ValueError(
                f"the data has {rows.shape[0]:,} rows, but there are {len(self.codes):,} labels"
            )
        return cluster_means(rows, self.codes, self.n_clusters)


def as_labelling(labels: Any, name: str = "labels", noise_label: Any = None) -> Labelling:
    """Return the clusters, numbered in the order of their first rows.

    Ties between clusters go to the lower number, so that order keeps every index independent of
    what the clusters are called.
    """
    values = _as_sequence(labels, name)
    codes, names = (
        _number_numbers(values) if isinstance(values, np.ndarray) else _number_objects(values, name)
    )
    first_rows = np.full(len(names), len(codes))
    np.minimum.at(first_rows, codes, np.arange(len(codes)))
    noise = None if noise_label is None else {v: i for i, v in enumerate(names)}.get(noise_label)
    order = [code for code in np.argsort(first_rows).tolist() if code != noise]
    renumbered = np.full(len(names), len(order), dtype=np.int32)
    renumbered[order] = np.arange(len(order))
    return Labelling(renumbered[codes], [names[code] for code in order])


def as_labellings(
    labels_a: Any, labels_b: Any, noise_label: Any = None
) -> tuple[Labelling, Labelling]:
    """Check and number two labellings of the same rows."""
    a = as_labelling(labels_a, "labels_a", noise_label)
    b = as_labelling(labels_b, "labels_b", noise_label)
    if len(a.codes) != len(b.codes):
        raise ValueError(
            f"labels_a has {len(a.codes):,} labels, but labels_b has {len(b.codes):,}; "
            "they must describe the same rows"
        )
    return a, b


def _as_sequence(labels: Any, name: str) -> np.ndarray | list[Any]:
    """Return an array of numbers, or else a list: NumPy would turn 1 and "1" into one label."""
    if hasattr(labels, "__array__"):
        labels = np.asarray(labels)
        if labels.ndim == 0 or labels.size != len(labels):
            raise ValueError(f"{name} must hold one label a row, but its shape is {labels.shape}")
        labels = labels.ravel() if labels.dtype.kind in "biuf" else labels.ravel().tolist()
    elif hasattr(labels, "__iter__") and not isinstance(labels, str):
        labels = list(labels)
    else:
        raise ValueError(f"{name} must be a sequence of labels, not a {type(labels).__name__}")
    if len(labels) == 0:
        raise ValueError(f"{name} is empty")
    return labels


def _number_numbers(values: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    names = np.unique(values)
    return np.searchsorted(names, values), names.tolist()


def _number_objects(values: list[Any], name: str) -> tuple[np.ndarray, list[Any]]:
    try:
        code_of = dict.fromkeys(values, 0)
    except TypeError as error:
        raise ValueError(f"{name} must hold one hashable label a row: {error}") from None
    names: dict[Any, int] = {}
    for value in code_of:
        plain = value.item() if isinstance(value, np.generic) else value
        # No NaN equals another, but as labels they are one.
        plain = math.nan if isinstance(plain, float) and math.isnan(plain) else plain
        code_of[value] = names.setdefault(plain, len(names))
    return np.fromiter(map(code_of.__getitem__, values), np.intp, len(values)), list(names)
