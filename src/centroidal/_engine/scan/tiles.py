"""The inner loop of the nearest-centre scan, written in LLVM's vector instructions.

A tile holds rows in the lanes of two registers. It meets the centres a few at a time, and each
row's best few keys stay in registers, so no table of distances is ever written. A key is the bits
of a squared distance, with the centre's number in place of the lowest: sorting keys then takes
only integer minima and maxima.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from centroidal._engine.compile.processor import IS_ARM
from centroidal._engine.compile.vectors import (
    FEATURES,
    HAS_AVX2_ALONE,
    INT32,
    INT64,
    REGISTER_BYTES,
    broadcast,
    call_llvm,
    multiply_add,
)

# Two accumulators a centre fill half the register file: 32 on AVX-512 and NEON, 16 on AVX2.
# Every 64-bit ARM has NEON, though LLVM lists no features for Apple's.
TILE_CENTERS = 8 if IS_ARM or "avx512f" in FEATURES else 4
TILE_BYTES = 2 * REGISTER_BYTES

# VNNI adds products of bytes to 32-bit sums. AVX2 has 16-bit sums, which are dear to widen.
HAS_SHORT_SUMS = HAS_AVX2_ALONE
# ARM's dot product wants both factors signed, where the others take the rows' bytes unsigned.
HAS_SIGNED_PRODUCTS = IS_ARM and "dotprod" in FEATURES
HAS_BYTE_PRODUCTS = HAS_SHORT_SUMS or HAS_SIGNED_PRODUCTS or {"avx512f", "avx512vnni"} <= FEATURES
# Short sums are widened after a run of this many words.
RUN_WORDS = 8

# The numbers of more centres would leave a 32-bit key too few bits for the distance.
MOST_SHORT_KEYS = 1 << 16

_HALVES = range(2)


def group_centers(centers: np.ndarray) -> np.ndarray:
    """Interleave the centres in groups of ``TILE_CENTERS``, padded with zeros."""
    n_centers, n_columns = centers.shape
    padded = np.zeros((n_centers + -n_centers % TILE_CENTERS, n_columns), centers.dtype)
    padded[:n_centers] = centers
    groups = padded.reshape(-1, TILE_CENTERS, n_columns).swapaxes(1, 2)
    return np.ascontiguousarray(groups).reshape(len(groups), -1)


def key_coarseness(terms: np.ndarray) -> float:
    """Return the share of a distance that its key can lose, among the centres of these terms."""
    return 2.0 ** ((terms.shape[1] - 1).bit_length() - (23 if terms.itemsize == 4 else 52))


class _Tile:
    """Emits the code for one tile of rows against all centres."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        self.rows, self.norms, self.steps, self.centers, self.terms, self.scores, self.ranking = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:7], values, strict=False)
        )
        self.first_row, self.depth = values[7], len(signature.args[8])
        row_type, score_type = signature.args[0].dtype, signature.args[5].dtype
        self.in_bytes = row_type == types.uint32
        self.lanes = REGISTER_BYTES * 8 // row_type.bitwidth
        self.stored = ir.VectorType(context.get_data_type(row_type), self.lanes)
        self.floats = ir.VectorType(context.get_data_type(score_type), self.lanes)
        self.keys = ir.VectorType(ir.IntType(score_type.bitwidth), self.lanes)

    def at(self, array: Any, row: Any, column: Any) -> Any:
        """Emit the address of ``array[row, column]``. A 1-d array has the one row 0."""
        builder = self.builder
        row, column = (INT64(v) if isinstance(v, int) else v for v in (row, column))
        width = builder.extract_value(array.shape, array.shape.type.count - 1)
        return builder.gep(array.data, [builder.add(builder.mul(row, width), column)], True)

    def half_of(self, array: Any, row: Any, half: int, kind: Any) -> Any:
        """Emit the load of one register of ``array[row]``."""
        pointer = self.builder.bitcast(self.at(array, row, half * self.lanes), kind.as_pointer())
        return self.builder.load(pointer, align=1)

    def spread(self, array: Any, row: Any, column: Any) -> Any:
        return broadcast(self.builder, self.builder.load(self.at(array, row, column)), self.lanes)

    def as_keys(self, number: Any) -> Any:
        return broadcast(self.builder, self.builder.trunc(number, self.keys.element), self.lanes)

    def emit(self) -> None:
        """Emit the loop over groups of centres, then the stores of the ranking."""
        builder = self.builder
        n_centers = builder.extract_value(self.terms.shape, 1)
        unused_bits = builder.ctlz(builder.sub(n_centers, INT64(1)), cgutils.false_bit)
        number_mask = self.as_keys(builder.lshr(INT64(-1), unused_bits))
        far = builder.bitcast(ir.Constant(self.floats, [float("inf")] * self.lanes), self.keys)
        best = [
            [cgutils.alloca_once_value(builder, far) for _ in range(self.depth)] for _ in _HALVES
        ]
        with cgutils.for_range(builder, builder.sdiv(n_centers, INT64(TILE_CENTERS))) as group:
            first = builder.mul(group.index, INT64(TILE_CENTERS))
            centers = [builder.add(first, INT64(slot)) for slot in range(TILE_CENTERS)]
            for center, sums in zip(centers, self.products(group.index, centers), strict=True):
                for half in _HALVES:
                    distance = self.distance(builder.load(sums[half]), center, half)
                    bits = builder.bitcast(distance, self.keys)
                    bits = builder.and_(bits, builder.not_(number_mask))
                    self.insert(builder.or_(bits, self.as_keys(center)), best[half])
        for half in _HALVES:
            for rank, variable in enumerate(best[half]):
                self.write(builder.load(variable), number_mask, rank, half)

    def start_of_sum(self, center: Any, half: int) -> Any:
        """Emit what a product is added to: for floats, the two squared norms."""
        if self.in_bytes:
            return ir.Constant(self.stored, None)
        norms = self.half_of(self.norms, 0, half, self.floats)
        return self.builder.fadd(norms, self.spread(self.terms, 0, center))

    def products(self, group: Any, centers: list[Any]) -> list[list[Any]]:
        """Emit the dot products of the rows with one group of centres."""
        builder = self.builder
        sums = [
            [cgutils.alloca_once_value(builder, self.start_of_sum(center, h)) for h in _HALVES]
            for center in centers
        ]
        n_columns = builder.sdiv(builder.extract_value(self.centers.shape, 1), INT64(TILE_CENTERS))
        self.add_columns(group, INT64(0), n_columns, sums)
        return sums

    def center_values(self, group: Any, column: Any) -> Iterator[Any]:
        """Emit one column of each centre of a group, in every lane."""
        first = self.builder.mul(column, INT64(TILE_CENTERS))
        for slot in range(TILE_CENTERS):
            yield self.spread(self.centers, group, self.builder.add(first, INT64(slot)))

    def add_columns(self, group: Any, start: Any, stop: Any, sums: list[list[Any]]) -> None:
        """Emit the loop that adds the products of the columns start:stop to the sums."""
        builder = self.builder
        with cgutils.for_range(builder, stop, start=start) as column:
            rows = [self.half_of(self.rows, column.index, half, self.stored) for half in _HALVES]
            for value, pair in zip(self.center_values(group, column.index), sums, strict=True):
                for half, variable in zip(rows, pair, strict=True):
                    builder.store(self.accumulate(half, value, builder.load(variable)), variable)

    def accumulate(self, rows: Any, center: Any, so_far: Any) -> Any:
        if self.in_bytes and HAS_SIGNED_PRODUCTS:
            signed_rows = self.builder.xor(rows, self.stored([0x80808080] * self.lanes))
            in_bytes = ir.VectorType(ir.IntType(8), REGISTER_BYTES)
            factors = (self.builder.bitcast(words, in_bytes) for words in (signed_rows, center))
            name = "llvm.aarch64.neon.sdot.v4i32.v16i8"
            return call_llvm(self.builder, name, self.stored, so_far, *factors)
        if self.in_bytes:
            name = "llvm.x86.avx512.vpdpbusd.512"
            return call_llvm(self.builder, name, self.stored, so_far, rows, center)
        return multiply_add(self.builder, rows, center, so_far)

    def distance(self, product: Any, center: Any, half: int) -> Any:
        """Emit the squared distance. Rounding can leave it a little below 0."""
        if not self.in_bytes:
            return product
        builder = self.builder
        norm, scale, offset = (self.spread(self.terms, line, center) for line in range(3))
        norms, steps = (self.half_of(a, 0, half, self.floats) for a in (self.norms, self.steps))
        product = multiply_add(builder, builder.sitofp(product, self.floats), scale, offset)
        return multiply_add(builder, product, steps, builder.fadd(norms, norm))

    def insert(self, key: Any, best: list[Any]) -> None:
        """Emit one step of an insertion sort in every lane."""
        builder = self.builder
        for variable in best:
            kept = builder.load(variable)
            is_lower = builder.icmp_signed("<", key, kept)
            builder.store(builder.select(is_lower, key, kept), variable)
            key = builder.select(is_lower, kept, key)

    def write(self, key: Any, number_mask: Any, rank: int, half: int) -> None:
        """Emit the stores of a key's distance and number."""
        builder = self.builder
        column = builder.add(self.first_row, INT64(half * self.lanes))
        distance = builder.bitcast(builder.and_(key, builder.not_(number_mask)), self.floats)
        number = builder.trunc(builder.and_(key, number_mask), ir.VectorType(INT32, self.lanes))
        for array, value in (self.scores, distance), (self.ranking, number):
            pointer = builder.bitcast(self.at(array, rank, column), value.type.as_pointer())
            builder.store(value, pointer, align=1)


