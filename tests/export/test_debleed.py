"""rtsep De-bleed's buses and controls, against the engine."""

import shutil

import numpy as np
import pytest
import soundfile

from tools.rig.export_cases import RATE, cleaned, close_microphones
from tools.rig.plugin_host import TOLERANCE, VALGRIND, call_at_random
from tools.rig.real_hosts import largest_error, sdr

both_formats = pytest.mark.parametrize("form", ["vst3", "lv2"])
LATENCY = 1024


@pytest.fixture
def audio():
    return close_microphones()[0][:RATE]


@pytest.fixture
def debleed(host):
    """`debleed(format, widths of the input buses...)`"""
    return lambda form, *widths: host(form, "de-bleed", widths=list(widths))


def late(audio):
    return np.pad(audio, ((LATENCY, 0), (0, 0)))[: len(audio)]


@both_formats
@pytest.mark.parametrize("in_place", [0, 1])
def test_it_gives_the_engine_s_result_in_blocks_of_any_size(debleed, audio, form, in_place):
    with debleed(form, 3) as plugin:
        assert plugin.start()
        plugin("buffers", in_place, 3, 1)
        blocks = np.split(audio, [0, 1, 18, 274, 512, 531, 9000])
        output = np.concatenate([plugin.render(block) for block in blocks])
        assert int(plugin("latency")) == LATENCY
    assert largest_error(output, cleaned(audio)) < TOLERANCE


def test_it_gives_what_the_command_does(debleed, audio, command, tmp_path):
    soundfile.write(tmp_path / "stage.wav", audio, RATE, "FLOAT")
    done = command("process", tmp_path / "stage.wav", "-o", tmp_path, "--close-mics", "--causal")
    assert done.status == 0, done.err
    stems = [soundfile.read(tmp_path / f"stage/mic-{number}.wav")[0] for number in (1, 2, 3)]
    with debleed("vst3", 3) as plugin:
        assert plugin.start()
        output = plugin.render(np.pad(audio, ((0, LATENCY), (0, 0))))[LATENCY:]
    assert largest_error(output, np.stack(stems, axis=1)) < TOLERANCE


@both_formats
def test_it_takes_sixteen_microphones(debleed, audio, form):
    wide = np.hstack([np.roll(audio[:12_000], 777 * turn, axis=0) for turn in range(6)])[:, :16]
    with debleed(form, 16) as plugin:
        assert plugin.start()
        assert largest_error(plugin.render(wide), cleaned(wide)) < TOLERANCE


@pytest.mark.parametrize(
    ("form", "widths"), [("vst3", (1, 1, 0, 1)), ("vst3", (1, 2)), ("lv2", (1, 2))]
)
def test_side_chains_are_heard_and_not_put_out(debleed, audio, form, widths):
    with debleed(form, *widths) as plugin:
        assert plugin.start()
        assert largest_error(plugin.render(audio), cleaned(audio)[:, :1]) < TOLERANCE
        assert plugin.meter("status") == "Working"


def test_a_side_chain_that_starts_late_gives_one_result_in_any_blocks(debleed, audio):
    audio, outputs = audio.copy(), []
    audio[:5000, 1] = audio[:10_240, 2] = 0
    for block in (None, 100):
        with debleed("vst3", 1, 2) as plugin:
            assert plugin.start()
            outputs.append(plugin.render(audio, block))
    np.testing.assert_array_equal(*outputs)
    assert largest_error(outputs[0], late(audio[:, :1])) > 0.01


@both_formats
@pytest.mark.parametrize("sides", [1, 2])
def test_one_microphone_passes_unchanged_even_on_both_sides(debleed, audio, form, sides):
    alone = audio[:, [0] * sides]
    with debleed(form, sides, 2) as plugin:
        assert plugin.start()
        output = plugin.render(np.pad(alone, ((0, 0), (0, 2))))
        assert sides == 2 or plugin.meter("status") == "Waiting for a second microphone"
    assert largest_error(output, late(alone)) < TOLERANCE


def test_one_microphone_on_both_sides_is_cleaned_as_well_as_a_mono_one(debleed):
    (audio, sources), scores = close_microphones(), []
    for channels in ([0, 1, 2], [0, 0, 1, 2]):
        with debleed("vst3", len(channels) - 2, 2) as plugin:
            assert plugin.start()
            scores.append(sdr(late(sources[:, :1]), plugin.render(audio[:, channels])))
    assert scores[1] > scores[0] - 1 > sdr(sources[:, :1], audio[:, :1])


def test_a_seventeenth_channel_is_left_out_and_reported(debleed):
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (2000, 17)).astype(np.float32)
    with debleed("vst3", 1, 16) as plugin:
        assert plugin.start()
        assert largest_error(plugin.render(noise), cleaned(noise[:, :16])[:, :1]) < TOLERANCE
        assert plugin.meter("status") == "Too many channels"


@both_formats
def test_each_amount_is_scaled_by_the_overall_one(debleed, audio, form):
    with debleed(form, 3) as plugin:
        assert plugin.start()
        plugin.set("amount", 0.5)
        plugin.set("2/debleed", 0.5)
        output = plugin.render(audio)
    removed = late(audio) - cleaned(audio)
    assert largest_error(output, late(audio) - removed * [0.5, 0.25, 0.5]) < TOLERANCE


@both_formats
def test_one_can_listen_to_what_is_removed_and_bypass_all(debleed, audio, form):
    with debleed(form, 3) as plugin:
        assert plugin.start()
        plugin.set("removed", 1)
        assert largest_error(plugin.render(audio), late(audio) - cleaned(audio)) < TOLERANCE
        plugin.set("bypass", 1)
        np.testing.assert_array_equal(plugin.render(audio)[LATENCY:], audio[:-LATENCY])


@both_formats
def test_each_reduction_is_that_of_its_microphone(debleed, form):
    sources = close_microphones()[1].copy()
    sources[-2 * RATE :, 1] = 0
    audio = sources + 0.2 * np.roll(sources, (100, 1), axis=(0, 1))
    with debleed(form, 3) as plugin:
        assert plugin.start()
        output = plugin.render(audio, 480)
        shown = [plugin.meter(f"{number}/reduction") for number in (1, 2, 3)]
    recent = np.exp(np.arange(-len(audio), 0) / (0.3 * RATE))
    before, after = (recent @ np.square(each) for each in (late(audio), output))
    assert shown[1] > 6
    np.testing.assert_allclose(shown, np.maximum(10 * np.log10(before / after), 0), atol=1)


@both_formats
@pytest.mark.parametrize(("rate", "nearest"), [(16_000, 16_000), (47_952, RATE), (96_000, 96_000)])
def test_any_rate_in_its_range_gets_the_nearest_engine(debleed, audio, form, rate, nearest):
    with debleed(form, 3) as plugin:
        assert plugin.start(rate)
        assert largest_error(plugin.render(audio), cleaned(audio, nearest)) < TOLERANCE


@both_formats
@pytest.mark.parametrize("rate", [8000, 384_000])
def test_beyond_its_range_it_passes_the_sound_and_says_why(debleed, audio, form, rate):
    with debleed(form, 2, 1) as plugin:
        assert plugin.start(rate)
        np.testing.assert_array_equal(plugin.render(audio), audio[:, :2])
        assert plugin.meter("status") == "Rate not supported"


@both_formats
@pytest.mark.skipif(not shutil.which("valgrind"), reason="install valgrind")
def test_calls_in_any_order_are_clean_under_a_memory_checker(host, form):
    with host(form, "de-bleed", under=VALGRIND, widths=[1, 2]) as plugin:
        call_at_random(plugin, 60 if form == "vst3" else 30)
