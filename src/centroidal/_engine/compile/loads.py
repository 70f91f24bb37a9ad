"""Loads and stores of vectors, for kernels. Any type of row is read as float64."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from centroidal._engine.compile.vectors import (
    HAS_AVX2_ALONE,
    INT32,
    INT64,
    LANES,
    LANES32,
    SINGLES,
    broadcast,
    call_llvm,
    multiply_add,
    vector,
    vector32,
)


def _address(context: Any, builder: Any, array_type: Any, array: Any, flat: Any, count: Any) -> Any:
    """Emit the address of ``count`` elements, checked when Numba checks bounds."""
    array = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        with builder.if_then(builder.icmp_signed(">", count, INT64(0))):
            for index in (flat, builder.sub(builder.add(flat, count), INT64(1))):
                cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [flat], inbounds=True)


def cell_address(context: Any, builder: Any, array_type: Any, values: Any, count: Any) -> Any:
    array, row, column = values[:3]
    shape = context.make_array(array_type)(context, builder, array).shape
    flat = builder.add(builder.mul(row, builder.extract_value(shape, array_type.ndim - 1)), column)
    return _address(context, builder, array_type, array, flat, count)


def _widen(builder: Any, dtype: Any, stored: Any) -> Any:
    """Emit the conversion of a vector of stored elements to float64."""
    lanes = stored.type.count
    doubles = ir.VectorType(ir.DoubleType(), lanes)
    if dtype == types.uint16:  # float16: move the fields into a float32, then fix the exponent
        words, floats = ir.VectorType(INT32, lanes), ir.VectorType(ir.FloatType(), lanes)
        bits = builder.shl(builder.sext(stored, words), ir.Constant(words, [13] * lanes))
        bits = builder.and_(bits, ir.Constant(words, [0x8FFFFFFF - 2**32] * lanes))
        small = builder.fpext(builder.bitcast(bits, floats), doubles)
        return builder.fmul(small, ir.Constant(doubles, [2.0**112] * lanes))
    if isinstance(dtype, types.Integer):
        return (builder.sitofp if dtype.signed else builder.uitofp)(stored, doubles)
    return stored if dtype == types.float64 else builder.fpext(stored, doubles)


def _load(builder: Any, dtype: Any, pointer: Any, element: Any, lanes: int) -> Any:
    pointer = builder.bitcast(pointer, ir.VectorType(element, lanes).as_pointer())
    return _widen(builder, dtype, builder.load(pointer, align=1))


def _first_lanes(builder: Any, count: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(INT64, LANES), list(range(LANES)))
    return builder.icmp_signed("<", numbers, broadcast(builder, count))


@intrinsic
def element(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column]`` as float64, whatever the array stores."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = cell_address(context, builder, array, values, INT64(1))
        loaded = _load(builder, array.dtype, pointer, context.get_data_type(array.dtype), 1)
        return builder.extract_element(loaded, INT32(0))

    return types.float64(array, types.int64, types.int64), emit


@intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column : column + LANES]``. A 1-d array has the one row 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = cell_address(context, builder, array, values, INT64(LANES))
        return _load(builder, array.dtype, pointer, context.get_data_type(array.dtype), LANES)

    return vector(array, types.int64, types.int64), emit


@intrinsic
def load_part(typing: Any, array: Any, row: Any, column: Any, stop: Any) -> Any:
    """Return ``array[row, column:stop]``, cut or padded with zeros to a vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = builder.sub(values[3], values[2])
        pointer = cell_address(context, builder, array, values, count)
        stored = ir.VectorType(context.get_data_type(array.dtype), LANES)
        name = f"llvm.masked.load.v{LANES}{stored.element.intrinsic_name}.p0"
        mask, zeros = _first_lanes(builder, count), ir.Constant(stored, None)
        pointer = builder.bitcast(pointer, stored.as_pointer())
        loaded = call_llvm(builder, name, stored, pointer, INT32(1), mask, zeros)
        return _widen(builder, array.dtype, loaded)

    return vector(array, types.int64, types.int64, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Set ``array[row, column : column + LANES]`` of a float64, float32 or uint32 array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, stored = cell_address(context, builder, array, values, INT64(LANES)), values[3]
        if array.dtype == types.float32:
            stored = builder.fptrunc(stored, ir.VectorType(ir.FloatType(), LANES))
        elif array.dtype == types.uint32:
            stored = builder.fptoui(stored, ir.VectorType(INT32, LANES))
        builder.store(stored, builder.bitcast(pointer, stored.type.as_pointer()), align=1)

    return types.none(array, types.int64, types.int64, vector), emit


@intrinsic
def load32(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column : column + LANES32]`` of a float32 array, as it is."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = cell_address(context, builder, array, values, INT64(LANES32))
        return builder.load(builder.bitcast(pointer, SINGLES.as_pointer()), align=1)

    return vector32(array, types.int64, types.int64), emit


@intrinsic
def store32(typing: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Set ``array[row, column : column + LANES32]`` of a float32 or int32 array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, stored = cell_address(context, builder, array, values, INT64(LANES32)), values[3]
        if array.dtype == types.int32:
            stored = builder.fptosi(stored, ir.VectorType(INT32, LANES32))
        builder.store(stored, builder.bitcast(pointer, stored.type.as_pointer()), align=1)

    return types.none(array, types.int64, types.int64, vector32), emit


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line this many bytes into an array. It may lie beyond the end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        pointer = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [values[1]])
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, INT32(0), INT32(3), INT32(1))

    return types.none(array, types.int64), emit


