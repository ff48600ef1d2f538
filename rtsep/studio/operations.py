"""Runs one long operation at a time away from the server's loop, with progress and cancellation."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from rtsep.errors import RtsepError, explain
from rtsep.studio.recording import Progress

_CLOSE_TIMEOUT_SECONDS = 3


class _CancelledError(Exception):
    pass


@dataclass
class Operation:
    label: str
    blocking: bool  # It will replace what the page shows, so edits meanwhile would be lost.
    done: float = 0.0
    cancelled: bool = False


class OperationRunner:
    """Used on the loop. `changed` is called there too. `failure` is the last operation's."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.current: Operation | None = None
        self.failure: str | None = None
        self._changed = changed
        self._thread: threading.Thread | None = None

    @property
    def is_running(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def check_idle(self) -> None:
        if self.current:
            raise RtsepError("the studio is busy. Wait until it is done, or cancel that first.")

    def start[Result](
        self,
        operation: Operation,
        work: Callable[[Progress], Result],
        then: Callable[[Result], None],
    ) -> None:
        """Run `work` in a thread, and `then` on the loop with its result."""
        self.check_idle()
        loop = asyncio.get_running_loop()

        def on_loop(function: Callable[..., None], *arguments: object) -> None:
            with suppress(RuntimeError):  # The loop has closed, and nobody is left to tell.
                loop.call_soon_threadsafe(function, *arguments)

        def progress(done: float) -> None:
            if operation.cancelled:
                raise _CancelledError
            if (done := round(float(done), 2)) > operation.done:
                operation.done = done
                on_loop(self._changed)

        def run() -> None:
            try:
                result = work(progress)
            except Exception as error:
                on_loop(self._finish, self._report, error)
            else:
                on_loop(self._finish, then, result)

        self.current, self.failure = operation, None
        # A daemon, so that Ctrl-C never has to wait for the compiler.
        self._thread = threading.Thread(target=run, name="rtsep studio operation", daemon=True)
        self._thread.start()
        self._changed()

    def cancel(self) -> None:
        if self.current:
            self.current.cancelled = True

    def close(self) -> None:
        """Cancel, and leave the operation a moment to clear its half-written files away."""
        self.cancel()
        if self._thread:
            self._thread.join(_CLOSE_TIMEOUT_SECONDS)

    def _finish[Result](self, then: Callable[[Result], None], result: Result) -> None:
        self.current = None
        try:
            then(result)
        except RtsepError as error:
            self._report(error)
        self._changed()

    def _report(self, error: Exception) -> None:
        if not isinstance(error, _CancelledError):
            self.failure = explain(error)
