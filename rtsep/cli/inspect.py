"""`rtsep inspect`: describe a preset, and draw what it has learnt."""

import argparse
import json
from pathlib import Path

from rtsep.cli.flags import Flags
from rtsep.cli.report import description, show_credits, show_sources
from rtsep.cli.target import check_target
from rtsep.cli.terminal import notify, say
from rtsep.errors import UsageError
lazy from rtsep.preset import PresetData

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


class Request(Flags):
    preset: str
    json: bool
    plot: Path | None
    force: bool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("preset", metavar="P", help="a preset file, or a shipped preset's name")
    parser.add_argument("--json", action="store_true", help="print the preset's manifest")
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw each source's bases, and its level in each microphone, as PNG, SVG or PDF",
    )
    parser.add_argument("--force", action="store_true", help="replace an existing picture")


def run(request: Request) -> None:
    from rtsep.preset import PresetData

    if request.plot:
        if request.plot.suffix.lower() not in _PICTURE_SUFFIXES:
            raise UsageError(f"--plot takes a name that ends in {' or '.join(_PICTURE_SUFFIXES)}.")
        check_target(request.plot, force=request.force, inputs=[Path(request.preset)])
    preset = PresetData.load(request.preset)
    if request.plot:
        from rtsep.ui.preset_picture import draw_preset

        draw_preset(preset, request.plot)
    if request.json:
        say(json.dumps(preset.manifest(), indent=2))
    else:
        _describe(preset)
    if request.plot:
        notify(f"Drew {request.plot}.")


def _describe(preset: PresetData) -> None:
    analysis, model = preset.analysis, preset.model
    if summary := description(preset):
        say(f"for       {summary}")
    say(f"latency   {preset.latency_ms:g} ms")
    say(
        f"analysis  {1000 * max(analysis.window, analysis.latency):.0f} ms window, "
        f"{analysis.bands} bands up to {analysis.top_hz / 1000:g} kHz"
    )
    tuning = "tuned" if preset.training.get("tuned") else "not tuned"
    say(f"model     {len(model.templates)} bases, {model.updates} updates a frame, {tuning}")
    if spatial := preset.spatial:
        seconds = spatial.own_filters.shape[2] / spatial.samplerate
        say(f"positions in {spatial.channels} microphones, with filters of {1000 * seconds:.0f} ms")
    say()
    show_sources(preset)
    show_credits(preset)
