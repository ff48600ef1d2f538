"""Keeps the audio libraries' complaints off standard error, and ours on it."""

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
    """Give Python a descriptor of its own, so that no thread's words go out with the chatter."""
    stderr = sys.__stderr__
    if stderr is None or stderr is not sys.stderr:
        yield
        return
    copy = os.fdopen(os.dup(2), "w", 1, stderr.encoding, stderr.errors)
    with copy, redirect_stderr(copy):
        yield
