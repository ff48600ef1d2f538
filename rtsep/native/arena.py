"""Copies pinned state into one block of memory that can be set up again at any address.

The walk follows the fields' types, so it needs no knowledge of the tuples that it meets.
"""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtsep.native.jit import CFunction
from rtsep.native.state import CACHE_LINE, Pinned, address_fields, pinned_at, table_of

_WORD = 8


class Relocation(NamedTuple):
    """The word at offset `at` must be made to point to `target`.

    That is an offset in the arena, a function, or the bytes of a constant array.
    """

    at: int
    target: int | CFunction | bytes


@dataclass
class _Segment:
    """Arrays that overlap or touch, which must stay together."""

    start: int
    content: bytearray
    offset: int = 0


class Arena:
    """All that compiled code can reach from `root`, as it is now.

    To set it up, fill `size` bytes on a cache line with zeros, copy in the `parts` at their
    offsets, and apply the `relocations`. Constant arrays stay outside, to be shared.
    """

    def __init__(self, root: Pinned[Any]) -> None:
        self._arrays: list[np.ndarray] = []
        self._pointers: dict[int, int | CFunction | bytes] = {}
        self._visited: set[int] = set()
        self._visit(root)

        self._segments = _merge(self._arrays)
        for address in self._pointers:
            segment = self._segment_at(address)
            # Any mark that is not zero keeps the word in a part.
            segment.content[address - segment.start : address - segment.start + _WORD] = b"pointer."
        self.size, self.parts = 0, dict[int, bytes]()
        for segment in self._segments:
            segment.offset = self.size
            self.size += spaced(len(segment.content))
            if not _is_blank(segment):
                self.parts[segment.offset] = bytes(segment.content)
        self.relocations = [
            Relocation(self.offset_of(at), self.offset_of(to) if isinstance(to, int) else to)
            for at, to in self._pointers.items()
        ]

    def offset_of(self, address: int) -> int:
        """Where a pinned tuple, or an element of an array that is not constant, went."""
        segment = self._segment_at(address)
        return segment.offset + address - segment.start

    def _segment_at(self, address: int) -> _Segment:
        segment = self._segments[bisect_right(self._segments, address, key=lambda s: s.start) - 1]
        if not 0 <= address - segment.start <= len(segment.content):
            raise ValueError(f"{address:#x} is not in the arena")
        return segment

    def _visit(self, pinned: Pinned[Any]) -> None:
        if pinned.address in self._visited:
            return
        self._visited.add(pinned.address)
        table, starts = table_of(pinned)
        self._arrays.append(table)
        layout = type(pinned.state)
        addresses = address_fields(layout)
        for name, value, word in zip(layout._fields, pinned.state, starts, strict=True):
            at, field = pinned.address + _WORD * word, f"{layout.__name__}.{name}"
            if not isinstance(value, np.ndarray):
                if name in addresses:
                    target = value if isinstance(value, CFunction) else int(table[word])
                    self._follow(at, target, field)
            elif name in addresses or value.flags.writeable or not value.any():
                self._arrays.append(value)
                self._pointers[at] = value.ctypes.data
                for index, address in enumerate(value.tolist() if name in addresses else ()):
                    self._follow(value.ctypes.data + _WORD * index, address, field)
            else:
                self._pointers[at] = value.tobytes()

    def _follow(self, at: int, target: int | CFunction, field: str) -> None:
        if not target:
            return
        self._pointers[at] = target
        if isinstance(target, int):
            pinned = pinned_at(target)
            if pinned is None:
                raise TypeError(f"{field} points to neither a pinned tuple nor a C function")
            self._visit(pinned)


def spaced(size: int) -> int:
    """The room for an array: whole cache lines, and one more for a vector that overhangs it."""
    return size + -size % CACHE_LINE + CACHE_LINE


def _merge(arrays: list[np.ndarray]) -> list[_Segment]:
    segments: list[_Segment] = []
    for array in sorted(arrays, key=lambda array: array.ctypes.data):
        start = array.ctypes.data
        if not segments or start > segments[-1].start + len(segments[-1].content):
            segments.append(_Segment(start, bytearray()))
        within = start - segments[-1].start
        segments[-1].content[within : within + array.nbytes] = array.tobytes()
    return segments


def _is_blank(segment: _Segment) -> bool:
    return segment.content.count(0) == len(segment.content)
