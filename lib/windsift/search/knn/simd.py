"""A register's worth of unsigned 16-bit numbers as one value inside compiled code.

numba vectorises simple loops by itself, but cannot keep eight running minima in registers. These few operations are
plain LLVM vector instructions: one AVX-512 or AVX2 register each where the CPU has them, and narrower ones elsewhere.
Arrays are C-contiguous and addressed by flat offset, with no check of bounds.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, models, register_jitable, register_model

# The features that numba compiles for. It keeps a cache for each set of them, so code of one width never meets another.
_CHOSEN = config.CPU_FEATURES  # type: ignore[attr-defined]
_FEATURES = codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN
LANES = 32 if "+avx512bw" in _FEATURES else 16
BATCH = 32  # the subsets whose trials go in step
DOUBLES = 8  # a run of float64 that is measured at once
CEILING = 32767  # two values up to here can be added without overflow
SHAPES = [(depth, width) for depth in (2, 3, 4, 5) for width in (2, 4, 6, 8)]  # rows in the head, and tails

_SHORT = ir.IntType(16)
_VECTOR = ir.VectorType(_SHORT, LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_DOUBLES = ir.VectorType(ir.DoubleType(), DOUBLES)


@register_jitable
def float_place(lane: int) -> int:
    """Where a lane's float32 is kept: the even lanes come first, so that narrowing them moves none far."""
    return lane % 2 * (LANES // 2) + lane // 2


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


def _filled(builder: Any, number: Any) -> Any:
    return _spread(builder, builder.trunc(number, _SHORT), _VECTOR)


def _capped_plus(builder: Any, a: Any, b: Any) -> Any:
    return _call(builder, f"llvm.sadd.sat.v{LANES}i16", _VECTOR, a, b)


def _load(builder: Any, array: Any, offset: Any) -> Any:
    return builder.load(_pointer(builder, array, offset, _VECTOR), align=2)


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
def following(builder: Any, number: Any) -> Any:
    """number + 1, hidden from the optimiser: unrolling a loop of a few turns costs more than it saves."""
    return _opaque(builder, builder.add(number, number.type(1)))


@_operation(_LANES)
def load(builder: Any, array: Any, offset: Any) -> Any:
    return _load(builder, array, offset)


@_operation(types.void)
def store(builder: Any, array: Any, offset: Any, lanes: Any) -> None:
    builder.store(lanes, _pointer(builder, array, offset, _VECTOR), align=2)


@_operation(_LANES)
def filled(builder: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _filled(builder, number)


@_operation(_LANES)
def plus(builder: Any, a: Any, b: Any) -> Any:
    """The sum, for values up to `CEILING`."""
    return builder.add(a, b)


@_operation(_LANES)
def minus(builder: Any, a: Any, b: Any) -> Any:
    """The difference, which wraps round."""
    return builder.sub(a, b)


@_operation(_LANES)
def capped_plus(builder: Any, a: Any, b: Any) -> Any:
    """The sum of values up to `CEILING`, stopping there."""
    return _capped_plus(builder, a, b)


@_operation(_LANES)
def weighted(builder: Any, a: Any, weights: Any) -> Any:
    """a * weights / 65536, rounded down."""
    wide = ir.VectorType(ir.IntType(32), LANES)
    scaled = builder.mul(builder.zext(a, wide), builder.zext(weights, wide))
    return builder.trunc(builder.lshr(scaled, wide([16] * LANES)), _VECTOR)


@_operation(_LANES)
def numbered(builder: Any, a: Any, first: Any) -> Any:
    """With its lowest five bits replaced by the lanes' numbers, counted from `first`."""
    numbers = builder.add(_VECTOR(list(range(LANES))), _filled(builder, first))
    return builder.or_(builder.and_(a, _VECTOR([-32] * LANES)), numbers)


@_operation(types.int64)
def equal_to(builder: Any, array: Any, offset: Any, value: Any) -> Any:
    """A bit for each of the `BATCH` float32 from `offset` that is `value`."""
    wide = ir.VectorType(value.type, BATCH)
    values = builder.load(_pointer(builder, array, offset, wide), align=4)
    return _bits(builder, builder.fcmp_ordered("==", values, _spread(builder, value, wide)))


@_operation(_LANES)
def lower(builder: Any, a: Any, b: Any) -> Any:
    return _lower(builder, a, b)


@_operation(_LANES)
def where_below(builder: Any, a: Any, b: Any, values: Any) -> Any:
    """`values` in the lanes in which a < b, and 0 in the others."""
    return builder.select(builder.icmp_unsigned("<", a, b), values, _VECTOR(None))


@_operation(types.int64)
def smallest(builder: Any, lanes: Any) -> Any:
    return builder.zext(_call(builder, f"llvm.vector.reduce.umin.v{LANES}i16", _SHORT, lanes), ir.IntType(64))


@_operation(types.int64)
def largest_of_eight(builder: Any, array: Any, offset: Any) -> Any:
    numbers = builder.load(_pointer(builder, array, offset, ir.VectorType(_SHORT, 8)), align=2)
    return builder.zext(_call(builder, "llvm.vector.reduce.umax.v8i16", _SHORT, numbers), ir.IntType(64))


@_operation(types.int64)
def below(builder: Any, a: Any, b: Any) -> Any:
    """A bit per lane in which a < b, the first lane lowest."""
    return _bits(builder, builder.icmp_unsigned("<", a, b))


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
def least_of(builder: Any, array: Any, length: Any) -> Any:
    """The least of the first `length` float64, which are whole runs."""
    least = cgutils.alloca_once_value(builder, _DOUBLES([float("inf")] * DOUBLES))
    with _loop(builder, length, DOUBLES) as (at, _):
        values, before = builder.load(_pointer(builder, array, at, _DOUBLES), align=8), builder.load(least)
        builder.store(builder.select(builder.fcmp_ordered("<", values, before), values, before), least)
    # As whole numbers, positive floats keep their order, and their minimum needs no care for NaN.
    whole = builder.bitcast(builder.load(least), ir.VectorType(length.type, DOUBLES))
    return builder.bitcast(
        _call(builder, f"llvm.vector.reduce.smin.v{DOUBLES}i64", length.type, whole), ir.DoubleType()
    )


@_operation(types.int64)
def runs_below(builder: Any, a: Any, b: Any) -> Any:
    """A bit for each run of `DOUBLES` lanes in which some a < b."""
    bits = _bits(builder, builder.icmp_unsigned("<", a, b))
    runs, number = bits.type(0), bits.type
    for run in range(LANES // DOUBLES):
        has_any = builder.icmp_unsigned("!=", builder.and_(bits, number(2**DOUBLES - 1 << run * DOUBLES)), number(0))
        runs = builder.or_(runs, builder.shl(builder.zext(has_any, number), number(run)))
    return runs


@_operation(types.void)
def measure_run(
    builder: Any, points: Any, start: Any, query: Any, turns: Any, subset: Any, size: Any, out: Any, at: Any
) -> None:
    """Put the query's squared distances to a run of train rows in `out[at:]`, in float64.

    The run's first variable is at `start` of `points`, and the others follow a vector apart.
    """
    total = cgutils.alloca_once(builder, _DOUBLES)
    builder.store(ir.Constant(_DOUBLES, None), total)
    with _loop(builder, size, 1) as (position, _):
        variable = builder.zext(_item(builder, subset, position), size.type)
        offset, value = builder.add(start, builder.mul(variable, size.type(LANES))), _item(builder, query, variable)
        gaps = _arcs(builder, _gaps(builder, points, offset, value, _DOUBLES), _item(builder, turns, variable))
        builder.store(builder.fadd(builder.load(total), builder.fmul(gaps, gaps)), total)
    builder.store(builder.load(total), _pointer(builder, out, at, _DOUBLES), align=8)


@_operation(types.void)
def store_floats(builder: Any, array: Any, offset: Any, lanes: Any) -> None:
    builder.store(builder.uitofp(lanes, _FLOATS), _pointer(builder, array, offset, _FLOATS), align=4)


@_operation(_LANES)
def load_floats(builder: Any, array: Any, offset: Any) -> Any:
    """Whole numbers in float32."""
    return builder.fptoui(builder.load(_pointer(builder, array, offset, _FLOATS), align=4), _VECTOR)


@_operation(types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


@_operation(types.int64)
def bit_count(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)


@_operation(_LANES)
def squared_gaps(builder: Any, array: Any, offset: Any, value: Any) -> Any:
    """The squared gaps of `value` to a vector of float32, kept by `float_place`: rounded, and at most `CEILING`."""
    return _squares(builder, _gaps(builder, array, offset, value, _FLOATS))


@_operation(_LANES)
def squared_arcs(builder: Any, array: Any, offset: Any, value: Any, turn: Any) -> Any:
    """As `squared_gaps`, the shorter way round a circle of length `turn`."""
    return _squares(builder, _arcs(builder, _gaps(builder, array, offset, value, _FLOATS), turn))


@_operation(_LANES)
def squared_gaps_to_ranges(builder: Any, lows: Any, highs: Any, offset: Any, value: Any) -> Any:
    """As `squared_gaps`, to the nearest point between `lows` and `highs`."""
    nearest = values = _spread(builder, value, _FLOATS)
    for order, array in (("<", highs), (">", lows)):
        edges = builder.load(_pointer(builder, array, offset, _FLOATS), align=4)
        nearest = builder.select(builder.fcmp_ordered(order, nearest, edges), nearest, edges)
    return _squares(builder, builder.fsub(nearest, values))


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
    whole = builder.bitcast(capped, ir.VectorType(ir.IntType(32), LANES))
    even, odd = (_shuffle(builder, whole, whole, range(at, at + LANES // 2)) for at in (0, LANES // 2))
    low, high = (even, odd) if sys.byteorder == "little" else (odd, even)
    mask, shift = (low.type([number] * (LANES // 2)) for number in (0xFFFF, 16))
    return builder.bitcast(builder.or_(builder.and_(low, mask), builder.shl(high, shift)), _VECTOR)


@_operation(types.void)
def lower_tile(builder: Any, gaps: Any, start: Any, step: Any, leaves: Any, tile: Any, out: Any, at: Any) -> None:
    """The inner loop. Lower out[at + i] to the least sum of the head's rows and tail i's row of `gaps`.

    Args:
        leaves: a bit for each leaf to look at, and at least one. Leaf n is at `start + n * step` of `gaps`.
        tile: its place in `SHAPES`, the offsets of eight tails, then those of the head.
    """

    def take_in(least: Any, distances: Any, tail: int) -> Any:
        return _lower(builder, least, distances)

    for totals in _scans(builder, builder.gep(gaps, [start]), step, leaves, tile, CEILING, take_in):
        _combine_each(builder, out, at, totals, partial(_lower, builder))


@_operation(types.void)
def count_tile(
    builder: Any, gaps: Any, start: Any, step: Any, leaves: Any, tile: Any, limits: Any, out: Any, at: Any
) -> None:
    """As `lower_tile`, but add the number of sums below limits[at + i], which is at most `CEILING`."""
    each = [_filled(builder, _item(builder, limits, builder.add(at, at.type(tail)))) for tail in range(8)]

    def take_in(count: Any, distances: Any, tail: int) -> Any:
        return builder.add(count, builder.zext(builder.icmp_signed("<", distances, each[tail]), _VECTOR))

    for totals in _scans(builder, builder.gep(gaps, [start]), step, leaves, tile, 0, take_in):
        _combine_each(builder, out, at, totals, builder.add)


def _scans(
    builder: Any, gaps: Any, step: Any, leaves: Any, tile: Any, first: int, take_in: Callable[..., Any]
) -> Iterator[list[Any]]:
    """Emit a loop over the leaves for each shape, so that every offset and running total stays in a register.

    Yields each loop's eight totals, with the builder behind that loop.
    """
    done = builder.append_basic_block("done")
    choice = builder.switch(builder.load(tile), done)
    for number, (depth, width) in enumerate(SHAPES):
        entry, loop, after = (builder.append_basic_block(name) for name in ("entry", "loop", "after"))
        choice.add_case(number, entry)
        builder.position_at_end(entry)
        columns = [*range(1, 1 + width), *range(9, 9 + depth)]
        rows = [builder.sext(_item(builder, tile, step.type(column)), step.type) for column in columns]
        builder.branch(loop)
        builder.position_at_end(loop)
        left, *totals = carried = [builder.phi(leaves.type), *(builder.phi(_VECTOR) for _ in range(width))]
        leaf = _opaque(builder, builder.gep(gaps, [builder.mul(builder.cttz(left, ir.IntType(1)(1)), step)]))
        head = reduce(partial(_capped_plus, builder), [_load(builder, leaf, row) for row in rows[width:]])
        moved = [builder.and_(left, builder.sub(left, left.type(1)))]
        for tail, total in enumerate(totals):
            moved.append(take_in(total, _capped_plus(builder, head, _load(builder, leaf, rows[tail])), tail))
        for value, before, later in zip(carried, [leaves] + [_VECTOR([first] * LANES)] * width, moved, strict=True):
            value.add_incoming(before, entry)
            value.add_incoming(later, loop)
        builder.cbranch(builder.icmp_unsigned("!=", moved[0], left.type(0)), loop, after)
        builder.position_at_end(after)
        yield moved[1:] + [moved[1]] * (8 - width)
        builder.branch(done)
    builder.position_at_end(done)


def _combine_each(builder: Any, array: Any, offset: Any, vectors: list[Any], combine: Callable[..., Any]) -> None:
    """Combine array[offset + i] with every lane of vectors[i]: a transpose, folded as it goes."""
    for run in (1, 2, 4):
        vectors = [combine(*_interleaved(builder, a, b, run)) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]
    (total,) = vectors
    while (half := total.type.count // 2) >= 8:
        total = combine(*(_shuffle(builder, total, total, range(at, at + half)) for at in (0, half)))
    pointer = _pointer(builder, array, offset, total.type)
    builder.store(combine(total, builder.load(pointer, align=2)), pointer, align=2)


def _interleaved(builder: Any, a: Any, b: Any, run: int) -> Iterator[Any]:
    """Runs of a and b in turn, from the lower and the upper half of each 128 bits, as x86's unpack and Arm's zip do."""
    for half in (0, 4):
        starts = product(range(half, LANES, 8), range(0, 4, run), (0, LANES))
        yield _shuffle(builder, a, b, [sum(start) + lane for start in starts for lane in range(run)])
