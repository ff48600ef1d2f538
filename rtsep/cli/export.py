"""`rtsep export`: make a preset into a plug-in that runs in a DAW, with no Python."""

import argparse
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
    parser.add_argument("preset", metavar="P", help="a preset file, or a shipped preset's name")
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
        help="of the plug-in's input (default: those that positions were learnt in, or 2)",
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
    from rtsep.export.plugin import check_name, engine_factory, new_plugin
    from rtsep.preset import SUFFIX

    own_channel = request.separation.own_channels()
    check_linker()
    separator = new_separator(request.separation)
    file = Path(request.separation.preset or "")
    name = request.name
    if name is None:
        name = file.stem if file.suffix.lower() == SUFFIX else file.name
    check_name(name)
    targets = [folder / bundle_name(name, request.format) for folder in folders]
    for target in targets:
        check_bundle(target, force=request.force)
        check_folder(target.parent)

    if is_first_link(system):
        wait = "some minutes" if system.family == "windows" else "up to a minute"
        notify(f"The first plug-in for {system.title} takes {wait}. Later ones take seconds.")
    with progress(f"Building {name}") as report:
        engine_at = engine_factory(separator, request.channels, own_channel)
        plugin = new_plugin(name, engine_at)
        report(start := _SHARE_BEFORE_LINKING)
        library = link(
            plugin, request.format, system, lambda done: report(start + (1 - start) * done)
        )
    for target in targets:
        write_bundle(
            target, bundle_files(plugin, request.format, system, library), force=request.force
        )
        say(f"Wrote {target}")
    _describe(plugin, request.format, system)
    _say_how_to_load(plugin, request, system)


def _describe(plugin: Plugin, plugin_format: str, system: System) -> None:
    latency = max(1000 * each.latency / each.samplerate for each in plugin.snapshots)
    channels = len(plugin.input.rows)
    say(f"\nformat   {plugin_format.upper()} for {system.title}")
    say(f"input    { {1: 'mono', 2: 'stereo'}.get(channels, f'{channels} channels') }")
    say(f"outputs  {', '.join(bus.title for bus in plugin.outputs)}")
    say(f"latency  up to {latency:.0f} ms, which the DAW is told")
    if plugin_format == "lv2":
        say(f"URI      {plugin.uri}")


def _say_how_to_load(plugin: Plugin, request: Request, system: System) -> None:
    steps = [
        "Have your DAW scan for new plug-ins, or restart it.",
        f'Add "{plugin.name}", by rtsep, to the track. Its panel has each source\'s mute.',
    ]
    if not request.install:
        folder = USER_FOLDERS[system.family, request.format]
        other_way = ", or export with --install" if system == system_named() else ""
        steps.insert(0, f"Copy the whole .{request.format} folder into {folder}{other_way}.")
    say("\nNext:")
    for number, step in enumerate(steps, 1):
        say(f"  {number}. {step}")
