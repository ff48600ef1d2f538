"""One input, streamed through a separation into its result."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path

from rtsep.audiofile.decoder import Audio
from rtsep.audiofile.formats import Format
from rtsep.audiofile.names import distinct_names
from rtsep.audiofile.reader import AudioReader, input_name, open_audio, rereadable
from rtsep.audiofile.writer import AudioWriter, create_audio
from rtsep.batch.background_io import reading_ahead, writing_behind
from rtsep.batch.plan import Job
from rtsep.batch.pool import Progress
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
    `stems` is empty if only the remix is wanted, and `format` is None for the input's own.
    Recipes that give different audio differ in `fingerprint`.
    """

    prepare: Callable[[AudioReader, Progress], RenderFunction]
    stems: Sequence[str]
    remix: bool
    format: Format | None
    fingerprint: str
    two_pass: bool = False


def run_job(job: Job, recipe: Recipe, rules: Overwriting, progress: Progress) -> list[str]:
    """Separate one input, and return the names of the files written: none if it was skipped."""
    with ExitStack() as stack:
        run = _Run(job.input, recipe, progress, stack)
        return run.to_folder(job.folder, rules) if job.folder else run.to_standard_output()


class _Run:
    """An open input on its way through a recipe. What it opens is closed with `stack`."""

    def __init__(self, input: str, recipe: Recipe, progress: Progress, stack: ExitStack) -> None:
        self._recipe = recipe
        self._progress = progress
        self._stack = stack
        self._is_file = input != "-" and Path(input).is_file()
        self._origin = _origin(Path(input), recipe) if self._is_file else None
        path = stack.enter_context(rereadable(input)) if recipe.two_pass else input
        self._open = lambda: stack.enter_context(open_audio(path, name=input_name(input)))
        self._reader = self._open()
        _check_limits(self._reader)
        self._format = recipe.format or self._reader.format

    def to_folder(self, folder: Path, rules: Overwriting) -> list[str]:
        """No file takes its name until all of them are whole."""
        # The remix comes first, so that it is a source called "remix" that gets a number.
        names = distinct_names(["remix"] * self._recipe.remix + list(self._recipe.stems))
        result = Result(folder, self._format.extension, names, self._origin)
        targets = result.pending(rules)
        if not targets:
            return []
        wanted = [result.targets.index(target) for target in targets]
        with working_in(folder), ExitStack() as files:
            writers = [files.enter_context(self._create(target)) for target in targets]
            with writing_behind(writers) as write:
                for stems, remix in self._render(_FILE_BLOCK_SAMPLES // self._reader.channels):
                    tracks = [remix] * self._recipe.remix + list(stems)
                    write([tracks[index] for index in wanted])
            self._progress(1)  # the last chance to be stopped
            result.remove_record()
        result.record(targets, rules)
        return [target.name for target in targets]

    def to_standard_output(self) -> list[str]:
        with self._create("-") as pipe:
            for _, remix in self._render(_PIPE_BLOCK_FRAMES):
                pipe.write(remix)
                pipe.flush()
        return ["remix"]

    def _create(self, target: Path | str) -> AbstractContextManager[AudioWriter]:
        like = self._reader
        return create_audio(target, like.samplerate, like.channels, self._format, tags=like.tags)

    def _render(self, size: int) -> Iterator[tuple[Audio, Audio]]:
        share = _FIRST_PASS_SHARE * self._recipe.two_pass
        renderer = self._recipe.prepare(self._reader, lambda done: self._progress(share * done))
        reader = self._open() if self._recipe.two_pass else self._reader
        blocks = reader.blocks(size, lambda done: self._progress(share + (1 - share) * done))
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
            f"{MAX_CHANNELS}. Split it, or mix it down first."
        )


def _origin(path: Path, recipe: Recipe) -> str:
    """Like make and rsync, take a file with the same size and time to be the same."""
    status = path.stat()
    facts = f"{path.name}\0{status.st_size}\0{status.st_mtime_ns}\0{recipe.fingerprint}"
    return hashlib.sha256(os.fsencode(facts)).hexdigest()
