"""What DAWs and data sets export: sources in halves, mixes among the stems, and stem files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice, takewhile, zip_longest
from pathlib import Path

import numpy as np

from rtsep.audiofile.formats import EMPTY_STEM
from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.selection import Selection
from rtsep.audiofile.tags.mp4 import read_stem_names
from rtsep.errors import RtsepError, warn
from rtsep.util.text import folded

NamedAudio = tuple[str, Selection]

_SIDE = re.compile(r"(.*[^ ._(-])[ ._-]+\(?(l|r|left|right|c|lfe|ls|rs)\)?$", re.IGNORECASE)
_SIDES = {"l": 0, "left": 0, "r": 1, "right": 1, "c": 2, "lfe": 3, "ls": 4, "rs": 5}
_MIX = re.compile(
    r"(\d+[ ._-]*)?((linear|full|main|stereo|rough)[ _-]?)?(mix(ture|down)?|remix|master|out(put)?)"
)
_USUAL_STEMS = {"vocals", "drums", "bass", "other", "accompaniment", "guitar", "piano"}
_MOST_COMPARED = 32
_COMPARED_SECONDS = 120
# Shares of a file's energy: what a sum may leave unexplained, and the least that a part adds.
_SUM_RESIDUAL, _LEAST_PART = 0.01, 0.003


def takes_in(files: Sequence[Path]) -> list[NamedAudio]:
    """Each file with its name, but `drums.L.wav` and `drums.R.wav` as the one take `drums`."""
    halves: dict[tuple[Path, str], dict[int, Path]] = {}
    for file in files:
        if side := _SIDE.fullmatch(file.stem):
            key = file.parent, folded(side[1] + file.suffix)
            halves.setdefault(key, {}).setdefault(_SIDES[side[2].lower()], file)
    takes: dict[Path, NamedAudio] = {file: (file.stem, Selection(file)) for file in files}
    for sides in halves.values():
        first, *others = (sides[side] for side in sorted(sides))
        if {0, 1} <= sides.keys() and _are_like_mono([first, *others]):
            takes[first] = _SIDE.sub(r"\1", first.stem), Selection(first, tuple(others))
            takes = {file: take for file, take in takes.items() if file not in others}
    return list(takes.values())


def stems_in(audio: Selection) -> list[NamedAudio]:
    """The tracks of a stem file after its master, or nothing for any other file."""
    path = Path(audio)
    if path.suffix.lower() not in (".mp4", ".m4a"):
        return []
    with suppress(OSError), path.open("rb") as file:
        names = read_stem_names(file)
        if names or Path(path.stem).suffix.lower() == ".stem":
            with open_audio(path) as reader:
                tracks = reader.all_tracks[1:]
            stems = [
                (
                    name or track.title or f"track-{track.number}",
                    replace(audio, tracks=(track.number,)),
                )
                for track, name in zip(tracks, [*names, *[""] * len(tracks)], strict=False)
            ]
            return [stem for stem in stems if stem[0] != EMPTY_STEM]
    return []


def without_mixes(takes: Sequence[NamedAudio], others: int = 0) -> list[NamedAudio]:
    """Leave out what is named as a mix, or is a sum of the rest. `others` lie in folders."""
    names = [folded(name) for name, _ in takes]
    # "Song_Master" is a mix beside "Song_Drums", but "Drum Mix" is none beside "Bass".
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    shared = len(re.sub(r"[^ ._-]*$", "", "".join(letters[0] for letters in alike)))
    kept = []
    for take, name in zip(takes, names, strict=True):
        enough = 1 if name == "mixture" else 2
        if is_named_as_mix(name[shared:]) and len(takes) - 1 + others >= enough:
            _warn_left_out(take, "is named as a mix of the other sources")
        else:
            kept.append(take)
    for take, parts in list(_sums(kept)):
        _warn_left_out(take, f"is the sum of {', '.join(parts)}")
        kept.remove(take)
    return kept


def is_named_as_mix(name: str) -> bool:
    return bool(_MIX.fullmatch(folded(name)))


def are_songs(folders: Mapping[Path, Sequence[Path]]) -> bool:
    """Whether these folders of files each hold a song's stems, rather than one source's takes."""
    names = [{folded(file.stem) for file in files} for files in folders.values()]
    return bool(names) and all(
        len(stems & _USUAL_STEMS) >= 2 or (len(stems) > 2 and "mixture" in stems) for stems in names
    )


def _warn_left_out(take: NamedAudio, reason: str) -> None:
    warn(f"{take[1]} {reason}, so it is left out. To make it a source, write NAME={take[1]}.")


def _are_like_mono(files: Sequence[Path]) -> bool:
    shapes = set()
    with suppress(RtsepError):
        for file in files:
            with open_audio(file) as reader:
                shapes.add((reader.channels, reader.samplerate, reader.frames))
        return len(shapes) == 1 and shapes.pop()[0] == 1
    return False


def _sums(takes: Sequence[NamedAudio]) -> Iterator[tuple[NamedAudio, list[str]]]:
    """Yield each take that two or more of the others add up to, at any levels, with their names."""
    products = _inner_products(takes) if 3 <= len(takes) <= _MOST_COMPARED else np.zeros((0, 0))
    sounding = np.flatnonzero(np.diag(products))
    if len(sounding) < 3:
        return

    from scipy.optimize import nnls

    levels = np.sqrt(np.diag(products)[sounding])
    values, vectors = np.linalg.eigh(
        products[np.ix_(sounding, sounding)] / np.outer(levels, levels)
    )
    # Short columns that have the same inner products as the takes at unit energy.
    columns = (vectors * np.sqrt(np.maximum(values, 0))).T
    # What is merely like another take is no sum, as with two microphones on one amplifier.
    likeness = columns.T @ columns - np.eye(len(sounding))
    for index, own in enumerate(sounding.tolist()):
        weights, residual = nnls(np.delete(columns, index, axis=1), columns[:, index])
        parts = np.delete(sounding, index)[weights**2 > _LEAST_PART]
        unexplained_by_one = 1 - likeness[index].max() ** 2
        if len(parts) >= 2 and residual**2 < min(_SUM_RESIDUAL, unexplained_by_one / 10):
            yield takes[own], [takes[part][0] for part in parts]


def _inner_products(takes: Sequence[NamedAudio]) -> np.ndarray:
    """Between the openings of all takes, in mono. A bad file is for training to report."""
    products = np.zeros((len(takes), len(takes)))
    with suppress(RtsepError), ExitStack() as stack:
        if not all(Path(audio).is_file() for _, audio in takes):
            return products
        readers = [stack.enter_context(open_audio(audio)) for _, audio in takes]
        seconds = zip_longest(*(reader.blocks(reader.samplerate, quiet=True) for reader in readers))
        rate = int(np.median([reader.samplerate for reader in readers]))
        for blocks in islice(seconds, _COMPARED_SECONDS):
            mono = np.zeros((len(takes), rate))
            for row, reader, block in zip(mono, readers, blocks, strict=True):
                if block is not None and reader.samplerate == rate:
                    row[: len(block)] = block.mean(axis=1)
            products += mono @ mono.T
    return products
