"""Writes what a cleaning gives: each track in its own file's format, and with its own tags."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from rtsep.audiofile.formats import STEM_FILE, STEMS_IN_FILE
from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.writer import AudioWriter
from rtsep.batch.background_io import writing_behind
from rtsep.batch.encoding import Encoding, OutputFiles, Tracks, as_stem_file
from rtsep.batch.naming import STEM, Place
from rtsep.batch.pool import Progress
from rtsep.batch.renderers import Mix
from rtsep.batch.result import Overwriting, Result, working_in
from rtsep.errors import RtsepError
from rtsep.multitrack.cleaning import Cleaning
from rtsep.multitrack.picture import draw
from rtsep.multitrack.plan import Plan
from rtsep.multitrack.progress import ignore
from rtsep.multitrack.remix import TrackMixer
from rtsep.multitrack.report import Report
from rtsep.util.files import replacing
from rtsep.util.limits import MAX_SOURCES

PICTURE = "report"


@dataclass(frozen=True)
class Output:
    """Which files a recording gives. With a `mix` there is a remix too, and all are in sync."""

    encoding: Encoding
    sync: bool = False
    removed: bool = False
    picture: bool = False
    mix: Mix | None = None
    stems: bool = True


class _File(NamedTuple):
    name: str
    track: int  # whose format and tags it has
    channels: int


def write_result(
    plan: Plan,
    output: Output,
    place: Place,
    rules: Overwriting,
    progress: Progress = ignore,
    origin: str | None = None,
) -> Report:
    """Clean the recording into files, of which none takes its name until all are whole.

    `origin` stands for the input and the settings, so that a later run can tell that it is done.
    """
    with ExitStack() as stack:
        writer = _Writer(plan, output, stack)
        names = [file.name for file in writer.files]
        if output.encoding.format == STEM_FILE:
            names = [plan.recording.name if place.template == STEM else "stems"]
        extensions = [writer.extension(file) for file in writer.files][: len(names)]
        names, extensions = (
            names + [PICTURE] * output.picture,
            extensions + ["svg"] * output.picture,
        )
        first = str(plan.recording.strands[0].input.parts[0].path)
        result = Result(place, extensions[0], first, origin)
        everything = [
            place.targets(names, extension)[index] for index, extension in enumerate(extensions)
        ]
        targets = result.pending(everything, rules)
        sounds = [
            (index, target)
            for index, target in enumerate(everything[: len(names) - output.picture])
            if target in targets
        ]
        with ExitStack() as files:
            for folder in dict.fromkeys([place.folder, *(target.parent for target in targets)]):
                files.enter_context(working_in(folder))
            drafts = [files.enter_context(writer.create(*sound)) for sound in sounds]
            with writing_behind(drafts) as write:
                for blocks in writer.blocks(progress, place.folder, files):
                    write([blocks[index] for index, _ in sounds])
            report = writer.report(everything)
            if output.picture and everything[-1] in targets:
                files.enter_context(replacing(everything[-1])).write_text(draw(report), "utf-8")
            progress(1)
            result.remove_record()
        result.record(everything, targets, rules)
    return replace(report, files=tuple(map(str, targets)))


def write_remix_to_standard_output(plan: Plan, output: Output, progress: Progress) -> Report:
    with ExitStack() as stack:
        writer = _Writer(plan, output, stack)
        with writer.create(0, "-") as pipe:
            for (remix,) in writer.blocks(progress, None, stack):
                pipe.write(remix)
        return writer.report([])


class _Writer:
    def __init__(self, plan: Plan, output: Output, stack: ExitStack) -> None:
        self._plan, self._output = plan, output
        self._cleaning = Cleaning(plan, sync=output.sync or output.mix is not None)
        self._encoders = [self._encoder(index, stack) for index in range(len(plan.tracks))]
        stems = [_File(one.name, n, len(one.channels)) for n, one in enumerate(plan.tracks)]
        self.files = stems * output.stems
        if output.removed:
            self.files += [
                file._replace(name=f"{file.name}-removed")
                for file in stems
                if plan.tracks[file.track].is_cleaned
            ]
        self._mixer = None
        if output.mix:
            most = STEMS_IN_FILE if output.encoding.format == STEM_FILE else MAX_SOURCES
            if len(stems) > most:
                raise RtsepError(
                    f"{plan.recording.name} has {len(stems)} tracks, and this remix takes {most}. "
                    "Choose some with --input-channels."
                )
            start = plan.recording.strands[0].input.parts[0].start
            self._mixer = TrackMixer(plan, output.mix, start)
            self.files.insert(0, _File("remix", 0, self._mixer.channels))
            self._remix_encoder = self._encoder(0, stack, self._mixer.channels)

    def extension(self, file: _File) -> str:
        return self._encoders[file.track].extension

    def create(self, index: int, target: Path | str) -> AbstractContextManager[AudioWriter]:
        file = self.files[index]
        encoder = self._remix_encoder if self._mixer and not index else self._encoders[file.track]
        if self._output.encoding.format == STEM_FILE:
            return encoder.create_stem_file(Path(target), [one.name for one in self.files[1:]])
        return encoder.create(target, file.name, file.channels)

    def blocks(self, progress: Progress, folder: Path | None, stack: ExitStack) -> Iterator[Tracks]:
        return self._encoders[0].with_headroom(self._blocks(progress), folder, stack)

    def report(self, targets: list[Path]) -> Report:
        report = self._cleaning.report()
        paths = dict(zip(self.files, map(str, targets), strict=False))
        tracks = [
            replace(
                track,
                file=paths.get(_File(track.name, index, len(track.channels))),
                removed_file=paths.get(_File(f"{track.name}-removed", index, len(track.channels))),
            )
            for index, track in enumerate(report.tracks)
        ]
        picture = str(targets[-1]) if self._output.picture else None
        lowered_db = self._encoders[0].lowered_db
        return replace(report, tracks=tuple(tracks), picture=picture, lowered_db=lowered_db)

    def _blocks(self, progress: Progress) -> Iterator[Tracks]:
        pieces, tracks = self._cleaning.pieces(progress), self._plan.tracks
        if self._mixer:
            for blocks in self._mixer.mixed(pieces):
                is_stem_file = self._output.encoding.format == STEM_FILE
                yield [as_stem_file(blocks)] if is_stem_file else blocks[: len(self.files)]
            return
        for own in pieces:
            stems = [piece.stem(track.amount) for piece, track in zip(own, tracks, strict=True)]
            removed = (file.track for file in self.files[len(stems) :])
            yield [*stems, *(own[index].original - stems[index] for index in removed)]

    def _encoder(self, index: int, stack: ExitStack, channels: int = 0) -> OutputFiles:
        """With `channels`, it is for the remix, which is none of the recorder's tracks."""
        recording, track = self._plan.recording, self._plan.tracks[index]
        strand, clock = recording.strands[track.strand], self._cleaning.clock
        columns = [strand.input.numbers.index(number) for number in track.numbers]
        song = recording.name
        with open_audio(strand.input.selection_of(columns)) as reader:
            files = OutputFiles(self._output.encoding, reader, song, channels or len(columns))
        if self._cleaning.sync:
            lead = Fraction(clock.extent(track.strand).start, clock.samplerate)
            files.put_on_clock(lead, self._stamp(), clock.samplerate)
        return files

    def _stamp(self) -> Fraction | None:
        """Of the clock's first frame, by the first track that has a stamp."""
        clock = self._cleaning.clock
        for index, strand in enumerate(self._plan.recording.strands):
            if strand.stamp is not None:
                first = round(strand.stamp * clock.samplerate) - clock.extent(index).start
                return Fraction(first, clock.samplerate)
        return None
