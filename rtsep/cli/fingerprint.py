"""Tells requests that give the same files from others, for `rtsep process --skip-existing`.

Results keep their fingerprint, so a request's must change only when its sound does. A flag counts
only when it is given, and so a new flag leaves the others' fingerprints alone.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rtsep.cli.flags import Flags
from rtsep.cli.separator_request import Kind, SeparatorRequest
from rtsep.preset import PresetData

# Add one to a number when those results come to sound different. Only they are then made again.
SOUND_REVISIONS = {
    "all": 0,
    "preset": 0,
    "positions": 1,  # a preset that has them
    "adapt": 1,
    "blind": 0,
    "close_mics": 1,
    "installed": 0,
}

# These say where and how fast results are made, not what is in them. A preset counts by content.
_IGNORED = {"inputs", "output", "name", "force", "skip_existing", "jobs", "preset", "save_preset"}
_IGNORED |= {"json", "dry_run"}
_SAME_AT_ZERO = {"start", "headroom", "depth"}

# The rest repeats what the first release hashed: its version, some flags even when they were not
# given, and some values as lists. Nothing is ever added here.
_FIRST_RELEASE = b"0.1.0"
_WHEN_NOT_GIVEN: dict[str, Any] = dict.fromkeys(("adapt", "rest", "online", "only_remix"), False)
_WHEN_NOT_GIVEN |= dict.fromkeys(("mute", "solo", "gain", "insert"), ())
_WHEN_NOT_GIVEN |= dict.fromkeys(
    (
        *("format", "save_preset", "sharpness", "separator", "sources", "method", "groups"),
        *("midi_file", "midi_profile", "midi_map"),
        *("decomposition", "window", "overlap", "bands", "components", "runs", "iterations"),
        *("beta", "continuity", "sparsity", "scaling", "information", "independent", "features"),
        *("amplitude", "warp", "a_max", "grouping", "grouping_beta", "grouping_start"),
        *("grouping_sparsity", "shifts", "hierarchical", "refine", "stereo", "mask_power"),
        *("binary", "seed"),
    )
)
_LISTS = {"mute", "solo", "gain", "insert", "names", "mic", "debleed"}


def fingerprint(request: Flags, separation: SeparatorRequest) -> str:
    """Files count by their content, so one that is edited is noticed and one that moves is not."""
    digest = hashlib.sha256(_FIRST_RELEASE)
    if preset := separation.loaded_preset:
        digest.update(PresetData.of(preset).to_bytes())
    counted = {
        name: value
        for name, value in request.given().items()
        if name not in _IGNORED and (value or name not in _SAME_AT_ZERO)
    }
    for name, value in sorted((_WHEN_NOT_GIVEN | counted).items()):
        digest.update(_encoded(name, value))
    for sound in _sounds(separation):
        if revision := SOUND_REVISIONS[sound]:
            digest.update(f"{sound} sound {revision}".encode())
    return digest.hexdigest()


def _sounds(separation: SeparatorRequest) -> Iterator[str]:
    yield from ("all", separation.kind.name.lower())
    if separation.adapt:
        yield "adapt"
    preset = separation.loaded_preset
    if preset and PresetData.of(preset).spatial and separation.kind != Kind.BLIND:
        yield "positions"


def _encoded(name: str, value: Any) -> bytes:
    if isinstance(value, Path) and value.is_file():
        return value.read_bytes()
    if name in _LISTS:
        value = list(value)
    elif name == "groups" and value:
        value = list(map(list, value))
    return ascii((name, value)).encode()
