"""The time and peak memory of a command, start-up included. Needs Linux or macOS."""

import subprocess
import sys
import time
from typing import NamedTuple

# A child's peak memory starts from its parent's, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(status)
"""


class Cost(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.cpu:.1f} s of CPU, {self.megabytes:.0f} MB"


def cost_of_command(*words):
    """Of `rtsep WORDS...`."""
    began = time.perf_counter()
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "rtsep", *map(str, words)]
    cpu, peak = map(float, subprocess.check_output(command).split())
    return Cost(time.perf_counter() - began, cpu, peak / (1e6 if sys.platform == "darwin" else 1e3))
