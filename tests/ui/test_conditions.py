"""What the strips say, around a real engine on a simulated stage."""

from rtsep.engine.bleed_state import BleedState
from rtsep.engine.directed import DirectedSeparator
from rtsep.separators import CloseMics
from rtsep.ui.conditions import Conditions
from tests.support.offline_session import OfflineSession
from tests.support.small_stage import NAMES, RATE, preset, truth


def said(session, audio):
    """Each strip's words after that audio, and the alerts."""
    session.play(audio)
    conditions = Conditions(session, session.status())
    return [one.text for one in conditions.strips], " ".join(a.text for a in conditions.alerts())


def test_close_microphones_each_say_what_is_done_about_their_bleed(monkeypatch):
    session, band = OfflineSession(CloseMics(NAMES[:3]), RATE, 3), truth(8).sum(axis=0)
    assert said(session, band[:RATE]) == (["learning"] * 3, "")
    assert said(session, band[RATE:]) == (["removing bleed"] * 3, "")

    # When the canceller gives this verdict is for its own tests.
    with monkeypatch.context() as patch:
        states = (BleedState.LEADS_CHANGED,) * 2 + (BleedState.REMOVING,)
        levels = session.engine.levels()._replace(bleed_states=states)
        patch.setattr(session.engine, "levels", lambda: levels)
        strips, alerts = said(session, band[:0])
    assert strips == ["leads changed?", "leads changed?", "removing bleed"]
    assert "Learning again: alto, bass." in alerts

    session.controls.set("learning/freeze", 1)
    session.controls.set("2/debleed", 0)
    strips, _ = said(session, band[: 2 * RATE] * [1, 1, 0])
    assert strips == ["frozen", "de-bleed off", "no signal"]


def test_an_untouched_channel_says_so():
    session = OfflineSession(CloseMics(3, untouched=[2]), RATE, 3)
    assert said(session, truth(4).sum(axis=0)[:RATE])[0][1] == "untouched"


def test_under_a_preset_swapped_leads_stay_on_the_strips_after_the_bleed_is_learnt_again():
    session = OfflineSession(DirectedSeparator(preset()), RATE, 3, own_channel=True)
    band = truth(8).sum(axis=0)
    assert said(session, band[:RATE]) == (["removing bleed"] * 3, "")
    strips, alerts = said(session, band[:, [1, 0, 2]])
    assert strips == ["check leads"] * 3
    assert "does not fit the preset" in alerts
    assert said(session, band) == (["removing bleed"] * 3, "")
