"""rtsep's speed on one core, beside baselines in the same run.

Four stereo sources at 48 kHz with a default tuned preset, unless a row says otherwise. It needs
the extra `bench`, and jackd for the part `live`. docs/performance.md explains each row.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
import soundfile
from threadpoolctl import threadpool_limits

import rtsep
from rtsep.engine import unfolded_nmf
from rtsep.native.jit import kernel
from rtsep.native.simd import LANES, splat, total
from rtsep.native.state import Pinned
from rtsep.preset import PresetData
from rtsep.synth.song import play
from tools.bench.speed_baselines import fit_activations
from tools.rig.jack_server import JackServer
from tools.rig.machine import Steal
from tools.rig.numpy_engine import NumpyEngine

RATE = 48_000
RTSEP = [sys.executable, "-m", "rtsep"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
ALL_CORES = os.sched_getaffinity(0)


@cache
def preset(sources=4, latency_ms=23):
    players = list(play("verse", RATE).values())
    # A second band plays an octave higher. What it sounds like does not change the cost.
    players += [audio[::2] for audio in players]
    recordings = {f"player {n}": audio for n, audio in enumerate(players[:sources], 1)}
    return rtsep.train(recordings, RATE, latency_ms=latency_ms, spatial=False)


@cache
def song():
    return sum(play("chorus", RATE).values())


def best(*actions, repeats=5):
    """The shortest time of each, taken in turns so that all meet the same disturbances."""
    times = np.empty((repeats, len(actions)))
    for repeat, column in np.ndindex(times.shape):
        start = time.perf_counter()
        actions[column]()
        times[repeat, column] = time.perf_counter() - start
    return times.min(axis=0)


def streaming(engine, audio, block=512):
    blocks = np.split(audio, np.arange(block, len(audio), block))
    engine.process(audio[:RATE])

    def run():
        for one in blocks:
            engine.process(one)

    return run


def report(what, value):
    print(f"{what:58}{value}", flush=True)


def engine():
    seconds, rng = len(song()) / RATE, np.random.default_rng(0)
    bases, frames = (rng.random((rows, 1025), np.float32) for rows in (80, len(song()) // 512))
    for block in (128, 512):
        ours, numpy = best(
            streaming(rtsep.Engine(preset(), RATE, 2), song(), block),
            streaming(NumpyEngine(preset(), RATE, 2), song(), block),
        )
        report(f"engine, blocks of {block}", f"{seconds / ours:.0f}x real time")
        report("  against NumPy and SciPy", f"{numpy / ours:.1f}x")
    (loop,) = best(lambda: [fit_activations(frame[None], bases, 10) for frame in frames], repeats=2)
    report("  against scikit-learn's activation updates alone", f"{loop / ours:.1f}x")


@kernel
def repeat_updates(address, count):
    for _ in range(count):
        unfolded_nmf._update(address, 0)


@kernel
def repeat_multiply_adds(seed, count):
    a = splat(seed)
    b, c, d, e, f, g, h = a + 1, a + 2, a + 3, a + 4, a + 5, a + 6, a + 7
    for _ in range(count):
        a, b, c, d = a * seed + seed, b * seed + seed, c * seed + seed, d * seed + seed
        e, f, g, h = e * seed + seed, f * seed + seed, g * seed + seed, h * seed + seed
    return total(a + b + c + d + e + f + g + h)


def updates():
    model = PresetData.of(preset()).model
    network = Pinned(unfolded_nmf.new_network(model, len(model.weights.emphasis), 0.01))
    network.state.values[:] = network.state.approximation[:] = 1
    square = np.ones((1024, 1024), np.float32)
    repeat_updates._cache.disable()  # Cached code has no assembly to read.
    times = best(
        partial(repeat_updates, network.address, 10_000),
        partial(repeat_multiply_adds, np.float32(0.5), 10**7),
        lambda: square @ square,
    )
    work = [2 * model.weights.bases.size * 10_000, 8 * LANES * 10**7, 1024**3]
    ours, registers, blas = work / times
    peak = max(registers, blas)
    report("multiply-add peak (in registers; BLAS)", f"{registers / 1e9:.0f}; {blas / 1e9:.0f} G/s")
    report("update kernel", f"{ours / 1e9:.0f} G/s, {ours / peak:.0%} of the peak")
    assembly = next(iter(repeat_updates.inspect_asm().values()))
    fused = re.findall(r"(?:vfmadd\w+ps\s.*%([xyz]mm)|fmla\s+v\d+\.(4s))", assembly)
    kinds = sorted({"".join(kind) for kind in fused})
    report("  vector fused multiply-adds in its assembly", f"{len(fused)}, on {', '.join(kinds)}")


def costs():
    fade = np.exp(np.linspace(0, -105, len(song())))[:, None]
    cases = {
        "4 sources": (preset(), song()),
        "2 sources": (preset(2), song()),
        "8 sources": (preset(8), song()),
        "4 sources at 6 ms": (preset(4, 6), song()),
        "4 sources in silence": (preset(), 0 * song()),
        "4 sources in a decay through the denormals": (preset(), np.float32(song() * fade)),
    }
    runs = [streaming(rtsep.Engine(one, RATE, 2), audio) for one, audio in cases.values()]
    times = best(*runs)
    for name, taken in zip(cases, times, strict=True):
        report(name, f"{taken * RATE / len(song()):.2%} of a core, {taken / times[0]:.2f}x")


def speech():
    from pyrnnoise import rnnoise

    mono = np.ascontiguousarray(song()[: len(song()) // 480 * 480, :1])
    frames = (mono * 32768).reshape(-1, 480)
    state, cleaned = rnnoise.create(), np.empty(480, np.float32)
    pointer = rnnoise.lib.rnnoise_process_frame.argtypes[1]
    pairs = [(cleaned.ctypes.data_as(pointer), frame.ctypes.data_as(pointer)) for frame in frames]
    ours, theirs = best(
        streaming(rtsep.Engine(rtsep.Preset.load("speech"), RATE, 1), mono, 480),
        lambda: [rnnoise.lib.rnnoise_process_frame(state, *pair) for pair in pairs],
    ) * (RATE / len(mono))
    report("the preset `speech`, mono", f"{ours:.2%} of a core")
    report("  RNNoise's C library", f"{theirs:.2%} of a core, {theirs / ours:.1f}x")


def files(folder):
    mix, model = folder / "five.wav", PresetData.of(preset()).model
    soundfile.write(mix, np.resize(song(), (300 * RATE, 2)), RATE, subtype="PCM_16")
    np.save(folder / "bases.npy", model.weights.bases)
    script = [sys.executable, Path(__file__).with_name("speed_baselines.py"), mix]
    grid = PresetData.of(preset()).analysis.at(RATE)
    settings = model.sources, model.updates, grid.fft_size, grid.hop
    ours, theirs = best(
        partial(
            run, *RTSEP, "process", mix, "--preset", folder / "band.rtsep", "-o", folder, "--force"
        ),
        partial(run, *script, folder / "bases.npy", *settings, folder),
        repeats=3,
    )
    report("`rtsep process` on 5 minutes", f"{ours:.1f} s")
    report("  against librosa and scikit-learn", f"{theirs:.1f} s, {theirs / ours:.1f}x")


def live(folder):
    soundfile.write(folder / "loop.wav", song(), RATE, subtype="FLOAT")
    words = ["live", "--preset", folder / "band.rtsep", "--file", folder / "loop.wav", "--no-ui"]
    stats = folder / "stats.json"
    # The server is not ours to confine, and a show's other threads would disturb the callback.
    os.sched_setaffinity(0, ALL_CORES)
    with JackServer(RATE, 128, synchronous=False) as server:

        def first_audio():
            command = list(map(str, [*RTSEP, *words]))
            start = time.perf_counter()
            with subprocess.Popen(command, env=server.environment, **QUIET) as show:
                while not watcher.get_all_connections("system:playback_1"):
                    assert show.poll() is None
                    time.sleep(0.005)
                taken = time.perf_counter() - start
                show.terminate()
            return taken

        watcher = server.client("watcher")
        warm = min(first_audio() for _ in range(4))
        watcher.close()
        for _ in range(3):
            steal = Steal()
            run(*RTSEP, *words, "--seconds", 20, "--stats", stats, env=server.environment)
            figures = json.loads(stats.read_text())
            report("live load at 128 frames", f"{figures['load']:.2%} of a core")
            report(
                "  99.9th percentile of callback time",
                f"{figures['callback_p999']:.0%} of a period",
            )
            report("  time that a hypervisor took meanwhile", str(steal))
    helped, bare = best(partial(run, *RTSEP, "--help"), partial(run, sys.executable, "-c", ""))
    (imported,) = best(partial(run, sys.executable, "-c", "import numba, os; os._exit(0)"))
    report("`rtsep --help`", f"{helped:.2f} s (Python alone: {bare:.2f} s)")
    report("warm start to first audio", f"{warm:.2f} s (importing numba: {imported:.2f} s)")


def run(*words, env=None):
    subprocess.run(list(map(str, words)), check=True, env=env, **QUIET)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = {part.__name__: part for part in (engine, updates, costs, speech)}
        parts |= {part.__name__: partial(part, folder) for part in (files, live)}
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
        chosen = parser.parse_args().only
        preset().save(folder / "band.rtsep")
        os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
        for part in chosen:
            os.sched_setaffinity(0, {max(ALL_CORES)})
            with threadpool_limits(1):
                parts[part]()


if __name__ == "__main__":
    main()
