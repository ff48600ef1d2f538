"""Where a session's audio comes from and goes to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from rtsep.audiofile.selection import Selection
from rtsep.errors import RtsepError
from rtsep.util.limits import MAX_CHANNELS

BLOCKS = range(1, 65_537)


@dataclass(frozen=True)
class Routing:
    """Channels count from one. What is left out takes the device's default."""

    input: str | None = None
    output: str | None = None
    file: Path | None = None  # looped in place of an input device
    input_channels: tuple[int, ...] = ()
    output_channels: tuple[int, ...] = ()  # for the mix
    sends: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # a source's own outputs
    samplerate: int | None = None
    block: int | None = None
    tracks: tuple[int, ...] = ()  # of the file
    usual_inputs: int = 2  # how many of a device's are taken if none are chosen
    stereo_mix: bool = False  # The mix's usual channels are two, however many the inputs.

    @property
    def looped(self) -> Selection | None:
        return Selection(self.file, tracks=self.tracks) if self.file else None

    @property
    def risks_feedback(self) -> bool:
        """No device was chosen, so this is probably a laptop's microphone into its own speakers."""
        return not (self.input or self.output or self.file or self.sends or self.output_channels)

    def inputs_from(self, name: str, available: int) -> tuple[int, ...]:
        usual = available if self.file else min(available, self.usual_inputs)
        chosen = self.input_channels or tuple(range(1, usual + 1))
        _check(chosen, name, available, "input")
        if len(chosen) > MAX_CHANNELS:
            raise RtsepError(
                f"rtsep separates up to {MAX_CHANNELS} channels, not {len(chosen)}. "
                "Choose some with --input-channels."
            )
        return chosen

    def outputs_to(self, name: str, available: int, inputs: int) -> tuple[int, ...]:
        """The mix's channels. Unless they were chosen, the mix gives way to a send."""
        sent = {channel for channels in self.sends.values() for channel in channels}
        usual = tuple(range(1, min(available, 2 if self.stereo_mix else max(inputs, 2)) + 1))
        chosen = self.output_channels or (usual if sent.isdisjoint(usual) else ())
        _check((*chosen, *sent), name, available, "output")
        return chosen


def _check(channels: tuple[int, ...], name: str, available: int, kind: str) -> None:
    for channel in channels:
        if not 1 <= channel <= available:
            raise RtsepError(
                f"{name} has no {kind} channel {channel}. Choose from 1 to {available}."
            )
