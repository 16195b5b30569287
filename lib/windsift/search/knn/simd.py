"""Sixteen unsigned 16-bit numbers as one value inside compiled code.

numba vectorises simple loops by itself, but cannot keep eight running minima in registers. These few operations are
plain LLVM vector instructions: one AVX2 register each where the CPU has them, and narrower ones anywhere else.
Arrays are C-contiguous and addressed by flat offset, with no check of bounds.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
CEILING = 32767  # two values up to here can be added without overflow
SHAPES = [(depth, width) for depth in (2, 3, 4, 5) for width in (2, 4, 6, 8)]  # rows in the head, and tails

_WORD = ir.IntType(16)
_VECTOR = ir.VectorType(_WORD, LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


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


@_operation(types.int64)
def advance(builder: Any, offset: Any) -> Any:
    """offset + 16, hidden from the optimiser: unrolling a loop of twenty turns costs more than it saves."""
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
    return _spread(builder, builder.trunc(number, _WORD), _VECTOR)


@_operation(_LANES)
def plus(builder: Any, a: Any, b: Any) -> Any:
    """The sum, for values up to `CEILING`."""
    return builder.add(a, b)


@_operation(_LANES)
def saturated_plus(builder: Any, a: Any, b: Any) -> Any:
    """The sum, stopping at 65535."""
    return _call(builder, "llvm.uadd.sat.v16i16", _VECTOR, a, b)


@_operation(_LANES)
def capped_plus(builder: Any, a: Any, b: Any) -> Any:
    """The sum of values up to `CEILING`, stopping there."""
    return _call(builder, "llvm.sadd.sat.v16i16", _VECTOR, a, b)


@_operation(_LANES)
def count_below(builder: Any, counts: Any, a: Any, b: Any) -> Any:
    """`counts`, with 1 more in each lane in which a < b. Both are at most `CEILING`."""
    return builder.sub(counts, builder.sext(builder.icmp_signed("<", a, b), _VECTOR))


@_operation(types.int64)
def total(builder: Any, lanes: Any) -> Any:
    """The sum of the lanes, which must be under 65536."""
    return builder.zext(_call(builder, "llvm.vector.reduce.add.v16i16", _WORD, lanes), ir.IntType(64))


@_operation(_LANES)
def lower(builder: Any, a: Any, b: Any) -> Any:
    return _lower(builder, a, b)


@_operation(types.int64)
def smallest(builder: Any, lanes: Any) -> Any:
    return builder.zext(_call(builder, "llvm.vector.reduce.umin.v16i16", _WORD, lanes), ir.IntType(64))


@_operation(types.uint64)
def below(builder: Any, a: Any, b: Any) -> Any:
    """A bit per lane in which a < b, the first lane lowest."""
    return builder.zext(builder.bitcast(builder.icmp_unsigned("<", a, b), _WORD), ir.IntType(64))


@_operation(types.uint64)
def within(builder: Any, gaps: Any, start: Any, rows: Any, size: Any, limit: Any) -> Any:
    """A bit for each of the 64 columns from `start` in which the rows add up to at most `limit`."""
    wide = ir.VectorType(_WORD, 64)
    total, limits = (
        _row_sum(builder, gaps, start, rows, size, wide),
        _spread(builder, builder.trunc(limit, _WORD), wide),
    )
    return builder.bitcast(builder.icmp_unsigned("<=", total, limits), ir.IntType(64))


def _row_sum(builder: Any, gaps: Any, start: Any, rows: Any, size: Any, vector: Any) -> Any:
    total = cgutils.alloca_once(builder, vector)
    builder.store(ir.Constant(vector, None), total)
    with cgutils.for_range_slice(builder, size.type(0), size, _opaque(builder, size.type(1))) as (position, _):
        row = builder.gep(gaps, [builder.load(builder.gep(rows, [position]))])
        values = builder.load(_pointer(builder, row, start, vector), align=2)
        builder.store(_call(builder, f"llvm.uadd.sat.v{vector.count}i16", vector, builder.load(total), values), total)
    return builder.load(total)


@_operation(types.int64)
def count_less(builder: Any, array: Any, length: Any, limit: Any) -> Any:
    """How many of the first `length` float64 are below `limit`. The array must be inf for 15 places after them."""
    doubles, counts = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
    total, limits = cgutils.alloca_once(builder, counts), _spread(builder, limit, doubles)
    builder.store(ir.Constant(counts, None), total)
    with cgutils.for_range_slice(builder, length.type(0), length, _opaque(builder, length.type(LANES))) as (at, _):
        less = builder.fcmp_ordered("<", builder.load(_pointer(builder, array, at, doubles), align=8), limits)
        builder.store(builder.add(builder.load(total), builder.zext(less, counts)), total)
    return _call(builder, "llvm.vector.reduce.add.v16i64", counts.element, builder.load(total))


@_operation(types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


@_operation(types.int64)
def bit_count(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)


@_operation(_LANES)
def squared_gaps(builder: Any, array: Any, offset: Any, value: Any) -> Any:
    """(array[offset:][:16] - value)² of float32, rounded down, and at most `CEILING`."""
    return _squares(builder, _gaps(builder, array, offset, value))


@_operation(_LANES)
def squared_arcs(builder: Any, array: Any, offset: Any, value: Any, turn: Any) -> Any:
    """As `squared_gaps`, the shorter way round a circle of length `turn`."""
    gaps = _call(builder, "llvm.fabs.v16f32", _FLOATS, _gaps(builder, array, offset, value))
    other_way = builder.fsub(_spread(builder, turn, _FLOATS), gaps)
    return _squares(builder, builder.select(builder.fcmp_ordered("<", other_way, gaps), other_way, gaps))


def _gaps(builder: Any, array: Any, offset: Any, value: Any) -> Any:
    points = builder.load(_pointer(builder, array, offset, _FLOATS), align=4)
    return builder.fsub(points, _spread(builder, value, _FLOATS))


def _squares(builder: Any, gaps: Any) -> Any:
    squares, ceiling = builder.fmul(gaps, gaps), ir.Constant(_FLOATS, [float(CEILING)] * LANES)
    capped = builder.select(builder.fcmp_ordered("<", squares, ceiling), squares, ceiling)
    whole = builder.fptosi(capped, ir.VectorType(ir.IntType(32), LANES))
    # Clamping again changes nothing, but lets LLVM narrow with one saturating pack.
    for comparison, bound in (("<", CEILING), (">", -CEILING - 1)):
        limit = ir.Constant(whole.type, [bound] * LANES)
        whole = builder.select(builder.icmp_signed(comparison, whole, limit), whole, limit)
    return builder.trunc(whole, _VECTOR)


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
        rows = [builder.gep(gaps, [builder.load(builder.gep(tile, [start.type(at)]))]) for at in columns]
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
        total = _call(builder, "llvm.uadd.sat.v16i16", _VECTOR, total, _load(builder, row, at))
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
    halves = [_shuffle(builder, vectors[0], vectors[0], range(start, start + 8)) for start in (0, 8)]
    pointer = _pointer(builder, array, offset, halves[0].type)
    builder.store(_lower(builder, _lower(builder, *halves), builder.load(pointer, align=2)), pointer, align=2)


def _fold(builder: Any, a: Any, b: Any, run: int) -> Any:
    """Interleave runs of a and b inside each 128-bit half, as x86's unpack and Arm's zip do, and keep the lower."""

    def interleaved(start: int) -> Any:
        picks = [
            source + half + start + at + lane
            for half in (0, 8)
            for at in range(0, 4, run)
            for source in (0, LANES)
            for lane in range(run)
        ]
        return _shuffle(builder, a, b, picks)

    return _lower(builder, interleaved(0), interleaved(4))
