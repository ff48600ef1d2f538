"""The terminal mixer."""

import gc
import sys
import threading
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType

from rtsep.errors import RtsepError
from rtsep.ui.terminal.controls_dialog import ControlsDialog
from rtsep.ui.terminal.help_dialog import HelpDialog
from rtsep.ui.terminal.mixer_view import MixerView
from rtsep.ui.terminal.plain import run_plain
from rtsep.ui.terminal.preset_dialog import PresetDialog

if TYPE_CHECKING:
    from rtsep.live.midi.controllers import MidiControllers
    from rtsep.live.session import LiveSession

_FRAMES_A_SECOND = 15


class TerminalMixer(App[None]):
    """`load_preset` and `save_setup` may block: they run in threads of their own."""

    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "quit", priority=True)]

    def __init__(
        self,
        session: LiveSession,
        midi: MidiControllers,
        *,
        title: str,
        load_preset: Callable[[str], None],
        save_setup: Callable[[], Path],
    ) -> None:
        super().__init__()
        self.animation_level = "none"
        self.view = MixerView(session, midi, title)
        self._session, self._midi = session, midi
        self._load_preset, self._save_setup = load_preset, save_setup
        self._task_lock = threading.Lock()

    def compose(self) -> ComposeResult:
        yield self.view

    def on_mount(self) -> None:
        self.set_interval(1 / _FRAMES_A_SECOND, self._tick)

    def action_controls(self, learning: bool) -> None:
        first = f"{self.view.selected}/gain"
        self.push_screen(ControlsDialog(self._session, self._midi, first, learning=learning))

    def action_help(self) -> None:
        self.push_screen(HelpDialog(self.view.notices))

    def action_presets(self) -> None:
        self.push_screen(PresetDialog(), self._change_preset)

    def action_save_setup(self) -> None:
        self._in_background(lambda: f"Saved. Start it again with --setup {self._save_setup()}")

    def _change_preset(self, name: str | None) -> None:
        if name:
            self._session.notify(f"Loading {name}.")
            self._in_background(partial(self._load, name))

    def _load(self, name: str) -> str:
        self._load_preset(str(Path(name).expanduser()) if name.startswith("~/") else name)
        self.view.title = Path(name).name
        return f"Now playing {name}."

    def _in_background(self, task: Callable[[], str]) -> None:
        def run() -> None:
            with self._task_lock:
                try:
                    self._session.notify(task())
                except Exception as error:  # Nothing that fails here may end the session.
                    kind = "" if isinstance(error, RtsepError) else f"{type(error).__name__}: "
                    self._session.notify(f"Nothing has changed: {kind}{error}")

        self.run_worker(run, thread=True)

    def _tick(self) -> None:
        if self._session.finished.is_set():
            self.exit()
        elif self.view.is_attached and self.view.screen.is_active:
            self.view.redraw()


def run_mixer(
    session: LiveSession,
    midi: MidiControllers,
    *,
    title: str,
    load_preset: Callable[[str], None],
    save_setup: Callable[[], Path],
) -> int:
    """Run until the user quits or the session is finished. Returns how many notices were shown."""
    mixer = TerminalMixer(
        session, midi, title=title, load_preset=load_preset, save_setup=save_setup
    )
    # Drawing makes garbage, and a full collection over all that numba has loaded would keep a
    # MIDI message waiting for a tenth of a second.
    gc.freeze()
    # Textual draws on stderr, which `suppress_stderr` redirects whenever a device is opened.
    stderr, sys.__stderr__ = sys.__stderr__, sys.__stdout__  # type: ignore[misc]
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: session.notify(str(message))
            mixer.run()
    finally:
        sys.__stderr__ = stderr  # type: ignore[misc]
    shown = len(mixer.view.notices)
    if mixer.return_code:
        session.notify("The mixer has failed, and the show goes on without it. Ctrl-C ends it.")
        return run_plain(session, shown)
    session.finish()
    return shown
