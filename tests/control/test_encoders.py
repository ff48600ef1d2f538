from types import SimpleNamespace

import pytest

from rtsep.control.bindings import Binding, Element
from rtsep.control.maps import NO_PROFILE, read_map
from rtsep.control.surface import ControlSurface
from rtsep.live.midi.controllers import MidiControllers
from rtsep.live.midi.port_manager import VIRTUAL_PORT
from tests.support.control_table import control_table

KNOB = Element("cc", 1, 16)
CODINGS = {"relative": (1, 65), "relative-offset": (65, 63), "relative-twos-complement": (1, 127)}


def turned(mode, *values, notices=None):
    """The master's level after each message."""
    controls, levels = control_table(), []
    binding = Binding("master/gain", "cc", 16, mode=mode)
    notify = ([] if notices is None else notices).append
    surface = ControlSurface(controls, NO_PROFILE, [binding], soft_takeover=True, notify=notify)
    for value in values:
        surface.receive([(KNOB, value)])
        levels.append(controls.get("master/gain"))
    return levels


@pytest.mark.parametrize("mode", CODINGS)
def test_a_click_is_one_small_step_and_no_message_is_a_leap(mode):
    up, down = CODINGS[mode]
    assert turned(mode, up, down, down) == pytest.approx([0.41, 0, -0.42], abs=0.01)
    assert max(abs(turned(mode, value)[0]) for value in range(128)) < 2.2


@pytest.mark.parametrize(
    ("bound", "values", "true"),
    [
        ("relative", [63, 63], "relative-offset"),
        ("relative", [127, 127], "relative-twos-complement"),
        ("relative-offset", [1], "relative"),
        (None, [1, 127, 127, 1], "relative-twos-complement"),
    ],
)
def test_an_encoder_of_another_coding_moves_nothing_and_is_named_once(bound, values, true):
    notices = []
    assert not any(turned(bound, *values, notices=notices))
    assert len(notices) == 1 and f'mode = "{true}"' in notices[0]


@pytest.mark.parametrize(
    ("values", "mode"),
    [
        ([1, 1, 2, 1, 65], "relative"),
        ([65, 65, 66, 1], "relative"),
        ([65, 65, 65, 63], "relative-offset"),
        ([63, 64, 63, 64, 63], "relative-offset"),
        ([1, 1, 1, 127], "relative-twos-complement"),
        ([127, 127, 127], "relative-twos-complement"),
        ([0, 1, 2, 3, 4, 5], None),
        ([66, 65, 64, 63, 62, 61], None),
        ([100], None),
    ],
)
def test_midi_learn_tells_the_codings_and_a_fader_apart(tmp_path, values, mode):
    controls = control_table()
    midi = MidiControllers(controls, lambda _text: None, map_path=tmp_path / "map.toml")
    system = SimpleNamespace(name="any", inputs=[VIRTUAL_PORT], outputs=[], use=lambda *_: None)
    midi._systems, midi._early_events = {"any": system}, None
    midi.learn("master/gain")
    for value in values:
        midi._handle(system, "messages", VIRTUAL_PORT, [KNOB.message(value)])
    assert [binding.mode for binding in read_map(midi.map_path)] == [mode]
    level = controls.get("master/gain")
    assert abs(level) < 0.5 or not mode
    midi._handle(
        system, "messages", VIRTUAL_PORT, [KNOB.message(1 if not mode else CODINGS[mode][1])]
    )
    assert controls.get("master/gain") < level
