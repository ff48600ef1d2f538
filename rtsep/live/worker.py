"""The threads that do a session's slow work. None of them keeps the process from ending."""

import ctypes
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")
ErrorHandler = Callable[[Exception], None]


class PeriodicWorker:
    """Calls `step` every `period` seconds. Its errors go to `on_error`, and work goes on."""

    def __init__(self, step: Callable[[], None], period: float, on_error: ErrorHandler) -> None:
        self._step, self._on_error = step, on_error
        self._stepping, self._stopping = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, args=[period], daemon=True)
        self._thread.start()

    def step(self) -> None:
        """Take a step now, in the calling thread, after any that is under way."""
        with self._stepping:
            try:
                self._step()
            except Exception as error:
                self._on_error(error)

    def stop(self, timeout: float | None = None) -> None:
        """Wait for the step that is under way, and take no more."""
        self._stopping.set()
        self._thread.join(timeout)

    def _run(self, period: float) -> None:
        while not self._stopping.wait(period):
            self.step()


class CallThread:
    """Makes calls in order on one thread, so that a caller can give up on one that hangs."""

    def __init__(self, name: str) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    def call(self, function: Callable[[], Result], timeout: float | None = None) -> Result:
        """Raises what `function` raises, or `TimeoutError`."""
        outcome: Future[Result] = Future()
        self._calls.put((function, outcome))
        return outcome.result(timeout)

    def _serve(self) -> None:
        while True:
            function, outcome = self._calls.get()
            try:
                outcome.set_result(function())
            except Exception as error:
                outcome.set_exception(error)


def keep_for_good(state: object) -> None:
    """Never free what a library's thread may still use, not even as Python exits."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(state))
