"""The device's callback, called here as PortAudio would call it."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rtsep.audiofile.writer import write_audio
from rtsep.engine.core import EngineCore
from rtsep.live.callback import AudioCallback, StreamGate, audio_callback
from rtsep.live.looper import FileLooper
from rtsep.live.output_routing import new_output_routing
from tools.rig.fixed_masks import Crossover, level_at, tones

PITCHES = [200, 1100, 5000]


def call_back(callback, audio, outputs, block=480, flags=0):
    gate = StreamGate(callback, audio.shape[1], outputs)
    played = np.full((len(audio), outputs), np.nan, np.float32)
    for start in range(0, len(audio), block):
        captured, out = audio[start : start + block], played[start:]
        audio_callback(captured.ctypes.data, out.ctypes.data, len(captured), 0, flags, gate.address)
    return played


def started(engine, source, mix=(1, 2), sends=()):
    callback = AudioCallback(new_output_routing(engine, mix, dict(sends)), 48_000, source)
    callback.fade_in()
    return callback


def test_live_output_equals_the_api_s_remix():
    audio = np.random.default_rng(0).uniform(-1, 1, (12_000, 2)).astype(np.float32)
    live, offline = EngineCore(Crossover()), EngineCore(Crossover())
    for engine in (live, offline):
        engine.controls.set("mid/mute", 1)
    played = call_back(started(live, (1, 2)), audio, 2, block=701)
    np.testing.assert_allclose(played[4000:], offline.render(audio)[1][4000:], atol=1e-6)
    assert (played - np.roll(audio, live.latency, axis=0))[4000:].std() > 0.1  # the muted band


def test_a_chosen_input_reaches_the_mix_and_each_source_its_own_output():
    audio = np.hstack([tones([3000], 16_000), tones(PITCHES, 16_000)])
    engine = EngineCore(Crossover(), 48_000, 1)
    engine.controls.set("high/gain", -6.0206)
    played = call_back(started(engine, (2,), mix=(4,), sends={1: (1,), 3: (2, 3)}), audio, 5)
    levels = [[level_at(out, pitch) / 0.2 for pitch in PITCHES] for out in played[8000:].T]
    expected = [[1, 0, 0], [0, 0, 0.5], [0, 0, 0.5], [1, 1, 0.5], [0, 0, 0]]
    np.testing.assert_allclose(levels, expected, atol=0.01)


def test_a_change_of_engine_leaves_no_gap_and_no_click():
    tone = tones([200], 36_000)
    audio = tone + tones([5000], len(tone))
    first = EngineCore(Crossover(), 48_000, 1)
    first.controls.set("high/mute", 1)
    callback = started(first, (1,), mix=(1,))
    before = call_back(callback, audio[:12_000], 1)
    other = EngineCore(Crossover(("a", "b"), (900,)), 48_000, 1)
    other.controls.set("b/mute", 1)
    callback.change_routing(new_output_routing(other, (1,), {}), other.latency)
    played = np.vstack([before, call_back(callback, audio[12_000:], 1)])
    np.testing.assert_allclose(
        played[6000:], tone[6000 - other.latency : -other.latency], atol=1e-3
    )
    other.controls.set("a/mute", 1)
    assert abs(call_back(callback, tone, 1)[-1000:]).max() < 0.01


def test_a_restart_at_another_rate_reaches_an_open_gate_and_keeps_the_time():
    callback = started(EngineCore(Crossover(), 48_000, 1), (1,), mix=(1,))
    gate, audio = StreamGate(callback, 1, 1), tones(PITCHES, 16_000, 16_000)
    call_back(callback, tones(PITCHES, 24_000), 1)
    engine = EngineCore(Crossover(), 16_000, 1)
    engine.controls.set("mid/solo", 1)
    callback.restart(new_output_routing(engine, (1,), {}), 16_000, (1,))
    played = np.empty_like(audio)
    audio_callback(audio.ctypes.data, played.ctypes.data, len(audio), 0, 0, gate.address)
    levels = [level_at(played[4000:, 0], pitch, 16_000) / 0.2 for pitch in PITCHES]
    np.testing.assert_allclose(levels, [0, 1, 0], atol=0.01)
    assert callback.counters().audio_seconds == 1.5


def test_a_closed_gate_is_silent_and_xruns_are_counted():
    callback, audio = started(EngineCore(Crossover()), (1, 2)), np.ones((4800, 2), np.float32)
    call_back(callback, audio[:960], 2, flags=4)
    call_back(callback, audio, 2)
    assert callback.counters()[:3] == (12, 2, 0.12)
    gate = StreamGate(callback, 2, 2)
    gate.close()
    audio_callback(0, audio.ctypes.data, len(audio), 0, 0, gate.address)
    assert not audio.any()
    assert callback.counters().callbacks == 12


@pytest.mark.parametrize(("rate", "frames"), [(48_000, 240), (44_100, 44_100)])
def test_a_file_loops_without_a_seam_at_the_device_s_rate(tmp_path, rate, frames):
    write_audio(tmp_path / "loop.wav", tones([200], frames, rate), rate)
    looper = FileLooper(tmp_path / "loop.wav", (1,), 48_000)
    engine = EngineCore(Crossover(), 48_000, 1)
    engine.controls.set("low/solo", 1)
    callback, pieces = started(engine, looper.ring, mix=(1,)), []
    for _ in range(4):
        pieces.append(call_back(callback, np.zeros((48_000, 1), np.float32), 1))
        looper.refill()
    looper.close()
    played = np.vstack(pieces)[6000:, 0]
    assert level_at(played, 200) == pytest.approx(0.2, rel=0.01)
    assert abs(np.diff(played)).max() < 0.2 * 2 * np.pi * 200 / 48_000 * 1.01


def test_the_callback_allocates_nothing():
    script = """
import numpy as np, rtsep
from numba.core.runtime import rtsys
from tools.rig.fixed_masks import tones
from tests.live.test_callback import call_back, started
from numba import njit

recordings = {"a": tones([200], 96_000), "b": tones([900], 96_000)}
callback = started(rtsep.Engine(rtsep.train(recordings, 48_000, quick=True))._core, (1, 2))
audio = np.hstack(list(recordings.values()))
call_back(callback, audio[:1], 2)
for action in (lambda: call_back(callback, audio, 2), njit(lambda: np.ones(3).sum())):
    before = rtsys.get_allocation_stats().alloc
    action()
    print(rtsys.get_allocation_stats().alloc > before)
"""
    environment = os.environ | {
        "NUMBA_NRT_STATS": "1",
        "PYTHONPATH": str(Path(__file__).parents[2]),
    }
    result = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert result.stdout.split() == [b"False", b"True"], result.stderr
