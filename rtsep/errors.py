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
