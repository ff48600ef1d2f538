"""Compiles functions in child processes, into the cache, while this one compiles others.

numba compiles one function at a time in a process. Code that knows what it will need says so with
`expect`. Nothing comes of that until `start`, which a command calls once it knows that it must
compile. Run as a module, this is the child.
"""

import os
import pkgutil
import threading
from contextlib import closing, suppress
from typing import Protocol

lazy from numba.core.registry import cpu_target

from rtsep.util.cache import cache_folder
from rtsep.util.child_process import Child, ChildEndedError, Parent
from rtsep.util.cores import spare_cores

_MOST_CHILDREN = 2  # Each takes some 200 MB.
_IDLE_SECONDS = 3.0  # after which a child is let go


class Compilable(Protocol):
    @property
    def name(self) -> str:
        """As `module:function`."""

    def load(self) -> None:
        """From the cache, or else by compiling."""


class Precompiler:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: list[Compilable] = []
        self._seen: set[Compilable] = set()
        self._with_children: set[Compilable] = set()
        self._children = self._most_children = 0

    def expect(self, *functions: Compilable) -> None:
        """These will be needed, in about this order. A child must be able to import them."""
        with self._changed:
            new = [each for each in dict.fromkeys(functions) if each not in self._seen]
            self._waiting += new
            self._seen.update(new)
            self._start_children(len(self._waiting))

    def start(self) -> None:
        self._allow_children()
        self.expect()

    def start_if_cache_is_empty(self) -> None:
        """Then a child need not wait to be needed, and its imports run beside this process's."""
        if not any(cache_folder().glob("rtsep.*")):
            self._allow_children()
            with self._changed:
                self._start_children(1)

    def claim(self, function: Compilable) -> None:
        """Call this before loading a function. While a child has it, later ones are loaded."""
        while other := self._other_than(function):
            other.load()

    def _other_than(self, function: Compilable) -> Compilable | None:
        with self._changed:
            self._seen.add(function)
            with suppress(ValueError):
                self._waiting.remove(function)
            self._changed.wait_for(lambda: function not in self._with_children or self._waiting)
            return self._waiting.pop() if function in self._with_children else None

    def _allow_children(self) -> None:
        with suppress(OSError):
            cache_folder().mkdir(parents=True, exist_ok=True)
            if os.access(cache_folder(), os.W_OK):
                self._most_children = min(spare_cores() - 1, _MOST_CHILDREN)

    def _start_children(self, wanted: int) -> None:
        while self._children < min(wanted, self._most_children):
            self._children += 1
            threading.Thread(target=self._keep_a_child_busy, daemon=True).start()
        self._changed.notify_all()

    def _keep_a_child_busy(self) -> None:
        """If it fails, this process compiles the function itself, and meets any error there."""
        with suppress(OSError, ChildEndedError), closing(Child(__name__)) as child:
            while function := self._next_for_a_child():
                try:
                    child.send(function.name)
                    child.receive()
                finally:
                    with self._changed:
                        self._with_children.remove(function)
                        self._changed.notify_all()

    def _next_for_a_child(self) -> Compilable | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._waiting, _IDLE_SECONDS):
                self._children -= 1
                return None
            self._with_children.add(function := self._waiting.pop(0))
            return function


precompiler = Precompiler()


def _serve() -> None:
    parent = Parent()
    cpu_target.target_context.refresh()  # which imports all that compiling needs
    for name in parent:
        pkgutil.resolve_name(name).load()
        parent.answer(None)


if __name__ == "__main__":
    _serve()
