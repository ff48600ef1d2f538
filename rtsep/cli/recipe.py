"""From the request of `rtsep process` to what it makes of each input."""

from dataclasses import replace

from rtsep.audiofile.formats import STEM_FILE
from rtsep.batch.job import Recipe
from rtsep.batch.plan import Job
from rtsep.batch.renderers import Mix, StreamingRenderer
from rtsep.cli.fingerprint import fingerprint
from rtsep.cli.separator_builder import new_renderer
from rtsep.preset import PresetData
lazy from rtsep.cli.process import Request
lazy from rtsep.multitrack.choices import Choices, TrackKey
lazy from rtsep.multitrack.microphones import channels_for_preset
lazy from rtsep.multitrack.writing import Output


def make_recipe(request: Request) -> Recipe:
    """Return the recipe, or refuse values that cannot work with any input."""
    renderer = new_renderer(request.separation, _mix(request), request.part.input_channels)
    return Recipe(
        prepare=renderer.prepare,
        stems=renderer.sources if request.files.has_stems else (),
        remix=_has_remix(request),
        selection=request.part.selection(),
        encoding=request.files.encoding(renderer.sources),
        fingerprint=fingerprint(request, request.separation),
        two_pass=not isinstance(renderer, StreamingRenderer),
        own_channels=renderer.own_channels,
    )


def recipe_for_tracks(request: Request, job: Job) -> Recipe:
    """For a file for each of a preset's microphones, in whatever order."""
    preset = request.separation.loaded_preset
    if preset and not request.part.input_channels:
        channels = channels_for_preset(PresetData.of(preset), [job.input, *job.beside])
        request = request.changed(input_channels=channels)
    recipe = make_recipe(request)
    return replace(recipe, selection=replace(recipe.selection, beside=job.beside))


def close_mic_settings(request: Request) -> tuple[Choices, Output]:
    separation, picked = request.separation, request.part.input_channels
    # As in the mixer, a number is a strip's.
    strips = {str(strip): number for strip, number in enumerate(picked, 1)}
    amounts: dict[TrackKey, float] = {strips.get(key, key): one for key, one in request.mix.debleed}
    choices = Choices(
        separation.names, separation.untouched, amount=amounts.pop("", 1), amounts=amounts
    )
    mix = _mix(request) if _has_remix(request) or request.files.format == STEM_FILE else None
    encoding = request.files.encoding(separation.names)
    return choices, Output(encoding, mix=mix, stems=request.files.has_stems)


def _mix(request: Request) -> Mix:
    request.inserts.check()
    return Mix(
        set_controls=request.mix.apply,
        attach_inserts=request.inserts.attach,
        automation=request.control.performance(),
    )


def _has_remix(request: Request) -> bool:
    is_mixed = request.mix.changes_levels or request.inserts.insert or request.control.midi_file
    return bool(is_mixed or not request.files.has_stems)
