"""`rtsep studio`: serves the studio until it is stopped."""

import argparse
import os
import sys
import time
import warnings
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtsep.audiofile.finder import PassedOver, find_audio, is_audio, visible_entries
from rtsep.audiofile.selection import Selection
from rtsep.cli.flags import Flags
from rtsep.cli.input_options import add_track_argument
from rtsep.cli.terminal import notify
from rtsep.cli.web_options import add_address, announced, check_installed
from rtsep.errors import RtsepWarning, UsageError
lazy from rtsep.multitrack.takes import Take, find_takes


class Request(Flags):
    inputs: tuple[str, ...]
    output: Path
    sources: int | None
    method: str | None
    track: tuple[int, ...]
    no_browser: bool
    host: str | None
    port: int | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="INPUT",
        help="a song, or the tracks of a recording as files or a folder; or drop them on the page",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("rtsep-studio"),
        metavar="DIR",
        help="the working folder, for work in progress and exports (default: %(default)s)",
    )
    parser.add_argument(
        "--sources", type=int, metavar="N", help="how many sources to sort a song into (default: 4)"
    )
    parser.add_argument(
        "--method", type=str.lower, help="the blind method that sorts them (default: auto)"
    )
    add_track_argument(parser)
    parser.add_argument("--no-browser", action="store_true", help="only print the link")
    add_address(parser, "--")


def run(request: Request) -> None:
    check_installed()

    from rtsep.studio.library import Library
    from rtsep.studio.sorting import SortOptions
    from rtsep.ui.web.studio.app import studio_app
    from rtsep.ui.web.studio.studio import Studio

    asked = {
        name: value for name, value in request.given().items() if name in ("method", "sources")
    }
    sorting = SortOptions(**asked)
    takes = _takes(request, is_song=bool(asked))
    studio = Studio(Library(request.output, request.track), sorting)
    if takes and (earlier := studio.library.find(takes[0].paths)):
        studio.claims.take(earlier)  # If another studio has it, this one need not start.
    _repeat_warnings(studio.notify)
    app = studio_app(studio, takes, sort=bool(asked))

    with suppress(KeyboardInterrupt), announced("studio", app, request.host, request.port) as site:
        studio.claims.announce(site.link)
        notify(f"Work is saved in {request.output} as you go. Ctrl-C stops the studio.")
        if not request.no_browser and _has_screen():
            # Every user of the machine can read a program's arguments.
            webbrowser.open(site.single_use_link())
        while True:
            time.sleep(1)


def _takes(request: Request, *, is_song: bool) -> list[Take]:
    """The recordings to begin with. What the files' headers show to be wrong is refused here."""
    from rtsep.audiofile.reader import open_audio
    from rtsep.studio.recording import check_limits

    if not request.inputs:
        return []
    if any(word == "-" or Path(word).is_fifo() for word in request.inputs):
        raise UsageError("the studio cannot read a pipe. Save the audio as a file first.")
    words = [one for word in request.inputs for one in _without(request.output.resolve(), word)]
    takes = find_takes(words or request.inputs, str(request.output), passed_over := PassedOver())
    for sentence in passed_over.sentences():
        notify(sentence)
    if is_song and sum(len(take.paths) for take in takes) > 1:
        raise UsageError("--sources and --method sort one song. Give one file, or leave them out.")
    for path in takes[0].paths:
        with open_audio(Selection(path, tracks=request.track)) as reader:
            is_mono = reader.channels == 1 and len(reader.all_tracks) < 2
            if is_song or (is_mono and len(takes) == len(takes[0].paths) == 1):
                check_limits(reader)
    return takes


def _without(work: Path, word: str) -> Iterator[str]:
    """`word`, or if the working folder is in there, all the other audio in there."""
    if not (work.is_dir() and work.is_relative_to(Path(word).resolve())):
        yield word
    elif Path(word).resolve() != work:
        for entry in visible_entries(Path(word)):
            if find_audio(entry) if entry.is_dir() else is_audio(entry):
                yield from _without(work, str(entry.absolute()))


def _repeat_warnings(to_page: Callable[[str], None]) -> None:
    """Whoever uses the studio is looking at the page, not at the terminal."""
    to_terminal = warnings.showwarning

    def show(message: Warning | str, *where: Any, **named: Any) -> None:
        to_terminal(message, *where, **named)
        if isinstance(message, RtsepWarning):
            to_page(str(message))

    warnings.showwarning = show


def _has_screen() -> bool:
    """Without one, `webbrowser` would start a text browser in this very terminal."""
    desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    return bool(desktop) and sys.stdout.isatty()
