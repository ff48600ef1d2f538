"""What a host may do that pedalboard and lv2apply do not."""

import re
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

from rtsep.export.linker import SHELL
from rtsep.export.tables import Tables
from tools.rig.export_cases import ODD_SOURCES, RATE, case
from tools.rig.plugin_host import TOLERANCE, VALGRIND, call_at_random
from tools.rig.real_hosts import largest_error

STATE_1 = Path(__file__).parents[1] / "data/plugin-state-1.bin"
both_formats = pytest.mark.parametrize("form", ["vst3", "lv2"])


@pytest.fixture
def stereo():
    return case("stereo")


def assert_as_engine(output, stereo, changes=()):
    expected = stereo.expected(RATE, stereo.audio, changes)
    assert largest_error(output, expected[:, : output.shape[1]]) < TOLERANCE


def values(host):
    return {name: float(host("get", index)) for name, index in host.indices.items()}


@both_formats
@pytest.mark.parametrize("in_place", [0, 1])
def test_blocks_may_have_any_size_and_share_their_memory(host, stereo, form, in_place):
    with host(form) as plugin:
        assert plugin.start()
        plugin("buffers", in_place, 2, 4)
        blocks = np.split(stereo.audio, [0, 1, 18, 274, 274, 531, 9000])
        assert_as_engine(np.concatenate([plugin.render(block) for block in blocks]), stereo)
        assert int(plugin("latency")) == 1024


@both_formats
@pytest.mark.parametrize("connected", [1, 2])
def test_buses_may_be_left_unconnected(host, stereo, form, connected):
    with host(form) as plugin:
        assert plugin.start()
        plugin("buffers", 0, 2, connected)
        assert_as_engine(plugin.render(stereo.audio)[:, : 2 * connected], stereo)


@both_formats
def test_activating_forgets_the_stream_and_keeps_the_mix(host, stereo, form):
    with host(form) as plugin:
        assert plugin.start()
        plugin.set("3/solo", 1)
        plugin.render(stereo.audio[:5001])
        plugin("active", 0)
        plugin("active", 1)
        assert_as_engine(plugin.render(stereo.audio), stereo, [(0, "3/solo", 1)])


@both_formats
def test_instances_keep_apart(host, stereo, form):
    with host(form) as plugin:
        halves = {number: [] for number in (1, 2, 3)}
        for number in halves:
            plugin("use", number)
            assert plugin.start()
        for half in np.split(stereo.audio, 2):
            for number, outputs in halves.items():
                plugin("use", number)
                plugin.set(f"{number}/mute", 1)
                outputs.append(plugin.render(half))
    for number, outputs in halves.items():
        assert_as_engine(np.concatenate(outputs), stereo, [(0, f"{number}/mute", 1)])


@both_formats
def test_the_bypass_gives_the_input_as_late_as_ever_whatever_the_mix(host, stereo, form):
    loud = 9 * stereo.audio
    with host(form) as plugin:
        assert plugin.start()
        for name in ("1/mute", "master/gain", "master/mute", "master/limiter", "master/bypass"):
            plugin.set(name, 1)
        output, latency = plugin.render(loud)[:, :2], int(plugin("latency"))
        np.testing.assert_array_equal(output[latency:], loud[:-latency])
        plugin.set("master/bypass", 0)
        assert not plugin.render(loud)[500:, :2].any()


@both_formats
@pytest.mark.parametrize("rate", [32_000, 48_001, 0, "nan"])
def test_at_another_rate_it_passes_the_sound_and_says_why(host, stereo, form, rate):
    with host(form) as plugin:
        assert plugin.start(rate)
        plugin("buffers", 1, 2, 4)
        plugin.set("1/mute", 1)
        output = plugin.render(stereo.audio)
        np.testing.assert_array_equal(output, np.pad(stereo.audio, ((0, 0), (0, 6))))
        assert (plugin.meter("status"), plugin("latency")) == ("Rate not supported", "0")
        if form == "vst3":
            assert plugin("set_up", RATE) == plugin("active", 1) == "0"
            assert_as_engine(plugin.render(stereo.audio), stereo, [(0, "1/mute", 1)])
            assert plugin.meter("status") == "Working"


def test_at_another_rate_own_channels_pass_as_their_sum(host):
    audio = case("own channels").audio
    with host("lv2", "own channels") as plugin:
        assert plugin.start(32_000)
        assert largest_error(plugin.render(audio)[:, :2], audio @ np.ones((4, 2))) < TOLERANCE


