"""Real-time audio source separation.

The public API is what `__all__` lists here and in `rtsep.blind`, `rtsep.metrics` and
`rtsep.separators`. Everything else is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtsep.errors import RtsepError, RtsepWarning

if TYPE_CHECKING:
    from rtsep.api import Engine, separate
    from rtsep.multitrack.arrays import debleed
    from rtsep.preset import Preset
    from rtsep.training.train import train

__version__ = "0.1.0"
__all__ = ["Engine", "Preset", "RtsepError", "RtsepWarning", "debleed", "separate", "train"]

# Loaded on first use, so that `rtsep --help` does not wait for numba.
_HOMES = {
    "Engine": "rtsep.api",
    "Preset": "rtsep.preset",
    "debleed": "rtsep.multitrack.arrays",
    "separate": "rtsep.api",
    "train": "rtsep.training.train",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtsep' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