@intrinsic
def copy_vector(typing: Any, target: Any, start: Any, source: Any) -> Any:
    """Set ``target[start : start + LANES32]`` to the start of an array of the same 32-bit type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        into, out_of = (
            builder.bitcast(
                _address(context, builder, *place, INT64(LANES32)), SINGLES.as_pointer()
            )
            for place in ((target, values[0], values[1]), (source, values[2], INT64(0)))
        )
        builder.store(builder.load(out_of, align=1), into, align=1)

    return types.none(target, types.int64, source), emit


@intrinsic
def copy_array(typing: Any, target: Any, source: Any) -> Any:
    """Copy a C-order array to the start of another of its type. A loop compiles far slower."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        other = context.make_array(source)(context, builder, values[1])
        size = INT64(target.dtype.bitwidth // 8 if target.dtype != types.boolean else 1)
        start = _address(context, builder, target, values[0], INT64(0), other.nitems)
        cgutils.raw_memcpy(builder, start, other.data, other.nitems, size)

    return types.none(target, source), emit


@intrinsic
def transpose_square(typing: Any, source: Any, row: Any, column: Any, target: Any) -> Any:
    """Copy the square of side ``LANES`` at ``source[row, column]`` to ``target[column, row]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, half = ir.VectorType(context.get_data_type(source.dtype), LANES), LANES // 2

        def line(array: Any, value: Any, first: Any, turn: int, start: Any) -> Any:
            place = value, builder.add(first, INT64(turn)), start
            return builder.bitcast(
                cell_address(context, builder, array, place, INT64(LANES)), kind.as_pointer()
            )

        lines = [
            builder.load(line(source, values[0], values[1], t, values[2]), align=1)
            for t in range(LANES)
        ]
        zips = [
            [base + lane // 2 + lane % 2 * LANES for lane in range(LANES)] for base in (0, half)
        ]
        masks = [ir.Constant(ir.VectorType(INT32, LANES), picks) for picks in zips]
        for _ in range(LANES.bit_length() - 1):  # this many perfect shuffles make a transposition
            lines = [
                builder.shuffle_vector(lines[t], lines[t + half], m)
                for t in range(half)
                for m in masks
            ]
        for turn, lanes in enumerate(lines):
            builder.store(lanes, line(target, values[3], values[2], turn, values[1]), align=1)

    return types.none(source, types.int64, types.int64, target), emit


def _shuffled(builder: Any, left: Any, right: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(INT32, len(picks)), picks))


@intrinsic
def transpose_four(
    typing: Any, rows: Any, column: Any, shifts: Any, scale: Any, target: Any
) -> Any:
    """Set four lines of ``target`` from ``column`` on to ``rows[:LANES32].T * scale + shifts``.

    Columns beyond a row's end are read from what follows it. The target is float32.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def four(array: Any, value: Any, row: int) -> Any:
            pointer = cell_address(
                context, builder, array, (value, INT64(row), values[1]), INT64(4)
            )
            return _load(builder, array.dtype, pointer, context.get_data_type(array.dtype), 4)

        factor, shift = broadcast(builder, values[3], 4), four(shifts, values[2], 0)
        lines = []
        for first in range(4):  # every fourth row, so that shuffles stay within 128 bits
            wide = (four(rows, values[0], row) for row in range(first, LANES32, 4))
            framed = (multiply_add(builder, part, factor, shift) for part in wide)
            parts = [builder.fptrunc(part, ir.VectorType(ir.FloatType(), 4)) for part in framed]
            while len(parts) > 1:
                both = list(range(2 * parts[0].type.count))
                parts = [
                    _shuffled(builder, parts[i], parts[i + 1], both)
                    for i in range(0, len(parts), 2)
                ]
            lines.append(parts[0])
        zips = [
            [lane // 4 * 4 + half + lane % 4 // 2 + lane % 2 * LANES32 for lane in range(LANES32)]
            for half in (0, 2)
        ]
        for _ in range(2):
            lines = [_shuffled(builder, lines[i], lines[i + 2], z) for i in (0, 1) for z in zips]
        for turn, line in enumerate(lines):
            place = values[4], builder.add(values[1], INT64(turn)), INT64(0)
            pointer = cell_address(context, builder, target, place, INT64(LANES32))
            builder.store(line, builder.bitcast(pointer, SINGLES.as_pointer()), align=1)

    return types.none(rows, types.int64, shifts, types.float64, target), emit


@intrinsic
def store_part(typing: Any, array: Any, row: Any, column: Any, stop: Any, lanes: Any) -> Any:
    """Set ``array[row, column:stop]`` of an array of floats, or a vector's length of it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = builder.sub(values[3], values[2])
        pointer, stored = cell_address(context, builder, array, values, count), values[4]
        if array.dtype == types.float32:
            stored = builder.fptrunc(stored, ir.VectorType(ir.FloatType(), LANES))
        pointer = builder.bitcast(pointer, stored.type.as_pointer())
        name = f"llvm.masked.store.v{LANES}f{array.dtype.bitwidth}.p0"
        call_llvm(
            builder, name, ir.VoidType(), stored, pointer, INT32(1), _first_lanes(builder, count)
        )

    return types.none(array, types.int64, types.int64, types.int64, vector), emit


def _packed(context: Any, builder: Any, register: Any, bits: Any) -> Any:
    """Emit a register that starts with the lanes whose bits are set."""
    kind = register.type
    if not HAS_AVX2_ALONE:
        mask = builder.bitcast(bits, ir.VectorType(ir.IntType(1), kind.count))
        name = f"llvm.experimental.vector.compress.v{kind.count}f64"
        return call_llvm(builder, name, kind, register, mask, kind(ir.Undefined))
    # Here LLVM would store lane by lane, which triples the time that a tree takes to build.
    words = ir.VectorType(INT32, 8)
    orders = [np.argsort(~chosen >> np.arange(8) // 2 & 1, kind="stable") for chosen in range(16)]
    shuffles = ir.Constant.literal_array([words(order.tolist()) for order in orders])
    table = context.insert_unique_const(builder.module, ".shuffles", shuffles)
    shuffle = builder.load(builder.gep(table, [INT64(0), builder.zext(bits, INT64)]))
    given = builder.bitcast(register, words), shuffle
    return builder.bitcast(call_llvm(builder, "llvm.x86.avx2.permd", words, *given), kind)


@intrinsic
def append_lanes(typing: Any, array: Any, row: Any, column: Any, lanes: Any, bits: Any) -> Any:
    """Write the lanes whose bits are set from ``array[row, column]`` on, and return their end.

    Up to a vector's length of the float64 array is overwritten.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        end, half = values[2], LANES // 2
        for first in (0, half):
            picks = ir.Constant(ir.VectorType(INT32, half), list(range(first, first + half)))
            part = builder.shuffle_vector(values[3], values[3], picks)
            chosen = builder.trunc(builder.lshr(values[4], INT64(first)), ir.IntType(half))
            packed = _packed(context, builder, part, chosen)
            pointer = cell_address(context, builder, array, (*values[:2], end), INT64(half))
            builder.store(packed, builder.bitcast(pointer, part.type.as_pointer()), align=1)
            end = builder.add(end, builder.ctpop(builder.zext(chosen, INT64)))
        return end

    return types.int64(array, types.int64, types.int64, vector, types.int64), emit
