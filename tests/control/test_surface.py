import pytest

from rtsep.control.banks import bank_controls
from rtsep.control.bindings import Binding, decode
from rtsep.control.maps import NO_PROFILE, profiles
from rtsep.control.surface import ControlSurface
from tests.support.control_table import control_table

CC, NOTE, NOTE_OFF, BEND = 0xB0, 0x90, 0x80, 0xE0


class Rig:
    def __init__(self, profile="nanokontrol2", bindings=(), soft_takeover=True):
        self.controls = control_table("abcdefgh")
        self.surface = ControlSurface(
            self.controls, profiles()[profile], bindings, soft_takeover=soft_takeover
        )

    def play(self, *messages):
        for message in messages:
            self.surface.receive([decode(message)])
        return self

    def __getitem__(self, name):
        return self.controls.get(name)


@pytest.mark.parametrize(
    ("profile", "fader", "mute", "solo", "knob"),
    [
        ("nanokontrol2", [CC, 7, 0], [CC, 55, 127], [CC, 39, 127], [CC, 23, 127]),
        ("midimix", [CC, 61, 0], [NOTE, 22, 127], [NOTE, 23, 127], [CC, 60, 127]),
        ("launchcontrol-xl", [0xB8, 84, 0], [0x98, 60, 127], [0x98, 92, 127], [0xB8, 56, 127]),
        ("mackie", [BEND + 7, 0, 0], [NOTE, 23, 127], [NOTE, 15, 127], [CC, 23, 5]),
        ("x-touch-compact", [CC, 8, 0], [NOTE, 23, 127], [NOTE, 31, 127], [CC, 17, 127]),
    ],
)
def test_each_profile_reaches_its_last_strip_and_nothing_else(profile, fader, mute, solo, knob):
    rig = Rig(profile, soft_takeover=False)
    before = rig.controls.values()
    after = rig.play(fader, mute, solo, *[knob] * 11).controls.values()
    assert after == before | {"8/gain": -90, "8/mute": 1, "8/solo": 1, "8/pan": 1}


@pytest.mark.parametrize(
    "messages",
    [
        ([0xBA, 8, 0], [0x9A, 15, 127], [0x9A, 22, 127]),
        (*[[CC, 23, 64 + 5]] * 13, [NOTE, 45, 127], [NOTE, 94, 127]),
    ],
)
def test_the_x_touch_mini_does_the_same_in_both_of_its_modes(messages):
    rig = Rig("x-touch-mini", soft_takeover=False)
    before = rig.controls.values()
    assert rig.play(*messages).controls.values() == before | {
        "8/gain": -90,
        "8/mute": 1,
        "7/solo": 1,
    }


def test_a_button_toggles_on_each_press_and_never_on_release():
    rig = Rig()
    states = [rig.play([CC, 48, value])["1/mute"] for value in (127, 0, 127, 0, 127, 127)]
    assert states == [1, 1, 0, 0, 1, 0]


