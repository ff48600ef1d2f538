"""Where a request becomes a separator. It must have passed `check_conflicts`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from rtsep.cli.learning_options import DEFAULT_TAKES_FOLDER
from rtsep.cli.separator_request import Kind, SeparatorRequest
lazy from rtsep.batch.renderers import BlindRenderer, Mix, StreamingRenderer
lazy from rtsep.blind.separation import check_request
lazy from rtsep.blind.settings import settings_for
lazy from rtsep.engine import registry
lazy from rtsep.engine.contract import Separator
lazy from rtsep.learning.adaptive import separator_for
lazy from rtsep.learning.blind import BlindOnline
lazy from rtsep.learning.close_mics import CloseMics
lazy from rtsep.learning.sound_check import SoundCheck
lazy from rtsep.learning.takes import PRESET_NAME

type Renderer = BlindRenderer | StreamingRenderer


def new_separator(
    request: SeparatorRequest, *, live: bool = False, inputs: Sequence[int] = ()
) -> Separator:
    """A separator for one stream. Close microphones need `inputs`, the channels that are in use.

    A `live` one learns in the background, and saves what it has learnt by itself.
    """
    preset, save_to = request.loaded_preset, request.save_preset if live else None
    match request.kind:
        case Kind.INSTALLED:
            assert request.separator is not None
            return registry.load(request.separator, **installed_options(request))
        case Kind.CLOSE_MICS:
            return CloseMics(
                request.microphone_names(inputs),
                untouched=request.untouched_among(inputs),
                latency_ms=request.latency_ms,
                background=live,
                save_to=save_to,
            )
        case Kind.BLIND:
            assert request.sources is not None
            return BlindOnline(
                request.sources,
                method=request.method or "auto",
                latency_ms=request.latency_ms,
                seed=request.settings.get("seed", 0),
                save_to=save_to,
            )
        case Kind.PRESET if not live:
            assert preset
            return separator_for(preset, request.adapt, request.rest)
        case Kind.PRESET | Kind.SOUND_CHECK:
            # Live, a preset's strips can be armed to learn their sources again.
            return SoundCheck(
                preset or request.sound_check or (),
                folder=takes_folder(request),
                latency_ms=request.latency_ms,
                background=live,
                quick=request.quick,
                spatial=not request.no_spatial,
                adapt=request.adapt,
                rest=request.rest,
                save_to=save_to,
            )


def new_renderer(request: SeparatorRequest, mix: Mix, picked: Sequence[int]) -> Renderer:
    """For files, but for close microphones. Blind separation reads one through first.

    `picked` are the channels that were chosen, if any.
    """
    preset, save_to = request.loaded_preset, request.save_preset
    match request.kind:
        case Kind.BLIND if not request.online:
            sources = request.sources
            if sources is None:
                assert preset
                sources = len(preset.sources)
            settings = settings_for(request.method or "auto", **request.settings)
            check_request(sources, settings, preset, request.groups)
            return BlindRenderer(
                sources, settings, mix, save_to, preset=preset, groups=request.groups
            )
        case _:
            return StreamingRenderer(
                partial(new_separator, request), mix, save_to, request.own_channels(picked)
            )


def installed_options(request: SeparatorRequest) -> dict[str, Any]:
    """What the maker of an installed separator is called with."""
    options = {"preset": request.loaded_preset, "sources": request.sources}
    return {name: value for name, value in options.items() if value is not None}


def takes_folder(request: SeparatorRequest) -> Path:
    """A preset from a sound check goes on with its takes. Any other gets a folder of its own."""
    if request.takes or request.preset is None:
        return request.takes or Path(DEFAULT_TAKES_FOLDER)
    path = Path(request.preset)
    return path.parent if path.name == PRESET_NAME else Path(f"{path.stem}-{DEFAULT_TAKES_FOLDER}")
