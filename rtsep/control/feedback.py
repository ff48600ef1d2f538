"""Sends control changes back to controllers from a thread, so that no change waits for I/O."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rtsep.engine.controls import Controls

# However fast the changes come, a controller gets at most fifty updates a second.
_MIN_INTERVAL_SECONDS = 0.02


@contextmanager
def feedback_thread(controls: Controls, update: Callable[[], None]) -> Iterator[None]:
    """Call `update` in a thread: once at the start, and then soon after any change."""
    changed, ended = threading.Event(), threading.Event()

    def follow() -> None:
        while not ended.is_set():
            update()
            ended.wait(_MIN_INTERVAL_SECONDS)
            changed.wait()
            changed.clear()

    stop_watching = controls.watch(lambda _name, _value: changed.set())
    thread = threading.Thread(target=follow, name="feedback", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop_watching()
        ended.set()
        changed.set()
        thread.join()
