"""What several microphones cost, in CPU time and memory, on a simulated stage at 48 kHz.

Needs Linux or macOS. docs/performance.md explains each part.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from threadpoolctl import threadpool_limits

import rtsep
from rtsep.preset import PresetData
from rtsep.spatial.blend import flat_blend
from rtsep.spatial.fitting import TOLERANT_LOADING, TakeStatistics, fit_model
from rtsep.spatial.model import MAX_TAPS
from rtsep.synth.room import on_stage
from rtsep.synth.song import play
from tools.rig.cost import cost_of_command
from tools.rig.numpy_spatial import NumpySpatialEngine

RATE = 48_000


@cache
def band(players, passage="verse", seconds=17):
    """Further players are the first four again, later and at other speeds."""
    parts = [part[:, 0] for part in play(passage, RATE).values()]
    times = np.arange(seconds * RATE)
    dry = {
        f"player {n + 1}": parts[n % 4].take(
            (times * (1 + n // 4 * 0.13)).astype(int) + n * RATE, mode="wrap"
        )
        for n in range(players)
    }
    return on_stage(dry, RATE)


def full_preset(players):
    """A tuned preset whose linear filters are as long as they may be."""
    takes = band(players, seconds=17)
    preset = rtsep.train(
        {name: take[: 4 * RATE] for name, take in takes.items()}, RATE, spatial=False
    )
    grid = PresetData.of(preset).analysis.at(RATE)
    stretches = [TakeStatistics.of([take], grid, MAX_TAPS) for take in takes.values()]
    model = fit_model(
        stretches, PresetData.of(preset).analysis, RATE, range(players), MAX_TAPS, TOLERANT_LOADING
    )
    return PresetData.of(preset).with_spatial(model).public()


def blended(preset, share):
    model, blend = PresetData.of(preset).spatial, flat_blend(share)
    blends = np.stack([blend] * len(preset.sources))
    return (
        PresetData.of(preset)
        .with_spatial(replace(model, image_blend=blend, own_blends=blends))
        .public()
    )


def loads(engines, audio, repeats=3):
    """Each one's least share of a core, taken in turns so that all meet the same disturbances."""
    times = np.empty((repeats, len(engines)))
    for repeat, column in np.ndindex(times.shape):
        began = time.thread_time()
        for block in np.split(audio, np.arange(512, len(audio), 512)):
            engines[column].process(block)
        times[repeat, column] = time.thread_time() - began
    return times.min(axis=0) * RATE / len(audio)


def engine():
    for players in (4, 8, 16):
        preset, audio = full_preset(players), sum(band(players, "chorus", 3).values())
        for label, share in (("linear filter", 0), ("both filters", 0.5)):
            chosen, title = blended(preset, share), f"{players} in {players}, {label}"
            own = rtsep.Engine(chosen, RATE, players, own_channel=True)
            print(f"{title}, own channels: {loads([own], audio)[0]:.1%} of a core", flush=True)
            if players <= 8:
                pair = [rtsep.Engine(chosen, RATE, players), NumpySpatialEngine(chosen)]
                ours, baseline = loads(pair, audio)
                print(
                    f"{title}: {ours:.1%}; NumPy {baseline:.1%}, {baseline / ours:.1f} times that"
                )


def hour():
    loop = sum(band(8, seconds=30).values())
    for minutes in (6, 60):
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "stage.wav")
            with soundfile.SoundFile(path, "w", RATE, 8, "PCM_16") as file:
                for _ in range(2 * minutes):
                    file.write(loop)
            cost = cost_of_command(
                "process", path, "-o", scratch, "--close-mics", "--format", "wav16"
            )
        speed = 60 * minutes / cost.seconds
        print(f"{minutes} minutes of 8 channels: {cost}, {speed:.0f} times real time", flush=True)


def main():
    parts = {part.__name__: part for part in (engine, hour)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    part = parts[parser.parse_args().part]
    with threadpool_limits(1):
        part()


if __name__ == "__main__":
    main()
