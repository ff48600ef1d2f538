"""The flags that choose and shape a separator, whichever command they were given to."""

from collections.abc import Mapping, Sequence
from dataclasses import field, fields
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import Any

from rtsep.blind.settings import Settings
from rtsep.cli.flags import Flags
from rtsep.errors import RtsepError, UsageError
from rtsep.util.limits import DEFAULT_LATENCY_MS, MAX_CHANNELS
from rtsep.util.typed import parse_numbers
lazy from rtsep.engine.own_channels import OwnChannelRequest
lazy from rtsep.multitrack.choices import ChannelFinder, place_among
lazy from rtsep.preset import Preset, check_source_names

BLIND_SETTINGS = tuple(setting.name for setting in fields(Settings))


class Kind(Enum):
    PRESET = auto()
    SOUND_CHECK = auto()
    BLIND = auto()
    CLOSE_MICS = auto()
    INSTALLED = auto()


class SeparatorRequest(Flags):
    preset: str | None = None
    adapt: bool = False
    rest: bool = False
    own_channel: bool = False
    mic: tuple[str, ...] = ()

    sound_check: tuple[str, ...] | None = None
    takes: Path | None = None
    quick: bool = False
    no_spatial: bool = False

    sources: int | None = None
    online: bool = False
    method: str | None = None
    groups: tuple[tuple[int, ...], ...] | None = None
    settings: Mapping[str, Any] = field(default=frozendict(), metadata={"gathers": BLIND_SETTINGS})

    close_mics: bool = False
    names: tuple[str, ...] = ()
    untouched: tuple[int | str, ...] = ()
    causal: bool = False

    separator: str | None = None

    latency: float | None = None
    save_preset: Path | None = None

    @property
    def kind(self) -> Kind:
        if self.close_mics:
            return Kind.CLOSE_MICS
        if self.separator is not None:
            return Kind.INSTALLED
        if self.sources is not None or "directed" in (self.method, self.settings.get("grouping")):
            return Kind.BLIND
        return Kind.SOUND_CHECK if self.sound_check else Kind.PRESET

    @cached_property
    def loaded_preset(self) -> Preset | None:
        """Read once, so that all of a run's inputs get the same one."""
        return None if self.preset is None else Preset.load(self.preset)

    @property
    def latency_ms(self) -> float:
        return DEFAULT_LATENCY_MS if self.latency is None else self.latency

    @property
    def has_own_channels(self) -> bool:
        return bool(self.close_mics or self.own_channel or self.mic)

    def own_channels(self, picked: Sequence[int] = ()) -> OwnChannelRequest:
        """`picked` are the input's channels that are in use, if not simply its first."""
        named = {}
        for text in self.mic:
            source, _, listed = text.rpartition("=")
            try:
                numbers = parse_numbers(listed if source else "")
            except ValueError:
                raise UsageError(f"write --mic {text!r} like snare=2 or cymbals=7,8.") from None
            named[source] = [place_among(n, picked) + 1 if picked else n for n in numbers]
        return named or self.own_channel

    def microphone_names(self, numbers: Sequence[int]) -> tuple[str, ...]:
        """For close microphones in a stream whose channels in use have these numbers."""
        if not 2 <= len(numbers) <= MAX_CHANNELS:
            raise RtsepError(
                f"--close-mics takes 2 to {MAX_CHANNELS} channels, not {len(numbers)}. Give one "
                "microphone for each source, and choose among more with --input-channels."
            )
        if self.names and len(self.names) != len(numbers):
            raise RtsepError(
                f"there are {len(self.names)} names for {len(numbers)} channels. Give one for each."
            )
        return check_source_names(self.names or [f"mic-{number}" for number in numbers])

    def untouched_among(self, numbers: Sequence[int]) -> list[int]:
        """Counted from one among those."""
        find = ChannelFinder(numbers, [[name] for name in self.microphone_names(numbers)])
        return [place + 1 for key in self.untouched for place in find(key)]
