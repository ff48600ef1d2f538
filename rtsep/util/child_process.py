"""Starts one of rtsep's modules as a child process, with pipes to it and from it.

`Child` and `Parent` are the two ends of such pipes, for messages that are pickles.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

# Options for a child that is not to get the terminal's Ctrl-C.
OWN_PROCESS_GROUP: dict[str, Any]
if sys.platform == "win32":
    OWN_PROCESS_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    OWN_PROCESS_GROUP = {"start_new_session": True}


def start_module(
    module: str, *words: str, environment: Mapping[str, str] | None = None, **options: Any
) -> subprocess.Popen[bytes]:
    """The child imports what this process would. `options` are those of `Popen`."""
    search_path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    return subprocess.Popen(
        # -P keeps stray modules in the working folder from being imported.
        [sys.executable, "-P", "-m", module, *words],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.environ.get("RTSEP_DEBUG") else subprocess.DEVNULL,
        env={**os.environ, **search_path, **(environment or {})},
        **options,
    )


class ChildEndedError(Exception):
    """Its text is a clause that says how."""

    def __init__(self, status: int) -> None:
        try:
            super().__init__(f"it crashed ({signal.Signals(-status).name})")
        except ValueError:
            super().__init__(f"it ended its process with status {status}")
        self.status = status


class Child:
    """Takes what `start_module` takes. An exchange raises `ChildEndedError` once it has ended."""

    def __init__(self, module: str, **options: Any) -> None:
        self._process: Any = start_module(module, **options)

    def send(self, message: object) -> None:
        try:
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
        except OSError:
            raise ChildEndedError(self._process.wait()) from None

    def receive(self) -> Any:
        try:
            return pickle.load(self._process.stdout)
        except OSError, EOFError, pickle.UnpicklingError:
            raise ChildEndedError(self._process.wait()) from None

    def ask_last(self, message: object, timeout: float) -> Any:
        """The answer counts only if the child then ends well. Raises `TimeoutExpired` too."""
        answer, _ = self._process.communicate(pickle.dumps(message), timeout)
        if self._process.returncode or not answer:
            raise ChildEndedError(self._process.returncode)
        return pickle.loads(answer)

    def kill(self) -> None:
        """From any thread."""
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError), self._process:
            self.kill()


class Parent:
    """The child's end, which iterates over messages. Make it before anything can print or crash."""

    def __init__(self) -> None:
        # Libraries and plug-ins print, so the answers need a channel of their own.
        self._answers = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        if sys.platform != "win32":
            import resource

            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    def __iter__(self) -> Iterator[Any]:
        with suppress(EOFError):
            while True:
                yield pickle.load(sys.stdin.buffer)

    def answer(self, message: object) -> None:
        pickle.dump(message, self._answers)
        self._answers.flush()
