"""From the options of `rtsep process` to what it makes of each input."""

import hashlib
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rtsep import __version__
from rtsep.audiofile.decoder import Audio
from rtsep.audiofile.reader import AudioReader
from rtsep.batch.job import Recipe, Renderer
from rtsep.batch.pool import Progress
from rtsep.blind.separation import numbered
from rtsep.cli import blind_options, control_options, insert_options, learning_options, mix_options
from rtsep.engine.contract import Separator, close_separator
from rtsep.engine.core import EngineCore
from rtsep.engine.mix_graph import MixGraph, StemMixer
from rtsep.engine.offline import Change, render_aligned
from rtsep.errors import UsageError
from rtsep.preset import Preset
from rtsep.util.archive import pack

# These say where and how fast results are made, not what is in them.
_LOGISTICS = ("inputs", "output", "force", "skip_existing", "jobs", "preset")
_LISTENING_BLOCK = 1 << 16


def make_recipe(args: Namespace) -> Recipe:
    """Refuse all that is wrong whatever the input, and return the recipe."""
    if args.preset is None and args.sources is None and args.separator is None:
        raise UsageError("say how to separate: --preset P, or --sources N to do without training.")
    insert_options.check(args)
    learning_options.check_process(args)
    preset = None if args.preset is None else Preset.load(args.preset)
    blind = blind_options.is_blind(args) and not args.online and args.separator is None
    way = _Blind(args, preset) if blind else _Streaming(args, preset)
    only_remix = args.only_remix or args.output == "-"
    mixes = mix_options.changes_mix(args) or args.insert or args.midi_file
    return Recipe(
        prepare=way.prepare,
        stems=() if only_remix else way.sources,
        remix=bool(only_remix or mixes),
        format=args.format,
        fingerprint=_fingerprint(args, preset),
        listens_first=blind,
    )


class _Way:
    """What both ways of separating share: the mix that follows."""

    def __init__(self, args: Namespace, preset: Preset | None) -> None:
        self._args = args
        self._preset = preset
        self._changes = control_options.performance(args)

    def _set_up(self, desk: MixGraph) -> list[Change]:
        mix_options.apply(self._args, desk.controls)
        insert_options.attach(self._args, desk)
        return self._changes(desk.controls, desk.samplerate)


class _Streaming(_Way):
    """One pass through the engine, just as live."""

    def __init__(self, args: Namespace, preset: Preset | None) -> None:
        super().__init__(args, preset)
        if args.online or args.separator is not None:
            usable = ("--method", "--seed") if args.online else ()
            if unused := [flag for flag in blind_options.given_flags(args) if flag not in usable]:
                chosen = "--online" if args.online else "--separator"
                raise UsageError(f"{unused[0]} does not go with {chosen}. Leave one out.")
        else:
            blind_options.check(args, preset)
        # Another package's separator need not be safe to create from two threads.
        self._lock = threading.Lock()
        with _closing(self._separator()) as separator:
            if args.save_preset and not hasattr(separator, "snapshot"):
                raise UsageError(
                    "--save-preset has nothing new to save. Add --adapt, or use --sources N."
                )
            trial = EngineCore(separator)
            mix_options.apply(args, trial.controls)
        self.sources = trial.sources

    def prepare(self, reader: AudioReader, _progress: Progress) -> Renderer:
        def render(blocks: Iterator[Audio]) -> Iterator[tuple[Audio, Audio]]:
            with _closing(self._separator()) as separator:
                with self._lock:
                    engine = EngineCore(separator, reader.samplerate, reader.channels)
                yield from render_aligned(engine, blocks, self._set_up(engine))
                if self._args.save_preset:
                    separator.snapshot().save(self._args.save_preset)

        return render

    def _separator(self) -> Separator:
        with self._lock:
            chosen = insert_options.chosen_separator(self._args, self._preset)
            return chosen or learning_options.process_separator(self._args, self._preset)


class _Blind(_Way):
    """One pass to learn the sources, and one to part them."""

    def __init__(self, args: Namespace, preset: Preset | None) -> None:
        super().__init__(args, preset)
        blind_options.check(args, preset)
        if args.sharpness is not None:
            raise UsageError("--sharpness does not go with blind separation. Use --mask-power.")
        self.sources = preset.sources if preset else numbered(args.sources)
        mix_options.apply(args, StemMixer(self.sources, 48_000, 2).controls)

    def prepare(self, reader: AudioReader, progress: Progress) -> Renderer:
        desk = StemMixer(self.sources, reader.samplerate, reader.channels)
        changes = self._set_up(desk)
        heard = reader.blocks(_LISTENING_BLOCK, lambda _done: progress(0))
        found = blind_options.learn(self._args, self._preset, heard, reader.samplerate, progress)

        def render(blocks: Iterator[Audio]) -> Iterator[tuple[Audio, Audio]]:
            yield from render_aligned(desk, found.stems(blocks), changes)
            if self._args.save_preset:
                found.preset().save(self._args.save_preset)

        return render


@contextmanager
def _closing(separator: Separator) -> Iterator[Any]:
    try:
        yield separator
    finally:
        close_separator(separator)


def _fingerprint(args: Namespace, preset: Preset | None) -> str:
    """Files count by their content, so one that is edited is noticed and one that moves is not."""
    digest = hashlib.sha256(__version__.encode())
    if preset:
        digest.update(pack(preset._manifest(), preset._model.to_arrays()))
    for name, value in sorted(vars(args).items()):
        if name not in _LOGISTICS:
            is_file = isinstance(value, Path) and value.is_file()
            digest.update(value.read_bytes() if is_file else ascii((name, value)).encode())
    return digest.hexdigest()
