"""Keeps the audio libraries' messages off standard error, and rtsep's own on it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr


@contextmanager
def suppress_stderr() -> Iterator[None]:
    """Drop what ALSA, JACK and PortAudio print on standard error as they fail."""
    kept, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(nowhere)


@contextmanager
def own_stderr() -> Iterator[None]:
    """Give Python a descriptor of its own, so that `suppress_stderr` drops none of its output."""
    stderr = sys.__stderr__
    if stderr is None or stderr is not sys.stderr:
        yield
        return
    copy = os.fdopen(os.dup(2), "w", 1, stderr.encoding, stderr.errors)
    with copy, redirect_stderr(copy):
        yield