class _ShortSumTile(_Tile):
    """A tile of bytes on AVX2. Each word has two 16-bit sums, one for each pair of its bytes.

    A sum may wrap around on the way, but must fit at the end of each run. The sums that the runs
    start from follow a centre's own words.
    """

    _BYTES, _SHORTS = ir.VectorType(ir.IntType(8), 32), ir.VectorType(ir.IntType(16), 16)

    def products(self, group: Any, centers: list[Any]) -> list[list[Any]]:
        builder, n_words = self.builder, self.builder.extract_value(self.rows.shape, 0)
        zeros, ones = self.stored(None), self._SHORTS([1] * 16)
        sums = [[cgutils.alloca_once_value(builder, zeros) for _ in _HALVES] for _ in centers]
        n_runs = builder.udiv(builder.add(n_words, INT64(RUN_WORDS - 1)), INT64(RUN_WORDS))
        with cgutils.for_range(builder, n_runs) as run:
            shorts = [
                [
                    cgutils.alloca_once_value(builder, builder.bitcast(word, self._SHORTS))
                    for _ in _HALVES
                ]
                for word in self.center_values(group, builder.add(n_words, run.index))
            ]
            start = builder.mul(run.index, INT64(RUN_WORDS))
            end = builder.add(start, INT64(RUN_WORDS))
            self.add_columns(
                group, start, call_llvm(builder, "llvm.smin.i64", INT64, end, n_words), shorts
            )
            for wide, short in zip(chain(*sums), chain(*shorts), strict=True):
                name = "llvm.x86.avx2.pmadd.wd"
                widened = call_llvm(builder, name, self.stored, builder.load(short), ones)
                builder.store(builder.add(builder.load(wide), widened), wide)
        return sums

    def accumulate(self, rows: Any, center: Any, so_far: Any) -> Any:
        factors = (self.builder.bitcast(words, self._BYTES) for words in (rows, center))
        pairs = call_llvm(self.builder, "llvm.x86.avx2.pmadd.ub.sw", self._SHORTS, *factors)
        return self.builder.add(so_far, pairs)


@intrinsic
def rank_tile(
    typing: Any,
    rows: Any,
    norms: Any,
    steps: Any,
    centers: Any,
    terms: Any,
    scores: Any,
    ranking: Any,
    first_row: Any,
    ranks: Any,
) -> Any:
    """Write the ``len(ranks)`` nearest centres of each row of a tile, and their squared distances.

    ``rows`` is (columns, tile rows), with their squared ``norms``. ``centers`` comes from
    `group_centers`, already times -2, and ``terms[0]`` holds their squared norms. In uint32 tiles
    each element packs four bytes; only they use the rows' ``steps``, and each centre's scale and
    offset in ``terms[1:]``. After an overflow, a number can be that of a padding centre.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = _ShortSumTile if HAS_SHORT_SUMS and rows.dtype == types.uint32 else _Tile
        kind(context, builder, signature, values).emit()

    arrays = rows, norms, steps, centers, terms, scores, ranking
    return types.none(*arrays, types.int64, ranks), emit
