"""The threads that do a session's slow work."""

import threading
from collections.abc import Callable


class PeriodicWorker:
    """Calls `step` every `period` seconds. Its errors go to `on_error`, and work goes on."""

    def __init__(
        self, step: Callable[[], None], period: float, on_error: Callable[[Exception], None]
    ) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=(step, period, on_error), daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        """Wait for the step that is under way, and take no more."""
        self._stopping.set()
        self._thread.join()

    def _run(
        self, step: Callable[[], None], period: float, on_error: Callable[[Exception], None]
    ) -> None:
        while not self._stopping.wait(period):
            try:
                step()
            except Exception as error:
                on_error(error)
