"""LV2's map from URIs to numbers. Plug-ins call it from any thread, so it takes no lock.

It is a hash table whose slots are only ever filled, and a URI's number is its slot plus one.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from rtsep.native.jit import c_function, inlined
from rtsep.native.state import Ints1, Pinned, load_acquire, view, words

_SLOTS = 1 << 13
_TEXT_BYTES = 1 << 19

Bytes1 = Annotated[np.ndarray, types.uint8[::1]]


class _Table(NamedTuple):
    slots: Ints1  # where a URI starts in `text`, or zero
    text: Bytes1
    used: Ints1
    text_address: int


def new_table() -> Pinned[_Table]:
    text = np.full(_TEXT_BYTES, 0, np.uint8)
    return Pinned(_Table(np.full(_SLOTS, 0, np.int64), text, words(1) + 1, text.ctypes.data))


@c_function("uint32(int64, CPointer(uint8))")
def map_uri(address: int, uri: Any) -> int:
    """The number of a C string, or zero if the table is full."""
    table = view(address, _Table)
    length = first = 0
    while uri[length]:
        first = (31 * first + int(uri[length])) % _SLOTS
        length += 1
    copy = 0
    for step in range(_SLOTS):
        slot = (first + step) % _SLOTS
        start = load_acquire(table.slots, slot)
        if not start:
            copy = copy or _keep(table, uri, length)
            if not copy:
                return 0
            # Another thread may have got there first, with this URI or another.
            start = _swap_if(table.slots, slot, 0, copy) or copy
        if _equal(table.text, start, uri):
            return slot + 1
    return 0


@c_function("int64(int64, uint32)")
def unmap_uri(address: int, number: int) -> int:
    """The address of the C string that has this number, or null."""
    table = view(address, _Table)
    start = load_acquire(table.slots, np.int64(number) - 1) if 0 < number <= _SLOTS else 0
    return table.text_address + start if start else 0


@inlined
def _keep(table: _Table, uri: Any, length: int) -> int:
    """Copy a URI to room that no other thread will use, and say where, or zero if there is none."""
    while True:
        start = load_acquire(table.used, 0)
        if start + length >= len(table.text):
            return 0
        if _swap_if(table.used, 0, start, start + length + 1) == start:
            break
    for at in range(length):
        table.text[start + at] = uri[at]
    return start


@inlined
def _equal(text: np.ndarray, start: int, uri: Any) -> bool:
    at = 0
    while uri[at] and uri[at] == text[start + at]:
        at += 1
    return uri[at] == text[start + at]


@intrinsic
def _swap_if(_typing: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    """Atomically replace a word if it is as expected, and return what it was."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        outcome = builder.cmpxchg(builder.gep(data, [values[1]]), *values[2:], "acq_rel", "acquire")
        return builder.extract_value(outcome, 0)

    return types.int64(array, types.intp, types.int64, types.int64), generate
