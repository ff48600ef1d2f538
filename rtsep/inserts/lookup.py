"""From what a user calls a plug-in to its description."""

from pathlib import Path

from rtsep.errors import RtsepError
from rtsep.inserts.catalogue import find
from rtsep.inserts.effect import Effect

_EXTERNAL_SUFFIXES = (".vst3", ".component")


def find_effect(text: str) -> Effect:
    """`text` is the URI or name of an LV2 plug-in, or the path of a VST3 or Audio Unit."""
    if Path(text).suffix.lower() in _EXTERNAL_SUFFIXES:
        from rtsep.inserts.external import open_external

        return open_external(Path(text).expanduser().absolute())
    effect = find(text)
    if effect.unusable_reason:
        raise RtsepError(f"cannot use {effect.name}: {effect.unusable_reason}.")
    return effect
