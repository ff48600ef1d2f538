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
    from rtsep.live.midi.controllers import Midi
    from rtsep.live.session import InsertBuilder, LiveSession

_ENDING_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (--preset P | --sources N | --sound-check NAME...) [options]"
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
    control_options.add_arguments(parser)
    insert_options.add_arguments(parser)
    web_options.add_arguments(parser)
    setup_options.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    setup = setup_options.fill(args, routing_options.routing(args))
    _check(args)
    separator = _separator(args)

    from rtsep.live.session import LiveSession

    show = LiveSession(separator, setup.routing, inserts=_inserts(args), record_to=args.record)
    setup_options.apply_levels(args, setup, show)
    mix_options.apply(args, show.controls)
    show.controls.set("record", bool(args.record))
    with ExitStack() as stack:
        stack.enter_context(own_stderr())
        stack.enter_context(_signals_calling(show.finish))
        # These can fail, and should do so before there is any sound.
        midi = stack.enter_context(control_options.connected(args, show, patient=bool(args.setup)))
        stack.enter_context(web_options.serving(args, show))
        with show:
            if args.seconds:
                timer = threading.Timer(args.seconds, show.finish)
                stack.callback(timer.cancel)
                timer.start()
            shown = _present(args, show, midi)
    for notice in show.notices(shown):
        notify(notice)
    if args.stats:
        with replacing(args.stats) as draft:
            draft.write_text(json.dumps(show.statistics(), indent=2) + "\n")
    if args.save_setup:
        setup_options.save(args, show)


def _check(args: argparse.Namespace) -> None:
    from rtsep.cli.target import check_target

    if args.seconds is not None and not 0 < args.seconds < threading.TIMEOUT_MAX:
        raise UsageError(f"--seconds must be a positive number, not {args.seconds:g}.")
    if args.separator and args.save_preset:
        raise UsageError("--separator does not go with --save-preset. Leave one out.")
    for options in (control_options, insert_options, web_options):
        options.check(args)
    inputs = [Path(path) for path in (args.preset, args.file, args.midi_map) if path]
    for target in filter(None, [args.stats, args.save_setup, args.record and args.record / "take"]):
        check_target(target, force=True, inputs=inputs)


def _separator(args: argparse.Namespace) -> "Separator":
    from rtsep.preset import Preset

    preset = Preset.load(args.preset) if args.preset and args.separator else None
    chosen = insert_options.chosen_separator(args, preset)
    return chosen or learning_options.live_separator(args, args.preset)


def _inserts(args: argparse.Namespace) -> "InsertBuilder | None":
    if not args.insert:
        return None
    from rtsep.inserts.build import rack_builder

    return rack_builder(args.insert, live=True)


def _present(args: argparse.Namespace, show: "LiveSession", midi: "Midi") -> int:
    """Show the show until it is finished. Returns how many of its notices the user has seen."""
    from rtsep.ui.terminal.plain import has_terminal, run_plain

    if args.no_ui or not has_terminal():
        return run_plain(show)

    from rtsep.ui.terminal.mixer import run_mixer

    return run_mixer(
        show,
        midi,
        title=Path(args.preset).stem if args.preset else args.separator or "live",
        load_preset=partial(_load_preset, args, show),
        save_setup=partial(setup_options.save, args, show),
    )


def _load_preset(args: argparse.Namespace, show: "LiveSession", preset: str) -> None:
    """Keep the inserts that the preset has a source for. A failure changes nothing."""
    from rtsep.inserts.request import parse_insert

    changed = copy(args)
    vars(changed).update(preset=preset, sources=None, sound_check=None, method=None, latency=None)
    changed.separator = changed.save_preset = None
    separator = _separator(changed)
    strips = {"master", *(name.casefold() for name in separator.sources)}
    strips |= {str(number) for number in range(1, len(separator.sources) + 1)}
    changed.insert = [
        text for text in args.insert if parse_insert(text).target.casefold() in strips
    ]
    show.load(separator, _inserts(changed))
    vars(args).update(vars(changed))


@contextmanager
def _signals_calling(finish: Callable[[], None]) -> Iterator[None]:
    """The first signal ends the show gently. A second one acts as it usually does."""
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
