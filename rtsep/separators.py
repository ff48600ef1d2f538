"""Separators: the contract for writing one, a check of it, and those that are installed.

An `Engine` takes any of them in place of a preset. docs/writing-a-separator.md is the guide.
"""

from rtsep._jit import inlined
from rtsep._native import Floats1, Floats2, Floats3, Ints1, Pinned, view, zeros
from rtsep.dsp._analysis import Analysis, Grid
from rtsep.engine._conformance import check
from rtsep.engine._contract import EFFORT, SHARPNESS, Frame, Masker, Separator, mask_function
from rtsep.engine._registry import load
from rtsep.engine.learning._adaptive import Adaptive
from rtsep.engine.learning._blind import BlindOnline
from rtsep.engine.learning._sound_check import SoundCheck

__all__ = [
    "EFFORT",
    "SHARPNESS",
    "Adaptive",
    "Analysis",
    "BlindOnline",
    "Floats1",
    "Floats2",
    "Floats3",
    "Frame",
    "Grid",
    "Ints1",
    "Masker",
    "Pinned",
    "Separator",
    "SoundCheck",
    "check",
    "inlined",
    "load",
    "mask_function",
    "view",
    "zeros",
]
