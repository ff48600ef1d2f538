"""All of an engine's inserts, and the delays that keep its signals in step around them.

The rack has two stages, before the faders and after the sum. In each, every signal on the bus
belongs to one lane. A lane runs its chain of slots, then waits for the slowest lane of its stage.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rtsep.engine.bus import Bus, row_numbers
from rtsep.engine.controls import Control
from rtsep.engine.ramps import RAMP_SECONDS
from rtsep.inserts.delay import delay, new_delay
from rtsep.inserts.effect import numbered, slug
from rtsep.inserts.slot import Slot, run_slot
from rtsep.native.jit import c_function, kernel
from rtsep.native.state import Address, Floats2, Ints1, Pinned, observe, store_release, view, words

MASTER = "master"


class _Lane(NamedTuple):
    rows: Floats2
    slots: Ints1
    delay: Address


class _Stage(NamedTuple):
    lanes: Ints1
    lane_latencies: Ints1
    # The greatest so far. It never falls, so a knob that is swept disturbs the other lanes once.
    latency: Ints1
    longest: int


class _Stages(NamedTuple):
    sources: Address
    master: Address


@kernel
def _run_stage(address: int, frames: int) -> None:
    stage = view(address, _Stage)
    slowest = stage.latency[0]
    for number in range(len(stage.lanes)):
        lane = view(stage.lanes[number], _Lane)
        latency = 0
        for position in range(len(lane.slots)):
            latency += run_slot(lane.slots[position], lane.rows, frames)
        stage.lane_latencies[number] = latency
        slowest = max(slowest, latency)
    store_release(stage.latency, 0, slowest)
    for number in range(len(stage.lanes)):
        lane = view(stage.lanes[number], _Lane)
        wait = min(slowest, stage.longest) - stage.lane_latencies[number]
        delay(lane.delay, lane.rows, frames, max(wait, 0))


@c_function("void(int64, int64)")
def _on_sources(address: int, frames: int) -> None:
    _run_stage(view(address, _Stages).sources, frames)


@c_function("void(int64, int64)")
def _on_master(address: int, frames: int) -> None:
    _run_stage(view(address, _Stages).master, frames)


class Rack:
    """The engine's `Inserts`. `chains` are keyed by a strip's number, or by `MASTER`."""

    on_sources = _on_sources
    on_master = _on_master

    def __init__(self, bus: Bus, samplerate: int, chains: Mapping[str, Sequence[Slot]]) -> None:
        self._samplerate, self._chains = samplerate, chains
        self._lanes: list[Pinned[_Lane]] = []
        stems = [(rows, chains.get(str(number), ())) for number, rows in enumerate(bus.stems, 1)]
        first, last = row_numbers(bus, bus.dry, bus.strips)[[0, -1]]
        unprocessed = bus.rows[first : row_numbers(bus, bus.stems)[0]]
        self._stages = (
            self._new_stage([(unprocessed, ()), *stems]),
            self._new_stage([(bus.rows[first : last + 1], ()), (bus.mix, chains.get(MASTER, ()))]),
        )
        self._state = Pinned(_Stages(*self._stages))
        self.address = self._state.address
        self._reported_latency = self.latency

    @property
    def latency(self) -> int:
        return sum(observe(stage.state.latency, 0) for stage in self._stages)

    def controls(self) -> list[Control]:
        return [control for path, slot in self._slots() for control in slot.controls(path)]

    def notices(self) -> list[str]:
        messages = [
            f"{slot.effect.name} put out NaN or infinity, and is now bypassed. "
            f"To try it again, switch {path}/bypass on and off."
            for path, slot in self._slots()
            if slot.has_just_failed()
        ]
        if (latency := self.latency) > self._reported_latency:
            self._reported_latency = latency
            within = all(each.state.latency[0] <= each.state.longest for each in self._stages)
            outcome = (
                "Every source is delayed to match."
                if within
                else "That is too far to follow: start with those settings to align the sources."
            )
            milliseconds = 1000 * latency / self._samplerate
            messages.append(f"the inserts' latency has grown to {milliseconds:.1f} ms. {outcome}")
        return messages

    def _slots(self) -> Iterator[tuple[str, Slot]]:
        for strip, chain in self._chains.items():
            names = numbered(slug(slot.effect.name) for slot in chain)
            yield from ((f"{strip}/{name}", slot) for name, slot in zip(names, chain, strict=True))

    def _new_stage(self, members: Sequence[tuple[np.ndarray, Sequence[Slot]]]) -> Pinned[_Stage]:
        latency = max(sum(slot.latency for slot in chain) for _, chain in members)
        headroom = max((slot.headroom for _, chain in members for slot in chain), default=0)
        fade = round(RAMP_SECONDS * self._samplerate)
        lanes = [
            Pinned(_Lane(rows, _addresses(chain), new_delay(len(rows), latency + headroom, fade)))
            for rows, chain in members
        ]
        self._lanes += lanes
        return Pinned(
            _Stage(_addresses(lanes), words(len(lanes)), words(1) + latency, latency + headroom)
        )


def _addresses(parts: Sequence[Slot | Pinned[_Lane]]) -> np.ndarray:
    return np.array([part.address for part in parts], np.int64)
