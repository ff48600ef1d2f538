"""From the request of `rtsep process` to what it makes of each input."""

from collections.abc import Sequence

from rtsep.batch.job import Recipe
from rtsep.batch.renderers import Mix, StreamingRenderer
from rtsep.cli.fingerprint import fingerprint
from rtsep.cli.separator_builder import new_renderer
lazy from rtsep.cli.process import Request


def make_recipe(request: Request, tracks: Sequence[str] = ()) -> Recipe:
    """Return the recipe, or refuse values that cannot work with any input.

    `tracks` names the channels of an input that is made of several files.
    """
    request.inserts.check()
    mix = Mix(
        set_controls=request.mix.apply,
        attach_inserts=request.inserts.attach,
        automation=request.control.performance(),
    )
    renderer = new_renderer(request.separation, mix, request.part.input_channels, tracks)
    is_mixed = request.mix.changes_levels or request.inserts.insert or request.control.midi_file
    return Recipe(
        prepare=renderer.prepare,
        stems=renderer.sources if request.files.has_stems else (),
        remix=bool(is_mixed or not request.files.has_stems),
        selection=request.part.selection(),
        encoding=request.files.encoding(renderer.sources),
        fingerprint=fingerprint(request, request.separation),
        two_pass=not isinstance(renderer, StreamingRenderer),
        layout=renderer.layout,
    )
