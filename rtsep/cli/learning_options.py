"""The options of `rtsep process` and `rtsep live` that learn from the stream."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from rtsep.errors import RtsepError, UsageError
from rtsep.util.limits import DEFAULT_LATENCY_MS, MAX_SOURCES, MIN_SOURCES

if TYPE_CHECKING:
    from rtsep.engine.contract import Separator
    from rtsep.preset import Preset

_DEFAULT_FOLDER = "sound-check"


def add_process_arguments(parser: argparse.ArgumentParser) -> None:
    _add_shared(parser).add_argument(
        "--online",
        action="store_true",
        help="with --sources: learn as the audio goes by, as `rtsep live` does",
    )


def add_live_arguments(parser: argparse.ArgumentParser) -> None:
    group = _add_shared(parser)
    group.add_argument(
        "--sound-check",
        nargs="+",
        metavar="NAME",
        help="start with no preset, and learn each of these sources while its strip is armed",
    )
    group.add_argument(
        "--takes",
        type=Path,
        metavar="DIR",
        help=f"keep the sound check's takes and preset here (default: {_DEFAULT_FOLDER})",
    )
    group.add_argument("--quick", action="store_true", help="do not tune the sound check's preset")
    group.add_argument(
        "--no-spatial", action="store_true", help="do not learn positions in the sound check"
    )
    group.add_argument(
        "--sources",
        type=int,
        metavar="N",
        help=f"find this many sources, {MIN_SOURCES} to {MAX_SOURCES}, with no preset",
    )
    group.add_argument(
        "--method",
        metavar="M",
        help="how --sources groups what it hears: auto (the default), mfcc, nmf-euclidean, "
        "nmf-divergence, box-cox or a-law",
    )
    group.add_argument(
        "--latency",
        type=float,
        metavar="MS",
        help=f"for --sound-check, --sources and --close-mics (default: {DEFAULT_LATENCY_MS:g})",
    )
    group.add_argument(
        "--save-preset",
        type=Path,
        metavar="P",
        help="write what was learnt to this new file, at the end and when asked to save",
    )


def check_process(args: argparse.Namespace) -> None:
    """Raise `UsageError` for options that cannot work, whatever the input."""
    _check_preset_options(args)
    if args.online:
        if args.sources is None or args.preset is not None:
            raise UsageError("--online needs --sources N and no preset; a preset learns by --adapt")
        _check_blind(args)


def process_separator(args: argparse.Namespace, preset: Preset | None) -> Separator:
    """A new separator for one input. There is no preset only with --online."""
    if preset is None:
        from rtsep.learning.blind import BlindOnline

        return BlindOnline(args.sources, method=args.method or "auto", seed=args.seed or 0)

    from rtsep.learning.adaptive import separator_for

    return separator_for(preset, args.adapt, args.rest)


def live_separator(args: argparse.Namespace, preset: str | None) -> Separator:
    """A new separator for a live session, from `preset` if named, or else from the options."""
    from rtsep.learning.blind import BlindOnline
    from rtsep.learning.sound_check import SoundCheck
    from rtsep.preset import Preset

    _check_live(args, preset)
    latency_ms = DEFAULT_LATENCY_MS if args.latency is None else args.latency
    if args.sources is not None:
        method = args.method or "auto"
        return BlindOnline(
            args.sources, method=method, latency_ms=latency_ms, save_to=args.save_preset
        )
    return SoundCheck(
        args.sound_check if preset is None else Preset.load(preset),
        folder=args.takes or _folder_for(preset),
        latency_ms=latency_ms,
        background=True,
        quick=args.quick,
        spatial=not args.no_spatial,
        adapt=args.adapt,
        rest=args.rest,
        save_to=args.save_preset,
    )


def _check_live(args: argparse.Namespace, preset: str | None) -> None:
    """Refuse, before any device is opened, options that cannot work."""
    from rtsep.cli.target import check_target
    from rtsep.dsp.analysis import analysis_for
    from rtsep.learning.adaptive import REST
    from rtsep.learning.takes import PRESET_NAME
    from rtsep.preset import check_source_names

    names = args.sound_check
    if sum(start is not None for start in (preset, args.sources, names)) != 1:
        raise UsageError(
            "give one of --preset P, --sources N, --sound-check NAME... and --close-mics"
        )
    _check_preset_options(args)
    if args.sources is None and args.method is not None:
        raise UsageError("--method is for blind separation: use it with --sources N")
    if args.sources is not None:
        _check_blind(args)
        if args.takes or args.quick:
            raise UsageError("--takes and --quick are for a sound check, which --sources has not")
    if preset is not None and args.latency is not None:
        raise UsageError("a preset has its own latency: give --latency to `rtsep train`")
    try:
        if args.latency is not None:
            analysis_for(args.latency)
        if names:
            check_source_names([*names, REST] if len(names) == 1 else names)
    except RtsepError as error:
        raise UsageError(str(error)) from error
    if names:
        check_target((args.takes or _folder_for(None)) / PRESET_NAME, force=True)
    if args.save_preset:
        if args.save_preset.exists():
            raise RtsepError(f"{args.save_preset} exists. Give --save-preset a new name.")
        check_target(args.save_preset, force=False)


def _add_shared(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("learning while running")
    group.add_argument(
        "--adapt",
        action="store_true",
        help="let the preset follow a new room, a moved microphone or a player who moves",
    )
    group.add_argument(
        "--rest", action="store_true", help="add a source for all that the preset does not know"
    )
    return group


def _check_preset_options(args: argparse.Namespace) -> None:
    blind = args.sources is not None or args.method == "directed"
    if blind and (args.adapt or args.rest):
        flag = "--adapt" if args.adapt else "--rest"
        raise UsageError(f"{flag} is for a preset, and not for blind separation: leave it out")


def _check_blind(args: argparse.Namespace) -> None:
    from rtsep.learning.blind import check_request

    check_request(args.sources, args.method or "auto")


def _folder_for(preset: str | None) -> Path:
    """A preset from a sound check goes on with its takes. Any other gets a folder of its own."""
    from rtsep.learning.takes import PRESET_NAME

    if preset is None:
        return Path(_DEFAULT_FOLDER)
    path = Path(preset)
    return path.parent if path.name == PRESET_NAME else Path(f"{path.stem}-{_DEFAULT_FOLDER}")
