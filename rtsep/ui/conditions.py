"""What is true of each strip and of the whole show, in the words that every mixer shows."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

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
_MOVED = Condition("mic moved?", "warning", "moved?", is_removing=True)
_OFF = Condition("de-bleed off", "", "off")
_BY_POSITION = Condition("separating", "good", "in use", is_removing=True)
_BY_SOUND = Condition("by sound only", "warning", "by sound", is_removing=True)
_NOTHING_TO_SAY = Condition("")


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
            *self._spatial_alerts(),
            (self.is_bypassed, "Bypass is on: the mix ignores the strips.", "warning"),
            (self._status.is_saving, "Saving a preset. That can take a minute.", "warning"),
            (self.is_checking, "Sound check: arm a strip while its player plays alone.", "warning"),
        ]
        return [Condition(text, tone) for is_so, text, tone in said if is_so]

    def _spatial_alerts(self) -> list[tuple[object, str, Tone]]:
        spatial = self._engine.spatial
        if not spatial.stage:
            return []
        outcome = "No bleed is removed" if self._engine.own_channels else "Separation is poor"
        dead = spatial.stage.dead_channel
        return [
            (dead, f"Microphone {dead} has no signal.", "bad"),
            (spatial.fit == Fit.LOST, f"Leads or players changed? {outcome}.", "bad"),
            (spatial.fit == Fit.ROUGH and not dead, "A mic has moved, or a gain.", "warning"),
        ]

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
        engine, spatial = self._engine, self._engine.spatial
        if not spatial.stage:
            if engine.own_channels:
                return _LEARNING
            return _BY_SOUND if spatial.summary else _NOTHING_TO_SAY
        if spatial.stage.dead_channel - 1 in self._microphones_of(index):
            return _NO_SIGNAL._replace(tone="bad")
        if spatial.fit == Fit.EXACT:
            return REMOVING if engine.own_channels else _BY_POSITION
        return _MOVED if spatial.fit == Fit.ROUGH else _LEADS_CHANGED

    def _microphones_of(self, index: int) -> tuple[int, ...]:
        if own := self._engine.own_channels:
            return own[index] if index < len(own) else ()
        model = positions_of(self._engine.separator).model
        return model.own_channels[index : index + 1] if model else ()
