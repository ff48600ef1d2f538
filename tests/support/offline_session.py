"""A live session around a real engine, which the test feeds in place of a device."""

import threading
import warnings

from rtsep.engine.controls import Control
from rtsep.engine.core import EngineCore
from rtsep.errors import RtsepWarning
from rtsep.live.session import Status
from rtsep.live.sound_check_mode import SoundCheckMode


class OfflineSession:
    def __init__(self, separator, samplerate=48_000, channels=1, **options):
        self.messages = []
        self.notify = self.messages.append
        self.finished = threading.Event()
        self.connected, self.is_saving = True, False
        self._sound_check = SoundCheckMode(self.notify)
        self.engine = self._build(separator, samplerate, channels, options)
        self.controls = self.engine.controls

    @property
    def sources(self):
        return self.engine.sources

    def _build(self, separator, samplerate, channels, options):
        is_mono = channels == 1 or options.get("own_channel")
        engine = EngineCore(
            separator, samplerate, channels, **{"outputs": 2} if is_mono else {}, **options
        )
        engine.controls.add([Control("record", "toggle", lambda _on: None)])
        self._sound_check.install(engine)
        return engine

    def load(self, separator, samplerate=48_000, channels=1, **options):
        engine = self._build(separator, samplerate, channels, options)
        engine.share_controls(self.controls)
        self.engine = engine

    def play(self, audio):
        """Returns the stems."""
        with warnings.catch_warnings(record=True, category=RtsepWarning, action="always") as said:
            stems, _ = self.engine.render(audio)
        self.messages += [str(warning.message) for warning in said]
        self._sound_check.follow(self.engine, self.controls)
        return stems

    def status(self):
        levels = self.engine.levels()
        return Status(levels, 28.6, 0.12, 0, 100, 1.0, self.connected, None, self.is_saving)

    def notices(self, after=0):
        return self.messages[after:]
