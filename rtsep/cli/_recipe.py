"""From the options of `rtsep process` to what it makes of each input."""

import hashlib
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rtsep import __version__
from rtsep._archive import pack
from rtsep.audiofile._decoder import Audio
from rtsep.audiofile._reader import AudioReader
from rtsep.batch._job import Recipe, Renderer
from rtsep.batch._pool import Progress
from rtsep.blind._separation import numbered
from rtsep.cli import (
    _blind_options,
    _control_options,
    _insert_options,
    _learning_options,
    _mix_options,
)
from rtsep.engine._contract import Separator
from rtsep.engine._desk import Desk, Remixer
from rtsep.engine._engine import Engine
from rtsep.engine._offline import Change, render_aligned
from rtsep.errors import UsageError
from rtsep.preset import Preset

# These say where and how fast results are made, not what is in them.
_LOGISTICS = ("inputs", "output", "force", "skip_existing", "jobs", "preset")
_LISTENING_BLOCK = 1 << 16


def make_recipe(args: Namespace) -> Recipe:
    """Refuse all that is wrong whatever the input, and return the recipe."""
    if args.preset is None and args.sources is None and args.separator is None:
        raise UsageError("say how to separate: --preset P, or --sources N to do without training.")
    _insert_options.check(args)
    _learning_options.check_process(args)
    preset = None if args.preset is None else Preset.load(args.preset)
    blind = _blind_options.is_blind(args) and not args.online and args.separator is None
    way = _Blind(args, preset) if blind else _Streaming(args, preset)
    only_remix = args.only_remix or args.output == "-"
    mixes = _mix_options.changes_mix(args) or args.insert or args.midi_file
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
        self._changes = _control_options.performance(args)

    def _set_up(self, desk: Desk) -> list[Change]:
        _mix_options.apply(self._args, desk.controls)
        _insert_options.attach(self._args, desk)
        return self._changes(desk.controls, desk.samplerate)


class _Streaming(_Way):
    """One pass through the engine, just as live."""

    def __init__(self, args: Namespace, preset: Preset | None) -> None:
        super().__init__(args, preset)
        if args.online or args.separator is not None:
            usable = ("--method", "--seed") if args.online else ()
            if unused := [flag for flag in _blind_options.given_flags(args) if flag not in usable]:
                chosen = "--online" if args.online else "--separator"
                raise UsageError(f"{unused[0]} does not go with {chosen}. Leave one out.")
        else:
            _blind_options.check(args, preset)
        # Another package's separator need not be safe to create from two threads.
        self._lock = threading.Lock()
        with _closing(self._separator()) as separator:
            if args.save_preset and not hasattr(separator, "snapshot"):
                raise UsageError(
                    "--save-preset has nothing new to save. Add --adapt, or use --sources N."
                )
            trial = Engine(separator)
            _mix_options.apply(args, trial.controls)
        self.sources = trial.sources

    def prepare(self, reader: AudioReader, _progress: Progress) -> Renderer:
        def render(blocks: Iterator[Audio]) -> Iterator[tuple[Audio, Audio]]:
            with _closing(self._separator()) as separator:
                with self._lock:
                    engine = Engine(separator, reader.samplerate, reader.channels)
                yield from render_aligned(engine, blocks, self._set_up(engine))
                if self._args.save_preset:
                    separator.snapshot().save(self._args.save_preset)

        return render

    def _separator(self) -> Separator:
        with self._lock:
            chosen = _insert_options.chosen_separator(self._args, self._preset)
            return chosen or _learning_options.process_separator(self._args, self._preset)


class _Blind(_Way):
    """One pass to learn the sources, and one to part them."""

    def __init__(self, args: Namespace, preset: Preset | None) -> None:
        super().__init__(args, preset)
        _blind_options.check(args, preset)
        if args.sharpness is not None:
            raise UsageError("--sharpness does not go with blind separation. Use --mask-power.")
        self.sources = preset.sources if preset else numbered(args.sources)
        _mix_options.apply(args, Remixer(self.sources, 48_000, 2).controls)

    def prepare(self, reader: AudioReader, progress: Progress) -> Renderer:
        desk = Remixer(self.sources, reader.samplerate, reader.channels)
        changes = self._set_up(desk)
        heard = reader.blocks(_LISTENING_BLOCK, lambda _done: progress(0))
        found = _blind_options.learn(self._args, self._preset, heard, reader.samplerate, progress)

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
        if hasattr(separator, "close"):
            separator.close()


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
