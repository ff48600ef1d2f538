import re
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import pytest

from rtsep.errors import RtsepError, RtsepWarning
from rtsep.live.routing import Routing
from rtsep.live.setup import Setup, levels_of, load_setup, save_setup
from tests.support.control_table import control_table

FIRST_VERSION = Path(__file__).parents[1] / "data" / "setup-1.toml"
TEXT = FIRST_VERSION.read_text("utf-8")
# As TextEdit saves it unless told otherwise.
RICH_TEXT = (
    "{\\rtf1\\ansi\\ansicpg1252\\cocoartf2761\n{\\fonttbl\\f0\\fswiss\\fcharset0 Helvetica;}\n"
    "\\pard\\tx566\\partightenfactor0\n\n\\f0\\fs24 \\cf0 "
    + re.sub('"(.*?)"', r"\\'93\1\\'94", TEXT.encode("ascii", "ignore").decode()).replace(
        "\n", "\\\n"
    )
    + "}"
)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "band.rtsep").touch()
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps/pedals.toml").touch()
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
        re.sub('"(.*?)"', "\u201c\\1\u201d", TEXT).replace("-3.5", "\u20133,5 dB").encode(),
        re.sub('"([^"]*)"', lambda text: text["," not in text[1]], TEXT)
        .replace("true", "on")
        .replace("-0.25", "-.25")
        .encode(),
        TEXT.replace("[3, 4]", "3,4").replace("[5, 6]", "5-6").replace("[1, 2]", '"1-2"').encode(),
        re.sub("48_?000", "48 kHz", TEXT).replace("maps/", "Maps\\").encode(),
        RICH_TEXT.encode(),
    ],
    ids=[
        *("mark", "utf-16", "returns", "case", "spelling", "pasted", "quoted"),
        *("curly", "bare", "as flags", "windows", "rich text"),
    ],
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
        ("block = 128", "block: 128", "line 13: block: 128. Write block = 128"),
        ("block", "blok", "audio.blok is not known. Write block"),
        ("block = 128", "block = 128\nBlock = 64", "audio.Block is there twice"),
        ("[3, 4]", "[0]", "audio.input_channels must be from 1"),
        ("-3.5", "'loud'", "levels.vocals/gain must be a number"),
        ("-0.25", "nan", "levels.bass.pan must be a number"),
        ('"nanokontrol2"', '"korg"', "midi.profile is wrong: there is no MIDI profile"),
        ("9000", "90000", "osc.listen is wrong"),
        ("version = 1", "version = 99", "newer than this rtsep"),
        ("adapt = true", "sources = 3", "sources is for a show with no preset"),
        ('"band.rtsep"', '"band.rtsep', 'preset = "band.rtsep. Put a quote at each end'),
        ("band.rtsep", r"\u001b[2J", "preset holds a control character"),
        ("[3, 4]", "[3, 4", "input_channels = [3, 4. Close each ["),
        ("[3, 4]", "3 and 4", "input_channels must be a whole number, not '3 and 4'"),
        ("[3, 4]", "4-3", "write '4-3' like 1 or 3,4 or 1-6"),
        ("[sends]", "[audio]", "[audio]. That is there twice"),
        ("block = 128", "block =", "block =. Write a value"),
        ("block = 128", "; block = 128", "Begin a comment with #"),
        ("# Friday", "#" * 300_000, "larger than 256 KiB"),
    ],
    ids=range(19),
)
def test_a_mistake_is_reported_with_its_line_or_key(path, old, new, complaint):
    path.write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(RtsepError, match=re.escape(complaint)):
        load_setup(path)


def test_an_old_code_page_is_harmless_in_comments_and_never_guessed_in_silence(path):
    clean = load_setup(path)
    path.write_bytes(TEXT.encode("cp1252"))
    with warnings.catch_warnings(action="error"):
        assert load_setup(path) == clean
    path.write_bytes(TEXT.replace("Scarlett", "Bühne", 1).encode("cp1252"))
    with pytest.warns(RtsepWarning, match='line 8 is not UTF-8.*"Bühne 18i20"'):
        assert load_setup(path).routing.input == "Bühne 18i20"
    path.write_bytes(TEXT.replace("Scarlett", "Сцена").encode("cp1251", "ignore"))
    with pytest.raises(RtsepError, match="line 8 is not UTF-8"):
        load_setup(path)


def test_backslashes_and_accents_need_no_care(path):
    path.write_text(
        'preset = "C:\\new\\band.rtsep"\n[levels]\nFlöte/gain = -3\nBob\'s sax.mute = yes', "utf-8"
    )
    setup = load_setup(path)
    assert setup.preset.endswith(r"C:\new\band.rtsep")
    assert setup.levels == {"Flöte/gain": -3, "Bob's sax/mute": True}


def test_a_file_that_an_editor_renamed_is_pointed_out(path):
    path.rename(f"{path}.txt")
    with pytest.raises(RtsepError, match=r"saved .*toml\.txt"):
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
    played.set("sound-check", 1)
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


def test_version_3_holds_a_sound_check_and_where_the_mixer_is_served(tmp_path):
    path = Path(shutil.copy(FIRST_VERSION.with_name("setup-3.toml"), tmp_path))
    setup, text = load_setup(path), path.read_text()
    assert setup == Setup(
        sound_check=("vocals", "guitar"),
        takes=tmp_path / "gig",
        quick=True,
        no_spatial=True,
        latency=12,
        web=True,
        web_host="127.0.0.1",
        web_port=8123,
    )
    save_setup(setup, path)
    assert path.read_text() == text
    path.write_text(text.replace("serve = true", "serve = off"))
    assert load_setup(path) == replace(setup, web=False, web_host=None, web_port=None)
