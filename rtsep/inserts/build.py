"""From the texts that ask for inserts to a rack for an engine."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from rtsep.errors import RtsepError
from rtsep.inserts.catalogue import Lv2Effect
from rtsep.inserts.effect import Effect
from rtsep.inserts.lookup import find_effect
from rtsep.inserts.probe import ProbeRequest, probe
from rtsep.inserts.rack import MASTER, Rack
from rtsep.inserts.request import Request, parse_insert
from rtsep.inserts.slot import Slot

if TYPE_CHECKING:
    from rtsep.engine.mix_graph import MixGraph


def rack_builder(texts: Sequence[str], *, live: bool) -> Callable[[MixGraph], Rack] | None:
    """A function for `MixGraph.attach_inserts`, or None. The plug-ins are looked up now."""
    requests = [parse_insert(text) for text in texts]
    effects = [find_effect(request.plugin) for request in requests]
    return partial(_build, requests, effects, live) if requests else None


def _build(
    requests: Sequence[Request], effects: Sequence[Effect], live: bool, engine: MixGraph
) -> Rack:
    bus, samplerate = engine.bus.state, engine.samplerate
    strips = [
        MASTER if request.target.lower() == MASTER else str(engine.controls.strip(request.target))
        for request in requests
    ]
    settings = [
        effect.read_settings(request.settings, samplerate)
        for request, effect in zip(requests, effects, strict=True)
    ]
    _refuse_unsafe(effects, settings, samplerate, live)
    chains: dict[str, list[Slot]] = {}
    for strip, effect, values in zip(strips, effects, settings, strict=True):
        channels = len(bus.mix) if strip == MASTER else engine.stem_channels
        slot = Slot(effect, values, samplerate=samplerate, channels=channels, live=live)
        chains.setdefault(strip, []).append(slot)
    return Rack(bus, samplerate, chains)


def _refuse_unsafe(
    effects: Sequence[Effect], settings: Sequence[Sequence[float]], samplerate: int, live: bool
) -> None:
    """Probe the plug-ins that will run in this process. Live, any knob may be turned anywhere."""
    names = {
        ProbeRequest(effect.location, samplerate, tuple(values[1:]), sweep=live): effect.name
        for effect, values in zip(effects, settings, strict=True)
        if isinstance(effect, Lv2Effect)
    }
    for name, result in zip(names.values(), probe(*names), strict=True):
        if result.problem:
            trial = "a trial that turned each parameter to its ends" if live else "a trial"
            raise RtsepError(f"cannot use {name}: in {trial}, {result.problem}.")
