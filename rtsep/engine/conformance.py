"""Checks that a separator keeps the contract. `rtsep.separators.check` publishes it."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product

import numpy as np
from numba.core.runtime import _nrt_python as numba_memory

from rtsep.dsp.analysis import Grid
from rtsep.dsp.stft import stft
from rtsep.engine.contract import (
    EFFORT,
    SHARPNESS,
    EngineFrame,
    Learner,
    Masker,
    Separator,
    close_separator,
)
from rtsep.engine.core import EngineCore
from rtsep.engine.frame import new_frame
from rtsep.native.state import Pinned
from rtsep.preset import check_source_names

Maker = Callable[[], Separator]

# Sample rates and channels, with the smallest and the largest frames among them.
_STREAMS = ((8_000, 3), (44_100, 1), (48_000, 2), (192_000, 1))
# Sharpness and effort.
_SETTINGS = ((1.0, 1.0), (0.25, 0.0), (4.0, 0.5))
_BLOCK_SIZES = (1, 7, 64, 1000, 4097)
_LARGEST_MASK = 4
_SUM_TOLERANCE = 1e-3
_FRAMES_EACH = 6
_MaskFunction = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


def check(make: Maker) -> list[str]:
    """What is wrong with the separators that `make()` returns: a sentence each, or nothing.

    It runs them at several rates and channel counts, on silence, noise, tones and clicks from
    the quietest to the loudest that the engine lets in.
    """
    problems: dict[str, str] = {}
    for test in (_test_names, _test_masks, _test_streams):
        try:
            for rule, case in test(make):
                problems.setdefault(rule, case)
        except Exception as error:  # An author's code may raise anything.
            problems.setdefault(f"It raised {type(error).__name__}: {str(error).strip()}", "")
    return [f"{rule} ({case})." if case else rule for rule, case in problems.items()]


@contextmanager
def _made(make: Maker) -> Iterator[Separator]:
    separator = make()
    try:
        yield separator
    finally:
        close_separator(separator)


def _test_names(make: Maker) -> Iterator[tuple[str, str]]:
    with _made(make) as separator:
        check_source_names(separator.sources)
        if not isinstance(separator.sources, tuple):
            yield "Its sources must be a tuple of names", type(separator.sources).__name__


def _test_masks(make: Maker) -> Iterator[tuple[str, str]]:
    for samplerate, channels in _STREAMS:
        with _made(make) as separator:
            grid = separator.analysis.at(samplerate)
            masker = separator.prepare(grid, channels)
            if masker is None:
                yield "Its prepare returns no Masker", ""
                return
            frame = Pinned(new_frame(grid, len(separator.sources), channels))
            for settings, (name, spectra) in product(_SETTINGS, _spectra(grid, channels).items()):
                frame.state.settings[[SHARPNESS, EFFORT]] = settings
                case = f"{name} at {samplerate} Hz, {channels} ch, sharpness {settings[0]:g}"
                for spectrum in spectra:
                    yield from ((rule, case) for rule in _broken_rules(masker, frame, spectrum))


def _spectra(grid: Grid, channels: int) -> dict[str, np.ndarray]:
    """A few (frames, channels, bins) of each kind of signal."""
    length = _FRAMES_EACH * grid.hop
    noise = np.random.default_rng(0).uniform(-1, 1, (length, channels))
    time = np.arange(length)[:, None].repeat(channels, axis=1)
    signals = {
        "silence": 0 * noise,
        "noise": 0.1 * noise,
        "silence after noise": 0 * noise,
        "a tone": np.sin(2 * np.pi * 440 * time / grid.samplerate),
        "clicks": time % (2 * grid.hop + 1) == 0,
        "sound in one channel": noise * np.eye(channels)[0],
        "very loud noise": 1e9 * noise,
        "very quiet noise": 1e-14 * noise,
    }
    return {name: stft(audio, grid) for name, audio in signals.items()}


def _broken_rules(
    masker: Masker, pinned: Pinned[EngineFrame], spectrum: np.ndarray
) -> Iterator[str]:
    frame = pinned.state
    given = (frame.real, frame.imag, frame.magnitude)
    parts = (spectrum.real, spectrum.imag, abs(spectrum))
    for rows, part in zip(given, parts, strict=True):
        rows[:, : frame.bins] = part
    frame.powers[: frame.bins] = np.square(abs(spectrum)).sum(axis=0)
    masks = frame.masks[..., : frame.bins]
    masks[:] = np.nan  # so that a bin left unwritten shows
    allocations, python_calls = _watch(masker, pinned)
    if allocations:
        yield "The mask function allocates memory"
    if python_calls:
        yield "The mask function enters Python"
    if not all((a[:, : frame.bins] == b).all() for a, b in zip(given, parts, strict=True)):
        yield "The mask function changes the spectrum"
    if not np.isfinite(masks).all():
        yield "Masks are not finite, or not all written"
    elif abs(masks).max() >= _LARGEST_MASK:
        yield f"Masks are not between -{_LARGEST_MASK} and {_LARGEST_MASK}"
    elif abs(masks.sum(axis=0) - 1).max() > _SUM_TOLERANCE:
        yield "Masks do not sum to one"


def _watch(masker: Masker, frame: Pinned[EngineFrame]) -> tuple[int, int]:
    """Call a mask function, and count numba's allocations and the calls of Python functions."""
    function, events = _MaskFunction(masker.function.address), []
    was_counting, profiler = numba_memory.memsys_stats_enabled(), sys.getprofile()
    numba_memory.memsys_enable_stats()
    before = numba_memory.memsys_get_stats_alloc()
    sys.setprofile(lambda _frame, event, _argument: events.append(event))
    try:
        function(masker.state.address, frame.address)
    finally:
        sys.setprofile(profiler)
    allocations = numba_memory.memsys_get_stats_alloc() - before
    if not was_counting:
        numba_memory.memsys_disable_stats()
    return allocations, events.count("call")


def _test_streams(make: Maker) -> Iterator[tuple[str, str]]:
    audio = np.random.default_rng(0).uniform(-0.5, 0.5, (24_000, 2))
    with _made(make) as separator:
        whole = EngineCore(separator).process(audio)
        # A separator that learns serves only one stream.
        is_reusable = not isinstance(separator, Learner)
        if is_reusable and (EngineCore(separator).process(audio) != whole).any():
            yield "A second stream does not start as the first did", "prepare must make new state"
    with _made(make) as separator:
        engine = EngineCore(separator)
        blocks = np.split(audio, np.cumsum(np.resize(_BLOCK_SIZES, 20)))
        if (np.hstack([engine.process(block) for block in blocks]) != whole).any():
            yield "The same audio in other blocks gives other stems", "is some state shared?"
