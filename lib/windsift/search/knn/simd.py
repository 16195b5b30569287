"""A register's worth of unsigned 16-bit numbers as one value inside compiled code.

numba vectorises simple loops by itself, but cannot keep eight running minima in registers. These few operations are
plain LLVM vector instructions: one AVX-512 or AVX2 register each where the CPU has them, and narrower ones elsewhere.
Arrays are C-contiguous and addressed by flat offset, with no check of bounds.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, models, register_model

# The features that numba compiles for. It keeps a cache for each set of them, so code of one width never meets another.
_CHOSEN = config.CPU_FEATURES  # type: ignore[attr-defined]
_FEATURES = codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN
LANES = 32 if "+avx512bw" in _FEATURES else 16
WORD = 64  # the columns whose bits are one number
DOUBLES = 8  # a run of float64 that is measured at once
CEILING = 32767  # two values up to here can be added without overflow
SHAPES = [(depth, width) for depth in (2, 3, 4, 5) for width in (2, 4, 6, 8)]  # rows in the head, and tails

_SHORT = ir.IntType(16)
_VECTOR = ir.VectorType(_SHORT, LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_DOUBLES = ir.VectorType(ir.DoubleType(), DOUBLES)


class Lanes(types.Type):
    """numba's name for the vector."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Lanes) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = Lanes()


