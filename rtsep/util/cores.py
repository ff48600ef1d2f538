"""How many threads can run at once."""

import os


def usable_cores() -> int:
    """Those that this process may run on, where the system can say."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
