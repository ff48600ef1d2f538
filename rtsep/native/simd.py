"""Vectors of 16 float32 lanes for kernels, with the usual arithmetic operators.

LLVM maps them to what the processor has (one AVX-512 register, two of AVX2, four of NEON) and
fuses `a * b + c`. Spelling them out keeps speed from depending on the auto-vectoriser's mood.
`load` and `store` take a flat offset into a C-contiguous array and check no bounds, so pad rows
with `padded`.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rtsep.native.jit import inlined

LANES = 16

Vector = Any  # For annotations: these values exist only in compiled code.

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_vector = _VectorType()


def padded(count: int) -> int:
    """The next whole number of vectors, in lanes."""
    return -(-count // LANES) * LANES


def _shuffle(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, _INTS(list(order)))


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _vector:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * LANES)


def lanewise(emit: Callable[..., Any], *kinds: Any, result: Any = _vector) -> Any:
    """Type an operation on vectors, in which a number stands for a vector full of it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return result(*kinds), generate


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, values, fastmath=("reassoc",))


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.data_model_manager[signature.args[0]].get(builder, values[0], "data")
    return builder.bitcast(builder.gep(data, [values[1]]), _FLOATS.as_pointer())


def _holds_lanes(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values), align=4)

    return (_vector(array, types.intp), generate) if _holds_lanes(array) else None


@intrinsic
def store(_typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _vector), generate) if _holds_lanes(array) else None


@intrinsic
def splat(_typing: Any, number: Any) -> Any:
    return lanewise(lambda _builder, vector: vector, number)


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, value: Any) -> Any:
        return _llvm(builder, "vector.reduce.fadd", ir.FloatType(), ir.FloatType()(-0.0), value)

    return lanewise(emit, vector, result=types.float32)


@intrinsic
def sqrt(_typing: Any, vector: Any) -> Any:
    return lanewise(lambda builder, value: _llvm(builder, "sqrt", _FLOATS, value), vector)


def _choose(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), a, b)


@intrinsic
def maximum(_typing: Any, vector: Any, floor: Any) -> Any:
    """The larger in each lane. NaN gives the floor."""
    return lanewise(_choose(">"), vector, floor)


@intrinsic
def minimum(_typing: Any, vector: Any, ceiling: Any) -> Any:
    """The smaller in each lane. NaN gives the ceiling."""
    return lanewise(_choose("<"), vector, ceiling)


@intrinsic
def absolute(_typing: Any, vector: Any) -> Any:
    return lanewise(lambda builder, value: _llvm(builder, "fabs", _FLOATS, value), vector)


@intrinsic
def largest(_typing: Any, vector: Any) -> Any:
    """The greatest of the lanes."""

    def emit(builder: Any, value: Any) -> Any:
        for half in (8, 4, 2, 1):
            other = _shuffle(builder, value, value, [lane ^ half for lane in range(LANES)])
            value = _choose(">")(builder, value, other)
        return builder.extract_element(value, ir.IntType(32)(0))

    return lanewise(emit, vector, result=types.float32)


@intrinsic
def where_less(_typing: Any, left: Any, right: Any, vector: Any) -> Any:
    """`vector` in the lanes where left < right, and zero elsewhere, also where either is NaN."""

    def emit(builder: Any, a: Any, b: Any, value: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), value, _FLOATS(None))

    return lanewise(emit, left, right, vector)


@intrinsic
def lane_numbers(_typing: Any) -> Any:
    """0, 1, ... 15."""
    return lanewise(lambda _builder: _FLOATS([float(lane) for lane in range(LANES)]))


def shuffler(order: Sequence[int]) -> Any:
    """Make `shuffle(a, b)`, which picks these lanes. Those of b are numbered from LANES."""

    def shuffle(_typing: Any, first: Any, second: Any) -> Any:
        return lanewise(lambda builder, a, b: _shuffle(builder, a, b, order), first, second)

    return intrinsic(shuffle)


@intrinsic
def reverse(_typing: Any, vector: Any) -> Any:
    return lanewise(lambda builder, v: _shuffle(builder, v, v, range(LANES)[::-1]), vector)


@intrinsic
def negative(_typing: Any, vector: Any) -> Any:
    return lanewise(lambda builder, value: builder.fneg(value), vector)


@intrinsic
def lower_bits(_typing: Any, vector: Any) -> Any:
    """The floats whose upper 16 bits are the lower 16 of these."""

    def emit(builder: Any, value: Any) -> Any:
        shifted = builder.shl(builder.bitcast(value, _INTS), _INTS([16] * LANES))
        return builder.bitcast(shifted, _FLOATS)

    return lanewise(emit, vector)


@intrinsic
def _exponent(_typing: Any, vector: Any) -> Any:
    """floor(log2(x)), read from the bits of a positive number."""

    def emit(builder: Any, value: Any) -> Any:
        biased = builder.lshr(builder.bitcast(value, _INTS), _INTS([23] * LANES))
        return builder.sitofp(builder.sub(biased, _INTS([127] * LANES)), _FLOATS)

    return lanewise(emit, vector)


@intrinsic
def _two_to(_typing: Any, vector: Any) -> Any:
    """2 ** n for a whole n, written into the bits."""

    def emit(builder: Any, value: Any) -> Any:
        biased = builder.add(builder.fptosi(value, _INTS), _INTS([127] * LANES))
        return builder.bitcast(builder.shl(biased, _INTS([23] * LANES)), _FLOATS)

    return lanewise(emit, vector)


@intrinsic
def _nearest(_typing: Any, vector: Any) -> Any:
    return lanewise(lambda builder, value: _llvm(builder, "rint", _FLOATS, value), vector)


@inlined
def log2(x: Vector) -> Vector:
    """For 1e-37 < x < 1e37, by the series of artanh around the nearest power of two."""
    exponent = _exponent(x * 1.4142135)
    mantissa = x * _two_to(0.0 - exponent)
    t = (mantissa - 1.0) / (mantissa + 1.0)
    t2 = t * t
    return exponent + t * (2.8853901 + t2 * (0.9617967 + t2 * (0.5770780 + t2 * 0.4121986)))


@inlined
def exp2(x: Vector) -> Vector:
    """By Taylor's series around the nearest whole number. It saturates at 2 ** ±100."""
    x = minimum(maximum(x, -100.0), 100.0)
    whole = _nearest(x)
    t = (x - whole) * 0.6931472
    tail = 1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720)))
    return _two_to(whole) * (1.0 + t * (1.0 + t * (0.5 + t * tail)))


@inlined
def log(x: Vector) -> Vector:
    return log2(x) * 0.6931472


@inlined
def exp(x: Vector) -> Vector:
    return exp2(x * 1.4426950)


@inlined
def power(x: Vector, exponent: Vector) -> Vector:
    return exp2(log2(maximum(x, 1e-30)) * exponent)


_INSTRUCTIONS = {
    operator.add: "fadd",
    operator.iadd: "fadd",
    operator.sub: "fsub",
    operator.isub: "fsub",
    operator.mul: "fmul",
    operator.imul: "fmul",
    operator.truediv: "fdiv",
    operator.itruediv: "fdiv",
}


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=("contract",))

    type_callable(symbol)(lambda _typing: lambda a, b: _vector if _vector in (a, b) else None)
    for kinds in ((_vector, _vector), (_vector, types.Number), (types.Number, _vector)):
        lower_builtin(symbol, *kinds)(lanewise(emit, _vector, _vector)[1])


for _symbol, _instruction in _INSTRUCTIONS.items():
    _define(_symbol, _instruction)
