"""A few coordinates whose distances are lower bounds on those between whole rows.

They are the first principal axes, and then the length of what those leave out.
"""

import math
from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import helper, kernel
from centroidal._engine.compile.loads import load, store
from centroidal._engine.compile.vectors import LANES, fma, splat, total
from centroidal._engine.data.distances import aligned_empty
from centroidal._engine.data.products import BLOCK_ROWS, multiply, product, to_panels
from centroidal._engine.scan.float_scan import Frame, frame_row

# Any orthonormal axes give true bounds, so rough ones will do, from this many points for each.
POINTS_AN_AXIS = 16
_POWER_ITERATIONS = 3
# An axis is dropped if the earlier ones leave less than this share of its squared length.
_LEAST_NEW_SHARE = 1e-20
# The square of a longer row overflows float32.
_LONGEST_ROW = 1e15


class Projected(NamedTuple):
    """Rows' coordinates in a frame, and how far rounding can have moved each; infinite if far."""

    coordinates: np.ndarray
    rounding_errors: np.ndarray


@kernel
def _project(
    rows: np.ndarray,
    frame: Frame,
    panels: np.ndarray,
    rounding: float,
    center_rounding: float,
    framed: np.ndarray,
    projected: Projected,
) -> None:
    """Project rows. Their coordinates along the axes err by up to ``rounding`` of their length."""
    coordinates, rounding_errors = projected
    for first in range(0, len(rows), BLOCK_ROWS):
        count = min(BLOCK_ROWS, len(rows) - first)
        for slot in range(count):
            rounding_errors[first + slot] = frame_row(rows, first + slot, frame, framed, slot)
        multiply(framed[:count], panels, coordinates[first:])
        for row in range(first, first + count):
            squares, square = splat(0.0), rounding_errors[row]
            for axis in range(0, coordinates.shape[1], LANES):
                squares = fma(load(coordinates, row, axis), load(coordinates, row, axis), squares)
            left_out = math.sqrt(max(square - total(squares), 0.0))
            coordinates[row, coordinates.shape[1] - 1] = left_out
            # That is the root of a difference, so a small one keeps only half of the digits.
            doubt, length = 3.0 * rounding * square + 1e-70, math.sqrt(square)
            rounding_error = doubt / max(left_out, math.sqrt(doubt))
            rounding_error += (2.0 * rounding + center_rounding) * length
            rounding_errors[row] = rounding_error if length < _LONGEST_ROW else np.inf


@helper
def _dot(axes: np.ndarray, one: int, other: int) -> float:
    sums = splat(0.0)
    for column in range(0, axes.shape[1], LANES):
        sums = fma(load(axes, one, column), load(axes, other, column), sums)
    return total(sums)


@kernel
def _make_orthonormal(axes: np.ndarray) -> None:
    """Apply Gram-Schmidt to the rows. LAPACK's QR would leave its threads spinning beside ours."""
    for axis in range(len(axes)):
        before = _dot(axes, axis, axis)
        for turn in range(2 * axis):  # the second pass removes the rounding of the first
            other = turn % axis
            share = splat(-_dot(axes, axis, other))
            for column in range(0, axes.shape[1], LANES):
                store(
                    axes,
                    axis,
                    column,
                    fma(share, load(axes, other, column), load(axes, axis, column)),
                )
        square = _dot(axes, axis, axis)
        factor = 1.0 / math.sqrt(square) if square > _LEAST_NEW_SHARE * before + 1e-200 else 0.0
        for column in range(0, axes.shape[1], LANES):
            store(axes, axis, column, splat(factor) * load(axes, axis, column))


def principal_axes(points: np.ndarray, frame: Frame, count: int) -> np.ndarray:
    """Return about the points' first principal axes, as columns that are orthonormal or zero."""
    sample, n_columns = points[:: -(-len(points) // (POINTS_AN_AXIS * count))], points.shape[1]
    sample = ((sample - sample.mean(axis=0)) * frame.scale).astype(np.float32)
    across = np.ascontiguousarray(sample.T)
    axes = np.zeros((count, n_columns + -n_columns % LANES))
    mixes = np.random.default_rng(0).standard_normal((len(sample), count))
    for turn in range(_POWER_ITERATIONS):
        mixes = product(sample, axes[:, :n_columns].T, np.float32) if turn else mixes
        axes[:, :n_columns] = product(across, mixes, np.float32).T
        _make_orthonormal(axes)
    return axes[:, :n_columns].T


class Projection:
    """Maps rows to a coordinate for each of the axes, which must fill whole float32 vectors.

    The last axis gives its place to the length that is left out.
    """

    def __init__(self, axes: np.ndarray, frame: Frame) -> None:
        axes = np.column_stack([axes[:, :-1], np.zeros(len(axes))])
        self._frame, self._width = frame, axes.shape[1]
        self._panels: dict[type, np.ndarray] = {
            dtype: to_panels(axes, dtype) for dtype in (np.float32, np.float64)
        }
        n_roundings = (len(axes) + 4) * self._width**0.5
        # Axes are orthonormal only to about their own rounding.
        self._roundings: dict[type, float] = {
            np.float32: n_roundings * 2.0**-24,
            np.float64: n_roundings * 2.0**-48,
        }
        # A centre's coordinates, kept in float32, err by at most this share of its length.
        self.center_rounding = 2 * math.sqrt(3 * self._roundings[np.float64]) + 2.0**-22

    def __call__(self, rows: np.ndarray, dtype: type = np.float32) -> Projected:
        """Project `frozen` rows. The rounding errors allow for a centre as long as the row."""
        framed = aligned_empty((BLOCK_ROWS, rows.shape[1] + -rows.shape[1] % LANES), dtype)
        projected = Projected(aligned_empty((len(rows), self._width), dtype), np.empty(len(rows)))
        roundings = self._roundings[dtype], self.center_rounding
        _project(rows, self._frame, self._panels[dtype], *roundings, framed, projected)
        return projected
