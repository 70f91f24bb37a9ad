"""A few coordinates whose distances are lower bounds on those between whole rows.

They are the first principal axes, and then the length of what those leave out.
"""

import math

import numpy as np

from centroidal._engine.compile.kernel import frozen, helper, kernel, signed
from centroidal._engine.compile.loads import element, load, load_part, store
from centroidal._engine.compile.vectors import LANES, fma, splat, total
from centroidal._engine.data.distances import aligned_empty
from centroidal._engine.scan.float_scan import Frame

# Any orthonormal axes give true bounds, so rough ones from a sample will do.
_SAMPLED_ROWS = 512
_POWER_ITERATIONS = 2


@helper
def _frame_row(rows: np.ndarray, row: int, frame: Frame, framed: np.ndarray, slot: int) -> float:
    """Copy a row into the frame, and return its squared length there."""
    n_columns, squares = rows.shape[1], splat(0.0)
    for column in range(0, n_columns, LANES):
        origin = load_part(frame.origin, 0, column, n_columns)
        values = (load_part(rows, row, column, n_columns) - origin) * splat(frame.scale)
        store(framed, slot, column, values)
        squares = fma(values, values, squares)
    return total(squares)


@kernel
def _project(
    rows: np.ndarray,
    frame: Frame,
    axes: np.ndarray,
    framed: np.ndarray,
    coordinates: np.ndarray,
    lengths: np.ndarray,
) -> None:
    """Multiply the framed rows by the axes, four at a time, so that no sum waits for another."""
    for first in range(0, len(rows), 4):
        for slot in range(4):
            row = signed(min(first + slot, len(rows) - 1))
            lengths[first + slot] = math.sqrt(_frame_row(rows, row, frame, framed, slot))
        for axis in range(0, axes.shape[1], LANES):
            one = two = three = four = splat(0.0)
            for column in range(rows.shape[1]):
                values = load(axes, column, axis)
                one = fma(splat(element(framed, 0, column)), values, one)
                two = fma(splat(element(framed, 1, column)), values, two)
                three = fma(splat(element(framed, 2, column)), values, three)
                four = fma(splat(element(framed, 3, column)), values, four)
            store(coordinates, first, axis, one)
            store(coordinates, first + 1, axis, two)
            store(coordinates, first + 2, axis, three)
            store(coordinates, first + 3, axis, four)


def _projected(rows: np.ndarray, frame: Frame, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `frozen` rows' coordinates along the axes, and their lengths, in the frame."""
    n_rows, n_columns = rows.shape
    padded = n_rows + -n_rows % 4
    coordinates, lengths = aligned_empty((padded, axes.shape[1])), np.empty(padded)
    framed = aligned_empty((4, n_columns + -n_columns % LANES))
    _project(rows, frame, axes, framed, coordinates, lengths)
    return coordinates[:n_rows], lengths[:n_rows]


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return ``left @ right``. The BLAS would leave its threads spinning beside ours."""
    unchanged = Frame(np.zeros(left.shape[1]), 1.0)
    padded = np.zeros((len(right), right.shape[1] + -right.shape[1] % LANES))
    padded[:, : right.shape[1]] = right
    return _projected(frozen(left), unchanged, padded)[0][:, : right.shape[1]]


class PrincipalAxes:
    """Maps rows to ``width`` coordinates, a multiple of ``LANES`` and at most the columns."""

    def __init__(self, centers: np.ndarray, frame: Frame, width: int) -> None:
        self._frame = frame
        sample = (centers[:: -(-len(centers) // _SAMPLED_ROWS)] - frame.origin) * frame.scale
        sample -= sample.mean(axis=0)
        across = np.ascontiguousarray(sample.T)
        axes = np.random.default_rng(0).standard_normal((centers.shape[1], width))
        for _ in range(_POWER_ITERATIONS):
            axes = np.linalg.qr(product(across, product(sample, axes)))[0]
        spreads = product(sample, axes)
        turn = np.linalg.eigh(product(spreads.T, spreads))[1][:, ::-1]
        self._axes = aligned_empty(axes.shape)
        self._axes[:] = np.linalg.qr(product(axes, turn))[0]
        self._axes[:, -1] = 0.0
        # The last coordinate is the root of a difference, so it keeps only half of the digits.
        squared_error = 16 * (centers.shape[1] + width) * width**0.5 * 2.0**-53
        self.rounding = math.sqrt(squared_error)  # as a share of the row's length

    def coordinates(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `frozen` rows' coordinates, and their lengths, in the frame."""
        coordinates, lengths = _projected(rows, self._frame, self._axes)
        with np.errstate(over="ignore", invalid="ignore"):
            left_out = lengths * lengths - np.einsum("ij,ij->i", coordinates, coordinates)
        coordinates[:, -1] = np.sqrt(np.maximum(left_out, 0.0))
        return coordinates, lengths
