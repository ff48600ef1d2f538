"""Separation with no training audio. docs/blind.md describes the methods and their options.

`separate` does it all. Its steps are `decompose`, `describe`, `group` and `mask`. A method's name
selects its settings, and options override them.

The modules write the magnitude spectrogram as V ≈ WH. Each column of W is a component's spectrum
(its basis), and each row of H is that component's activations over time. In arrays, frames come
before bands: `magnitudes` is Vᵀ and `bases` is Wᵀ. `envelopes` is H, and `activations` is Hᵀ
unless a docstring gives another shape. Products written ⊙, quotients and powers are elementwise.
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
