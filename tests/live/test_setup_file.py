import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from rtsep.errors import RtsepError
from rtsep.live.routing import Routing
from rtsep.live.setup import Setup, levels_of, load_setup, save_setup
from tests.support.control_table import control_table

FIRST_VERSION = Path(__file__).parents[1] / "data" / "setup-1.toml"
TEXT = FIRST_VERSION.read_text("utf-8")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "band.rtsep").touch()
    return Path(shutil.copy(FIRST_VERSION, tmp_path))


def test_a_set_up_of_the_first_version_opens_with_paths_beside_it(path):
    device = "Scarlett 18i20"
    assert load_setup(path) == Setup(
        preset=str(path.parent / "band.rtsep"),
        adapt=True,
        inserts=("vocals=Plate,dry=0.5",),
        routing=Routing(device, device, None, (3, 4), (1, 2), {"drums": (5, 6)}, 48_000, 128),
        midi_ports=("nanoKONTROL2", "Keystation=none"),
        midi_profile="nanokontrol2",
        midi_map=path.parent / "maps" / "pedals.toml",
        osc_listen="9000",
        osc_send=("127.0.0.1:9001",),
        levels={"vocals/gain": -3.5, "drums/mute": 1, "bass/pan": -0.25},
    )


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("true", "True").replace("[audio]", "[AUDIO]").encode(),
        TEXT.replace("input_channels", "Input-Channels").replace("128", "128.0").encode(),
        TEXT.replace("-3.5", "\N{MINUS SIGN}3.5").replace(" ", "\N{NO-BREAK SPACE}").encode(),
        TEXT.replace("= 128", "= '128'").replace("true", '"TRUE"').encode(),
    ],
    ids=["mark", "utf-16", "returns", "case", "spelling", "pasted", "quoted"],
)
def test_a_file_as_editors_and_people_write_it_reads_the_same(path, content):
    clean = load_setup(path)
    path.write_bytes(content)
    assert load_setup(path) == clean
    save_setup(clean, path)
    assert load_setup(path) == clean


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("block = 128", "block 128", "line 13"),
        ("block", "blok", "audio.blok is not known. Write block"),
        ("block = 128", "block = 128\nBlock = 64", "audio.Block is there twice"),
        ("[3, 4]", "[0]", "audio.input_channels must be from 1"),
        ("-3.5", "'loud'", "levels.vocals/gain must be a number"),
        ("-0.25", "nan", "levels.bass.pan must be a number"),
        ('"nanokontrol2"', '"korg"', "midi.profile is wrong: there is no MIDI profile"),
        ("9000", "90000", "osc.listen is wrong"),
        ("version = 1", "version = 2", "newer than this rtsep"),
        ("adapt = true", "sources = 3", "sources is for a show with no preset"),
        ("band.rtsep", r"C:\Users\band.rtsep", "'single quotes'"),
        ("band.rtsep", r"sets\new.rtsep", "preset holds a control character"),
        ("# Friday", "#" * 300_000, "larger than 256 KiB"),
    ],
    ids=range(13),
)
def test_a_mistake_is_reported_with_its_line_or_key(path, old, new, complaint):
    path.write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(RtsepError, match=re.escape(complaint)):
        load_setup(path)


def test_a_legacy_code_page_is_not_guessed(path):
    path.write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(RtsepError, match="line 1 is not UTF-8"):
        load_setup(path)


def test_saving_keeps_comments_and_a_new_file_reads_back(path):
    setup = replace(load_setup(path), levels={"vocals/gain": -9.0}, rest=True, adapt=False)
    for target in (path, path.parent / "elsewhere" / "new.toml"):
        save_setup(setup, target)
        assert load_setup(target) == setup
    assert "-9.0  # feeds back above this" in path.read_text("utf-8")
    assert 'preset = "band.rtsep"' in path.read_text("utf-8")


def test_levels_come_back_on_the_same_strips_whatever_the_sources_are_called(tmp_path):
    sources = ("master", "1", "a/b", 'Ünï "x".y')
    played, restored = control_table(sources), control_table(sources)
    for strip in range(1, 5):
        played.set(f"{strip}/gain", -strip)
    played.set("master/limiter", 1)
    mix = played.values()
    played.set("record", 1)
    played.set("2/arm", 1)
    save_setup(Setup(levels=levels_of(played)), tmp_path / "show.toml")
    for name, value in load_setup(tmp_path / "show.toml").levels.items():
        restored.set(name, value)
    assert restored.values() == mix


def test_version_2_holds_microphones_and_is_written_only_for_them(tmp_path):
    setup = load_setup(FIRST_VERSION.with_name("setup-2.toml"))
    assert (setup.close_mics, setup.names, setup.untouched) == (
        True,
        ("kick", "snare", "overhead"),
        (7,),
    )
    for each, version in ((setup, 2), (Setup(own_channel=True, mics=("a=1,2",)), 2), (Setup(), 1)):
        save_setup(each, tmp_path / "show.toml")
        assert load_setup(tmp_path / "show.toml") == each
        assert f"version = {version}" in (tmp_path / "show.toml").read_text()
