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
    return _shuffle(builder, first, first, [0] * LANES)


def _lower(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_unsigned("<", a, b), a, b)


@_operation(_LANES)
def load(builder: Any, array: Any, offset: Any) -> Any:
    return builder.load(_pointer(builder, array, offset, _VECTOR), align=2)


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
def lower(builder: Any, a: Any, b: Any) -> Any:
    return _lower(builder, a, b)


@_operation(types.uint64)
def below(builder: Any, a: Any, b: Any) -> Any:
    """A bit per lane in which a < b, the first lane lowest."""
    return builder.zext(builder.bitcast(builder.icmp_unsigned("<", a, b), _WORD), ir.IntType(64))


@_operation(types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


@_operation(_LANES)
def squared_gaps(builder: Any, array: Any, offset: Any, value: Any) -> Any:
    """(array[offset:][:16] - value)² of float32, rounded down, and at most `CEILING`."""
    points = builder.load(_pointer(builder, array, offset, _FLOATS), align=4)
    gaps = builder.fsub(points, _spread(builder, value, _FLOATS))
    squares, ceiling = builder.fmul(gaps, gaps), ir.Constant(_FLOATS, [float(CEILING)] * LANES)
    capped = builder.select(builder.fcmp_ordered("<", squares, ceiling), squares, ceiling)
    whole = builder.fptosi(capped, ir.VectorType(ir.IntType(32), LANES))
    # Clamping again changes nothing, but lets LLVM narrow with one saturating pack.
    for comparison, bound in (("<", CEILING), (">", -CEILING - 1)):
        limit = ir.Constant(whole.type, [bound] * LANES)
        whole = builder.select(builder.icmp_signed(comparison, whole, limit), whole, limit)
    return builder.trunc(whole, _VECTOR)


@_operation(types.void)
def lower_each(builder: Any, array: Any, offset: Any, *eight: Any) -> None:
    """array[offset + i] = min(array[offset + i], every lane of eight[i]): a transpose, folded as it goes."""
    vectors = list(eight)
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
