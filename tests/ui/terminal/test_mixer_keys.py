"""The mixer, driven by keys and the mouse, over a real table of controls."""

import asyncio
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from textual import events

from rtsep.engine.controls import Control
from rtsep.engine.mixer import Levels
from rtsep.errors import RtsepError
from rtsep.live.midi.controllers import MidiControllers
from rtsep.live.session import Status
from rtsep.spatial.model import Fit
from rtsep.ui.terminal import paint
from rtsep.ui.terminal.mixer import TerminalMixer
from rtsep.ui.terminal.plain import run_plain, status_line
from rtsep.util.limits import MAX_SOURCES
from tests.support.control_table import control_table


class SilentSession:
    """A session with no device."""

    def __init__(self, sources=("vocals", "drums", "bass")):
        self.controls = control_table(sources)
        spatial = SimpleNamespace(summary="", fit=Fit.LOST, stage=None)
        self.engine = SimpleNamespace(separator=None, own_channels=None, spatial=spatial)
        self.reductions = ()
        self.finished = threading.Event()
        self.connected = True
        self._notices = []
        self.notify = self._notices.append

    @property
    def sources(self):
        return self.controls.sources

    def notices(self, after=0):
        return self._notices[after:]

    def status(self):
        levels = Levels(0.5, (0.1,) * len(self.sources), 1.5, False, self.reductions)
        recorded = 3725 if self.controls.get("record") else None
        return Status(levels, 28.6, 0.12, 7, 100, 1.0, self.connected, recorded)

    def load_preset(self, name):
        if name != "duo":
            raise RtsepError(f"there is no preset {name}.")
        self.controls.adopt(control_table(("piano", "vocals")))


def parts(count):
    return [f"part {number}" for number in range(1, count + 1)]


def close_mics(*reductions):
    session = SilentSession(parts(len(reductions)))
    session.reductions = reductions
    session.controls.add(
        Control(f"{strip}/debleed", "knob", lambda _: None, default=1.0)
        for strip in range(1, len(reductions) + 1)
    )
    return session


def positions(summary, fit):
    return SimpleNamespace(summary=summary, fit=fit, stage=SimpleNamespace(fit=fit, dead_channel=0))


def switched_on(session):
    return {name for name, value in session.controls.values().items() if value == 1} - {"sharpness"}


@pytest.fixture
def drive(tmp_path, monkeypatch):
    """Runs `await script(user)` on a mixer of 80 by 24."""
    monkeypatch.chdir(tmp_path)

    def run(session, script, size=(80, 24)):
        midi = MidiControllers(session.controls, session.notify, map_path=tmp_path / "map.toml")
        session._notices.clear()
        mixer = TerminalMixer(
            session,
            midi,
            title="band",
            load_preset=session.load_preset,
            save_setup=lambda: Path("s"),
        )

        async def run_script():
            async with mixer.run_test(size=size) as pilot:

                async def screen():
                    await pilot.pause()
                    await mixer.workers.wait_for_complete()
                    mixer.view.redraw()
                    await pilot.pause()
                    return [strip.text for strip in mixer.screen._compositor.render_strips()]

                await screen()
                await script(SimpleNamespace(press=pilot.press, pilot=pilot, screen=screen))

        asyncio.run(run_script())

    return run


def test_keys_work_the_strips_and_the_master(drive):
    session = SilentSession()
    before = session.controls.values()

    async def script(user):
        await user.press("m", "right", "s", "down", "pagedown", "comma", "3", "full_stop", "0")
        await user.press("right", "up", "s", "b", "r")
        text = "\n".join(await user.screen())
        assert "REC 1:02:05" in text
        assert "-7.0 dB" in text
        assert "The master has no solo" in text

    drive(session, script)
    switched = ["1/mute", "2/solo", "3/mute", "master/bypass", "record"]
    moved = {"2/gain": -7, "2/pan": -0.25, "master/gain": 1}
    assert session.controls.values() == before | dict.fromkeys(switched, 1) | moved


@pytest.mark.parametrize("count", [2, 5, 8])
def test_everything_fits_eighty_by_twenty_four_and_the_mouse_hits_what_it_sees(drive, count):
    session = SilentSession(parts(count))

    async def script(user):
        lines = await user.screen()
        for text in (*session.sources, "master", "29 ms", "12%", "xruns 7", "r rec", "q quit"):
            assert text in "\n".join(lines)
        y = next(y for y, line in enumerate(lines) if line.count("S") == count)
        await user.pilot.click(offset=(lines[y].rindex("S"), y))
        await user.pilot.click(offset=(lines[y].index("M"), y))
        await user.pilot.mouse_down(offset=(lines[y].index("M"), 6))
        assert session.controls.get("1/gain") == 0
        await user.pilot.hover(offset=(lines[y].index("M"), 22))

    drive(session, script)
    assert session.controls.get(f"{count}/solo") == session.controls.get("1/mute") == 1
    assert session.controls.get("1/gain") == -90


