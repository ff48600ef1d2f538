"""Lets a command explain the wait for a first compilation, without importing numba to do so."""

from collections.abc import Callable

listeners: list[Callable[[], None]] = []


def announce() -> None:
    """Call each listener, once in the life of the process."""
    while listeners:
        listeners.pop()()
