"""Chooses a command, runs it, and turns any failure into one message and an exit status."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from rtsep import __version__
from rtsep.cli.terminal import notify
from rtsep.errors import RtsepWarning, UsageError, explain
from rtsep.util.compile_notice import listeners as compile_listeners
from rtsep.util.signals import interrupted_by_signals
lazy from rtsep.cli.flags import Flags
lazy from rtsep.native.precompiler import precompiler

# Each is a module with `add_arguments(parser)`, `Request` and `run(request)`, imported if chosen.
_COMMANDS = {
    "demo": "synthesise a band, train on it and separate it",
    "train": "make a preset from recordings of each source alone",
    "debleed": "take the bleed out of a multitrack recording",
    "process": "separate files into stems",
    "live": "separate and mix a live stream",
    "studio": "clean a recording's tracks, or regroup a song's sources, in a browser",
    "export": "make a VST3 or LV2 plug-in for a DAW",
    "devices": "list audio devices and MIDI ports",
    "presets": "list the presets that come with rtsep",
    "plugins": "list effects and separators",
    "inspect": "describe a preset",
    "evaluate": "measure a separation against the true sources",
}
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def run_and_exit() -> NoReturn:
    status = main()
    gc.freeze()  # Collecting numba's objects at exit would take a third of a second.
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", RtsepWarning)
        warnings.showwarning = _show_warning
        try:
            with interrupted_by_signals():
                return _run(list(sys.argv[1:] if argv is None else argv))
        except KeyboardInterrupt:
            notify("rtsep: interrupted.")
            return _INTERRUPTED
        except BrokenPipeError:
            # Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except Exception as error:
            if os.environ.get("RTSEP_DEBUG"):
                raise
            notify(f"rtsep: {explain(error)}")
            return 2 if isinstance(error, UsageError) else 1


def _run(words: list[str]) -> int:
    if not words:
        _parser(None).print_help()
        return 2
    request = parse(words)
    compile_listeners[:] = [_begin_compiling]
    return import_module(f"rtsep.cli.{words[0]}").run(request) or 0


def _begin_compiling() -> None:
    notify("Compiling for this machine. This happens only once.")
    precompiler.start()


def parse(words: list[str]) -> Flags:
    parsed = _parser(words[0]).parse_args(words)
    return import_module(f"rtsep.cli.{words[0]}").Request.from_values(vars(parsed))


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rtsep",
        description="Separate audio into its sources, live or in files.",
        epilog="New here? Try 'rtsep demo'.",
    )
    parser.add_argument("--version", action="version", version=f"rtsep {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        # Abbreviations would make every new flag a possible break.
        subparser = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        if name == chosen:
            import_module(f"rtsep.cli.{name}").add_arguments(subparser)
    return parser


def _show_warning(message: Warning | str, *_where: Any, **_named: Any) -> None:
    notify(f"rtsep: warning: {message}")
