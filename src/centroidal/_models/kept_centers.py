"""Centres are prepared once for all calls, and again when a user has edited them."""

import weakref
from typing import NamedTuple

import numpy as np

from centroidal._engine.scan.prepared import PreparedCenters
from centroidal._models.centers import usable_centers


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
