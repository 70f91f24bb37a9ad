"""The inner loop of the nearest-centre scan, written in LLVM's vector instructions.

A tile holds rows in the lanes of two registers. It meets the centres a few at a time, and each
row's best few scores stay in registers, so no table of distances is ever written.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from centroidal._engine.vectors import (
    FEATURES,
    INT32,
    INT64,
    REGISTER_BYTES,
    broadcast,
    call_llvm,
    multiply_add,
)

# Two accumulators a centre fill half the register file: 32 on AVX-512 and NEON, 16 on AVX2.
TILE_CENTERS = 8 if FEATURES & {"avx512f", "neon"} else 4
TILE_BYTES = 2 * REGISTER_BYTES

# With these, one instruction multiplies and adds 64 pairs of bytes.
HAS_BYTE_PRODUCTS = {"avx512f", "avx512vnni"} <= FEATURES


class _Tile:
    """Emits the code for one tile of rows against all centres."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:6], values, strict=False)
        ]
        self.rows, self.row_scales, self.centers, self.terms, self.scores, self.ranking = arrays
        self.first_row = values[6]
        self.depth = len(signature.args[7])
        self.in_bytes = signature.args[0].dtype == types.int32
        self.lanes = REGISTER_BYTES * 8 // signature.args[0].dtype.bitwidth
        self.stored = ir.VectorType(context.get_data_type(signature.args[0].dtype), self.lanes)
        self.floats = ir.VectorType(context.get_data_type(signature.args[4].dtype), self.lanes)
        self.indices = ir.VectorType(INT32, self.lanes)

    def at(self, array: Any, row: Any, column: Any, kind: Any = None) -> Any:
        """Emit the address of ``array[row, column]``, as a pointer to ``kind``."""
        builder = self.builder
        row, column = (INT64(v) if isinstance(v, int) else v for v in (row, column))
        flat = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
        pointer = builder.gep(array.data, [flat], inbounds=True)
        return pointer if kind is None else builder.bitcast(pointer, kind.as_pointer())

    def spread(self, array: Any, row: Any, column: Any) -> Any:
        return broadcast(self.builder, self.builder.load(self.at(array, row, column)), self.lanes)

    def variable(self, kind: Any, value: float) -> Any:
        return cgutils.alloca_once_value(self.builder, ir.Constant(kind, [value] * self.lanes))

    def emit(self) -> None:
        """Emit the loop over groups of centres, then the stores of the ranking."""
        builder, halves, ranks = self.builder, range(2), range(self.depth)
        best = [[self.variable(self.floats, float("inf")) for _ in ranks] for _ in halves]
        owners = [[self.variable(self.indices, 0) for _ in ranks] for _ in halves]
        n_centers = builder.extract_value(self.terms.shape, 1)
        with cgutils.for_range(builder, builder.sdiv(n_centers, INT64(TILE_CENTERS))) as group:
            products = self.products(group.index)
            for slot in range(TILE_CENTERS):
                center = builder.add(builder.mul(group.index, INT64(TILE_CENTERS)), INT64(slot))
                number = broadcast(builder, builder.trunc(center, INT32), self.lanes)
                for half in halves:
                    score = self.score(builder.load(products[slot][half]), center, half)
                    self.insert(score, number, best[half], owners[half])
        for half in halves:
            column = builder.add(self.first_row, INT64(half * self.lanes))
            for rank in ranks:
                for array, kept in ((self.scores, best), (self.ranking, owners)):
                    value = builder.load(kept[half][rank])
                    builder.store(value, self.at(array, rank, column, value.type), align=1)

    def products(self, group: Any) -> list[list[Any]]:
        """Emit the dot products of the rows with one group of centres."""
        builder = self.builder
        sums = [[self.variable(self.stored, 0) for _ in range(2)] for _ in range(TILE_CENTERS)]
        n_columns = builder.sdiv(builder.extract_value(self.centers.shape, 1), INT64(TILE_CENTERS))
        with cgutils.for_range(builder, n_columns) as column:
            pointers = [
                self.at(self.rows, column.index, h * self.lanes, self.stored) for h in (0, 1)
            ]
            rows = [builder.load(pointer, align=1) for pointer in pointers]
            first = builder.mul(column.index, INT64(TILE_CENTERS))
            for slot, pair in enumerate(sums):
                value = self.spread(self.centers, group, builder.add(first, INT64(slot)))
                for half, variable in zip(rows, pair, strict=True):
                    builder.store(self.accumulate(half, value, builder.load(variable)), variable)
        return sums

    def accumulate(self, rows: Any, center: Any, so_far: Any) -> Any:
        if self.in_bytes:
            name = "llvm.x86.avx512.vpdpbusd.512"
            return call_llvm(self.builder, name, self.stored, so_far, rows, center)
        return multiply_add(self.builder, rows, center, so_far)

    def score(self, product: Any, center: Any, half: int) -> Any:
        """Emit the squared distance less the row's squared norm."""
        builder = self.builder
        norm = self.spread(self.terms, 0, center)
        if not self.in_bytes:
            return builder.fadd(product, norm)
        scale, offset = self.spread(self.terms, 1, center), self.spread(self.terms, 2, center)
        product = multiply_add(builder, builder.sitofp(product, self.floats), scale, offset)
        row_scales = builder.load(
            self.at(self.row_scales, 0, half * self.lanes, self.floats), align=1
        )
        return multiply_add(builder, product, row_scales, norm)

    def insert(self, score: Any, number: Any, best: list[Any], owners: list[Any]) -> None:
        """Emit one step of an insertion sort in every lane."""
        builder = self.builder
        kept = [(builder.load(b), builder.load(o)) for b, o in zip(best, owners, strict=True)]
        beats = [builder.fcmp_ordered("<", score, kept_score) for kept_score, _ in kept]
        for rank in range(self.depth):
            for part, (new, target) in enumerate(((score, best), (number, owners))):
                value = builder.select(beats[rank], new, kept[rank][part])
                if rank:
                    value = builder.select(beats[rank - 1], kept[rank - 1][part], value)
                builder.store(value, target[rank])


@intrinsic
def rank_tile(
    typing: Any,
    rows: Any,
    row_scales: Any,
    centers: Any,
    terms: Any,
    scores: Any,
    ranking: Any,
    first_row: Any,
    ranks: Any,
) -> Any:
    """Write the ``len(ranks)`` best centres of each row of a tile, and their scores.

    ``rows`` is (columns, tile rows), and ``centers`` is (groups, columns x TILE_CENTERS), already
    times -2. ``terms[0]`` holds the centres' squared norms. In int32 tiles each element packs four
    bytes; only they use ``row_scales``, and each centre's scale and offset in ``terms[1:]``.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _Tile(context, builder, signature, values).emit()

    return types.none(rows, row_scales, centers, terms, scores, ranking, types.int64, ranks), emit