def test_sixteen_strips_come_in_pages_under_a_line_that_shows_the_hidden_ones(drive):
    session = SilentSession(parts(16))

    async def script(user):
        await user.press("2", "s", "tab", "8")
        lines = await user.screen()
        assert lines[2].split()[:3] == ["1", "2MS", "3"]
        assert lines[3].split() == " ".join([*parts(16)[8:], "master"]).split()
        assert "16 (8)" in lines[4]
        await user.press("right", "1")  # The master leaves the page as it is.
        await user.pilot.click(offset=(lines[2].index("3"), 2))
        await user.press("s")
        lines = await user.screen()
        assert "16M" in lines[2]
        assert "part 8" in lines[3]
        await user.press("c", "end")
        assert "part 16 solo" in "\n".join(await user.screen())

    drive(session, script)
    assert switched_on(session) == {"2/mute", "2/solo", "16/mute", "9/mute", "3/solo"}
    assert len(set(paint.SOURCES)) == MAX_SOURCES


@pytest.mark.parametrize(("width", "first"), [(45, "9"), (80, "9"), (160, "1")])
def test_a_strip_has_the_same_key_at_any_width_and_a_lost_page_is_left(drive, width, first):
    session = SilentSession(parts(11))

    async def script(user):
        await user.press("shift+tab", "3", "4")
        names = (await user.screen())[3].split()
        assert (names[1], names[-2:]) == (first, ["11", "master"])
        assert switched_on(session) == {"11/mute"}
        session.load_preset("duo")
        assert (await user.screen())[3].split() == ["piano", "vocals", "master"]

    drive(session, script, (width, 24))


@pytest.mark.parametrize("count", [2, 8])
def test_debleed_is_set_by_keys_and_the_mouse_and_metered(drive, count):
    session = close_mics(*[0.0] * (count - 1), 24.0)

    async def script(user):
        await user.press("]", "[", "[", "[", "]")
        lines = await user.screen()
        y = next(y for y, line in enumerate(lines) if " 80%▸" in line)
        assert lines[6].count("█") == 1 + (3 if count == 2 else 2)  # and the master's level
        assert "[] de-bleed" in lines[-1]
        await user.pilot.click(offset=(lines[y].index("▸"), y))
        await user.pilot.click(offset=(lines[y].rindex("◂"), y))
        await user.pilot._post_mouse_events(
            [events.MouseScrollDown], offset=(lines[y].rindex("%"), y)
        )
        await user.pilot.click(offset=(lines[y + 2].index("M"), y + 2))

    drive(session, script)
    names = ("1/debleed", f"{count}/debleed", f"{count}/gain", "1/mute")
    assert [session.controls.get(name) for name in names] == [0.9, 0.8, 0, 1]


def test_a_sound_check_is_asked_about_first_and_only_then_can_a_strip_be_armed(drive):
    session = SilentSession()
    session.controls.add([Control("learning/undo", "trigger", lambda _: session.notify("undone"))])

    async def script(user):
        await user.press("a", "k", "enter", "a", "escape", "u", "escape")
        lines = await user.screen()
        assert "Press k to start one" in "".join(lines)
        assert not any(" A " in line for line in lines)
        assert not switched_on(session)
        assert "undone" not in session.notices()
        await user.press("k", "y", "a", "u")
        assert "Sound check: arm a strip" in "".join(await user.screen())
        assert switched_on(session) == {"sound-check", "1/arm"}
        assert "undone" in session.notices()
        await user.press("k")

    drive(session, script)
    assert not switched_on(session)


def test_the_wheel_gives_back_only_what_it_took(drive):
    session = SilentSession()
    session.controls.set("1/gain", -21)

    async def script(user):
        up, down = events.MouseScrollUp, events.MouseScrollDown
        for turns, level in (([up] * 3, -21), ([down] * 2, -23), ([up] * 4, -21)):
            await user.pilot._post_mouse_events(turns, offset=(10, 8))
            assert session.controls.get("1/gain") == level

    drive(session, script)


