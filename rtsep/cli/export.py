"""`rtsep export`: make a plug-in that runs in a DAW, with no Python."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rtsep.cli import microphone_options
from rtsep.cli.conflicts import check_conflicts
from rtsep.cli.flags import Flags
from rtsep.cli.separator_builder import new_separator
from rtsep.cli.separator_request import SeparatorRequest
from rtsep.cli.terminal import notify, progress, say
from rtsep.errors import UsageError
from rtsep.export.systems import FORMATS, SYSTEMS, USER_FOLDERS, System, system_named, user_folder
from rtsep.util.limits import MAX_CHANNELS
lazy from rtsep.export.lv2_ports import lv2_variants
lazy from rtsep.export.plugin import Plugin

_SHARE_BEFORE_LINKING = 0.2


class Request(Flags):
    output: Path | None
    install: bool
    format: str
    system: str | None
    channels: int | None
    name: str | None
    force: bool
    separation: SeparatorRequest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "preset", nargs="?", metavar="P", help="a preset file, or a shipped preset's name"
    )
    parser.add_argument(
        "--close-mics",
        action="store_true",
        help="with no preset: make rtsep De-bleed, which learns the bleed in the DAW",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="the folder to put the plug-in in"
    )
    parser.add_argument("--install", action="store_true", help="put it in your own plug-in folder")
    parser.add_argument(
        "--format", type=str.lower, choices=FORMATS, default="vst3", help="(default: %(default)s)"
    )
    parser.add_argument(
        "--for",
        dest="system",
        type=str.lower,
        choices=["linux", *SYSTEMS],
        metavar="SYSTEM",
        help=f"linux, {', '.join(SYSTEMS)} (default: this machine's)",
    )
    parser.add_argument(
        "--channels",
        type=int,
        metavar="N",
        help="of the plug-in's input (default: those that positions were learnt in, or 2; "
        "with --close-mics, any)",
    )
    microphone_options.add_own_channel_arguments(parser)
    parser.add_argument(
        "--name", help="what the DAW shows, and knows it by (default: the preset file's name)"
    )
    parser.add_argument("--force", action="store_true", help="replace an existing plug-in")


def run(request: Request) -> None:
    check_conflicts("export", request)
    if request.channels is not None and not 1 <= request.channels <= MAX_CHANNELS:
        raise UsageError(f"--channels must be from 1 to {MAX_CHANNELS}.")
    system = system_named(request.system)
    folders = [request.output] if request.output else []
    if request.install:
        own = user_folder(system, request.format)
        folders = [*(each for each in folders if each.resolve() != own.resolve()), own]

    from rtsep.batch.result import check_folder
    from rtsep.export.bundle import bundle_files, bundle_name, check_bundle, write_bundle
    from rtsep.export.linker import check_linker, is_first_link, link
    from rtsep.export.plugin import check_name

    check_linker()
    usual_name, new_plugin = _choose_plugin(request)
    name = usual_name if request.name is None else request.name
    check_name(name)
    targets = [folder / bundle_name(name, request.format) for folder in folders]
    for target in targets:
        check_bundle(target, force=request.force)
        check_folder(target.parent)

    if is_first_link(system):
        wait = "some minutes" if system.family == "windows" else "up to a minute"
        notify(f"The first plug-in for {system.title} takes {wait}. Later ones take seconds.")
    with progress(f"Building {name}") as report:
        plugin = new_plugin(name)
        report(start := _SHARE_BEFORE_LINKING)
        libraries = link(
            plugin, request.format, system, lambda done: report(start + (1 - start) * done)
        )
    for target in targets:
        write_bundle(
            target, bundle_files(plugin, request.format, system, libraries), force=request.force
        )
        say(f"Wrote {target}")
    _describe(plugin, request.format, system)
    _say_how_to_load(plugin, request, system)


def _choose_plugin(request: Request) -> tuple[str, Callable[[str], Plugin]]:
    """Its name unless another is given, and what makes it under a name."""
    from rtsep.export.debleed_plugin import NAME, debleed_plugin
    from rtsep.export.preset_plugin import engine_factory, preset_plugin
    from rtsep.preset import SUFFIX

    separation, channels = request.separation, request.channels
    if separation.preset is None:
        return NAME, partial(debleed_plugin, channels=channels)
    own_channel, file = separation.own_channels(), Path(separation.preset)
    engine_at = engine_factory(new_separator(separation), channels, own_channel)
    name = file.stem if file.suffix.lower() == SUFFIX else file.name
    return name, partial(preset_plugin, engine_at=engine_at)


def _describe(plugin: Plugin, plugin_format: str, system: System) -> None:
    latency = max(1000 * each.latency / each.samplerate for each in plugin.snapshots)
    widths = plugin.inputs[0].widths
    channels = {1: "mono", 2: "stereo"}.get(widths[0], f"{widths[0]} channels")
    if len(widths) > 1:
        channels = f"{widths[0]} to {widths[-1]} channels"
    say(f"\nformat   {plugin_format.upper()} for {system.title}")
    say(f"input    {channels}{', and side-chains' if plugin.inputs[1:] else ''}")
    say(f"outputs  {', '.join(bus.title for bus in plugin.outputs)}")
    say(f"latency  up to {latency:.0f} ms, which the DAW is told")
    if plugin_format == "lv2":
        first, *others = lv2_variants(plugin)
        say(f"URI      {first.uri}{f' to {others[-1].uri}' if others else ''}")


def _say_how_to_load(plugin: Plugin, request: Request, system: System) -> None:
    use = "Its panel has each source's mute."
    if plugin.learns:
        use = "Send the other microphones to its side-chain, and play."
    steps = [
        "Have your DAW scan for new plug-ins, or restart it.",
        f'Add "{plugin.name}", by rtsep, to the track. {use}',
    ]
    if not request.install:
        folder = USER_FOLDERS[system.family, request.format]
        other_way = ", or export with --install" if system == system_named() else ""
        steps.insert(0, f"Copy the whole .{request.format} folder into {folder}{other_way}.")
    say("\nNext:")
    for number, step in enumerate(steps, 1):
        say(f"  {number}. {step}")
