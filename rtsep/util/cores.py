"""How many threads can run at once, and how many should while a show is running.

A show, in any process, keeps touching one file. So a show that crashes leaves nothing to clean up.
"""

import os
import time
from contextlib import suppress

from rtsep.util.cache import cache_folder

SHOW_NOTE_SECONDS = 1.0
_SHOW_NOTE = "show-is-running"


def usable_cores() -> int:
    """Those that this process may run on, where the system can say."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spare_cores() -> int:
    """All usable ones, or only one beside a show."""
    with suppress(OSError):
        if abs(time.time() - (cache_folder() / _SHOW_NOTE).stat().st_mtime) < 3 * SHOW_NOTE_SECONDS:
            return 1
    return usable_cores()


def note_running_show() -> None:
    """Call this every `SHOW_NOTE_SECONDS`."""
    with suppress(OSError):
        (cache_folder() / _SHOW_NOTE).touch()