def test_each_strip_keeps_the_end_of_its_name_and_says_what_is_wrong(drive):
    session = close_mics(*[9.0] * 8)
    session.controls.sources = tuple(f"backing vocal {number}" for number in range(1, 9))
    session.engine.own_channels = tuple((channel,) for channel in range(8))

    async def script(user):
        session.engine.spatial = positions("in use", Fit.EXACT)
        lines = await user.screen()
        assert "back…l 1" in lines[3]
        assert lines[5].count("GR  9 dB") == 8
        session.engine.spatial = positions("not in use", Fit.LOST)
        for number in range(5):
            session.notify(f"notice {number}")
        lines = await user.screen()
        assert lines[5].split() == ["leads?"] * 8
        assert "No bleed is removed" in "".join(lines)
        await user.press("b")
        assert (await user.screen())[5].split() == [*["bypassed"] * 8, "bypass"]

    drive(session, script)


def test_positions_leave_room_for_the_other_indicators(drive):
    session = SilentSession()
    session.connected = False

    async def script(user):
        await user.press("r")
        assert "positions" not in "".join(await user.screen())
        session.engine.spatial = positions("partly in use", Fit.ROUGH)
        top = "".join((await user.screen())[:2])
        for text in ("band", "positions partly in use", "xruns 7", "REC", "NO AUDIO DEVICE"):
            assert text in top

    drive(session, script)


def test_the_list_of_controls_has_a_controllers_banks(drive):
    session, presses = SilentSession(), []
    bank = Control("bank", "knob", lambda _: None, 1.0, 2.0, 1.0)
    session.controls.add([bank, Control("bank/next", "trigger", presses.append)])

    async def script(user):
        await user.press("c", "end", "enter", "up", "right")
        assert "bank next" in "\n".join(await user.screen())

    drive(session, script)
    assert presses == [1]
    assert session.controls.get("bank") > 1


def test_names_stay_text_and_a_tiny_window_still_works(drive):
    session = SilentSession(["[b]x[/b]", "ボーカルボーカルボーカル"])

    async def script(user):
        session.notify("[red]\x1b[2J")
        text = "\n".join(await user.screen())
        assert "[b]x[/b]" in text
        assert "[red]\N{REPLACEMENT CHARACTER}[2J" in text
        await user.press("c")
        assert "[b]x[/b] gain" in "\n".join(await user.screen())
        await user.press("escape", "question_mark")
        assert "[red]" in "\n".join(await user.screen())
        await user.press("escape")
        await user.pilot.resize_terminal(4, 3)
        await user.screen()
        await user.press("m")

    drive(session, script)
    assert session.controls.get("1/mute") == 1


def test_depth_is_set_by_keys_and_shown_once_it_is_above_zero(drive):
    session = SilentSession()

    async def script(user):
        assert "depth" not in (await user.screen())[0]
        await user.press("+", "=", "+", "-")
        assert "depth 20%" in (await user.screen())[0]

    drive(session, script)
    assert session.controls.get("depth") == 0.2


def test_the_list_of_controls_reaches_those_with_no_key(drive):
    session, resets = SilentSession(), []
    session.controls.add([Control("learning/reset", "trigger", resets.append)])

    async def script(user):
        await user.press("c", "end", "enter", "up", "up", "right", "m", "escape")

    drive(session, script)
    assert resets == [1]
    assert session.controls.get("sharpness") > 1
    assert session.controls.get("1/mute") == 0


def test_a_preset_change_redraws_the_strips_and_a_failed_one_is_only_a_notice(drive):
    session = SilentSession()

    async def script(user):
        await user.press("m", "3", "p", "z", "q", "enter")
        assert "Nothing has changed: there is no preset zq." in "\n".join(await user.screen())
        await user.press("p", *"'duo'", "enter")
        lines = await user.screen()
        assert lines[3].split() == ["piano", "vocals", "master"]
        assert "duo" in lines[0]

    drive(session, script)
    assert (session.controls.get("1/mute"), session.controls.get("2/mute")) == (0, 1)


def test_the_plain_line_has_levels_switches_and_health():
    session = SilentSession(("a", "b"))
    session.controls.set("2/mute", 1)
    session.connected = False
    assert status_line(session) == (
        "a -20 dB  b -20 dB (mute)  master   4 dB  "
        "latency 29 ms  load 12%  xruns 7  NO AUDIO DEVICE"
    )


def test_the_plain_line_has_positions_and_reductions():
    session = close_mics(6.2, 0.0)
    session.controls.set("2/debleed", 0)
    session.engine.spatial = positions("in use", Fit.EXACT)
    line = status_line(session)
    assert line.startswith(
        "part 1 -20 dB (reduction 6 dB)  part 2 -20 dB (de-bleed 0%, reduction 0 dB)  master"
    )
    assert line.endswith("positions in use")


def test_plain_notices_go_to_stderr_once(capsys):
    session = SilentSession()
    session.notify("old")
    session.notify("new")
    session.finished.set()
    assert run_plain(session, 1) == 2
    assert capsys.readouterr() == ("", "new\n")
