"""Makes every request to end clean up just as Ctrl-C does."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn


@contextmanager
def interrupted_by_signals(stopping: threading.Event | None = None) -> Iterator[None]:
    """SIGTERM and SIGHUP raise `KeyboardInterrupt`, as SIGINT does.

    They set `stopping` too, which outlives an exception that a library's callback swallows.
    """

    def interrupt(*_: object) -> NoReturn:
        if stopping:
            stopping.set()
        raise KeyboardInterrupt

    earlier = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) not in (signal.SIG_IGN, None):  # as by nohup
                earlier[number] = signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
