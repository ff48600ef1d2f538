"""What rtsep De-bleed has learnt: through stops, saved projects and other rates."""

import struct
from pathlib import Path

import numpy as np
import pytest

from tools.rig.export_cases import RATE, cleaned, close_microphones
from tools.rig.plugin_host import TOLERANCE
from tools.rig.real_hosts import largest_error, sdr

both_formats = pytest.mark.parametrize("form", ["vst3", "lv2"])
STATE_2 = Path(__file__).parents[1] / "data/plugin-state-2.bin"
LATENCY = 1024
HEAD_SIZE = 32  # of the learnt state


@pytest.fixture
def audio():
    return close_microphones()[0][:RATE]


@pytest.fixture
def trained(host, form):
    with host(form, "de-bleed", widths=[1, 2]) as plugin:
        assert plugin.start()
        plugin.run(close_microphones()[0][RATE:])
        yield plugin


def restart(plugin):
    steps = ["processing", "active"] if plugin.is_vst3 else ["active"]
    for step, on in [*((step, 0) for step in steps), *((step, 1) for step in steps[::-1])]:
        assert plugin(step, on) == "0"


def learnt(plugin):
    state = plugin.save()
    return state[state.index(b"rtsl") :]


def resealed(state):
    """With a checksum that fits."""
    at, total = state.index(b"rtsl"), 2166136261
    for byte in state[at + 12 :]:
        total = (total ^ byte) * 16777619 & 0xFFFFFFFF
    return state[: at + 8] + struct.pack("<I", total) + state[at + 12 :]


@both_formats
def test_it_survives_a_restart_and_a_saved_project_alike(trained, audio):
    state = trained.save()
    restart(trained)
    restarted = trained.render(audio)
    trained("use", 1)
    assert trained.start() and trained.load(state)
    np.testing.assert_array_equal(trained.render(audio), restarted)
    source = close_microphones()[1][: RATE - LATENCY, :1]
    assert sdr(source, restarted[LATENCY:]) > sdr(source, cleaned(audio)[LATENCY:, :1]) + 3


@both_formats
def test_a_state_of_version_2_opens(host, form, audio):
    """It heard the first two microphones, as 16 kHz, and was then frozen."""
    state, pair, rate = STATE_2.read_bytes(), audio[:, :2], 16_000
    with host(form, "de-bleed", widths=[1, 1]) as plugin:
        assert plugin.start(rate)
        assert plugin.load(state if plugin.is_vst3 else state[state.index(b"rtsl") :])
        assert not plugin.is_vst3 or plugin("get", plugin.indices["freeze"]) == "1"
        plugin.set("freeze", 1)
        output = plugin.render(pair)[int(plugin("latency")) :]
    source = close_microphones()[1][: len(output), :1]
    assert sdr(source, output) > sdr(source, pair[: len(output), :1]) + 1


@pytest.mark.parametrize("form", ["vst3"])
def test_a_state_waits_through_a_host_s_other_rates_and_layouts(trained, audio):
    state = trained.save()
    restart(trained)
    expected = trained.render(audio)
    trained("use", 1)
    assert trained.create(RATE) and trained.load(state)
    for rate in (16_000, 8000, RATE):
        assert trained("set_up", rate) == trained("active", 1) == trained("active", 0) == "0"
        assert trained.save() == state
    assert trained("layouts", 2, 1, 0xFFFF, 1) == trained("active", 1) == "0"
    assert largest_error(trained.render(audio), expected) < TOLERANCE


@both_formats
def test_it_serves_twice_the_rate_and_starts_afresh_at_another(trained, audio):
    state, before = trained.save(), learnt(trained)
    trained("use", 1)
    assert trained.start(96_000) and trained.load(state)
    trained.run(audio[:10])
    assert learnt(trained) == before
    trained("use", 2)
    assert trained.start(16_000) and trained.load(state)
    assert largest_error(trained.render(audio), cleaned(audio, 16_000)[:, :1]) < TOLERANCE


@both_formats
def test_freezing_stops_the_learning(trained, audio):
    def filters():
        return learnt(trained)[HEAD_SIZE:100_000]

    trained.set("freeze", 1)
    trained.run(audio[:LATENCY])  # The last frame's step is still to be taken.
    before = filters()
    trained.run(audio)
    assert filters() == before
    trained.set("freeze", 0)
    trained.run(audio)
    assert filters() != before


@both_formats
def test_it_forgets_at_once_and_only_as_the_switch_goes_on(trained, audio):
    trained.set("forget", 1)
    trained.run(audio[:0])
    assert len(learnt(trained)) == HEAD_SIZE
    restart(trained)
    trained.set("forget", 1)
    assert largest_error(trained.render(audio), cleaned(audio)[:, :1]) < TOLERANCE
    before = learnt(trained)
    trained.set("forget", 1)
    trained.run(audio[:0])
    assert learnt(trained) == before


@both_formats
def test_a_project_that_was_saved_with_forget_on_keeps_its_state(trained, audio):
    trained.set("forget", 1)
    trained.run(audio)
    state, before = trained.save(), learnt(trained)
    trained("use", 1)
    assert trained.start() and trained.load(state)
    if not trained.is_vst3:  # Its host sets the ports.
        trained.set("forget", 1)
    trained.run(audio[:10])
    assert learnt(trained) == before


@both_formats
def test_a_damaged_or_newer_state_is_refused_and_changes_nothing(trained, audio):
    state = trained.save()
    at = state.index(b"rtsl")
    places = [*range(0, at + HEAD_SIZE, 3), len(state) // 2, len(state) - 1]
    damaged = [state[:each] + bytes([state[each] ^ 4]) + state[each + 1 :] for each in places]
    damaged += [state[:end] for end in (at, at + 20, at + HEAD_SIZE, len(state) - 4)]
    damaged += [
        state[: at + 4] + struct.pack("<I", 2) + state[at + 8 :],
        resealed(state[:-4] + struct.pack("<f", np.nan)),
        resealed(state[: at + 17] + b"\x05" + state[at + 18 :]),  # a main input out of its place
    ]
    assert resealed(state) == state
    trained.run(audio)
    before = trained.save()
    assert not any(trained.load(each) for each in damaged)
    assert trained.save() == before


@pytest.mark.parametrize("form", ["vst3"])
def test_the_host_may_save_and_load_while_the_audio_runs(trained):
    audio, sources = close_microphones()
    restart(trained)
    trained("meddle", 1)
    output = trained.render(audio, 64)
    failures, rounds = map(int, trained("meddle", 0).split())
    assert failures == 0 < rounds
    assert sdr(sources[:-LATENCY, :1], output[LATENCY:]) > sdr(sources[:, :1], audio[:, :1]) + 3
