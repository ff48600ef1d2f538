"""The device's callback, called here as PortAudio would call it."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rtsep import Engine
from rtsep.audiofile.writer import write_audio
from rtsep.live.callback import Callback, Counters, StreamGate, audio_callback
from rtsep.live.governor import Governor
from rtsep.live.looper import Looper
from rtsep.live.output_routing import new_output_routing
from tools.rig.fixed_masks import Crossover, level_at, tones

PITCHES = [200, 1100, 5000]


def call_back(callback, audio, outputs, block=480, flags=0):
    plug = StreamGate(callback, audio.shape[1], outputs)
    played = np.full((len(audio), outputs), np.nan, np.float32)
    for start in range(0, len(audio), block):
        heard, out = audio[start : start + block], played[start:]
        audio_callback(heard.ctypes.data, out.ctypes.data, len(heard), 0, flags, plug.address)
    return played


def started(engine, source, mix=(1, 2), sends=()):
    callback = Callback(new_output_routing(engine, mix, dict(sends)), 48_000, source)
    callback.fade_in()
    return callback


def test_live_output_equals_the_api_s_remix():
    audio = np.random.default_rng(0).uniform(-1, 1, (12_000, 2)).astype(np.float32)
    live, offline = Engine(Crossover()), Engine(Crossover())
    for engine in (live, offline):
        engine.controls.set("mid/mute", 1)
    played = call_back(started(live, (1, 2)), audio, 2, block=701)
    np.testing.assert_allclose(played[4000:], offline.render(audio)[1][4000:], atol=1e-6)


def test_a_chosen_input_reaches_the_mix_and_each_source_its_own_output():
    audio = np.hstack([tones([3000], 16_000), tones(PITCHES, 16_000)])
    engine = Engine(Crossover(), 48_000, 1)
    engine.controls.set("high/gain", -6.0206)
    played = call_back(started(engine, (2,), mix=(4,), sends={1: (1,), 3: (2, 3)}), audio, 5)
    levels = [[level_at(out, pitch) / 0.2 for pitch in PITCHES] for out in played[8000:].T]
    expected = [[1, 0, 0], [0, 0, 0.5], [0, 0, 0.5], [1, 1, 0.5], [0, 0, 0]]
    np.testing.assert_allclose(levels, expected, atol=0.01)


def test_a_change_of_engine_leaves_no_gap_and_no_click():
    tone = tones([200], 36_000)
    callback = started(Engine(Crossover(), 48_000, 1), (1,), mix=(1,))
    before = call_back(callback, tone[:12_000], 1)
    other = Engine(Crossover(("a", "b"), (900,)), 48_000, 1)
    callback.change_patch(new_output_routing(other, (1,), {}), other.latency)
    played = np.vstack([before, call_back(callback, tone[12_000:], 1)])
    np.testing.assert_allclose(
        played[6000:], tone[6000 - other.latency : -other.latency], atol=1e-5
    )
    other.controls.set("a/mute", 1)
    assert abs(call_back(callback, tone, 1)[-1000:]).max() < 0.01


def test_a_pulled_plug_is_silent_and_xruns_are_counted():
    callback, audio = started(Engine(Crossover()), (1, 2)), np.ones((4800, 2), np.float32)
    call_back(callback, audio[:960], 2, flags=4)
    call_back(callback, audio, 2)
    assert callback.counters()[:3] == (12, 2, 0.12)
    plug = StreamGate(callback, 2, 2)
    plug.pull_out()
    audio_callback(0, audio.ctypes.data, len(audio), 0, 0, plug.address)
    assert not audio.any()
    assert callback.counters().callbacks == 12


@pytest.mark.parametrize(("rate", "frames"), [(48_000, 240), (44_100, 44_100)])
def test_a_file_loops_without_a_seam_at_the_device_s_rate(tmp_path, rate, frames):
    write_audio(tmp_path / "loop.wav", tones([200], frames, rate), rate)
    looper = Looper(tmp_path / "loop.wav", (1,), 48_000)
    callback, pieces = started(Engine(Crossover(), 48_000, 1), looper.ring, mix=(1,)), []
    for _ in range(4):
        pieces.append(call_back(callback, np.zeros((48_000, 1), np.float32), 1))
        looper.top_up()
    looper.close()
    played = np.vstack(pieces)[6000:, 0]
    assert level_at(played, 200) == pytest.approx(0.2, rel=0.01)
    assert abs(np.diff(played)).max() < 0.2 * 2 * np.pi * 200 / 48_000 * 1.01


def test_the_callback_allocates_nothing():
    script = """
import numpy as np, rtsep
from numba.core.runtime import rtsys
from tools.rig.fixed_masks import tones
from live.test_callback import call_back, started
from rtsep.native.jit import compiled

recordings = {"a": tones([200], 96_000), "b": tones([900], 96_000)}
callback = started(rtsep.Engine(rtsep.train(recordings, 48_000, quick=True)), (1, 2))
audio = np.hstack(list(recordings.values()))
call_back(callback, audio[:1], 2)
for action in (lambda: call_back(callback, audio, 2), compiled(lambda: np.ones(3).sum())):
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


def test_the_governor_sheds_work_under_pressure_says_so_and_comes_back():
    notices = []
    governor = Governor(notices.append)
    governor.update(Counters(100, 0, 1.0, 0.5, tight=2))
    assert (governor.effort, governor.load, notices) == (1, 0.5, [])
    governor.update(Counters(200, 0, 2.0, 1.3, tight=30))
    assert governor.effort < 1
    assert "barely keep up" in notices[0]
    governor.update(Counters(500, 0, 5.0, 2.0, tight=30))
    assert governor.effort < 1
    governor.update(Counters(1300, 0, 13.0, 3.0, tight=30))
    assert governor.effort == 1
    assert "full quality" in notices[1]
