"""Real plug-ins, through the commands."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from rtsep.inserts import lilv
from tests.support.plugins import AMPLIFIER, RATE, mixer_with, needs_lv2, noise
from tools.bench.plugin_survey import survey
from tools.rig.fixed_masks import level_at
from tools.rig.jack_server import wait_until
from tools.rig.stage import PITCHES, Band, Live, tone_preset

pytestmark = needs_lv2
SWH = "http://plugin.org.uk/swh-plugins/"
MDA = "http://drobilla.net/plugins/mda/"
COMPARED = [
    (AMPLIFIER, 1, {"gain": 12}),
    (f"{SWH}valve", 1, {"q_p": 0.4}),
    (f"{MDA}Delay", 2, {"l_delay": 0.2, "feedback": 0.5}),
    (f"{MDA}Ambience", 2, {"size": 0.3}),
]


def insert_text(source, uri, settings):
    return ",".join([f"{source}={uri}", *(f"{key}={value}" for key, value in settings.items())])


@pytest.fixture(scope="module", autouse=True)
def probed():
    """Passes are remembered, so one child process here spares the tests one each."""
    compared = [insert_text("a", uri, settings) for uri, _, settings in COMPARED]
    mixer_with(*compared, "a=fast-lookahead-limiter", "a=dragonfly-hall-reverb,late_level=50")


def test_loading_plugins_leaves_the_caller_its_denormals():
    smallest_normal = sys.float_info.min
    assert smallest_normal / 2 > 0


@pytest.fixture(scope="module")
def preset(tmp_path_factory):
    return tone_preset(tmp_path_factory.mktemp("inserts") / "tones.rtsep")


@pytest.fixture
def process(command, preset, tmp_path):
    """Separate half a second of noise with some inserts, and read what was written."""

    def run(name, channels, *inserts):
        path = tmp_path / f"{name}.wav"
        soundfile.write(path, burst(channels), RATE, "FLOAT")
        flags = [word for insert in inserts for word in ("--insert", insert)]
        result = command("process", path, "-o", tmp_path, "--preset", preset, *flags)
        assert result.status == 0, result.err
        return {each.stem: read(each) for each in (tmp_path / name).glob("*.wav")}

    return run


def burst(channels):
    """Silence comes first, or an insert would hear a lead-in that the written stem lacks."""
    return np.pad(noise(RATE // 2, channels)[0], ((RATE // 10, 0), (0, 0)))


def read(path):
    return soundfile.read(path, dtype="float32", always_2d=True)[0]


def lv2apply(audio, folder, uri, **settings):
    """The same plug-in in lilv's own host."""
    if not shutil.which("lv2apply"):
        pytest.skip("no lv2apply: install lilv-utils")
    given, made = folder / "given.wav", folder / "made.wav"
    soundfile.write(given, audio, RATE, "FLOAT")
    controls = [word for pair in settings.items() for word in ("-c", *map(str, pair))]
    subprocess.run(["lv2apply", "-i", given, "-o", made, *controls, uri], check=True)
    return read(made)


@pytest.mark.parametrize(("uri", "channels", "settings"), COMPARED)
def test_an_insert_matches_lv2apply_on_the_same_stem(process, tmp_path, uri, channels, settings):
    insert = insert_text("mid", uri, settings)
    plain, wet = process("plain", channels), process("wet", channels, insert)
    reference = lv2apply(plain["mid"], tmp_path, uri, **settings)
    assert abs(reference - plain["mid"]).max() > 1e-4
    assert abs(reference - wet["mid"]).max() < 1e-7
    np.testing.assert_array_equal(wet["low"], plain["low"])
    np.testing.assert_allclose(wet["remix"], wet["low"] + wet["mid"] + wet["high"], atol=1e-6)


def test_a_chain_runs_in_the_order_given_and_a_mono_plugin_on_each_channel(tmp_path):
    stems = noise(4000, 2)
    ours = mixer_with(f"b={AMPLIFIER},gain=12", "b=Valve saturation,q_p=0.4", channels=2).render(
        stems
    )[0]
    for channel in range(2):
        louder = lv2apply(stems[1, :, channel], tmp_path, AMPLIFIER, gain=12)
        reference = lv2apply(louder, tmp_path, f"{SWH}valve", q_p=0.4)
        np.testing.assert_allclose(ours[1, :, channel], reference[:, 0], atol=1e-5)


