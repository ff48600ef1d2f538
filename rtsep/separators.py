"""Separators: the contract for writing one, a check of it, and those that are installed.

An `Engine` takes any of them in place of a preset. docs/writing-a-separator.md is the guide.
"""

from rtsep.dsp.analysis import Analysis, Grid
from rtsep.engine.conformance import check
from rtsep.engine.contract import EFFORT, SHARPNESS, Frame, Masker, Separator, mask_function
from rtsep.engine.registry import load
from rtsep.learning.adaptive import Adaptive
from rtsep.learning.blind import BlindOnline
from rtsep.learning.close_mics import CloseMics
from rtsep.learning.sound_check import SoundCheck
from rtsep.native.jit import inlined
from rtsep.native.state import Floats1, Floats2, Floats3, Ints1, Pinned, zeros
from rtsep.native.state import view_tuple as view

__all__ = [
    "EFFORT",
    "SHARPNESS",
    "Adaptive",
    "Analysis",
    "BlindOnline",
    "CloseMics",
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
