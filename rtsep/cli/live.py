"""`rtsep live`: separate and mix a live stream."""

import argparse
import json
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rtsep.cli import (
    control_options,
    insert_options,
    learning_options,
    live_microphones,
    mix_options,
    routing_options,
    setup_options,
    web_options,
)
from rtsep.cli.conflicts import check_conflicts
from rtsep.cli.flags import Flags
from rtsep.cli.separator_builder import new_separator, takes_folder
from rtsep.cli.separator_request import SeparatorRequest
from rtsep.cli.terminal import notify
from rtsep.errors import RtsepError, UsageError
from rtsep.live.routing import Routing
from rtsep.native.precompiler import precompiler
from rtsep.util.files import replacing
from rtsep.util.stderr import own_stderr
lazy from rtsep.cli.show import Show
lazy from rtsep.cli.target import check_target
lazy from rtsep.dsp.analysis import analysis_for
lazy from rtsep.learning.adaptive import REST
lazy from rtsep.learning.takes import PRESET_NAME
lazy from rtsep.live.midi.controllers import MidiControllers
lazy from rtsep.live.preset_change import live_inserts
lazy from rtsep.live.session import LiveSession
lazy from rtsep.preset import check_source_names
lazy from rtsep.ui.terminal.mixer import run_mixer
lazy from rtsep.ui.terminal.plain import has_terminal, run_plain

# Windows has SIGBREAK, for Ctrl-Break, and no SIGHUP.
_ENDING_SIGNALS = [
    s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]


class Request(Flags):
    no_ui: bool
    record: Path | None
    seconds: float | None
    stats: Path | None
    direct_outs: bool
    setup: Path | None
    save_setup: Path | None
    separation: SeparatorRequest
    audio: routing_options.RoutingRequest
    mix: mix_options.MixRequest
    inserts: insert_options.InsertRequest
    control: control_options.ControlRequest
    browser: web_options.WebRequest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s (--preset P | --sources N | --sound-check NAME... | --close-mics) [options]"
    )
    parser.add_argument("--preset", metavar="P", help="a preset file, or a shipped preset's name")
    parser.add_argument("--no-ui", action="store_true", help="print status lines, not the mixer")
    parser.add_argument(
        "--record", type=Path, metavar="DIR", help="record the input, stems and remix in here"
    )
    parser.add_argument("--seconds", type=float, metavar="N", help="stop after this long")
    parser.add_argument("--stats", type=Path, metavar="FILE", help="write JSON figures on exit")
    routing_options.add_arguments(parser)
    mix_options.add_arguments(parser)
    learning_options.add_live_arguments(parser)
    live_microphones.add_arguments(parser)
    control_options.add_arguments(parser)
    insert_options.add_arguments(parser)
    web_options.add_arguments(parser)
    setup_options.add_arguments(parser)


def run(request: Request) -> None:
    precompiler.start_if_cache_is_empty()
    request, setup = setup_options.fill(request)
    check_conflicts("live", request)
    _check(request)
    session = _new_session(request, setup.routing)
    setup_options.apply_levels(request.setup, setup, session)
    request.mix.apply(session.controls)
    session.controls.set("record", bool(request.record))
    show = Show(request, session)
    with ExitStack() as stack:
        stack.enter_context(own_stderr())
        stack.enter_context(_signals_calling(session.finish))
        # These can fail, and should do so before there is any sound.
        midi = stack.enter_context(
            request.control.connected(session, wait_for_ports=bool(request.setup))
        )
        stack.enter_context(show.served())
        with session:
            if request.seconds:
                timer = threading.Timer(request.seconds, session.finish)
                stack.callback(timer.cancel)
                timer.start()
            shown = _run_ui(show, midi)
    for notice in session.notices(shown):
        notify(notice)
    if request.stats:
        with replacing(request.stats) as draft:
            draft.write_text(json.dumps(session.statistics(), indent=2) + "\n")
    if request.save_setup:
        show.save_setup()


def _check(request: Request) -> None:
    """Refuse, before any device is opened, values that cannot work."""
    if request.seconds is not None and not 0 < request.seconds < threading.TIMEOUT_MAX:
        raise UsageError(f"--seconds must be a positive number, not {request.seconds:g}.")
    request.control.check()
    request.inserts.check()
    if request.browser.web:
        web_options.check_installed()
    named = (request.separation.preset, request.audio.file, request.control.midi_map)
    inputs = [Path(path) for path in named if path]
    recording = request.record and request.record / "take"
    for target in filter(None, [request.stats, request.save_setup, recording]):
        check_target(target, force=True, inputs=inputs)
    _check_learning(request.separation)


def _check_learning(request: SeparatorRequest) -> None:
    names = request.sound_check
    try:
        analysis_for(request.latency_ms)
        if names:
            check_source_names([*names, REST] if len(names) == 1 else names)
    except RtsepError as error:
        raise UsageError(str(error)) from error
    if names:
        check_target(takes_folder(request) / PRESET_NAME, force=True)
    if request.save_preset:
        if request.save_preset.exists():
            raise RtsepError(f"{request.save_preset} exists. Give --save-preset a new name.")
        check_target(request.save_preset, force=False)


def _new_session(request: Request, routing: Routing) -> LiveSession:
    separation = request.separation
    inputs = (
        live_microphones.microphone_inputs(separation, routing) if separation.close_mics else ()
    )
    separator = new_separator(separation, live=True, inputs=inputs)
    routing, own_channel = live_microphones.route(
        separation, routing, separator, direct_outs=request.direct_outs
    )
    return LiveSession(
        separator,
        routing,
        inserts=live_inserts(request.inserts.insert),
        record_to=request.record,
        own_channel=own_channel,
    )


def _run_ui(show: Show, midi: MidiControllers) -> int:
    """Run the mixer or the status lines to the end. Returns how many notices were shown."""
    if show.request.no_ui or not has_terminal():
        return run_plain(show.session)
    return run_mixer(
        show.session,
        midi,
        title=show.title,
        load_preset=show.load_preset,
        save_setup=show.save_setup,
    )


@contextmanager
def _signals_calling(finish: Callable[[], None]) -> Iterator[None]:
    """The first signal ends the session with a fade. A second one acts as it usually does."""
    usual = {number: signal.getsignal(number) for number in _ENDING_SIGNALS}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def handle(*_: object) -> None:
        restore()
        # The code that this interrupts may hold the very lock that `finish` takes.
        threading.Thread(target=finish).start()

    for number, handler in usual.items():
        if (number.name, handler) != ("SIGHUP", signal.SIG_IGN):  # as nohup leaves it
            signal.signal(number, handle)
    try:
        yield
    finally:
        restore()
