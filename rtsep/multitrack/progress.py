"""One measure of progress over work that has several steps."""

from rtsep.batch.pool import Progress

EXAMINING_SHARE = 0.25  # of a whole job's time


def ignore(_done: float) -> None:
    """For a caller that wants no progress."""


def part_of(progress: Progress, start: float, share: float) -> Progress:
    return lambda done: progress(start + share * done)
