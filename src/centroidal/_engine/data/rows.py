"""The gate for rows and weights: the types that kernels read, and the values that they accept."""

import sys
from functools import partial
from typing import Any

import numpy as np

from centroidal._engine.compile.kernel import frozen, kernel, unsigned
from centroidal._engine.compile.loads import element, load
from centroidal._engine.compile.threads import SERIAL, Workers, spans
from centroidal._engine.compile.vectors import LANES, fma, splat, total

# Kernels read these as they are. Everything else becomes float64.
ROW_TYPES = tuple(map(np.dtype, (np.float64, np.float32, np.float16, np.uint8, np.int8)))

# Squares of values beyond these, times weights, leave the range of float64.
LARGEST_VALUE = 1e120
SMALLEST_VALUE = 1e-120
LARGEST_WEIGHT = 1e25

# Work that needs a copy of the rows takes about this many values at a time.
BLOCK_VALUES = 1 << 20


class ZeroRowsError(ValueError):
    """Some rows have no direction for the cosine metric. ``is_zero`` marks them."""

    is_zero: np.ndarray


def is_sparse(rows: Any) -> bool:
    """Return whether ``rows`` is a SciPy sparse matrix or array, without importing SciPy."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(rows))


def is_bfloat(rows: Any) -> bool:
    """Return whether the values are bfloat16, which NumPy knows only through other packages."""
    return getattr(rows.dtype, "kind", "V") == "V" and str(rows.dtype).endswith("bfloat16")


# The types of torch that NumPy has too. It lacks bfloat16 and the floats of 8 bits.
_NUMPY_FLOATS = ("torch.float16", "torch.float32", "torch.float64")


def plain_array(values: Any) -> Any:
    """Return a torch tensor as an array, a masked array with NaN, and all else as it is."""
    if hasattr(values, "requires_grad") and hasattr(values, "detach"):
        values = values.detach().cpu()
        is_known = not values.is_floating_point() or str(values.dtype).startswith(_NUMPY_FLOATS)
        return (values if is_known else values.float()).resolve_neg().numpy()
    mask = getattr(values, "mask", None) if isinstance(values, np.ndarray) else None
    return values if mask is None or not mask.any() else np.where(mask, np.nan, values.data)


def as_rows(rows: Any) -> Any:
    """Return a C-order array or a canonical CSR array, copying only where needed."""
    if is_sparse(rows):
        rows = sys.modules["scipy.sparse"].csr_array(rows)
        if rows.dtype not in (np.float32, np.float64):
            rows = rows.astype(np.float64)
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
    else:
        rows = np.asarray(plain_array(rows))
        wider = np.float32 if is_bfloat(rows) else np.float64
        rows = np.asarray(rows, rows.dtype if rows.dtype in ROW_TYPES else wider, order="C")
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise ValueError(f"Expected rows with at least one column, but got the shape {rows.shape}.")
    return rows


def center_type(rows: Any) -> type:
    """Return the type of the centres that users get for these rows."""
    return np.float32 if rows.dtype in (np.float32, np.float16) or is_bfloat(rows) else np.float64


def metric_error(squares: Any, metric: str) -> Any:
    """Return squared distances as errors: between unit rows, one minus the cosine is their half."""
    return squares / 2 if metric == "cosine" else squares


def row_blocks(rows: Any) -> list[slice]:
    """Cut rows into blocks small enough to convert or copy."""
    return [slice(*span) for span in spans(rows.shape[0], BLOCK_VALUES // rows.shape[1])]


def check_finite(rows: Any, first_row: int = 0, workers: Workers = SERIAL) -> float:
    """Return a bound on the values' size, or name the first that cannot be clustered."""
    values = (rows.data if is_sparse(rows) else rows).reshape(-1)
    if values.dtype == np.uint16:  # as `frozen` hides float16
        return check_finite(rows.view(np.float16), first_row, workers)
    if values.dtype.kind != "f":
        return 255.0
    limit = min(LARGEST_VALUE, float(np.finfo(values.dtype).max))
    parts = spans(len(values), BLOCK_VALUES // 4)
    sizes = (workers if len(parts) > 8 else SERIAL).map(partial(_largest, values), parts)
    for (start, stop), size in zip(parts, sizes, strict=True):
        if not size <= limit:
            _reject(rows, start + int(np.argmin(np.abs(values[start:stop]) <= limit)), first_row)
    return max(sizes, default=0.0)


def _largest(values: np.ndarray, span: tuple[int, int]) -> float:
    """Return the largest size in a span, or NaN."""
    block = values[slice(*span)]
    if block.dtype == np.float16:  # NumPy compares these one by one
        return float((block.view(np.uint16) & 0x7FFF).max().view(np.float16))
    return max(float(block.max()), -float(block.min()))


def _reject(rows: Any, position: int, first_row: int) -> None:
    if is_sparse(rows):
        row = int(np.searchsorted(rows.indptr, position, side="right")) - 1
        column, value = rows.indices[position], rows.data[position]
    else:
        row, column = divmod(position, rows.shape[1])
        value = rows[row, column]
    place = f"at row {first_row + row}, column {column} (counting from 0)"
    if np.isnan(value):
        raise ValueError(f"The input contains NaN {place}.")
    if np.isinf(value):
        raise ValueError(f"The input contains infinity {place}.")
    raise ValueError(f"The value {value:g} {place} is too large to square. Rescale the data.")


def as_weights(weights: Any, n_rows: int, first_row: int = 0) -> np.ndarray | None:
    """Return checked float64 weights, or None where every row weighs 1."""
    if weights is None:
        return None
    weights = np.asarray(plain_array(weights), dtype=np.float64)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(f"sample_weight.shape == {weights.shape}, expected {(n_rows,)}.")
    is_fine = (weights >= 0) & (weights <= LARGEST_WEIGHT)
    if not is_fine.all():
        row = int(np.argmin(is_fine))
        found = "NaN" if np.isnan(weights[row]) else f"{weights[row]:g}"
        raise ValueError(
            f"sample_weight is {found} at row {first_row + row} (counting from 0), but a weight "
            f"cannot be negative, NaN, infinite or above {LARGEST_WEIGHT:g}."
        )
    return None if (weights == 1).all() else np.ascontiguousarray(weights)


@kernel
def _square_rows(rows: np.ndarray, squares: np.ndarray) -> None:
    n_columns = rows.shape[1]
    n_whole = n_columns - n_columns % LANES
    for row in range(len(rows)):
        sums = splat(0.0)
        for column in range(0, n_whole, LANES):
            sums = fma(load(rows, row, column), load(rows, row, column), sums)
        squares[row] = total(sums)
        for column in range(n_whole, n_columns):
            squares[row] += element(rows, row, column) * element(rows, row, column)


@kernel
def _divide_rows(rows: np.ndarray, lengths: np.ndarray, units: np.ndarray) -> None:
    for row in range(len(rows)):
        length = lengths[row]
        for column in range(rows.shape[1]):
            units[unsigned(row), unsigned(column)] = element(rows, row, column) / length


def squared_lengths(rows: np.ndarray) -> np.ndarray:
    """Return the squared length of each dense row, in float64."""
    squares = np.empty(len(rows))
    _square_rows(frozen(rows), squares)
    return squares


def _are_unit(rows: np.ndarray, squares: np.ndarray) -> bool:
    """Say whether scaling would change the rows by no more than their own rounding."""
    if rows.dtype not in (np.float32, np.float64):
        return False
    return bool(np.abs(squares - 1).max(initial=0.0) <= 8 * np.finfo(rows.dtype).eps)


def needs_unit_copy(rows: np.ndarray) -> bool:
    """Say whether `unit_rows` would copy these dense rows."""
    return not _are_unit(rows, squared_lengths(rows))


def unit_rows(rows: Any, weights: np.ndarray | None = None, first_row: int = 0) -> Any:
    """Return the rows scaled to length 1. A zero row is an error, unless its weight is 0."""
    if is_sparse(rows):
        counts = np.diff(rows.indptr)
        owners = np.repeat(np.arange(rows.shape[0]), counts)
        squares = np.bincount(owners, np.square(rows.data, dtype=np.float64), rows.shape[0])
    else:
        squares = squared_lengths(rows)
    is_zero = squares == 0
    counted = is_zero if weights is None else is_zero & (weights > 0)
    if counted.any():
        error = ZeroRowsError(
            f"Row {first_row + int(np.argmax(counted))} (counting from 0) is all zeros, so it has "
            "no direction for the cosine metric. Remove it."
        )
        error.is_zero = counted
        raise error
    lengths = np.sqrt(squares + is_zero)
    if is_sparse(rows):
        values = (rows.data / lengths[owners]).astype(rows.dtype)
        return type(rows)((values, rows.indices, rows.indptr), shape=rows.shape)
    if _are_unit(rows, squares):
        return rows
    units = np.empty(rows.shape, np.float64 if rows.dtype == np.float64 else np.float32)
    _divide_rows(frozen(rows), lengths, units)
    return units
