"""`rtsep live`: separate and mix a live stream."""

import argparse
import json
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rtsep.cli import (
    control_options,
    insert_options,
    learning_options,
    live_microphones,
    microphone_options,
    mix_options,
    routing_options,
    setup_options,
    web_options,
)
from rtsep.cli.terminal import notify
from rtsep.errors import UsageError
from rtsep.util.files import replacing
from rtsep.util.stderr import own_stderr

if TYPE_CHECKING:
    from rtsep.engine.contract import Separator
    from rtsep.live.midi.controllers import MidiControllers
    from rtsep.live.session import LiveSession

# Windows has SIGBREAK, for Ctrl-Break, and no SIGHUP.
_ENDING_SIGNALS = [
    s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]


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


def run(args: argparse.Namespace) -> None:
    setup = setup_options.fill(args, routing_options.routing(args))
    _check(args)
    separator = (
        live_microphones.close_mics(args, setup.routing) if args.close_mics else _separator(args)
    )
    routing, own_channel = live_microphones.route(args, setup.routing, separator)

    from rtsep.live.preset_change import live_inserts
    from rtsep.live.session import LiveSession

    session = LiveSession(
        separator,
        routing,
        inserts=live_inserts(args.insert),
        record_to=args.record,
        own_channel=own_channel,
    )
    setup_options.apply_levels(args, setup, session)
    mix_options.apply(args, session.controls)
    microphone_options.apply(args, session.controls)
    session.controls.set("record", bool(args.record))
    with ExitStack() as stack:
        stack.enter_context(own_stderr())
        stack.enter_context(_signals_calling(session.finish))
        # These can fail, and should do so before there is any sound.
        midi = stack.enter_context(
            control_options.connected(args, session, wait_for_ports=bool(args.setup))
        )
        stack.enter_context(web_options.serving(args, session))
        with session:
            if args.seconds:
                timer = threading.Timer(args.seconds, session.finish)
                stack.callback(timer.cancel)
                timer.start()
            shown = _run_ui(args, session, midi)
    for notice in session.notices(shown):
        notify(notice)
    if args.stats:
        with replacing(args.stats) as draft:
            draft.write_text(json.dumps(session.statistics(), indent=2) + "\n")
    if args.save_setup:
        setup_options.save(args, session)


def _check(args: argparse.Namespace) -> None:
    from rtsep.cli.target import check_target

    if args.seconds is not None and not 0 < args.seconds < threading.TIMEOUT_MAX:
        raise UsageError(f"--seconds must be a positive number, not {args.seconds:g}.")
    if args.separator and args.save_preset:
        raise UsageError("--separator does not go with --save-preset. Leave one out.")
    for options in (microphone_options, control_options, insert_options, web_options):
        options.check(args)
    inputs = [Path(path) for path in (args.preset, args.file, args.midi_map) if path]
    for target in filter(None, [args.stats, args.save_setup, args.record and args.record / "take"]):
        check_target(target, force=True, inputs=inputs)


def _separator(args: argparse.Namespace) -> Separator:
    from rtsep.preset import Preset

    preset = Preset.load(args.preset) if args.preset and args.separator else None
    chosen = insert_options.chosen_separator(args, preset)
    return chosen or learning_options.live_separator(args, args.preset)


def _run_ui(args: argparse.Namespace, session: LiveSession, midi: MidiControllers) -> int:
    """Run the mixer or the status lines to the end. Returns how many notices were shown."""
    from rtsep.ui.terminal.plain import has_terminal, run_plain

    if args.no_ui or not has_terminal():
        return run_plain(session)

    from rtsep.ui.terminal.mixer import run_mixer

    return run_mixer(
        session,
        midi,
        title=Path(args.preset).stem if args.preset else args.separator or "live",
        load_preset=partial(_load_preset, args, session),
        save_setup=partial(setup_options.save, args, session),
    )


def _load_preset(args: argparse.Namespace, session: LiveSession, preset: str) -> None:
    """Change the preset, and on success the flags too, from which a set-up is saved."""
    from rtsep.live.preset_change import change_preset

    changed = copy(args)
    vars(changed).update(preset=preset, sources=None, sound_check=None, method=None, latency=None)
    changed.separator = changed.save_preset = None
    own_channel = args.own_channel or args.close_mics
    vars(changed).update(own_channel=own_channel, close_mics=False, names=[], untouched=())
    changed.insert = change_preset(session, _separator(changed), args.insert)
    vars(args).update(vars(changed))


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