@both_formats
@pytest.mark.parametrize("kind", ["four microphones", "own channels"])
def test_the_guard_acts_as_in_the_engine_and_shows_its_verdict(host, form, kind):
    fitting, later = np.split(case(kind).long_audio[: 5 * RATE], [RATE])
    swapped = later[:, [2, 0, 1, 3]]
    with host(form, kind) as plugin:
        assert plugin.start()
        outputs, fits = [], []
        for audio in (fitting, swapped):
            outputs.append(plugin.render(audio, 480))
            fits.append(plugin.meter("positions"))
        assert fits == ["In use", "Not in use"]
        if form == "vst3":
            assert plugin("text", plugin.indices["positions"], 1) == "Not in use"
    expected = case(kind).expected(RATE, np.concatenate([fitting, swapped]))
    assert largest_error(np.concatenate(outputs), expected) < TOLERANCE


def test_instances_share_their_constant_arrays():
    arena = case("stereo").plugin.snapshots[1].arena
    shared = sum(len(target) for _, target in arena.relocations if isinstance(target, bytes))
    assert sum(map(len, arena.parts.values())) < shared / 10


def test_filters_are_not_stored_again_for_each_rate():
    plugin = case("four microphones").plugin
    convolvers = [each.filters.convolver for each in plugin.snapshots]
    weights = sum(each.early.nbytes + each.late.nbytes for each in convolvers)
    assert len(Tables(plugin).data) < weights


def test_only_a_real_start_of_processing_forgets_the_stream(host, stereo):
    with host("vst3") as plugin:
        assert plugin.start()
        plugin.render(stereo.audio)
        plugin("processing", 0)
        plugin("processing", 1)
        first = plugin.render(stereo.audio[:4000])
        plugin("processing", 1)
        assert_as_engine(np.concatenate([first, plugin.render(stereo.audio[4000:])]), stereo)


def test_automation_begins_at_its_exact_frame(host, stereo):
    changes = [(0, "2/pan", -1), (3001, "1/mute", 1), (3001, "3/gain", -12), (7777, "1/mute", 0)]
    changes.insert(3, (5000, "depth", 1))
    with host("vst3") as plugin:
        assert plugin.start()
        plugin.set("3/gain", 0, 3000)  # A step is two points.
        plugin.set("depth", 0, 4999)
        for frame, name, value in changes:
            plugin.set(name, value, frame)
        assert_as_engine(plugin.render(stereo.audio), stereo, changes)


def test_a_fade_across_one_block_follows_its_line(host):
    ones, glide = np.full((4096, 2), 0.5, np.float32), RATE // 100
    with host("vst3") as plugin:
        assert plugin.start()
        plugin.render(ones)
        plugin.set("master/gain", -12, 4095)
        heard = 20 * np.log10(2 * plugin.render(ones)[:, 0])
    fader = plugin.parameters["master/gain"].control
    line = np.linspace(fader.position_of(0), fader.position_of(-12), 4096)
    wanted = np.array([fader.value_at(position) for position in line])
    assert abs(heard[3 * glide :] - wanted[2 * glide : -glide]).max() < 0.3


def test_a_flush_with_frames_but_no_buses_adds_nothing_to_the_stream(host, stereo):
    with host("vst3") as plugin:
        assert plugin.start()
        first = plugin.render(stereo.audio[:4000])
        plugin.set("1/mute", 1, 50)
        assert plugin("flush", 100) == "0"
        output = np.concatenate([first, plugin.render(stereo.audio[4000:])])
    assert_as_engine(output, stereo, [(4000, "1/mute", 1)])


def test_buses_have_their_sources_names_and_take_any_layout_of_their_width(host):
    with host("vst3") as plugin:
        assert plugin.start()
        titles = [plugin("bus", 1, index).split()[3] for index in range(4)]
        names = [bytes.fromhex(title).decode("utf-16-be") for title in titles]
        assert names == ["Remix", *sorted(ODD_SOURCES, key=str.casefold)]
        assert plugin("layouts", 1, 1, 1, 3, 3, 3) != "0"
        assert plugin("layouts", 1, 48, 48, 0, 3, 3) == "0"
        assert plugin("bus", 0, 0).split()[:2] == ["2", "48"]
        assert plugin("bus", 1, 1).split()[:2] == ["0", "0"]


def test_the_usual_layout_of_each_width_has_that_many_speakers_and_no_lfe():
    layouts = re.findall(r"^    (0x\w+),", (SHELL / "vst3_buses.c").read_text(), re.MULTILINE)
    assert [int(each, 16).bit_count() for each in layouts] == list(range(1, 17))
    assert not any(int(each, 16) & (1 << 3 | 1 << 18) for each in layouts)