def test_a_limiter_that_looks_ahead_leaves_the_sources_aligned(process):
    limiter = "fast-lookahead-limiter"
    assert mixer_with(f"a={limiter}").latency == 240
    plain, limited = process("plain", 2), process("limited", 2, f"2={limiter}", f"master={limiter}")
    # The noise is below the limiter's threshold, so only a shift in time could change it.
    for name in PITCHES:
        assert plain[name].std() > 1e-3
        np.testing.assert_allclose(limited[name], plain[name], atol=1e-5)
    np.testing.assert_allclose(limited["remix"], burst(2), atol=1e-5)


def test_a_reverb_on_one_mono_source_rings_on_there_alone():
    stems = np.pad(noise(2000), ((0, 0), (0, 10_000), (0, 0)))
    ringing, dry = mixer_with("a=Dragonfly Hall Reverb,late_level=50").render(stems)[0]
    assert ringing[8000:].std() > 1e-3
    np.testing.assert_array_equal(dry, stems[1])


def test_a_midi_knob_changes_a_parameter_live(jack_server, preset, tmp_path):
    knob = 'version = 1\n[[bind]]\ncontrol = "mid/simple-amplifier/gain"\ncc = 100\nmode = "jump"\n'
    (tmp_path / "map.toml").write_text(knob)
    flags = ["--preset", preset, "--input", "band", "--output", "band"]
    flags += ["--insert", f"mid={AMPLIFIER}", "--midi-map", tmp_path / "map.toml"]
    with Band(jack_server) as band, Live(jack_server, *flags) as live:
        band.wait_for("low", "mid", "high")
        band.send(0xB0, 100, 0)
        band.wait_for("low", "high")
        band.send(0xB0, 100, 94)
        level = 0.2 * 10 ** ((-90 + 114 * 94 / 127) / 20)
        wait_until(lambda: abs(level_at(band.listen(0.25)[0], PITCHES["mid"]) - level) < 0.003)
        live.stop()


def test_nearly_all_effects_of_four_packages_run():
    authors = (SWH, MDA, "lv2plug.in/plugins/eg-", "dragonfly")
    effects = {
        plugin.location: reason
        for plugin, reason in survey(RATE)
        if plugin.is_effect and any(author in plugin.location for author in authors)
    }
    failing = {uri.removeprefix(SWH) for uri, reason in effects.items() if reason}
    assert len(effects) >= 144
    # docs/inserts.md gives the fault of each.
    assert failing <= {"chebstortion", "const", "mbeq", "pitchScaleHQ"}


@pytest.mark.parametrize(
    ("insert", "status", "advice"),
    [
        ("sc4", 2, "SOURCE=PLUGIN"),
        ("mid=hall reverb", 1, "Did you mean dragonfly-hall-reverb?"),
        ("mid=simple-amplifier", 1, f"Give a URI: {AMPLIFIER} or"),
        ("mid=mda-piano", 1, "not an effect"),
        ("tuba=sc4", 1, "The sources are low, mid, high"),
        ("mid=sc4,rate=3", 1, "no parameter 'rate', only bypass, rms_peak"),
        ("mid=sc4,RATIO=99", 1, "ratio takes 1 to 20"),
    ],
)
def test_a_wrong_insert_says_what_would_be_right(command, preset, tmp_path, insert, status, advice):
    soundfile.write(tmp_path / "in.wav", noise(100)[0], RATE)
    out = tmp_path / "out"
    result = command(
        "process", tmp_path / "in.wav", "-o", out, "--preset", preset, "--insert", insert
    )
    assert (result.status, list(out.rglob("*.wav"))) == (status, [])
    assert advice in result.err


def test_the_plugins_command_lists_effects_separators_and_parameters(command):
    listing = " ".join(command("plugins").out.split())
    assert f"sc4 compressor 2/2 {SWH}sc4" in listing
    assert "directed rtsep" in listing
    assert "mda-piano" not in listing
    assert "0 to 2 (0 simple, 1 nested, 2 tank)" in command("plugins", "urn:dragonfly:plate").out
    assert "4.8 to 21600 Hz" in command("plugins", "glame lowpass filter").out


def test_without_lilv_only_inserts_are_missing(monkeypatch, command, process):
    def no_library():
        raise OSError

    monkeypatch.setattr(lilv, "_open_library", no_library)
    monkeypatch.setenv("LV2_PATH", "a path that no earlier test has loaded")
    lilv._library.cache_clear()
    assert process("plain", 1).keys() == PITCHES.keys()
    listing = command("plugins")
    assert (listing.status, "directed" in listing.out) == (0, True)
    refusal = command("process", "in.wav", "-o", "out", "--sources", 2, "--insert", "1=sc4")
    assert refusal.status == 1
    assert "apt install liblilv-0-0" in refusal.err
    assert "apt install liblilv-0-0" in listing.err
