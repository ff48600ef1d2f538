"""State, atomics and pointer calls for code that C calls, where one address is all that we get.

Describe the state as a NamedTuple, pin it in Python, and view it in compiled code:

    class Echo(NamedTuple):
        line: Floats1
        feedback: float

    echo = Pinned(Echo(zeros(4800), 0.5))   # pass echo.address, and keep echo alive
    state = view(address, Echo)             # in a kernel

Scalars are fixed when pinned. Whatever changes lives in an array.

A field's type also tells `rtsep.native.arena` what to relocate when the state moves into a
plug-in. So an address belongs in an `Address` or in `Addresses`, never in an `int` or `Ints1`.
"""

import ctypes
import platform
from dataclasses import dataclass
from math import prod
from typing import Annotated, Any, get_type_hints
from weakref import WeakValueDictionary

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

from rtsep.native.fields import WORD, ViewType, borrow_array, field_types, load_field
from rtsep.native.jit import kernel

Floats1 = Annotated[np.ndarray, types.float32[::1]]
Floats2 = Annotated[np.ndarray, types.float32[:, ::1]]
Floats3 = Annotated[np.ndarray, types.float32[:, :, ::1]]
Ints1 = Annotated[np.ndarray, types.int64[::1]]
Ints2 = Annotated[np.ndarray, types.int64[:, ::1]]
# Anything with an `address` in Python (or None, for null), and that address in compiled code.
Address = Annotated[Any, types.int64, "address"]
# Addresses of pinned tuples, or zeros. Whoever stores one keeps its tuple alive.
Addresses = Annotated[np.ndarray, types.int64[::1], "address"]


CACHE_LINE = 64
_pinned: WeakValueDictionary[int, Pinned[Any]] = WeakValueDictionary()


def zeros(*shape: int) -> np.ndarray:
    """A float32 array that starts on a cache line and whose pages are already mapped."""
    size = 4 * prod(shape)
    memory = np.full(size + CACHE_LINE, 0, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size].view(np.float32).reshape(shape)


def aligned(values: np.ndarray) -> np.ndarray:
    """A float32 copy that starts on a cache line."""
    copy = zeros(*values.shape)
    copy[...] = values
    return copy


def constant(values: np.ndarray) -> np.ndarray:
    """Like `aligned`, for what compiled code only reads. A plug-in's instances share one copy."""
    copy = aligned(values)
    copy.flags.writeable = False
    return copy


def words(count: int) -> np.ndarray:
    return np.zeros(count, np.int64)


@dataclass(frozen=True, eq=False)
class FloatWord:
    """One float of a pinned array, which compiled code reads. Call it to store a value.

    Any thread may do so: it is a single word, on which nothing else depends.
    """

    array: np.ndarray
    index: int

    def __call__(self, value: float) -> None:
        self.array[self.index] = value

    @property
    def address(self) -> int:
        return self.array[self.index :].ctypes.data


def address_of(function: Any) -> int:
    """Of a C library's function that ctypes found, for `call`."""
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def address_fields(layout: type) -> set[str]:
    """The names of a layout's fields that are an `Address` or `Addresses`."""
    hints = get_type_hints(layout, include_extras=True)
    return {name for name, hint in hints.items() if hint in (Address, Addresses)}


class Pinned[State: tuple[Any, ...]]:
    """A NamedTuple laid out as 64-bit words: a scalar, or an array's address and shape."""

    def __init__(self, state: State) -> None:
        self.state = state
        table: list[int] = []
        self._starts: list[int] = []
        for value, kind in zip(state, field_types(type(state)), strict=True):
            self._starts.append(len(table))
            if isinstance(kind, types.Array):
                actual = (value.dtype, value.ndim, value.flags.c_contiguous)
                if actual != (as_dtype(kind.dtype), kind.ndim, True):
                    raise TypeError(f"{type(state).__name__} expects {kind}, not {actual}")
                table += [value.ctypes.data, *value.shape]
            elif kind == types.float32:
                table.append(int(np.float64(value).view(np.int64)))
            else:
                table.append(int(getattr(value, "address", value or 0)))
        self._table = np.array(table, np.int64)
        self.address: int = self._table.ctypes.data
        _pinned[self.address] = self


def table_of(pinned: Pinned[Any]) -> tuple[np.ndarray, list[int]]:
    """A pinned tuple's words, and the first word of each field."""
    return pinned._table, pinned._starts


