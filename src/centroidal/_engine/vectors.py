"""Explicit float64 vectors for kernels, as wide as two of the host's registers.

A vector supports ``+ - * /`` with another vector. The functions here exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, models, register_model


def _host_features() -> set[str]:
    features = numba.config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return {feature[1:] for feature in features.split(",") if feature.startswith("+")}


FEATURES = _host_features()
REGISTER_BYTES = 64 if "avx512f" in FEATURES else 32 if "avx" in FEATURES else 16
LANES = 2 * REGISTER_BYTES // 8

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float64_vector")


vector = _VectorType()
# What annotations call it. It has no Python class, since it lives only in registers.
Vector = Any


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _define_operator(symbol: Any, instruction: str) -> None:
    @templates.infer_global(symbol)
    class _Typing(templates.AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return vector(vector, vector) if tuple(arguments) == (vector, vector) else None

    @lower_builtin(symbol, _VectorType, _VectorType)
    def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def broadcast(builder: Any, value: Any, lanes: int = LANES) -> Any:
    """Emit a vector that holds ``value`` in every lane."""
    blank = ir.Constant(ir.VectorType(value.type, lanes), ir.Undefined)
    first = builder.insert_element(blank, value, _INT32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT32, lanes), None))


def call_llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Emit a call to one of LLVM's own functions."""
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    """Emit ``left * right + addend``, fused where the host can."""
    kind = addend.type
    if isinstance(kind, ir.VectorType):
        suffix = f"v{kind.count}{kind.element.intrinsic_name}"
    else:
        suffix = kind.intrinsic_name
    return call_llvm(builder, f"llvm.fmuladd.{suffix}", kind, left, right, addend)


def _address(context: Any, builder: Any, array_type: Any, array: Any, flat: Any, count: Any) -> Any:
    """Emit the address of ``count`` elements, checked when Numba checks bounds."""
    array = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        with builder.if_then(builder.icmp_signed(">", count, _INT64(0))):
            for index in (flat, builder.sub(builder.add(flat, count), _INT64(1))):
                cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [flat], inbounds=True)


def _cell(context: Any, builder: Any, array_type: Any, values: Any, count: Any) -> Any:
    array, row, column = values[:3]
    shape = context.make_array(array_type)(context, builder, array).shape
    flat = builder.add(builder.mul(row, builder.extract_value(shape, array_type.ndim - 1)), column)
    return _address(context, builder, array_type, array, flat, count)


def _widen(builder: Any, dtype: Any, stored: Any) -> Any:
    """Emit the conversion of a vector of stored elements to float64."""
    lanes = stored.type.count
    doubles = ir.VectorType(ir.DoubleType(), lanes)
    if dtype == types.uint16:  # float16: move the fields into a float32, then mend the exponent
        words, floats = ir.VectorType(_INT32, lanes), ir.VectorType(ir.FloatType(), lanes)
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
    numbers = ir.Constant(ir.VectorType(_INT64, LANES), list(range(LANES)))
    return builder.icmp_signed("<", numbers, broadcast(builder, count))


@intrinsic
def element(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column]`` as float64, whatever the array stores."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _cell(context, builder, array, values, _INT64(1))
        loaded = _load(builder, array.dtype, pointer, context.get_data_type(array.dtype), 1)
        return builder.extract_element(loaded, _INT32(0))

    return types.float64(array, types.int64, types.int64), emit


@intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column : column + LANES]``. A 1-d array has the one row 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _cell(context, builder, array, values, _INT64(LANES))
        return _load(builder, array.dtype, pointer, context.get_data_type(array.dtype), LANES)

    return vector(array, types.int64, types.int64), emit


