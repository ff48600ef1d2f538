"""A running live stream: the engine, its devices, and the threads that look after them."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from rtsep.control.banks import bank_controls
from rtsep.engine.bus import Inserts
from rtsep.engine.contract import Separator, positions_of
from rtsep.engine.controls import Control
from rtsep.engine.core import EngineCore
from rtsep.engine.mixer import Levels
from rtsep.engine.own_channels import OwnChannelRequest, resolve_own_channels, stem_channels
from rtsep.errors import RtsepError
from rtsep.learning.adaptive import as_separator
from rtsep.live.callback import AudioCallback, audio_callback
from rtsep.live.connection import DeviceConnection, Driver
from rtsep.live.governor import LoadGovernor
from rtsep.live.hardware import resolve_routing
from rtsep.live.jack.driver import JackDriver
from rtsep.live.jack.node import CALLBACKS as JACK_CALLBACKS
from rtsep.live.jack.shared_client import SharedJackClient
from rtsep.live.looper import FileLooper
from rtsep.live.output_routing import OutputRouting, new_output_routing
from rtsep.live.polarity import PolarityCheck
from rtsep.live.portaudio_driver import PortAudioDriver
from rtsep.live.recorder import Recorder
from rtsep.live.routing import Routing
from rtsep.live.save_watch import SaveWatch
from rtsep.live.sound_check_mode import SoundCheckMode
from rtsep.live.worker import ErrorHandler, PeriodicWorker
from rtsep.native.precompiler import precompiler
from rtsep.native.state import Pinned
from rtsep.util.cores import SHOW_NOTE_SECONDS, note_running_show

if TYPE_CHECKING:
    from rtsep.preset import Preset

InsertBuilder = Callable[[EngineCore], Inserts]

DEFAULT_RECORDINGS = Path("rtsep-recordings")
# How long the end of a session waits for a look at its devices, which a frozen server holds up.
_CHECK_PATIENCE_SECONDS = 0.5
_FEEDBACK_NOTICE = (
    "The master is muted, since the default microphone into the default speakers can howl. "
    "Put on headphones and unmute the master, or name a device with --output to start unmuted."
)


@dataclass(frozen=True)
class Status:
    levels: Levels
    latency_ms: float  # from input to output: the engine's and the devices'
    load: float  # the share of real time that the callback takes
    xruns: int
    callbacks: int
    effort: float  # the share of the separator's usual work, below 1 under overload
    connected: bool
    recorded_seconds: float | None  # None when not recording
    is_saving: bool = False  # a preset of what has been learnt


class _EngineRouting(Pinned[OutputRouting]):
    """Keeps its engine alive while the audio thread runs it: nothing else holds the taps' rings."""

    def __init__(self, routing: OutputRouting, engine: EngineCore) -> None:
        super().__init__(routing)
        self._engine = engine


