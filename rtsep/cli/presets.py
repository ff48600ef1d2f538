"""`rtsep presets`: list the presets that come with rtsep."""

import argparse

from rtsep.cli.flags import Flags
from rtsep.cli.report import description
from rtsep.cli.terminal import say, table
from rtsep.errors import RtsepError


class Request(Flags):
    """It has no flags."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give any of these names where a command asks for a preset."


def run(request: Request) -> None:
    from rtsep.preset import PresetData, shipped_presets

    presets = {name: PresetData.load(path) for name, path in shipped_presets().items()}
    if not presets:
        raise RtsepError("the shipped presets are missing. Install rtsep again.")
    table(
        ["name", "sources", "latency", "for"],
        [
            [name, ", ".join(preset.sources), f"{preset.latency_ms:g} ms", description(preset)]
            for name, preset in presets.items()
        ],
    )
    say("\nUse one by name:  rtsep process song.mp3 -o stems --preset drums")
    say("A preset of your own sources, from `rtsep train`, separates far better.")
