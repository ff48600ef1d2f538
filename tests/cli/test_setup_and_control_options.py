from pathlib import Path
from types import SimpleNamespace
from unittest.mock import ANY

import pytest

from rtsep.cli import setup_options
from rtsep.cli.conflicts import check_conflicts
from rtsep.cli.main import parse
from rtsep.cli.show import Show
from rtsep.errors import RtsepError
from rtsep.live.routing import Routing
from rtsep.live.setup import Setup, load_setup
from tests.support.control_table import control_table
from tests.support.midi_device import MidiDevice

SETUP = Path(__file__).parents[1] / "data" / "setup-1.toml"


def parsed(*words):
    return parse(["live", *map(str, words)])


@pytest.fixture
def session():
    notices = []
    return SimpleNamespace(
        controls=control_table(),
        notify=notices.append,
        notices=notices,
        routing=Routing(),
        jack=None,
    )


def test_flags_override_the_set_up_and_it_fills_the_rest():
    words = "--setup", SETUP, "--sources", 3, "--file", "a.wav", "--midi", "Pads"
    request, setup = setup_options.fill(parsed(*words))
    separation, control, routing = request.separation, request.control, setup.routing
    assert (separation.preset, separation.adapt, separation.sources) == (None, False, 3)
    assert (control.midi, control.osc) == (("Pads",), "9000")
    assert request.inserts.insert == ("vocals=Plate,dry=0.5",)
    assert (routing.input, routing.file, routing.block) == (None, Path("a.wav"), 128)


def test_a_level_of_another_preset_is_skipped_and_one_out_of_range_is_refused(session):
    path = Path("show.toml")
    setup_options.apply_levels(path, Setup(levels={"tuba/mute": 1, "BASS/gain": -200}), session)
    assert "levels.tuba/mute is ignored" in session.notices[0]
    assert session.controls.get("3/gain") == -90
    with pytest.raises(RtsepError, match="1/gain must be from -90 to 12, not 30"):
        setup_options.apply_levels(path, Setup(levels={"1/gain": 30}), session)


def test_saving_with_no_name_takes_a_free_one_and_keeps_to_it(session, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rtsep-setup.toml").write_text("# last week's")
    show = Show(parsed("--sources", 3), session)
    assert show.save_setup() == show.save_setup()
    assert load_setup(Path("rtsep-setup-2.toml")).sources == 3
    assert Path("rtsep-setup.toml").read_text() == "# last week's"


def test_a_set_up_has_the_preset_that_was_loaded_last(session, tmp_path):
    session.load = lambda separator, inserts: None
    path = tmp_path / "show.toml"
    show = Show(parsed("--close-mics", "--names", "a,b", "--save-setup", path), session)
    with pytest.raises(RtsepError, match="no preset"):
        show.load_preset("absent")
    assert load_setup(show.save_setup()) == Setup(close_mics=True, names=("a", "b"), levels=ANY)
    show.load_preset("speech")
    assert load_setup(show.save_setup()) == Setup(preset="speech", own_channel=True, levels=ANY)
    assert show.title == "speech"


@pytest.mark.parametrize("more", [(), ("--takes", "gig", "--save-preset", "not-yet.rtsep")])
def test_a_saved_sound_check_starts_again_from_any_folder(session, tmp_path, monkeypatch, more):
    monkeypatch.chdir(tmp_path)
    words = "--sound-check", "a", "b", "--latency", 12, "--quick", "--web", "--web-port", 8123
    first = parsed(*words, *more, "--save-setup", "show.toml")
    Show(first, session).save_setup()
    monkeypatch.chdir("/")
    again, _ = setup_options.fill(parsed("--setup", tmp_path / "show.toml"))
    check_conflicts("live", again)
    takes = tmp_path / ("gig" if more else "sound-check")
    assert again.separation == first.separation.changed(takes=takes, save_preset=None)
    assert again.browser == first.browser
    other, _ = setup_options.fill(parsed("--setup", tmp_path / "show.toml", "--preset", "speech"))
    check_conflicts("live", other)


@pytest.mark.parametrize(
    ("words", "status", "complaint"),
    [
        (["--midi-profile", "korg"], 2, "no MIDI profile 'korg'"),
        (["--osc", "nine"], 2, "no OSC address"),
        (["--setup", "absent.toml"], 1, "cannot read absent.toml"),
        (["--save-setup", "other.toml"], 1, "project is not known"),
        (["--midi-map", "other.toml"], 1, "project is not known"),
    ],
)
def test_mistakes_are_found_before_any_device_is_opened(
    command, tmp_path, monkeypatch, words, status, complaint
):
    monkeypatch.chdir(tmp_path)
    Path("other.toml").write_text("[project]")
    result = command("live", "--sources", 2, *words)
    assert result.status == status
    assert complaint in result.err


def test_a_missing_port_is_an_error_but_a_set_up_waits_for_it(
    session, jack_server, monkeypatch, tmp_path
):
    monkeypatch.setenv("JACK_DEFAULT_SERVER", jack_server.name)
    control = parsed("--midi", "Pads", "--midi-map", tmp_path / "map.toml").control
    with MidiDevice(jack_server, "Keys"):
        with pytest.raises(RtsepError, match=r"no MIDI port 'Pads'.*'Keys:out'"):
            control.connected(session).__enter__()
        with control.connected(session, wait_for_ports=True):
            assert "waiting for Pads" in session.notices[-1]