def _operation(returns: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *values)` callable from compiled code. An array arrives as the pointer to its data."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            plain = [
                context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
                for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
            ]
            result = emit(builder, *plain)
            return context.get_dummy_value() if result is None else result

        def typed(typing_context: Any, *arguments: Any) -> Any:
            return returns(types.StarArgTuple.from_types(arguments)), generate

        typed.__name__, typed.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typed)

    return define


def _pointer(builder: Any, data: Any, offset: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _call(builder: Any, name: str, returns: Any, *values: Any) -> Any:
    signature = ir.FunctionType(returns, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _shuffle(builder: Any, a: Any, b: Any, picks: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks)))


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(ir.Constant(vector, None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * vector.count)


def _lower(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_unsigned("<", a, b), a, b)


def _load(builder: Any, array: Any, offset: Any) -> Any:
    return builder.load(_pointer(builder, array, offset, _VECTOR), align=2)


def _advance(builder: Any, offset: Any) -> Any:
    return _opaque(builder, builder.add(offset, offset.type(LANES)))


def _opaque(builder: Any, number: Any) -> Any:
    """The same number, through an empty piece of assembly that the optimiser cannot see into."""
    return builder.asm(ir.FunctionType(number.type, [number.type]), "", "=r,0", [number], side_effect=False)


def _loop(builder: Any, stop: Any, step: int) -> Any:
    """A loop from 0 that the optimiser leaves as it is."""
    return cgutils.for_range_slice(builder, stop.type(0), stop, _opaque(builder, stop.type(step)))


def _bits(builder: Any, truths: Any) -> Any:
    return builder.zext(builder.bitcast(truths, ir.IntType(truths.type.count)), ir.IntType(64))


def _item(builder: Any, array: Any, offset: Any) -> Any:
    return builder.load(builder.gep(array, [offset]))


@_operation(types.int64)
def advance(builder: Any, offset: Any) -> Any:
    """offset + `LANES`, hidden from the optimiser: unrolling a loop of twenty turns costs more than it saves."""
    return _advance(builder, offset)


@_operation(_LANES)
def load(builder: Any, array: Any, offset: Any) -> Any:
    return _load(builder, array, offset)


@_operation(types.void)
def store(builder: Any, array: Any, offset: Any, lanes: Any) -> None:
    builder.store(lanes, _pointer(builder, array, offset, _VECTOR), align=2)


@_operation(_LANES)
def filled(builder: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _spread(builder, builder.trunc(number, _SHORT), _VECTOR)


@_operation(_LANES)
def plus(builder: Any, a: Any, b: Any) -> Any:
    """The sum, for values up to `CEILING`."""
    return builder.add(a, b)


@_operation(_LANES)
def saturated_plus(builder: Any, a: Any, b: Any) -> Any:
    """The sum, stopping at 65535."""
    return _call(builder, f"llvm.uadd.sat.v{LANES}i16", _VECTOR, a, b)


@_operation(_LANES)
def capped_plus(builder: Any, a: Any, b: Any) -> Any:
    """The sum of values up to `CEILING`, stopping there."""
    return _call(builder, f"llvm.sadd.sat.v{LANES}i16", _VECTOR, a, b)


@_operation(types.int64)
def count_sums_below(builder: Any, a: Any, a_row: Any, b: Any, b_row: Any, start: Any, stop: Any, limit: Any) -> Any:
    """In how many columns, of under 65536, two rows add up to less than `limit`. All are at most `CEILING`."""
    rows = [builder.gep(builder.gep(array, [row]), [start]) for array, row in ((a, a_row), (b, b_row))]
    # AVX-512 compares into bits, which are quickest to count as they come. Any other CPU compares into lanes.
    kind = stop.type if LANES == 32 else _VECTOR
    count, limits = cgutils.alloca_once(builder, kind), _spread(builder, builder.trunc(limit, _SHORT), _VECTOR)
    builder.store(kind(None), count)
    with _loop(builder, builder.sub(stop, start), LANES) as (at, _):
        sums = _call(builder, f"llvm.sadd.sat.v{LANES}i16", _VECTOR, *(_load(builder, row, at) for row in rows))
        less = builder.icmp_signed("<", sums, limits)
        more = builder.ctpop(_bits(builder, less)) if LANES == 32 else builder.zext(less, _VECTOR)
        builder.store(builder.add(builder.load(count), more), count)
    if LANES == 32:
        return builder.load(count)
    return builder.zext(_call(builder, f"llvm.vector.reduce.add.v{LANES}i16", _SHORT, builder.load(count)), stop.type)


@_operation(types.uint64)
def equal_to(builder: Any, array: Any, offset: Any, value: Any) -> Any:
    """A bit for each of the 64 float32 from `offset` that is `value`."""
    wide = ir.VectorType(value.type, WORD)
    values = builder.load(_pointer(builder, array, offset, wide), align=4)
    return _bits(builder, builder.fcmp_ordered("==", values, _spread(builder, value, wide)))


@_operation(_LANES)
def lower(builder: Any, a: Any, b: Any) -> Any:
    return _lower(builder, a, b)


@_operation(types.int64)
def smallest(builder: Any, lanes: Any) -> Any:
    return builder.zext(_call(builder, f"llvm.vector.reduce.umin.v{LANES}i16", _SHORT, lanes), ir.IntType(64))


@_operation(types.uint64)
def below(builder: Any, a: Any, b: Any) -> Any:
    """A bit per lane in which a < b, the first lane lowest."""
    return _bits(builder, builder.icmp_unsigned("<", a, b))


@_operation(types.uint64)
def within(builder: Any, gaps: Any, start: Any, rows: Any, size: Any, limit: Any) -> Any:
    """A bit for each of the 64 columns from `start` in which the rows add up to at most `limit`."""
    wide = ir.VectorType(_SHORT, WORD)
    total, limits = (
        _row_sum(builder, gaps, start, rows, size, wide),
        _spread(builder, builder.trunc(limit, _SHORT), wide),
    )
    return _bits(builder, builder.icmp_unsigned("<=", total, limits))


def _row_sum(builder: Any, gaps: Any, start: Any, rows: Any, size: Any, vector: Any) -> Any:
    total = cgutils.alloca_once(builder, vector)
    builder.store(ir.Constant(vector, None), total)
    with _loop(builder, size, 1) as (position, _):
        row = builder.gep(gaps, [_item(builder, rows, position)])
        values = builder.load(_pointer(builder, row, start, vector), align=2)
        builder.store(_call(builder, f"llvm.uadd.sat.v{vector.count}i16", vector, builder.load(total), values), total)
    return builder.load(total)


@_operation(types.int64)
def count_less(builder: Any, array: Any, length: Any, limit: Any) -> Any:
    """How many of the first `length` float64 are below `limit`. The array must be inf from there to a whole run."""
    total, limits = cgutils.alloca_once(builder, length.type), _spread(builder, limit, _DOUBLES)
    builder.store(length.type(0), total)
    with _loop(builder, length, DOUBLES) as (at, _):
        less = builder.fcmp_ordered("<", builder.load(_pointer(builder, array, at, _DOUBLES), align=8), limits)
        builder.store(builder.add(builder.load(total), builder.ctpop(_bits(builder, less))), total)
    return builder.load(total)


@_operation(types.float64)
def measure_run(
    builder: Any, points: Any, start: Any, rows: Any, query: Any, turns: Any, subset: Any, size: Any, out: Any, at: Any
) -> Any:
    """Put the query's squared distances to a run of columns from `start` in `out[at:]`, in float64. Returns the least.

    `rows` are the offsets of the subset's variables in `points`.
    """
    total = cgutils.alloca_once(builder, _DOUBLES)
    builder.store(ir.Constant(_DOUBLES, None), total)
    with _loop(builder, size, 1) as (position, _):
        variable = builder.zext(_item(builder, subset, position), size.type)
        offset, value = builder.add(start, _item(builder, rows, position)), _item(builder, query, variable)
        gaps = _arcs(builder, _gaps(builder, points, offset, value, _DOUBLES), _item(builder, turns, variable))
        builder.store(builder.fadd(builder.load(total), builder.fmul(gaps, gaps)), total)
    builder.store(builder.load(total), _pointer(builder, out, at, _DOUBLES), align=8)
    # As whole numbers, positive floats keep their order, and their minimum needs no care for NaN.
    whole = builder.bitcast(builder.load(total), ir.VectorType(size.type, DOUBLES))
    return builder.bitcast(_call(builder, f"llvm.vector.reduce.smin.v{DOUBLES}i64", size.type, whole), ir.DoubleType())


@_operation(types.uint64)
def used_bytes(builder: Any, bits: Any) -> Any:
    """A bit for each byte of the 64 bits that is not 0."""
    each = builder.bitcast(bits, ir.VectorType(ir.IntType(8), 8))
    return _bits(builder, builder.icmp_unsigned("!=", each, each.type(None)))


@_operation(types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


@_operation(types.int64)
def bit_count(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)


@_operation(_LANES)
def squared_gaps(builder: Any, array: Any, offset: Any, value: Any) -> Any:
    """(array[offset:][:LANES] - value)² of float32, rounded, and at most `CEILING`."""
    return _squares(builder, _gaps(builder, array, offset, value, _FLOATS))


@_operation(_LANES)
def squared_arcs(builder: Any, array: Any, offset: Any, value: Any, turn: Any) -> Any:
    """As `squared_gaps`, the shorter way round a circle of length `turn`."""
    return _squares(builder, _arcs(builder, _gaps(builder, array, offset, value, _FLOATS), turn))


def _gaps(builder: Any, array: Any, offset: Any, value: Any, vector: Any) -> Any:
    points = builder.load(_pointer(builder, array, offset, vector), align=4)
    return builder.fsub(points, _spread(builder, value, vector))


def _arcs(builder: Any, gaps: Any, turn: Any) -> Any:
    gaps = _call(builder, f"llvm.fabs.v{gaps.type.count}{turn.type.intrinsic_name}", gaps.type, gaps)
    other_way = builder.fsub(_spread(builder, turn, gaps.type), gaps)
    return builder.select(builder.fcmp_ordered("<", other_way, gaps), other_way, gaps)


def _squares(builder: Any, gaps: Any) -> Any:
    """From 2**23 on, a float32 is a whole number that stands in its lowest bits. So adding that converts it."""
    offset, ceiling = (ir.Constant(_FLOATS, [2.0**23 + each] * LANES) for each in (0, CEILING))
    squares = _call(builder, f"llvm.fmuladd.v{LANES}f32", _FLOATS, gaps, gaps, offset)
    capped = builder.select(builder.fcmp_ordered("<", squares, ceiling), squares, ceiling)
    halves = builder.bitcast(capped, ir.VectorType(_SHORT, 2 * LANES))
    return _shuffle(builder, halves, halves, range(sys.byteorder == "big", 2 * LANES, 2))


@_operation(types.void)
def scan_tile(builder: Any, gaps: Any, start: Any, stop: Any, tile: Any, nearest: Any, offset: Any) -> None:
    """The inner loop. nearest[offset + i] = min(itself, the head's rows + tail i's row of `gaps`, from start to stop).

    `tile` holds its place in `SHAPES`, the offsets of eight tails, then those of the head. Each shape has a loop of its
    own, so that every pointer and running minimum stays in a register and no branch is left inside.
    """
    done = builder.append_basic_block("done")
    choice = builder.switch(builder.load(tile), done)
    for number, (depth, width) in enumerate(SHAPES):
        block = builder.append_basic_block(f"head{depth}.tails{width}")
        choice.add_case(number, block)
        builder.position_at_end(block)
        columns = [*range(1, 1 + width), *range(9, 9 + depth)]
        rows = [builder.gep(gaps, [_item(builder, tile, start.type(at))]) for at in columns]
        least = _least_sums(builder, rows[width:], rows[:width], start, stop)
        _lower_each(builder, nearest, offset, least + [least[0]] * (8 - width))
        builder.branch(done)
    builder.position_at_end(done)


def _least_sums(builder: Any, head: list[Any], tails: list[Any], start: Any, stop: Any) -> list[Any]:
    ceiling = ir.Constant(_VECTOR, [CEILING] * LANES)
    entry, loop, after = builder.block, builder.append_basic_block("loop"), builder.append_basic_block("after")
    builder.branch(loop)
    builder.position_at_end(loop)
    carried = [builder.phi(start.type), *(builder.phi(_VECTOR) for _ in tails)]
    at, *least = carried
    total = builder.add(_load(builder, head[0], at), _load(builder, head[1], at))
    for row in head[2:]:
        total = _call(builder, f"llvm.uadd.sat.v{LANES}i16", _VECTOR, total, _load(builder, row, at))
    total = _lower(builder, total, ceiling)
    sums = [builder.add(total, _load(builder, row, at)) for row in tails]
    moved = [_advance(builder, at), *(_lower(builder, a, b) for a, b in zip(least, sums, strict=True))]
    for value, first, later in zip(carried, [start] + [ceiling] * len(tails), moved, strict=True):
        value.add_incoming(first, entry)
        value.add_incoming(later, loop)
    builder.cbranch(builder.icmp_signed("<", moved[0], stop), loop, after)
    builder.position_at_end(after)
    return moved[1:]


def _lower_each(builder: Any, array: Any, offset: Any, vectors: list[Any]) -> None:
    """array[offset + i] = min(array[offset + i], every lane of vectors[i]): a transpose, folded as it goes."""
    for run in (1, 2, 4):
        vectors = [_fold(builder, a, b, run) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]
    (least,) = vectors
    while (half := least.type.count // 2) >= 8:
        least = _lower(builder, *(_shuffle(builder, least, least, range(at, at + half)) for at in (0, half)))
    pointer = _pointer(builder, array, offset, least.type)
    builder.store(_lower(builder, least, builder.load(pointer, align=2)), pointer, align=2)


def _fold(builder: Any, a: Any, b: Any, run: int) -> Any:
    """Interleave runs of a and b inside each 128 bits, as x86's unpack and Arm's zip do, and keep the lower."""

    def interleaved(start: int) -> Any:
        picks = [
            source + part + start + at + lane
            for part in range(0, LANES, 8)
            for at in range(0, 4, run)
            for source in (0, LANES)
            for lane in range(run)
        ]
        return _shuffle(builder, a, b, picks)

    return _lower(builder, interleaved(0), interleaved(4))