class LiveSession:
    """A context manager that plays until it is left. Any thread may use it."""

    def __init__(
        self,
        separator: Preset | Separator,
        routing: Routing,
        *,
        inserts: InsertBuilder | None = None,
        record_to: Path | None = None,
        own_channel: OwnChannelRequest = False,
    ) -> None:
        self._own_channel = own_channel
        self.routing = routing
        self.finished = threading.Event()
        self._notices: list[str] = []
        self._load_lock = threading.Lock()
        self._learning_lock = threading.Lock()
        self._cleanup = ExitStack()
        self._workers: list[PeriodicWorker] = []  # those that must keep up with the audio
        self._governor = LoadGovernor(self.notify)
        self._recorder = Recorder((record_to or DEFAULT_RECORDINGS).absolute(), self.notify)
        self._sound_check = SoundCheckMode(self.notify)
        self._save_watch = SaveWatch(lambda: self._callback.counters().audio_seconds)

        self.hardware, self._inputs, self._mix_channels = resolve_routing(routing)
        precompiler.expect(*(JACK_CALLBACKS if self.hardware.is_on_jack else [audio_callback]))
        self.engine = self._build(separator, inserts, self.hardware.samplerate)
        self._inserts = inserts
        self._learning = self.engine  # which the learner's thread last served
        self.controls = self.engine.controls
        self.controls.set("master/limiter", 1)
        self.controls.watch(self._save_watch.on_change)
        sends = {self.controls.strip(source): sent for source, sent in routing.sends.items()}
        self._sends = {self.sources[strip - 1]: sent for strip, sent in sends.items()}
        self._looper = routing.looped and FileLooper(
            routing.looped, self._inputs, self.hardware.samplerate
        )
        self._speakers = self._looper.speakers if self._looper else ()
        self._callback = AudioCallback(
            self._output_routing(self.engine),
            self.hardware.samplerate,
            self._looper.ring if self._looper else self._inputs,
        )
        self.jack = (
            SharedJackClient(self.hardware, self._callback) if self.hardware.is_on_jack else None
        )
        self._connection = DeviceConnection(
            self._driver(), self._callback, self._change_samplerate, self.notify
        )

    def __enter__(self) -> Self:
        if self.routing.risks_feedback:
            self.controls.set("master/mute", 1)
            self.notify(_FEEDBACK_NOTICE)
        with ExitStack() as stack:

            def start(step: Callable[[], None], period: float, on_error: ErrorHandler) -> None:
                self._workers.append(worker := PeriodicWorker(step, period, on_error))
                stack.callback(worker.stop)

            if self._looper:
                stack.callback(self._close_file)
                start(self._refill_file, 0.25, self._file_failed)
            self._record()
            stack.callback(self._finish_recording)
            start(self._record, 0.25, self._recording_failed)
            stack.callback(lambda: self._close_engine(self.engine))
            start(self._learn, 0.05, self._learning_failed)
            start(self._housekeeping, 0.2, self._housekeeping_failed)
            start(note_running_show, SHOW_NOTE_SECONDS, self._housekeeping_failed)
            if self.jack:
                pacer = PeriodicWorker(self._pace_freewheeling, 0.01, self._housekeeping_failed)
                stack.callback(pacer.stop)
                stack.enter_context(self.jack)
            stack.enter_context(self._connection)
            checker = PeriodicWorker(self._connection.check, 0.5, self._housekeeping_failed)
            stack.callback(checker.stop, _CHECK_PATIENCE_SECONDS)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()
        self._cleanup.close()

    @property
    def sources(self) -> tuple[str, ...]:
        return self.engine.sources

    def finish(self) -> None:
        """Set `finished`, on which the owner of the session leaves it."""
        self.finished.set()

    def load(self, separator: Preset | Separator, inserts: InsertBuilder | None = None) -> None:
        """Build another engine and cross-fade to it. Mix and sends follow the sources' names."""
        with self._load_lock:
            engine = self._build(separator, inserts, self.engine.samplerate)
            routing = self._output_routing(engine)
            engine.share_controls(self.controls)
            self.engine, self._inserts = engine, inserts
            self._callback.change_routing(routing, engine.latency)

    def status(self) -> Status:
        counters, connection, engine = self._callback.counters(), self._connection, self.engine
        devices, connected = connection.driver.latency_seconds, connection.connected
        silence = Levels(0.0, (0.0,) * len(engine.sources), 0.0, limiting=False)
        return Status(
            levels=engine.levels() if connected else silence,
            latency_ms=1000 * (engine.latency / engine.samplerate + devices),
            load=self._governor.load,
            xruns=counters.xruns,
            callbacks=counters.callbacks,
            effort=self._governor.effort,
            connected=connected,
            recorded_seconds=self._recorder.seconds,
            is_saving=self._save_watch.is_saving,
        )

    def statistics(self) -> dict[str, float]:
        """Totals for the whole session so far."""
        counters = self._callback.counters()
        return {
            "callbacks": counters.callbacks,
            "xruns": counters.xruns,
            "seconds": counters.audio_seconds,
            "samplerate": self.engine.samplerate,
            "latency_ms": self.status().latency_ms,
            "engine_latency_ms": 1000 * self.engine.latency / self.engine.samplerate,
            "load": counters.busy_seconds / (counters.audio_seconds or 1),
            "callback_p999": self._callback.time_quantile(0.999),
            "reconnections": self._connection.reconnections,
        }

    def notify(self, text: str) -> None:
        """Queue a notice for the user interface."""
        self._notices.append(text)

    def notices(self, after: int = 0) -> list[str]:
        """The notices that followed the first `after`."""
        return self._notices[after:]

    def _driver(self) -> Driver:
        if self.jack:
            return JackDriver(self.hardware, self.jack, lambda: self.engine.latency, self.notify)
        return PortAudioDriver(self.hardware, self._callback, self.notify)

    def _build(
        self, separator: Preset | Separator, inserts: InsertBuilder | None, samplerate: int
    ) -> EngineCore:
        channels = len(self._inputs)
        separator, request = as_separator(separator), self._own_channel
        own = resolve_own_channels(request, positions_of(separator), separator.sources, channels)
        outputs = 2 if (stem_channels(own, channels), len(self._mix_channels)) == (1, 2) else None
        engine = EngineCore(separator, samplerate, channels, outputs=outputs, own_channel=request)
        if inserts:
            engine.attach_inserts(inserts)
        # The recorder's thread reads this toggle, since opening files is too slow for a control.
        engine.controls.add([Control("record", "toggle", lambda _on: None)])
        engine.controls.add(bank_controls(len(engine.sources), self.notify))
        self._sound_check.install(engine)
        return engine

    def _output_routing(self, engine: EngineCore) -> Pinned[OutputRouting]:
        strips = enumerate(engine.sources, 1)
        sends = {strip: self._sends[name] for strip, name in strips if name in self._sends}
        if not sends and not self._mix_channels:
            raise RtsepError("none of that preset's sources has an output in this show.")
        return _EngineRouting(self._watched_routing(engine, sends).state, engine)

    def _change_samplerate(self, samplerate: int) -> None:
        """Prepare the same separator and inserts anew. The mix stays; a looped file restarts."""
        with self._load_lock, self._learning_lock:
            self._close_replaced_engine()
            engine = self._build(self.engine.separator, self._inserts, samplerate)
            routing, file = self._output_routing(engine), self.routing.looped
            self._looper = file and FileLooper(file, self._inputs, samplerate)
            engine.share_controls(self.controls)
            self.engine = self._learning = engine
            self.hardware = replace(self.hardware, samplerate=samplerate)
            source = self._looper.ring if self._looper else self._inputs
            self._callback.restart(routing, samplerate, source)

    def _pace_freewheeling(self) -> None:
        def catch_up() -> None:
            for worker in self._workers:
                worker.step()

        if self.jack:
            self.jack.pace(catch_up, self.engine.samplerate)

    def _watched_routing(
        self, engine: EngineCore, sends: dict[int, tuple[int, ...]]
    ) -> Pinned[OutputRouting]:
        outputs = self._mix_channels, sends, self._speakers
        self._polarity = PolarityCheck(engine, *outputs)
        return new_output_routing(engine, *outputs)

    def _housekeeping(self) -> None:
        engine = self.engine
        self._governor.update(
            self._callback.counters(), engine.masker.updates if engine.masker else None
        )
        if self._connection.driver.is_freewheeling:
            self._governor.restore()
        engine.set_effort(self._governor.effort)
        self._callback.free_old_routings()
        self._sound_check.follow(engine, self.controls)
        self._notices += engine.notices() + self._polarity.notices()

    def _refill_file(self) -> None:
        if looper := self._looper:
            looper.refill()

    def _close_file(self) -> None:
        if looper := self._looper:
            looper.close()

    def _record(self) -> None:
        self._recorder.step(self.engine if self.controls.get("record") else None)

    def _finish_recording(self) -> None:
        try:
            self._recorder.step(None)
        except RtsepError as error:
            self._recording_failed(error)

    def _learn(self) -> None:
        with self._learning_lock, self._save_watch.learning():
            self._close_replaced_engine()
            self._learning.learn()

    def _close_replaced_engine(self) -> None:
        last, self._learning = self._learning, self.engine
        if last is not self._learning:
            self._close_engine(last)

    def _close_engine(self, engine: EngineCore) -> None:
        engine.close()
        self._notices += engine.notices()

    def _recording_failed(self, error: Exception) -> None:
        self.controls.set("record", 0)
        self.notify(f"The recording has stopped, and the show goes on: {error}")

    def _learning_failed(self, error: Exception) -> None:
        self.notify(f"Learning has stopped, and the audio goes on as it is: {error}")

    def _file_failed(self, error: Exception) -> None:
        self.notify(f"The file has stopped playing: {error}")

    def _housekeeping_failed(self, error: Exception) -> None:
        message = f"Unexpected {type(error).__name__}: {error}. The audio goes on if it can."
        if message not in self.notices():
            self.notify(message)
