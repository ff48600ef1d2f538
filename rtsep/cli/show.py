"""What a live session was asked for, as the user changes that while it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtsep.cli import setup_options
from rtsep.cli.separator_builder import new_separator
from rtsep.live.preset_change import change_preset
from rtsep.live.session import LiveSession
from rtsep.util.files import unused_path
lazy from rtsep.cli.live import Request
lazy from rtsep.ui.web.server import Site


class Show:
    """`request` is always one that would start the session as it now stands."""

    def __init__(self, request: Request, session: LiveSession) -> None:
        self.request, self.session = request, session
        self._site: Site | None = None

    @property
    def title(self) -> str:
        separation = self.request.separation
        return Path(separation.preset).stem if separation.preset else separation.separator or "live"

    @contextmanager
    def served(self) -> Iterator[None]:
        """Serve the mixer if that was asked for. Its link belongs to the set-up, or the folder."""
        request = self.request
        name = request.setup or request.save_setup or Path()
        with request.browser.serving(self.session, name, no_ui=request.no_ui) as self._site:
            yield

    def load_preset(self, preset: str) -> None:
        """Put a preset in the place of any separator. A failure changes nothing."""
        last = self.request.separation
        request = self.request.changed(
            preset=preset,
            own_channel=last.own_channel or last.close_mics,
            close_mics=False,
            names=(),
            untouched=(),
            sources=None,
            method=None,
            sound_check=None,
            separator=None,
            latency=None,
            save_preset=None,
        )
        separator = new_separator(request.separation, live=True)
        kept = change_preset(self.session, separator, request.inserts.insert)
        self.request = request.changed(insert=kept)

    def save_setup(self) -> Path:
        """Write the session to --save-setup, or else --setup, or else a new file here."""
        path = self.request.save_setup or self.request.setup
        if path is None:
            path = unused_path(Path(), "rtsep-setup", ".toml")
            self.request = self.request.changed(setup=path)
        setup_options.save(self.request, self.session, path)
        if self._site:
            self.request.browser.keep_link(self._site, path, self.session)
        return path