def test_a_pedal_that_reports_its_travel_toggles_once():
    rig = Rig("none", [Binding("1/mute", "cc", 64)])
    states = [rig.play([CC + 5, 64, value])["1/mute"] for value in (20, 70, 100, 127, 90, 0)]
    assert states == [0, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("release", [[NOTE, 60, 0], [NOTE_OFF, 60, 90]])
@pytest.mark.parametrize(("mode", "held"), [("momentary", 1), ("inverted", 0)])
def test_a_held_key_lasts_until_either_kind_of_release(mode, held, release):
    rig = Rig("none", [Binding("c/mute", "note", 60, mode=mode)])
    assert rig.play([NOTE, 60, 1])["3/mute"] == held
    assert rig.play(release)["3/mute"] == 1 - held


def test_a_fader_picks_up_without_jumping_and_lets_go_when_another_moves_the_value():
    rig = Rig().play([CC, 0, 5], [CC, 0, 60])
    assert rig["1/gain"] == 0
    assert rig.surface.waiting() == {"1/gain": 60 / 127}
    assert rig.play([CC, 0, 80])["1/gain"] == pytest.approx(0, abs=0.1)
    assert rig.play([CC, 0, 0])["1/gain"] == -90
    assert not rig.surface.waiting()
    rig.controls.set("1/gain", -6)
    assert rig.play([CC, 0, 10])["1/gain"] == -6
    assert rig.play([CC, 0, 127])["1/gain"] == 12


def test_of_a_backlog_every_press_counts_but_only_a_faders_last_move():
    rig, changes = Rig(soft_takeover=False), []
    rig.controls.watch(lambda name, value: changes.append((name, value)))
    backlog = [[CC, 0, 9], [CC, 48, 127], [CC, 0, 0], [CC, 48, 127]]
    rig.surface.receive([decode(message) for message in backlog])
    assert changes == [("1/mute", 1), ("1/gain", -90), ("1/mute", 0)]


def test_the_taper_gives_half_the_travel_to_the_top_eighteen_decibels():
    assert Rig(soft_takeover=False).play([CC, 0, 64])["1/gain"] == pytest.approx(12 - 18, abs=0.2)


def test_a_knob_has_an_exact_centre_and_an_encoder_turns_both_ways():
    assert Rig(soft_takeover=False).play([CC, 16, 0], [CC, 16, 64])["1/pan"] == 0
    assert Rig("mackie").play([CC, 16, 2], [CC, 16, 69])["1/pan"] == pytest.approx(-0.06)


def test_only_changed_lights_are_sent_and_motors_follow():
    rig = Rig("mackie")
    assert len(rig.surface.feedback()) == 35
    rig.controls.set("2/mute", 1)
    rig.controls.set("master/gain", 12)
    assert sorted(rig.surface.feedback()) == [[NOTE, 17, 127], [BEND + 8, 127, 127]]
    assert rig.surface.feedback() == []


def test_a_binding_replaces_the_profiles_on_that_button_and_keeps_its_light():
    rig = Rig(bindings=[Binding("master/mute", "cc", 48)]).play([CC, 48, 127])
    assert (rig["master/mute"], rig["1/mute"]) == (1, 0)
    assert [message for message in rig.surface.feedback() if message[2]] == [[CC, 48, 127]]


def test_strips_that_the_preset_lacks_and_notes_on_faders_do_nothing():
    controls = control_table()
    before = controls.values()
    bindings = [Binding("8/mute", "cc", 1), Binding("1/gain", "note", 1)]
    surface = ControlSurface(controls, NO_PROFILE, bindings, soft_takeover=False)
    for message in ([CC, 1, 127], [NOTE, 1, 127]):
        surface.receive([decode(message)])
    assert controls.values() == before


@pytest.mark.parametrize("message", [[], [0xF8], [CC, 48], [CC, 48, 200], [0xF0, 1, 2], [0xD0, 5]])
def test_messages_that_cannot_be_bound_are_not_decoded(message):
    assert decode(message) is None


def test_a_bank_moves_the_strips_their_lights_and_their_pick_up_but_no_learnt_binding():
    rig, notices = Rig(), []
    rig.controls = control_table("abcdefghijkl")
    rig.controls.add(bank_controls(12, notices.append))
    learnt = [Binding("3/solo", "cc", 41)]
    rig.surface = ControlSurface(rig.controls, rig.surface.profile, learnt, soft_takeover=True)
    rig.play([CC, 0, 80], [CC, 0, 60], [CC, 48, 127])
    first = rig["1/gain"]
    assert first < -3 and [CC, 48, 127] in rig.surface.feedback()

    rig.play([CC, 59, 127], [CC, 49, 127], [CC, 55, 127], [CC, 41, 127], [CC, 0, 80], [CC, 0, 20])
    assert notices == ["Controllers now have strips 9 to 12."]
    assert [rig[name] for name in ("10/mute", "2/mute", "8/mute", "3/solo")] == [1, 0, 0, 1]
    assert rig["9/gain"] < -30 and [CC, 48, 0] in rig.surface.feedback()

    rig.play([CC, 58, 127], [CC, 0, 21])
    assert rig["1/gain"] == first and len(notices) == 2
    assert not bank_controls(8, notices.append)
