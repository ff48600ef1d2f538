"""The presets and microphones that exported plug-ins are checked with, and audio for each."""

from functools import cache
from typing import NamedTuple

import numpy as np

import rtsep
from rtsep.export.debleed_plugin import debleed_plugin, new_engine
from rtsep.export.plugin import Plugin
from rtsep.export.preset_plugin import EngineFactory, engine_factory, preset_plugin
from rtsep.learning.adaptive import separator_for
from rtsep.synth.song import play

KINDS = ("mono", "stereo", "four microphones", "own channels")
RATE = 48_000
DEBLEED_RATES = (16_000, RATE, 96_000)
# Each would be code in C, Turtle, XML or a path.
ODD_NAME = 'Bänd "1" <&> ../\\n*/ %s'
ODD_SOURCES = ('vox" ] . \\', "Remix", "鼓 🥁 ??/")
_PLAYERS = ("voice", "keys", "drums")
_SECONDS, _SHORT = 6, 12_000


class Case(NamedTuple):
    plugin: Plugin
    engine_at: EngineFactory
    long_audio: np.ndarray

    @property
    def audio(self):
        return self.long_audio[:_SHORT]

    def expected(self, samplerate, audio, changes=()):
        """The plug-in's outputs side by side. A change is (frame, control, value)."""
        engine = self.engine_at(samplerate)
        engine.notices = list  # The guard's would be warnings.
        order = [engine.sources.index(bus.title) for bus in self.plugin.outputs[1:]]
        parts, done = [], 0
        for frame, *change in [*changes, (len(audio),)]:
            stems, remix = engine.render(audio[done:frame])
            parts.append(np.hstack([remix, *stems[order]]))
            done = frame
            if change:
                engine.controls.set(*change)
        return np.concatenate(parts)


@cache
def case(kind):
    if kind == "mono":
        return case_of("drums", rtsep.Preset.load("drums"), sum(_parts().values())[:, :1])
    if kind == "stereo":
        return band(ODD_NAME, dict(zip(ODD_SOURCES, _PLAYERS, strict=True)))
    return case_of(kind, stage_preset(), sum(_stage_takes().values()), kind == "own channels")


@cache
def plugin_of(kind):
    """A preset's, or "de-bleed", which has only some of its rates so that it is quick to build."""
    return debleed_plugin(samplerates=DEBLEED_RATES) if kind == "de-bleed" else case(kind).plugin


@cache
def close_microphones():
    """(frames, 3) of three players in their own microphones, and each of them without the bleed."""
    takes = np.stack(list(_stage_takes().values()))[..., :3]
    return takes.sum(axis=0), np.einsum("iti->ti", takes)


def cleaned(audio, samplerate=RATE, changes=()):
    """What the engine makes of close microphones. A change is (frame, control, value)."""
    engine, parts, done = new_engine(samplerate, audio.shape[1]), [], 0
    for frame, *change in [*changes, (len(audio),)]:
        parts.append(engine.process(audio[done:frame])[..., 0].T)
        done = frame
        if change:
            engine.controls.set(*change)
    return np.concatenate(parts)


def band(name, players):
    """A stereo plug-in with no positions. `players` says who plays each source."""
    takes = {source: _parts()[player] for source, player in players.items()}
    preset = rtsep.train(takes, RATE, quick=True, spatial=False)
    return case_of(name, preset, sum(_parts().values()))


def case_of(name, preset, audio, own_channel=False):
    engine_at = engine_factory(separator_for(preset), audio.shape[1], own_channel)
    return Case(preset_plugin(name, engine_at), engine_at, np.ascontiguousarray(audio))


@cache
def _parts():
    verse = play("verse", RATE)
    return {name: verse[name][: _SECONDS * RATE] for name in _PLAYERS}


@cache
def _stage_takes():
    """Each player has a close microphone, and is weaker and later in the other three."""
    rng, takes = np.random.default_rng(0), {}
    for number, (name, part) in enumerate(_parts().items()):
        paths = [(rng.uniform(0.2, 0.5), rng.integers(40, 300)) for _ in range(4)]
        paths[number] = (1, 0)
        heard = [gain * np.pad(part[:, 0], (delay, 0))[: len(part)] for gain, delay in paths]
        takes[name] = np.stack(heard, axis=1).astype(np.float32)
    return takes


@cache
def stage_preset():
    return rtsep.train(_stage_takes(), RATE, quick=True)
