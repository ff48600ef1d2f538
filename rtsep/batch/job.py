"""One input, streamed through a separation into its result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from rtsep.audiofile.decoder import Audio
from rtsep.audiofile.formats import STEM_FILE
from rtsep.audiofile.reader import (
    AudioReader,
    file_with_channels,
    input_name,
    open_audio,
    rereadable,
)
from rtsep.audiofile.selection import Selection
from rtsep.batch.background_io import reading_ahead, writing_behind
from rtsep.batch.encoding import Encoding, OutputFiles, Tracks, as_stem_file
from rtsep.batch.naming import STEM, Place, song_name
from rtsep.batch.plan import Job
from rtsep.batch.pool import Progress
from rtsep.batch.record import origin_of
from rtsep.batch.result import Overwriting, Result, working_in
from rtsep.errors import RtsepError
from rtsep.util.limits import MAX_CHANNELS, MAX_SAMPLERATE, MIN_SAMPLERATE

# Long enough that Python's share vanishes, short enough to stay in the cache.
_FILE_BLOCK_SAMPLES = 1 << 17
_PIPE_BLOCK_FRAMES = 2048
_FIRST_PASS_SHARE = 0.7

# Blocks of input -> (stems, remix) that line up with them.
RenderFunction = Callable[[Iterator[Audio]], Iterator[tuple[Audio, Audio]]]


@dataclass(frozen=True)
class Recipe:
    """What to make of every input.

    `prepare` gets each input before it is rendered, and may read it through if `two_pass`.
    `stems` is empty if only the remix is wanted. `selection` has no path of its own.
    `own_channels` has, for own-channel stems, each one's among the channels that are read.
    Recipes that give different audio differ in `fingerprint`.
    """

    prepare: Callable[[AudioReader, Progress], RenderFunction]
    stems: Sequence[str]
    remix: bool
    selection: Selection
    encoding: Encoding
    fingerprint: str
    two_pass: bool = False
    own_channels: Sequence[Sequence[int]] = ()

    @property
    def file_names(self) -> list[str]:
        # The remix comes first, so that it is a source called "remix" that gets a number.
        return ["remix"] * self.remix + list(self.stems)


class Outcome(NamedTuple):
    files: list[str]  # none if the input was skipped
    lowered_db: float = 0.0  # by automatic headroom


def run_job(job: Job, recipe: Recipe, rules: Overwriting, progress: Progress) -> Outcome:
    with ExitStack() as stack:
        run = _Run(job, recipe, progress, stack)
        return run.to_files(job.place, rules) if job.place else run.to_standard_output()


class _Run:
    """An open input on its way through a recipe. What it opens is closed with `stack`."""

    def __init__(self, job: Job, recipe: Recipe, progress: Progress, stack: ExitStack) -> None:
        self._input = input = job.input
        self._recipe = recipe
        self._progress = progress
        self._done = 0.0
        self._stack = stack
        self._origin = origin_of(input, recipe.fingerprint, job.beside)
        self._is_file = self._origin is not None
        path = stack.enter_context(rereadable(input)) if recipe.two_pass else input
        selection = replace(recipe.selection, path=path)
        self._open = lambda: stack.enter_context(open_audio(selection, name=input_name(input)))
        self._reader = self._open()
        _check_limits(self._reader)
        widths = [self._reader.channels] * max(len(recipe.stems), 1)
        widths = list(map(len, recipe.own_channels)) or widths
        self._widths = [max(widths)] * recipe.remix + widths[: len(self._recipe.stems)]
        self._song = "stdin" if input == "-" else song_name(Path(input))

    def to_files(self, place: Place, rules: Overwriting) -> Outcome:
        """No file takes its name until all of them are whole."""
        format, names = self._recipe.encoding.format or self._reader.format, self._recipe.file_names
        if is_stem_file := format == STEM_FILE:
            names = [self._song if place.template == STEM else "stems"]
        result = Result(place, format.extension, self._input, self._origin)
        everything = place.targets(names, format.extension)
        targets = result.pending(everything, rules)
        if not targets:
            return Outcome([])
        wanted = [everything.index(target) for target in targets]
        output = OutputFiles(self._recipe.encoding, self._reader, self._song, max(self._widths))
        with ExitStack() as files:
            for folder in dict.fromkeys([place.folder, *(target.parent for target in targets)]):
                files.enter_context(working_in(folder))
            drafts = (
                output.create_stem_file(target, self._recipe.stems)
                if is_stem_file
                else self._output_for(index, output).create(
                    target, names[index], self._widths[index]
                )
                for index, target in zip(wanted, targets, strict=True)
            )
            with writing_behind(list(map(files.enter_context, drafts))) as write:
                blocks = self._tracks(_FILE_BLOCK_SAMPLES // self._reader.channels, is_stem_file)
                for tracks in output.with_headroom(blocks, place.folder, files):
                    write([tracks[index] for index in wanted])
                    self._progress(self._done)  # which is where a job can be stopped
            self._progress(1)
            result.remove_record()
        result.record(everything, targets, rules)
        written = [target.relative_to(place.folder).as_posix() for target in targets]
        return Outcome(written, output.lowered_db)

    def to_standard_output(self) -> Outcome:
        output = OutputFiles(self._recipe.encoding, self._reader, self._song, max(self._widths))
        with output.create("-", "remix", self._widths[0]) as pipe:
            blocks = self._tracks(_PIPE_BLOCK_FRAMES, is_stem_file=False)
            for (remix,) in output.with_headroom(blocks, None, self._stack):
                pipe.write(remix)
                pipe.flush()
        return Outcome(["remix"], output.lowered_db)

    def _output_for(self, index: int, usual: OutputFiles) -> OutputFiles:
        """An own-channel stem has the tags of its microphone's file and channel."""
        source, selection = index - self._recipe.remix, self._reader.selection
        if source < 0 or not self._recipe.own_channels or not self._is_file:
            return usual
        picked = selection.channels or range(1, self._reader.channels + 1)
        own = self._recipe.own_channels[source]
        numbers = [picked[min(channel, len(picked) - 1)] for channel in own]
        with open_audio(file_with_channels(selection, numbers)) as reader:
            return usual.with_tags_of(reader)

    def _tracks(self, size: int, is_stem_file: bool) -> Iterator[Tracks]:
        for stems, remix in self._render(size):
            if is_stem_file:
                yield [as_stem_file([remix, *stems])]
            else:
                tracks = [remix] * self._recipe.remix + list(stems[: len(self._recipe.stems)])
                yield [track[:, :width] for track, width in zip(tracks, self._widths, strict=True)]

    def _advance(self, done: float) -> None:
        self._done = done
        self._progress(done)

    def _render(self, size: int) -> Iterator[tuple[Audio, Audio]]:
        share = _FIRST_PASS_SHARE * self._recipe.two_pass
        renderer = self._recipe.prepare(self._reader, lambda done: self._progress(share * done))
        reader = self._open() if self._recipe.two_pass else self._reader
        blocks = reader.blocks(size, lambda done: self._advance(share + (1 - share) * done))
        # A thread that waits on a pipe could not be interrupted.
        if self._is_file:
            blocks = self._stack.enter_context(reading_ahead(blocks))
        return renderer(blocks)


def _check_limits(reader: AudioReader) -> None:
    if not MIN_SAMPLERATE <= reader.samplerate <= MAX_SAMPLERATE:
        raise RtsepError(
            f"{reader.name} has a sample rate of {reader.samplerate} Hz, and rtsep separates "
            f"{MIN_SAMPLERATE} to {MAX_SAMPLERATE} Hz. Resample it first."
        )
    if reader.channels > MAX_CHANNELS:
        raise RtsepError(
            f"{reader.name} has {reader.channels} channels, and rtsep separates up to "
            f"{MAX_CHANNELS}. Choose some with --input-channels."
        )
