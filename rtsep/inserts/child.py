"""Child processes that run plug-ins' code where a crash does no harm. Messages are pickles."""

import os
import pickle
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO, cast


def describe_exit(status: int) -> str:
    with suppress(ValueError):
        return f"it crashed ({signal.Signals(-status).name})"
    return f"it ended its process with status {status}"


class ParentPipe:
    """The child's pipes to its parent. Make it before any plug-in is loaded."""

    def __init__(self) -> None:
        # Plug-ins print, so the answers need a channel of their own.
        self._answers = cast(BinaryIO, os.fdopen(os.dup(1), "wb"))
        os.dup2(2, 1)
        if sys.platform != "win32":
            import resource

            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    def __iter__(self) -> Iterator[Any]:
        with suppress(EOFError):
            while True:
                yield pickle.load(sys.stdin.buffer)

    def answer(self, message: Any) -> None:
        pickle.dump(message, self._answers)
        self._answers.flush()
