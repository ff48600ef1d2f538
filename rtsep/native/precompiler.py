"""Compiles functions in child processes, into the cache, while this one compiles others.

numba compiles one function at a time in a process. Code that knows what it will need says so with
`expect`. Nothing comes of that until `start`, which a command calls when it finds the cache empty.
Run as a module, this is the child.
"""

import os
import pkgutil
import threading
from contextlib import closing, suppress
from typing import Protocol

from rtsep.util.cache import cache_folder
from rtsep.util.child_process import Child, ChildEndedError, Parent
from rtsep.util.cores import spare_cores

_MOST_CHILDREN = 3  # Each takes some 200 MB.


class Compilable(Protocol):
    @property
    def name(self) -> str:
        """As `module:function`."""

    def load(self) -> None:
        """From the cache, or else by compiling."""


class Precompiler:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[Compilable, None] = {}  # in order
        self._taken: dict[Compilable, threading.Event] = {}  # Each is set once it is no child's.
        self._unused_cores = 0

    def expect(self, *functions: Compilable) -> None:
        """These will be needed, in about this order."""
        with self._lock:
            for function in functions:
                # A child can import only our own for certain.
                if function not in self._taken and function.name.startswith("rtsep."):
                    self._waiting[function] = None
        self._start_children()

    def start(self) -> None:
        with suppress(OSError):
            cache_folder().mkdir(parents=True, exist_ok=True)
            if os.access(cache_folder(), os.W_OK):
                self._unused_cores = min(spare_cores() - 1, _MOST_CHILDREN)
        self._start_children()

    def claim(self, function: Compilable) -> None:
        """Call this before loading a function. If a child has it, load others until it is done."""
        with self._lock:
            self._waiting.pop(function, None)
            done = self._taken.setdefault(function, _DONE)
        while not done.is_set() and (other := self._take(_DONE)):
            other.load()
        done.wait()

    def _take(self, done: threading.Event) -> Compilable | None:
        with self._lock:
            function = next(iter(self._waiting), None)
            if function:
                del self._waiting[function]
                self._taken[function] = done
            return function

    def _start_children(self) -> None:
        with self._lock:
            count = min(self._unused_cores, len(self._waiting))
            self._unused_cores -= count
        for _ in range(count):
            threading.Thread(target=self._keep_a_child_busy, daemon=True).start()

    def _keep_a_child_busy(self) -> None:
        """If it fails, this process compiles the function itself, and meets any error there."""
        done = threading.Event()
        try:
            with suppress(OSError, ChildEndedError), closing(Child(__name__)) as child:
                while function := self._take(done):
                    child.send(function.name)
                    child.receive()
                    done.set()
                    done = threading.Event()
                with self._lock:
                    self._unused_cores += 1
        finally:
            done.set()


_DONE = threading.Event()
_DONE.set()
precompiler = Precompiler()


def _serve() -> None:
    parent = Parent()
    for name in parent:
        pkgutil.resolve_name(name).load()
        parent.answer(None)


if __name__ == "__main__":
    _serve()