@intrinsic
def load_part(typing: Any, array: Any, row: Any, column: Any, stop: Any) -> Any:
    """Return ``array[row, column:stop]``, cut or padded with zeros to a vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = builder.sub(values[3], values[2])
        pointer = _cell(context, builder, array, values, count)
        stored = ir.VectorType(context.get_data_type(array.dtype), LANES)
        name = f"llvm.masked.load.v{LANES}{stored.element.intrinsic_name}.p0"
        mask, zeros = _first_lanes(builder, count), ir.Constant(stored, None)
        pointer = builder.bitcast(pointer, stored.as_pointer())
        loaded = call_llvm(builder, name, stored, pointer, _INT32(1), mask, zeros)
        return _widen(builder, array.dtype, loaded)

    return vector(array, types.int64, types.int64, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Set ``array[row, column : column + LANES]`` of a float64 or float32 array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, stored = _cell(context, builder, array, values, _INT64(LANES)), values[3]
        if array.dtype == types.float32:
            stored = builder.fptrunc(stored, ir.VectorType(ir.FloatType(), LANES))
        builder.store(stored, builder.bitcast(pointer, stored.type.as_pointer()), align=1)

    return types.none(array, types.int64, types.int64, vector), emit


@intrinsic
def transpose_square(typing: Any, source: Any, row: Any, column: Any, target: Any) -> Any:
    """Copy the square of side ``LANES`` at ``source[row, column]`` to ``target[column, row]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, half = ir.VectorType(context.get_data_type(source.dtype), LANES), LANES // 2

        def line(array: Any, value: Any, first: Any, turn: int, start: Any) -> Any:
            place = value, builder.add(first, _INT64(turn)), start
            return builder.bitcast(
                _cell(context, builder, array, place, _INT64(LANES)), kind.as_pointer()
            )

        lines = [
            builder.load(line(source, values[0], values[1], t, values[2]), align=1)
            for t in range(LANES)
        ]
        zips = [
            [base + lane // 2 + lane % 2 * LANES for lane in range(LANES)] for base in (0, half)
        ]
        masks = [ir.Constant(ir.VectorType(_INT32, LANES), picks) for picks in zips]
        for _ in range(LANES.bit_length() - 1):  # this many perfect shuffles make a transposition
            lines = [
                builder.shuffle_vector(lines[t], lines[t + half], m)
                for t in range(half)
                for m in masks
            ]
        for turn, lanes in enumerate(lines):
            builder.store(lanes, line(target, values[3], values[2], turn, values[1]), align=1)

    return types.none(source, types.int64, types.int64, target), emit


@intrinsic
def store_part(typing: Any, array: Any, row: Any, column: Any, stop: Any, lanes: Any) -> Any:
    """Set ``array[row, column:stop]`` of a float64 array, or a vector's length of it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = builder.sub(values[3], values[2])
        pointer = builder.bitcast(
            _cell(context, builder, array, values, count), _DOUBLES.as_pointer()
        )
        arguments = values[4], pointer, _INT32(1), _first_lanes(builder, count)
        call_llvm(builder, f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), *arguments)

    return types.none(array, types.int64, types.int64, types.int64, vector), emit


@intrinsic
def append_lanes(typing: Any, array: Any, row: Any, column: Any, lanes: Any, bits: Any) -> Any:
    """Write the lanes whose bits are set from ``array[row, column]`` on, and return their end.

    Up to a vector's length of the float64 array is overwritten.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        end, half = values[2], LANES // 2
        for first in (0, half):
            picks = ir.Constant(ir.VectorType(_INT32, half), list(range(first, first + half)))
            part = builder.shuffle_vector(values[3], values[3], picks)
            chosen = builder.trunc(builder.lshr(values[4], _INT64(first)), ir.IntType(half))
            mask = builder.bitcast(chosen, ir.VectorType(ir.IntType(1), half))
            name = f"llvm.experimental.vector.compress.v{half}f64"
            packed = call_llvm(builder, name, part.type, part, mask, part.type(ir.Undefined))
            pointer = _cell(context, builder, array, (*values[:2], end), _INT64(half))
            builder.store(packed, builder.bitcast(pointer, part.type.as_pointer()), align=1)
            end = builder.add(end, builder.ctpop(builder.zext(chosen, _INT64)))
        return end

    return types.int64(array, types.int64, types.int64, vector, types.int64), emit


def _plain(signature: Any, emit: Callable[..., Any]) -> Any:
    return signature, lambda context, builder, _, values: emit(builder, *values)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Return a vector with ``value`` in every lane."""
    return _plain(vector(types.float64), broadcast)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """Return the vector 0, 1, 2 and so on."""
    return _plain(vector(), lambda builder: ir.Constant(_DOUBLES, list(map(float, range(LANES)))))


@intrinsic
def fma(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return ``left * right + addend`` for three vectors or three floats."""
    return _plain(addend(addend, addend, addend), multiply_add)


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Return ``then`` in the lanes where ``left < right``, and ``otherwise`` in the rest."""

    def emit(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)

    return _plain(vector(vector, vector, vector, vector), emit)


@intrinsic
def less_bits(typing: Any, left: Any, right: Any) -> Any:
    """Return an integer whose bit i says whether ``left < right`` in lane i."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(LANES))
        return builder.zext(bits, _INT64)

    return _plain(types.int64(vector, vector), emit)


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Return the position of the lowest bit that is set."""
    return _plain(
        types.int64(types.int64), lambda builder, bits: builder.cttz(bits, cgutils.false_bit)
    )


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        while (half := lanes.type.count // 2) > 0:
            picks = (list(range(half)), list(range(half, 2 * half)))
            masks = [ir.Constant(ir.VectorType(_INT32, half), pick) for pick in picks]
            lanes = combine(builder, *(builder.shuffle_vector(lanes, lanes, m) for m in masks))
        return builder.extract_element(lanes, _INT32(0))

    return _plain(types.float64(vector), emit)


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """Return the sum of the lanes, always added in the same order."""
    return _reduction(lambda builder, left, right: builder.fadd(left, right))


@intrinsic
def least(typing: Any, lanes: Any) -> Any:
    """Return the smallest lane."""

    def smaller(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), left, right)

    return _reduction(smaller)
