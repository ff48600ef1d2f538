"""Passing changes of the controls on to something slower, without holding up whoever made them."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rtsep.engine.controls import Controls

# However fast the changes come, a cable or a network gets fifty updates a second.
_REST_SECONDS = 0.02


@contextmanager
def following(controls: Controls, update: Callable[[], None]) -> Iterator[None]:
    """Call `update` in a thread: once at the start, and then soon after any change."""
    changed, ended = threading.Event(), threading.Event()

    def follow() -> None:
        while not ended.is_set():
            update()
            ended.wait(_REST_SECONDS)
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
