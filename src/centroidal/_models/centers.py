"""Centres as users set them: checked, prepared once for all calls, and followed through edits."""

import weakref
import zlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from centroidal._engine.data.rows import as_rows, center_type, check_finite, is_sparse, unit_rows
from centroidal._engine.scan.prepared import PreparedCenters
from centroidal._tables.wording import listed

# Centres that were scaled to length 1 and stored as float32 are this close to it.
_UNIT_TOLERANCE = 1e-6
# Wide centres are first added up in pieces of this length, which is faster than their checksum.
_FOLD = 1021


def usable_centers(centers: Any, metric: str, name: str = "cluster_centers_") -> np.ndarray:
    """Return the centres as a fit would store them, copying only where needed."""
    try:
        centers = as_rows(centers.toarray() if is_sparse(centers) else centers)
        centers = np.require(centers, center_type(centers), ("A", "W"))
        if not len(centers):
            raise ValueError("There must be at least one centre.")
        check_finite(centers)
        if metric == "cosine":
            squares = np.einsum("ij,ij->i", centers, centers, dtype=np.float64)
            if np.abs(squares - 1).max() > _UNIT_TOLERANCE:
                return np.asarray(unit_rows(centers))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} needs a row of numbers for each centre. {error}") from None
    return np.asarray(centers)


def by_name(centers: Any, columns: Any) -> Any:
    """Return a frame of centres with its columns in the model's order, and other centres as is."""
    given = list(getattr(centers, "columns", ()))
    if columns is None or not given or not all(isinstance(name, str) for name in given):
        return centers
    if sorted(given) != sorted(columns):
        raise ValueError(
            f"The centres have the columns {listed(given)}, not the model's {listed([*columns])}."
        )
    return centers[list(columns)]


def center_keys(centers: np.ndarray) -> list[int]:
    """Return a checksum of each centre, which shows later edits without keeping a copy."""
    centers = np.ascontiguousarray(centers)
    if (n_folded := centers.shape[1] // _FOLD * _FOLD) > _FOLD:
        words = centers.view(f"u{centers.itemsize}")
        sums = words[:, :n_folded].reshape(len(words), -1, _FOLD).sum(axis=1, dtype=words.dtype)
        centers = np.hstack([sums, words[:, n_folded:]])
    return [zlib.crc32(center) for center in centers]


def former_numbers(keys: Sequence[int], former_keys: Sequence[int]) -> np.ndarray:
    """Return the number that each centre had before an edit, or -1 for a new one.

    A centre that was moved keeps its number, if there are as many centres as before.
    """
    places: dict[int, list[int]] = defaultdict(list)
    for number, key in enumerate(former_keys):
        places[key].append(number)
    numbers = np.array([places[key].pop(0) if places[key] else -1 for key in keys])
    if len(keys) == len(former_keys):
        numbers[numbers < 0] = np.setdiff1d(np.arange(len(keys)), numbers)
    return numbers


def carried_over(values: Any, numbers: np.ndarray, for_new: Any) -> np.ndarray:
    """Return each centre's value from before an edit, by its `former_numbers`."""
    return np.where(numbers >= 0, np.asarray(values)[numbers], for_new)


class _Kept(NamedTuple):
    form: tuple[tuple[int, ...], np.dtype, str]
    values: bytearray
    prepared: PreparedCenters


# By the array's id, for as long as it lives. A model's own state would be pickled and compared.
_kept: dict[int, _Kept] = {}


def kept_centers(centers: np.ndarray, metric: str) -> PreparedCenters:
    """Return the centres as they are now, checked and prepared."""
    kept, form = _kept.get(id(centers)), (centers.shape, centers.dtype, metric)
    values = np.ascontiguousarray(centers).data
    if kept is None:
        weakref.finalize(centers, _kept.pop, id(centers), None)
    elif kept.form == form and kept.values.startswith(values):  # the fastest exact comparison
        return kept.prepared
    copy = bytearray(values)
    own = usable_centers(np.frombuffer(copy, centers.dtype).reshape(centers.shape), metric)
    kept = _kept[id(centers)] = _Kept(form, copy, PreparedCenters(own, metric))
    return kept.prepared
