"""A standard MIDI file as timed changes of the controls."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from rtsep.control.bindings import Binding, Element, Profile, decode
from rtsep.control.surface import ControlSurface
from rtsep.engine.controls import Controls
from rtsep.errors import RtsepError, warn
from rtsep.util.files import read_small

MAX_BYTES = 4 * 1024 * 1024
_DEFAULT_TEMPO = 500_000  # microseconds a beat

# Seconds from the start, the element, and its value.
Event = tuple[Fraction, Element, int]


def read_performance(path: Path) -> list[Event]:
    """The messages of all tracks in order, timed in exact fractions so that no error adds up."""
    import mido

    data = read_small(path, MAX_BYTES, "Export fewer tracks.")
    try:
        # An .rmi file is the same thing behind a RIFF header.
        song = mido.MidiFile(file=io.BytesIO(data[max(data.find(b"MThd", 0, 64), 0) :]), clip=True)
        if song.type not in (0, 1):
            raise ValueError("its tracks are separate songs")
        return list(_events(song.ticks_per_beat, mido.merge_tracks(song.tracks, skip_checks=True)))
    except Exception as error:  # mido raises many kinds.
        raise RtsepError(
            f"{path} is not a usable MIDI file ({str(error) or 'it ends early'}). "
            "Export it as a standard MIDI file of type 0 or 1."
        ) from None


def timed_changes(
    performance: Iterable[Event],
    controls: Controls,
    samplerate: int,
    profile: Profile,
    bindings: Iterable[Binding] = (),
) -> list[tuple[int, str, float]]:
    """(frame, control, value) for a performance that starts from where `controls` stand now."""
    changes: list[tuple[int, str, float]] = []
    frame = 0

    def note(name: str, value: float) -> None:
        changes.append((frame, name, value))

    # What a press does depends on all before it, so the performance is played on a copy.
    copy = Controls(controls.sources)
    copy.add(
        replace(control, default=controls.get(control.name), apply=partial(note, control.name))
        for control in controls
    )
    surface = ControlSurface(copy, profile, bindings, soft_takeover=False, notify=warn)
    for seconds, element, value in performance:
        frame = round(seconds * samplerate)
        surface.receive([(element, value)])
    return changes


def _events(division: int, messages: Iterable) -> Iterator[Event]:
    in_beats = division > 0
    if in_beats:
        tick = Fraction(_DEFAULT_TEMPO, 10**6 * division)
    else:
        # Timecode: minus the frames a second, then the ticks a frame. 29 stands for 29.97.
        frames = -(division >> 8)
        tick = 1 / (Fraction(30_000, 1001) if frames == 29 else Fraction(frames)) / (division & 255)
    seconds = Fraction(0)
    for message in messages:
        seconds += message.time * tick
        if message.type == "set_tempo" and in_beats:
            tick = Fraction(message.tempo, 10**6 * division)
        elif not message.is_meta and (decoded := decode(message.bytes())):
            yield seconds, *decoded
