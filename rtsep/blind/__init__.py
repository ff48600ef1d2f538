"""Separation with no training audio. docs/blind.md describes the methods and their options.

`separate` does it all. Its steps are `decompose`, `describe`, `group` and `mask`. A method's name
selects its settings, and options override them.
"""

from rtsep.blind.api import decompose, describe, group, make_preset, mask, separate
from rtsep.blind.components import Components, Grouping
from rtsep.blind.settings import METHODS

__all__ = [
    "METHODS",
    "Components",
    "Grouping",
    "decompose",
    "describe",
    "group",
    "make_preset",
    "mask",
    "separate",
]
