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
    from rtsep.live.midi.controllers import Midi
    from rtsep.live.session import LiveSession

_FRAMES_A_SECOND = 15


class Mixer(App[None]):
    """`load_preset` and `save_setup` may block: they run in threads of their own."""

    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "quit", priority=True)]

    def __init__(
        self,
        show: "LiveSession",
        midi: "Midi",
        *,
        title: str,
        load_preset: Callable[[str], None],
        save_setup: Callable[[], Path],
    ) -> None:
        super().__init__()
        self.animation_level = "none"
        self.desk = MixerView(show, midi, title)
        self._show, self._midi = show, midi
        self._load_preset, self._save_setup = load_preset, save_setup
        self._chores = threading.Lock()

    def compose(self) -> ComposeResult:
        yield self.desk

    def on_mount(self) -> None:
        self.set_interval(1 / _FRAMES_A_SECOND, self._tick)

    def action_controls(self, learning: bool) -> None:
        first = f"{self.desk.selected}/gain"
        self.push_screen(ControlsDialog(self._show, self._midi, first, learning=learning))

    def action_help(self) -> None:
        self.push_screen(HelpDialog(self.desk.notices))

    def action_presets(self) -> None:
        self.push_screen(PresetDialog(), self._change_preset)

    def action_save_setup(self) -> None:
        self._in_background(lambda: f"Saved. Start it again with --setup {self._save_setup()}")

    def _change_preset(self, name: str | None) -> None:
        if name:
            self._show.notify(f"Loading {name}.")
            self._in_background(partial(self._load, name))

    def _load(self, name: str) -> str:
        self._load_preset(str(Path(name).expanduser()) if name.startswith("~/") else name)
        self.desk.title = Path(name).name
        return f"Now playing {name}."

    def _in_background(self, chore: Callable[[], str]) -> None:
        def run() -> None:
            with self._chores:
                try:
                    self._show.notify(chore())
                except Exception as error:  # Nothing that fails here may end the show.
                    kind = "" if isinstance(error, RtsepError) else f"{type(error).__name__}: "
                    self._show.notify(f"Nothing has changed: {kind}{error}")

        self.run_worker(run, thread=True)

    def _tick(self) -> None:
        if self._show.finished.is_set():
            self.exit()
        elif self.desk.is_attached and self.desk.screen.is_active:
            self.desk.redraw()


def run_mixer(
    show: "LiveSession",
    midi: "Midi",
    *,
    title: str,
    load_preset: Callable[[str], None],
    save_setup: Callable[[], Path],
) -> int:
    """Run until the user quits or the show is finished. Returns how many notices were shown."""
    mixer = Mixer(show, midi, title=title, load_preset=load_preset, save_setup=save_setup)
    # Drawing makes garbage, and a full collection over all that numba has loaded would keep a
    # MIDI message waiting for a tenth of a second.
    gc.freeze()
    # Textual draws on stderr, which is shut off now and then against the audio libraries' chatter.
    stderr, sys.__stderr__ = sys.__stderr__, sys.__stdout__  # type: ignore[misc]
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: show.notify(str(message))
            mixer.run()
    finally:
        sys.__stderr__ = stderr  # type: ignore[misc]
    shown = len(mixer.desk.notices)
    if mixer.return_code:
        show.notify("The mixer has failed, and the show goes on without it. Ctrl-C ends it.")
        return run_plain(show, shown)
    show.finish()
    return shown