def pinned_at(address: int) -> Pinned[Any] | None:
    """The living tuple that was pinned at an address."""
    return _pinned.get(address)


@intrinsic
def view(_typing: Any, address: Any, layout: Any) -> Any:
    """view(address, Layout): the pinned tuple's fields, by name.

    It is only a pointer, which compiles far sooner than a whole tuple that is passed around.
    """

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], WORD.as_pointer())

    return ViewType(layout.instance_class)(types.int64, layout), generate


@intrinsic
def view_tuple(_typing: Any, address: Any, layout: Any) -> Any:
    """The same as a real tuple, which can be unpacked. Fields that go unused cost nothing."""
    fields, kind = layout.instance_class._fields, ViewType(layout.instance_class)
    result = types.BaseTuple.from_types(field_types(kind.layout), kind.layout)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        table = builder.inttoptr(values[0], WORD.as_pointer())
        loaded = [load_field(context, builder, kind, table, name) for name in fields]
        return context.make_tuple(builder, result, loaded)

    return result(types.int64, layout), generate


def _memory_as(item: Any, shape: Any) -> Any:
    result = types.Array(item, len(shape), "C")

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, values[1])
        return borrow_array(context, builder, result, values[0], lengths)

    return result(types.int64, types.UniTuple(types.int64, len(shape))), generate


@intrinsic
def floats_at(_typing: Any, address: Any, shape: Any) -> Any:
    """floats_at(address, shape): memory that someone else owns, as a float32 array."""
    return _memory_as(types.float32, shape)


@intrinsic
def bytes_at(_typing: Any, address: Any, shape: Any) -> Any:
    """bytes_at(address, shape): the same as a uint8 array."""
    return _memory_as(types.uint8, shape)


def _call_pointer(builder: Any, result: Any, values: Any) -> Any:
    passed = cgutils.unpack_tuple(builder, values[1])
    kind = ir.FunctionType(result, [value.type for value in passed])
    return builder.call(builder.inttoptr(values[0], kind.as_pointer()), passed)


@intrinsic
def call(_typing: Any, function: Any, arguments: Any) -> Any:
    """call(address, (a, b, ...)): call a C function, and ignore any result.

    Each argument is passed as the type that it has in compiled code; pointers are integers.
    """

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        _call_pointer(builder, ir.VoidType(), values)
        return context.get_dummy_value()

    return types.none(types.int64, arguments), generate


@intrinsic
def call_for(_typing: Any, kind: Any, function: Any, arguments: Any) -> Any:
    """call_for(np.int32, address, (a, b, ...)): call a C function for its result of that type."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _call_pointer(builder, context.get_value_type(kind.dtype), values[1:])

    return kind.dtype(kind, types.int64, arguments), generate


def _element(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, int]:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    return builder.gep(array.data, [values[1]]), as_dtype(kind.dtype).itemsize


@intrinsic
def load_acquire(_typing: Any, array: Any, index: Any) -> Any:
    """load_acquire(array, index): a word, and with it all that its writer stored before it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, size = _element(context, builder, signature, values)
        return builder.load_atomic(pointer, "acquire", size)

    return array.dtype(array, types.intp), generate


@intrinsic
def store_release(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    """store_release(array, index, value): publish a word after all earlier stores."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, size = _element(context, builder, signature, values)
        builder.store_atomic(values[2], pointer, "release", size)
        return context.get_dummy_value()

    return types.none(array, types.intp, array.dtype), generate


_ON_X86 = platform.machine().lower() in ("x86_64", "amd64")
# Flush-to-zero and denormals-are-zero, with the default rounding and masked exceptions.
NO_DENORMALS = 0x9FC0


@intrinsic
def swap_float_mode(_typing: Any, mode: Any) -> Any:
    """Set the thread's floating-point mode and return the last. Denormals are slow on x86 only."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        last = cgutils.alloca_once_value(builder, values[0])
        wanted = cgutils.alloca_once_value(builder, values[0])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        for name, slot in (("stmxcsr", last), ("ldmxcsr", wanted)) if _ON_X86 else ():
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{name}")
            builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])
        return builder.load(last)

    return types.uint32(types.uint32), generate


@kernel
def observe(array: np.ndarray, index: int) -> int:
    """`load_acquire` for Python."""
    return load_acquire(array, index)


@kernel
def publish(array: np.ndarray, index: int, value: int) -> None:
    """`store_release` for Python."""
    store_release(array, index, value)
