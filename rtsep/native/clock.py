"""The system's monotonic clock, for compiled code. Reading it does not enter the kernel."""

import ctypes
import sys
import time
from typing import NamedTuple

from rtsep.native.jit import inlined
from rtsep.native.state import Ints1, Pinned, address_of, call, view, words


class Clock(NamedTuple):
    function: int
    first_argument: int
    reading: Ints1  # seconds and nanoseconds; on Windows, ticks
    ticks_per_unit: int
    ticks_per_second: int


def new_clock() -> Pinned[Clock]:
    reading = words(2)
    if sys.platform == "win32":
        kernel32, frequency = ctypes.windll.kernel32, ctypes.c_int64()
        kernel32.QueryPerformanceFrequency(ctypes.byref(frequency))
        counter = address_of(kernel32.QueryPerformanceCounter)
        return Pinned(Clock(counter, reading.ctypes.data, reading, 1, frequency.value))
    gettime = address_of(ctypes.CDLL(None).clock_gettime)
    return Pinned(Clock(gettime, time.CLOCK_MONOTONIC, reading, 10**9, 10**9))


@inlined
def ticks(address: int) -> int:
    clock = view(address, Clock)
    call(clock.function, (clock.first_argument, clock.reading.ctypes.data))
    return clock.reading[0] * clock.ticks_per_unit + clock.reading[1]
