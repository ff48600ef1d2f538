"""What rtsep raises and warns with. Each message names the cause and, if there is one, the cure."""

import warnings

__all__ = ["RtsepError", "RtsepWarning"]


class RtsepError(Exception):
    """Something that the user can put right: a bad file, a missing device, a wrong argument."""


class UsageError(RtsepError):
    """A mistake in the command's own words, which exits with status 2."""


class RtsepWarning(UserWarning):
    """The work goes on, but not quite as asked."""


def warn(message: str) -> None:
    warnings.warn(message, RtsepWarning, stacklevel=3)


def explain(error: Exception) -> str:
    """One line for the user about any failure."""
    if isinstance(error, RtsepError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return "out of memory. Close other programs, or use shorter recordings."
    return (
        f"unexpected {type(error).__name__}: {error}. "
        "This is a bug; set RTSEP_DEBUG=1 for a traceback to report."
    )
