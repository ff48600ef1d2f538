"""What is true of each strip and of the whole show, in the words that every mixer shows."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from rtsep.engine.bleed_state import BleedState
from rtsep.engine.contract import positions_of
from rtsep.learning.status import LearningStatus, TakeStatus, status_of
from rtsep.live.sound_check_mode import SOUND_CHECK
from rtsep.spatial.model import Fit
from rtsep.ui.terminal.formatting import METER_FLOOR_DB, decibels
lazy from rtsep.live.session import LiveSession, Status

Tone = Literal["", "good", "warning", "bad"]


class Condition(NamedTuple):
    text: str
    tone: Tone = ""
    short: str = ""  # in eight letters, where the text has more
    is_removing: bool = False  # whether the strip's bleed is being taken out


REMOVING = Condition("removing bleed", "good", "removing", is_removing=True)
REFUSED = Condition("take refused", "bad", "refused")
_BYPASSED = Condition("bypassed", "warning")
_NO_SIGNAL = Condition("no signal", "warning", "no input")
_NO_TAKE = Condition("no take", "warning")
_LEARNING = Condition("learning", "warning")
_LEADS_CHANGED = Condition("leads changed?", "bad", "leads?")
_CHECK_LEADS = Condition("check leads", "warning", "leads?", is_removing=True)
_FROZEN = Condition("frozen", "good", is_removing=True)
_UNTOUCHED = Condition("untouched", "", "as is")
_MOVED = Condition("mic moved?", "warning", "moved?", is_removing=True)
_OFF = Condition("de-bleed off", "", "off")
_BY_POSITION = Condition("separating", "good", "in use", is_removing=True)
_BY_SOUND = Condition("by sound only", "warning", "by sound", is_removing=True)
_NOTHING_TO_SAY = Condition("")
_OF_BLEED_STATE = {
    BleedState.LEARNING: _LEARNING,
    BleedState.REMOVING: REMOVING,
    BleedState.NO_SIGNAL: _NO_SIGNAL,
    BleedState.LEADS_CHANGED: _LEADS_CHANGED,
    BleedState.UNTOUCHED: _UNTOUCHED,
    BleedState.FROZEN: _FROZEN,
}


class Conditions:
    """One reading of a session. While a preset changes, its parts may be of different engines."""

    def __init__(self, session: LiveSession, status: Status) -> None:
        self._status, self._engine = status, session.engine
        self._sources = session.controls.sources
        self.values: Mapping[str, float] = session.controls.values()
        self.learning: LearningStatus = status_of(self._engine)
        self.is_bypassed = bool(self.values["master/bypass"])
        self.is_checking = bool(self.values.get(SOUND_CHECK))
        self.strips = [self._of_strip(index) for index in range(len(self._sources))]

    @property
    def master(self) -> Condition:
        if self.is_bypassed:
            return Condition("bypass on", "warning", "bypass")
        return Condition("limiting", "bad") if self._status.levels.limiting else _NOTHING_TO_SAY

    def is_heard(self, strip: str) -> bool:
        """Whether a strip, by its name in the table of controls, gets into the mix."""
        values = self.values
        if strip == "master":
            return not values["master/mute"]
        is_soloing = any(values.get(f"{n}/solo") for n in range(1, len(self._sources) + 1))
        is_cut = values.get(f"{strip}/mute") or (is_soloing and not values.get(f"{strip}/solo"))
        return self.is_bypassed or not is_cut

    def alerts(self) -> list[Condition]:
        """A sentence for all that is amiss or unusual in the show, the gravest first."""
        said: list[tuple[object, str, Tone]] = [
            (not self._status.connected, "The audio device is gone. The mix is kept.", "bad"),
            (self.is_checking and self.learning.refusal, self.learning.refusal, "bad"),
            *self._bleed_alerts(),
            *self._spatial_alerts(),
            (self.is_bypassed, "Bypass is on: the mix ignores the strips.", "warning"),
            (self._status.is_saving, "Saving a preset. That can take a minute.", "warning"),
            (self.is_checking, "Sound check: arm a strip while its player plays alone.", "warning"),
        ]
        return [Condition(text, tone) for is_so, text, tone in said if is_so]

    def _bleed_alerts(self) -> list[tuple[object, str, Tone]]:
        states = zip(self._sources, self._status.levels.bleed_states, strict=False)
        names = ", ".join(name for name, state in states if state == BleedState.LEADS_CHANGED)
        if self._engine.spatial.fit == Fit.EXACT:  # The preset's own filters still serve.
            return []
        return [(names, f"Leads or gains changed? Learning again: {names}.", "bad")]

    def _spatial_alerts(self) -> list[tuple[object, str, Tone]]:
        spatial, is_own_channel = self._engine.spatial, bool(self._engine.own_channels)
        if not (stage := spatial.stage):
            return []
        dead, is_lost = stage.dead_channel, stage.fit == Fit.LOST
        outcome = "No bleed is removed" if is_own_channel else "Separation is poor"
        tone: Tone = "bad"
        if is_own_channel and self._is_adapting:
            outcome, tone = "Check that each strip has its player", "warning"
        is_rough = stage.fit == Fit.ROUGH and not dead and not self._is_adapting
        return [
            (dead, f"Microphone {dead} has no signal.", "bad"),
            (is_lost, f"The input does not fit the preset. {outcome}.", tone),
            (is_rough, "A player, a microphone or a gain has changed.", "warning"),
        ]

    @property
    def _is_adapting(self) -> bool:
        """Whether the canceller makes up for what a preset's fixed filters miss."""
        return bool(self._status.levels.bleed_states) and not self.values.get("learning/freeze")

    def _of_strip(self, index: int) -> Condition:
        takes = self.learning.takes
        take = takes[index] if index < len(takes) else TakeStatus("learnt")
        if take.state == "recording":
            return Condition(f"listening {take.seconds:.0f} s", "bad", f"● {take.seconds:.0f} s")
        if take.state == "refused" and self.is_checking:
            return REFUSED
        if self.is_bypassed:
            return _BYPASSED
        if take.state == "recorded" and self.learning.is_training:
            return _LEARNING._replace(is_removing=not self.learning.lacks_preset)
        if self.learning.lacks_preset:
            heard = f"{take.seconds:.0f} s"
            is_heard = take.state == "recorded"
            return Condition(f"{heard} heard", "good", f"✓ {heard}") if is_heard else _NO_TAKE
        condition = self._of_separation(index)
        if condition.tone == "bad":
            return condition
        if decibels(self._status.levels.input) <= METER_FLOOR_DB:
            return _NO_SIGNAL
        is_off = condition.is_removing and self.values.get(f"{index + 1}/debleed") == 0
        return _OFF if is_off else condition

    def _of_separation(self, index: int) -> Condition:
        engine, states = self._engine, self._status.levels.bleed_states
        cancelling = _OF_BLEED_STATE[states[index]] if index < len(states) else None
        if not (stage := engine.spatial.stage):
            if engine.own_channels:
                return cancelling or _LEARNING
            return _BY_SOUND if engine.spatial.summary else _NOTHING_TO_SAY
        if stage.dead_channel - 1 in self._microphones_of(index):
            return _NO_SIGNAL._replace(tone="bad")
        if cancelling == _NO_SIGNAL:
            return _NO_SIGNAL
        is_well = REMOVING if engine.own_channels else _BY_POSITION
        if stage.fit == Fit.EXACT:
            return _FROZEN if cancelling == _FROZEN else is_well
        if cancelling == _LEADS_CHANGED:
            return _LEADS_CHANGED
        if stage.fit == Fit.ROUGH:
            return is_well if self._is_adapting else _MOVED
        # The guard cannot tell whose leads are swapped, and the canceller cleans any player.
        return _CHECK_LEADS if engine.own_channels and self._is_adapting else _LEADS_CHANGED

    def _microphones_of(self, index: int) -> tuple[int, ...]:
        if own := self._engine.own_channels:
            return own[index] if index < len(own) else ()
        model = positions_of(self._engine.separator).model
        return model.own_channels[index : index + 1] if model else ()
