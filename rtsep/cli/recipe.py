"""From the options of `rtsep process` to what it makes of each input."""

import hashlib
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rtsep import __version__
from rtsep.batch.job import Recipe
from rtsep.batch.renderers import BlindRenderer, CloseMicsRenderer, Mix, StreamingRenderer
from rtsep.cli import (
    blind_options,
    control_options,
    input_options,
    insert_options,
    learning_options,
    microphone_options,
    mix_options,
    output_options,
)
from rtsep.engine.contract import Separator
from rtsep.engine.controls import Controls
from rtsep.errors import UsageError
from rtsep.preset import Preset, PresetData

# These say where and how fast results are made, not what is in them.
_NOT_IN_FINGERPRINT = ("inputs", "output", "force", "skip_existing", "jobs", "preset", "name")
# These count only when given, so that results from before they existed are still recognised.
_OPTIONAL_IN_FINGERPRINT = (
    *("track", "input_channels", "start", "duration"),
    *("bitrate", "headroom", "no_tags", "depth"),
    *("close_mics", "names", "untouched", "own_channel", "mic", "debleed"),
)


def make_recipe(args: Namespace, tracks: Sequence[str] = ()) -> Recipe:
    """Return the recipe, or refuse options that cannot work with any input.

    `tracks` names the channels of an input that is made of several files.
    """
    microphone_options.check(args)
    if not args.close_mics and all(x is None for x in (args.preset, args.sources, args.separator)):
        raise UsageError(
            "say how to separate: --preset P, or without training, --close-mics or --sources N."
        )
    insert_options.check(args)
    learning_options.check_process(args)
    preset = None if args.preset is None else Preset.load(args.preset)
    blind = blind_options.is_blind(args) and not args.online and args.separator is None
    mix = Mix(
        set_controls=partial(_set_controls, args),
        attach_inserts=partial(insert_options.attach, args),
        automation=control_options.performance(args),
    )
    renderer: BlindRenderer | CloseMicsRenderer | StreamingRenderer
    if args.close_mics:
        for flag in blind_options.given_flags(args):
            raise UsageError(f"{flag} does not go with --close-mics. Leave one out.")
        request = microphone_options.close_mic_request(args, tracks)
        renderer = CloseMicsRenderer(request, mix, args.save_preset)
    else:
        renderer = (_blind_renderer if blind else _streaming_renderer)(args, preset, mix)
    only_remix = args.only_remix or args.output == "-"
    mixes = mix_options.changes_mix(args) or args.insert or args.midi_file
    return Recipe(
        prepare=renderer.prepare,
        stems=() if only_remix else renderer.sources,
        remix=bool(only_remix or mixes),
        selection=input_options.selection(args),
        encoding=output_options.encoding(args, renderer.sources),
        fingerprint=_fingerprint(args, preset),
        two_pass=blind or args.close_mics,
        layout=renderer.layout,
    )


def _set_controls(args: Namespace, controls: Controls) -> None:
    mix_options.apply(args, controls)
    microphone_options.apply(args, controls)


def _streaming_renderer(args: Namespace, preset: Preset | None, mix: Mix) -> StreamingRenderer:
    if args.online or args.separator is not None:
        usable = ("--method", "--seed") if args.online else ()
        if unused := [flag for flag in blind_options.given_flags(args) if flag not in usable]:
            chosen = "--online" if args.online else "--separator"
            raise UsageError(f"{unused[0]} does not go with {chosen}. Leave one out.")
    else:
        blind_options.check(args, preset)

    def new_separator() -> Separator:
        named = insert_options.chosen_separator(args, preset)
        return named or learning_options.process_separator(args, preset)

    own_channel = microphone_options.own_channel_request(args, args.input_channels)
    return StreamingRenderer(new_separator, mix, args.save_preset, own_channel)


def _blind_renderer(args: Namespace, preset: Preset | None, mix: Mix) -> BlindRenderer:
    blind_options.check(args, preset)
    if args.sharpness is not None:
        raise UsageError("--sharpness does not go with blind separation. Use --mask-power.")
    if args.depth is not None:
        raise UsageError("--depth needs a preset, or --online beside --sources.")
    sources, settings = blind_options.source_count(args, preset), blind_options.settings(args)
    return BlindRenderer(
        sources, settings, mix, args.save_preset, preset=preset, groups=args.groups
    )


def _fingerprint(args: Namespace, preset: Preset | None) -> str:
    """Files count by their content, so one that is edited is noticed and one that moves is not."""
    digest = hashlib.sha256(__version__.encode())
    if preset:
        digest.update(PresetData.of(preset).to_bytes())
    for name, value in sorted(vars(args).items()):
        if name not in _NOT_IN_FINGERPRINT and (value or name not in _OPTIONAL_IN_FINGERPRINT):
            is_file = isinstance(value, Path) and value.is_file()
            digest.update(value.read_bytes() if is_file else ascii((name, value)).encode())
    return digest.hexdigest()