def test_positions_and_texts_follow_the_engine_s_controls(host):
    texts = {"1/gain": "-6.1", "1/pan": "0.00", "1/mute": "On", "sharpness": "1.00"}
    with host("vst3") as plugin:
        assert plugin.start()
        for name, text in texts.items():
            index = plugin.indices[name]
            control = plugin.plugin.parameters[index].control
            assert plugin("text", index, 0.5) == text
            for position in (0, 1) if control.kind == "toggle" else (0, 0.1, 0.48, 1):
                plugin("show", index, position)
                assert values(plugin)[name] == pytest.approx(control.value_at(position))
                again = plugin("parse", index, plugin("text", index, position))
                assert float(again) == pytest.approx(position, abs=0.005)
        gain = plugin.indices["1/gain"]
        assert plugin("text", gain, plugin("parse", gain, " -0,5 dB")) == "-0.5"
        assert plugin("parse", gain, "loud") == "nan"


def test_a_state_of_version_1_opens_and_resets_what_it_lacks(host):
    """It is from a stereo plug-in of `band`, which shares only the source `drums` with this one."""
    with host("vst3", "mono") as plugin:
        assert plugin.start()
        defaults = values(plugin)
        plugin("show", plugin.indices["2/solo"], 1)
        assert plugin.load(STATE_1.read_bytes())
        saved = {"1/gain": -6, "1/mute": 1, "master/limiter": 1, "sharpness": 2}
        assert values(plugin) == pytest.approx(defaults | saved)


def test_a_state_that_is_loaded_while_running_is_heard(host, stereo):
    with host("vst3") as plugin:
        assert plugin.start()
        plain = plugin.save()
        plugin.set("1/mute", 1)
        first = plugin.render(stereo.audio[:4000])
        assert plugin.load(plain)
        output = np.concatenate([first, plugin.render(stereo.audio[4000:])])
    assert_as_engine(output, stereo, [(0, "1/mute", 1), (4000, "1/mute", 0)])


def test_a_damaged_or_newer_state_is_refused_and_changes_nothing(host):
    state = STATE_1.read_bytes()
    flipped = [state[:at] + bytes([state[at] ^ 4]) + state[at + 1 :] for at in range(len(state))]
    newer = state[:4] + struct.pack("<I", 2) + state[8:]
    with host("vst3") as plugin:
        assert plugin.start()
        plugin("show", plugin.indices["2/solo"], 1)
        before = plugin.save()
        for damaged in [*flipped, *(state[:end] for end in range(len(state))), newer]:
            assert not plugin.load(damaged)
        assert plugin.save() == before


def test_the_host_s_count_of_allocations_sees_the_plug_in_s(host):
    with host("lv2") as plugin:
        before = int(plugin("allocated"))
        assert plugin.start()
        assert int(plugin("allocated")) > before


@both_formats
@pytest.mark.skipif(not shutil.which("valgrind"), reason="install valgrind")
def test_calls_in_any_order_are_clean_under_a_memory_checker(host, form):
    with host(form, under=VALGRIND) as plugin:
        call_at_random(plugin, 200 if form == "vst3" else 60)


@pytest.mark.skipif(not shutil.which("gcc"), reason="install gcc")
def test_the_shells_compile_without_a_warning(tmp_path):
    tables = tmp_path / "tables.c"
    tables.write_text(Tables(case("four microphones").plugin).c_source(["generic"]))
    flags = ["-std=c11", "-O2", "-Wall", "-Wextra", "-Werror", "-I", SHELL, "-S"]
    subprocess.run(["gcc", *flags, tables, *SHELL.glob("*.c")], cwd=tmp_path, check=True)


@pytest.mark.skipif(not shutil.which("nm"), reason="install binutils")
@pytest.mark.parametrize(
    ("form", "entries"),
    [("vst3", {"GetPluginFactory", "ModuleEntry", "ModuleExit"}), ("lv2", {"lv2_descriptor"})],
)
def test_the_library_exports_its_entry_points_and_needs_only_the_c_library(built, form, entries):
    library = built("stereo", form).library
    symbols = subprocess.check_output(["nm", "-D", "-P", library], text=True).splitlines()
    own = {line.split()[0] for line in symbols if "@GLIBC_" not in line}
    assert own == entries
    needed = re.findall(
        r"NEEDED +(\S+)", subprocess.check_output(["objdump", "-p", library], text=True)
    )
    assert set(needed) == {"libc.so.6", "libm.so.6"}
