"""Matrix products of our own. The BLAS would leave its threads spinning beside ours."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from centroidal._engine.compile.kernel import frozen, helper, kernel
from centroidal._engine.compile.loads import cell_address
from centroidal._engine.compile.vectors import INT64, REGISTER_BYTES, broadcast, multiply_add
from centroidal._engine.data.distances import aligned_empty, to_blocks

# With two registers for each, this many rows nearly fill the 16 of AVX2.
_TILE_ROWS = 6
# This many rows stay in the cache while they meet every panel.
BLOCK_ROWS = 8 * _TILE_ROWS


@intrinsic
def _multiply_tile(typing: Any, left: Any, row: Any, panel: Any, out: Any, column: Any) -> Any:
    """Write a few rows of ``left @ panel`` at ``out[row, column]``. The last row may repeat."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = 16 * REGISTER_BYTES // panel.dtype.bitwidth
        kind = ir.VectorType(context.get_data_type(panel.dtype), lanes)

        def length(array: Any, value: Any) -> Any:
            return builder.extract_value(
                context.make_array(array)(context, builder, value).shape, 0
            )

        def vector_at(array: Any, *place: Any) -> Any:
            pointer = cell_address(context, builder, array, place, INT64(lanes))
            return builder.bitcast(pointer, kind.as_pointer())

        last = builder.sub(length(left, values[0]), INT64(1))
        rows = [builder.add(values[1], INT64(turn)) for turn in range(_TILE_ROWS)]
        rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows]
        sums = [cgutils.alloca_once_value(builder, kind(None)) for _ in rows]
        with cgutils.for_range(builder, length(panel, values[2])) as loop:
            factors = builder.load(vector_at(panel, values[2], loop.index, INT64(0)), align=1)
            for row, variable in zip(rows, sums, strict=True):
                cell = cell_address(context, builder, left, (values[0], row, loop.index), INT64(1))
                value = broadcast(builder, builder.load(cell), lanes)
                builder.store(
                    multiply_add(builder, value, factors, builder.load(variable)), variable
                )
        for row, variable in zip(rows, sums, strict=True):
            builder.store(
                builder.load(variable), vector_at(out, values[3], row, values[4]), align=1
            )

    return types.none(left, types.int64, panel, out, types.int64), emit


def to_panels(right: np.ndarray, dtype: type) -> np.ndarray:
    """Cut a matrix into panels that are one vector wide, padded with zeros."""
    lanes = 2 * REGISTER_BYTES // np.dtype(dtype).itemsize
    return to_blocks(right.T, 0.0, dtype, lanes).reshape(-1, len(right), lanes)


@helper
def multiply(left: np.ndarray, panels: np.ndarray, out: np.ndarray) -> None:
    """Fill the start of ``out`` with the product of a block of rows, all in one type of float."""
    for panel in range(len(panels)):
        for row in range(0, len(left), _TILE_ROWS):
            _multiply_tile(left, row, panels[panel], out, panel * panels.shape[2])


@kernel
def _product(left: np.ndarray, panels: np.ndarray, out: np.ndarray) -> None:
    for first in range(0, len(left), BLOCK_ROWS):
        multiply(left[first : first + BLOCK_ROWS], panels, out[first:])


def product(left: np.ndarray, right: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """Return ``left @ right``, in float64 or float32."""
    panels = to_panels(right, dtype)
    out = aligned_empty((len(left), len(panels) * panels.shape[2]), dtype)
    _product(frozen(left, dtype), panels, out)
    return out[:, : right.shape[1]]


@kernel
def _lower_product(rows: np.ndarray, panels: np.ndarray, out: np.ndarray) -> None:
    lanes = panels.shape[2]
    for first in range(0, len(rows), BLOCK_ROWS):
        block = rows[first : first + BLOCK_ROWS]
        multiply(block, panels[: (first + len(block) + lanes - 1) // lanes], out[first:])


def lower_gram(rows: np.ndarray) -> np.ndarray:
    """Return a float64 matrix whose lower triangle is that of ``rows @ rows.T``."""
    panels = to_panels(rows.T, np.float64)
    out = np.zeros((len(rows), len(panels) * panels.shape[2]))
    _lower_product(frozen(rows, np.float64), panels, out)
    return out[:, : len(rows)]
