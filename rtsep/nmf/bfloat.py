"""Two bfloat16 numbers in each lane of a vector, where that doubles the rate of multiplying.

AMD's processors since Zen 4 add two such products to a float32 in the time of one. Intel's have
the instruction too, but gain nothing by it. Elsewhere `DEPTH` is 1, and a lane holds a float32.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from rtsep.native.simd import LANES, lanewise

_, _PROCESSOR, _FEATURES = cpu_target.target_context.codegen().magic_tuple()
DEPTH = 2 if _PROCESSOR.startswith("znver") and "+avx512bf16" in _FEATURES else 1


class _BFloat(ir.Type):
    def _to_string(self) -> str:
        return "bfloat"


_INTS = ir.VectorType(ir.IntType(32), LANES)
_HALVES = ir.VectorType(ir.IntType(16), 2 * LANES)
_PAIRS = ir.VectorType(_BFloat(), 2 * LANES)


def _rounded(order: Sequence[int], first: Any, second: Any) -> Any:
    """Keep the upper half of each lane of two vectors, in the given order of those lanes."""

    def emit(builder: Any, *vectors: Any) -> Any:
        raised = [builder.add(builder.bitcast(v, _INTS), _INTS([0x8000] * LANES)) for v in vectors]
        uppers = ir.VectorType(ir.IntType(32), 2 * LANES)([2 * lane + 1 for lane in order])
        kept = builder.shuffle_vector(*(builder.bitcast(v, _HALVES) for v in raised), uppers)
        return builder.bitcast(kept, vectors[0].type)

    return lanewise(emit, first, second)


@intrinsic
def pair_across(_typing: Any, first: Any, second: Any) -> Any:
    """Each lane of one vector with that lane of the other."""
    return _rounded([lane + side for lane in range(LANES) for side in (0, LANES)], first, second)


@intrinsic
def pair_along(_typing: Any, first: Any, second: Any) -> Any:
    """Each two neighbours, through the first vector and then the second."""
    return _rounded(range(2 * LANES), first, second)


@intrinsic
def add_products(_typing: Any, sums: Any, first: Any, second: Any) -> Any:
    """sums + first * second, for each of the `DEPTH` numbers in a lane."""

    def emit(builder: Any, total: Any, *factors: Any) -> Any:
        if DEPTH == 1:
            return builder.fadd(
                builder.fmul(*factors, flags=("contract",)), total, flags=("contract",)
            )
        kind = ir.FunctionType(total.type, [total.type, _PAIRS, _PAIRS])
        name = "llvm.x86.avx512bf16.dpbf16ps.512"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [total, *(builder.bitcast(v, _PAIRS) for v in factors)])

    return lanewise(emit, sums, first, second)
