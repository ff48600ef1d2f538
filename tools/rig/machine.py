"""The state of a Linux machine, where it decides how many xruns any program has."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

_SPIN = """
import os, sys
os.sched_setaffinity(0, {int(sys.argv[1])})
os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
while os.getppid() == int(sys.argv[2]):
    sum(range(100_000))
"""


@contextmanager
def cores_awake(wanted=True):
    """Give each core idle work, as a sleeping virtual core can take many periods to wake.

    It stands in for switching off deep sleep, which an audio machine would have done.
    """
    with ExitStack() as stack:
        for core in os.sched_getaffinity(0) if wanted else ():
            command = [sys.executable, "-c", _SPIN, str(core), str(os.getpid())]
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        yield


class Steal:
    """The share of time that a hypervisor has taken since this was made."""

    def __init__(self):
        self._start = _ticks()

    def __str__(self):
        ticks = [now - then for now, then in zip(_ticks(), self._start, strict=True)]
        return f"{ticks[-1] / max(sum(ticks), 1):.1%}"


def resident_megabytes(process):
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def _ticks():
    return list(map(int, Path("/proc/stat").read_text().split()[1:9]))
