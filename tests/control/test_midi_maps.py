import shutil
from pathlib import Path

import pytest

from rtsep.control.bindings import Binding
from rtsep.control.maps import binding_warnings, edit_map, read_map
from rtsep.errors import RtsepError
from tests.support.control_table import control_table

FIRST_VERSION = Path(__file__).parents[1] / "data" / "midi-map-1.toml"


def test_a_map_of_the_first_version_opens():
    assert read_map(FIRST_VERSION) == (
        Binding("vocals/mute", "cc", 64, mode="momentary"),
        Binding("1/mute", "note", 36, 10, "Pads", light=5),
        Binding("2/mute", "note", 38, 10, "Pads", light=5),
        Binding("3/mute", "note", 40, 10, "Pads", light=5),
        Binding("master/gain", "bend", mode="jump"),
        Binding("record", "program", 3),
    )


def test_learning_changes_one_binding_and_keeps_the_rest_with_its_comments(tmp_path):
    path = Path(shutil.copy(FIRST_VERSION, tmp_path))
    new = Binding("sharpness", "cc", 0, 1, 'A "quoted" port\\')
    edit_map(path, lambda binding: binding.control == "2/mute", [new])
    kept = {binding for binding in read_map(FIRST_VERSION) if binding.control != "2/mute"}
    assert set(read_map(path)) == kept | {new}
    assert "# The sustain pedal" in path.read_text()


@pytest.mark.parametrize(
    "text", ["BIND = [{Control = 'record', CC = 1}]", "[bind]\ncontrol = 'record'\ncc = 1"]
)
def test_learning_adds_to_a_map_in_any_spelling(tmp_path, text):
    path, new = tmp_path / "map.toml", Binding("1/gain", "bend")
    path.write_text(text)
    edit_map(path, lambda _: False, [new])
    assert read_map(path) == (Binding("record", "cc", 1), new)


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ("cc = 128", "number 2: cc must be from 0 to 127"),
        ("cc = 1\nnote = 2", "exactly one of"),
        ("cc = 1\nchanel = 2", "chanel is not known. Write channel"),
        ("cc = 1\nchannel = 0", "channel must be from 1 to 16"),
        ("cc = 1\nmode = 'hold'", "mode must be one of toggle"),
        ("note = 1\nlight = 1", "light needs a channel"),
        ("note = 'C4'", "note must be a whole number"),
        ("cc = []", "cc is an empty list"),
    ],
)
def test_a_mistake_is_reported_with_its_entry_and_key(tmp_path, entry, complaint):
    path = tmp_path / "map.toml"
    path.write_text(f"[[bind]]\ncontrol='record'\ncc=0\n[[bind]]\ncontrol='1/mute'\n{entry}")
    with pytest.raises(RtsepError, match=complaint):
        read_map(path)


def test_idle_bindings_are_pointed_out_but_spare_strips_are_not():
    names = ["1/mutee", "8/mute", "Vocals/Mute", "1/gain"]
    first, second = binding_warnings(
        Path("m"), [Binding(name, "note") for name in names], control_table()
    )
    assert "no control '1/mutee'" in first
    assert "a note cannot move '1/gain'" in second


def test_a_map_takes_lists_and_words_as_flags_do(tmp_path):
    path = tmp_path / "map.toml"
    path.write_text("[[bind]]\ncontrol = */pan\ncc = 0-1\nmode = Relative Offset\nport = 2")
    assert read_map(path) == tuple(
        Binding(f"{cc + 1}/pan", "cc", cc, port="2", mode="relative-offset") for cc in (0, 1)
    )
