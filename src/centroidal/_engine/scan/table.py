"""The distance of every row to every centre, from a matrix product in float64."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.compile.kernel import kernel
from centroidal._engine.compile.loads import load, store, store_part
from centroidal._engine.compile.vectors import LANES, less_bits, lowest_bit, splat, square_root
from centroidal._engine.data.distances import aligned_empty, squared_distance
from centroidal._engine.data.products import BLOCK_ROWS, multiply, to_panels
from centroidal._engine.data.rows import LARGEST_VALUE, check_finite
from centroidal._engine.scan.float_scan import Frame, frame_row

# A square below this share of the norms has lost digits, and is measured by direct differences.
CANCELLATION = 2.0**-10
# The products with this many centres stay in the cache until they are distances.
_GROUP_CENTERS = 128
# What a square is multiplied by. 0 asks for its root.
_FACTORS = {"euclidean": 0.0, "cosine": 0.5, "squared": 1.0}


class Panels(NamedTuple):
    """Centres that are laid out for the product."""

    exact: np.ndarray
    frame: Frame
    panels: np.ndarray  # of minus twice the centres in the frame
    norms: np.ndarray  # squared, and padded to whole vectors

    def renew(self, picks: np.ndarray) -> None:
        """Lay out again the picked centres, which have changed in place."""
        framed = (self.exact[picks] - self.frame.origin) * self.frame.scale
        self.panels[picks // LANES, :, picks % LANES] = -2 * framed
        self.norms[picks] = np.einsum("ij,ij->i", framed, framed)


def as_panels(centers: np.ndarray, frame: Frame) -> Panels:
    """Lay out `frozen` float64 centres."""
    framed = (centers - frame.origin) * frame.scale
    norms = np.ones(len(centers) + -len(centers) % LANES)
    norms[: len(centers)] = np.einsum("ij,ij->i", framed, framed)
    return Panels(centers, frame, to_panels(-2 * framed.T, np.float64), norms)


class _Workspace(NamedTuple):
    """For a block of rows."""

    framed: np.ndarray
    norms: np.ndarray
    products: np.ndarray


@kernel
def _tabulate(
    rows: np.ndarray, centers: Panels, workspace: _Workspace, factor: float, table: np.ndarray
) -> bool:
    """Return whether a row is so far that it needs a check."""
    k, unit, has_far_row = table.shape[1], 1.0 / centers.frame.scale, False
    for first_row in range(0, len(rows), BLOCK_ROWS):
        count = min(BLOCK_ROWS, len(rows) - first_row)
        for slot in range(count):
            workspace.norms[slot] = frame_row(
                rows, first_row + slot, centers.frame, workspace.framed, slot
            )
            has_far_row |= not workspace.norms[slot] * unit * unit < LARGEST_VALUE
        for start in range(0, k, _GROUP_CENTERS):
            stop = min(start + _GROUP_CENTERS, k)
            panels = centers.panels[start // LANES : (stop + LANES - 1) // LANES]
            multiply(workspace.framed[:count], panels, workspace.products)
            for slot in range(count):
                row, own_norm = first_row + slot, splat(workspace.norms[slot])
                for first in range(start, stop, LANES):
                    norms = own_norm + load(centers.norms, 0, first)
                    squares = norms + load(workspace.products, slot, first - start)
                    doubtful = ~less_bits(splat(CANCELLATION) * norms, squares)
                    doubtful &= (1 << min(LANES, stop - first)) - 1
                    squares = squares * splat(unit * unit)
                    if doubtful:
                        store(workspace.products, slot, 0, squares)
                        while doubtful:
                            lane, doubtful = lowest_bit(doubtful), doubtful & (doubtful - 1)
                            square = squared_distance(rows, row, centers.exact, first + lane)
                            workspace.products[slot, lane] = square
                        squares = load(workspace.products, slot, 0)
                    values = squares * splat(factor) if factor else square_root(squares)
                    store_part(table, row, first, stop, values)
    return has_far_row


def fill_table(rows: np.ndarray, centers: Panels, table: np.ndarray, form: str) -> None:
    """Fill in the distances of `frozen` rows: ``"squared"``, or else those of a metric."""
    n_slots, n_columns = min(len(rows), BLOCK_ROWS), rows.shape[1]
    workspace = _Workspace(
        aligned_empty((n_slots, n_columns + -n_columns % LANES)),
        np.empty(n_slots),
        aligned_empty((n_slots, min(_GROUP_CENTERS, len(centers.norms)))),
    )
    if _tabulate(rows, centers, workspace, _FACTORS[form], table):
        check_finite(rows)
