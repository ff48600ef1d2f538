"""The recordings that shipped presets may be trained on, and the credit due for each."""

import csv
import sys
from functools import cache
from pathlib import Path

import av
import numpy as np
import soxr

from rtsep.audiofile.reader import read_audio
from tools.rig.corpus import corpus

RATE = 44100

_FREE_LICENCES = ("CC0-", "CC-BY-3", "CC-BY-4", "CC-BY (", "Public domain")
# Prefix: Debian package, folder, author and licence, from each package's copyright file.
_PACKS = {
    "sonic-pi": (
        "sonic-pi-samples",
        "/usr/share/sonic-pi/samples",
        "freesound.org contributors, collected for Sonic Pi",
        "CC0-1.0",
    ),
    "audiophob": (
        "hydrogen-drumkits",
        "/usr/share/hydrogen/data/drumkits/Audiophob",
        "Audiophob",
        "CC0-1.0",
    ),
    "strums": (
        "hydrogen-drumkits-effects",
        "/usr/share/hydrogen/data/drumkits/belofilms_GuitarStrums",
        "Gabriel Verdugo Soto",
        "CC-BY-3.0",
    ),
    "prompts": (
        "asterisk-core-sounds-ru-g722",
        "/usr/share/asterisk/sounds/ru_RU_f_IvrvoiceRU",
        "Maxim Topal, ivrvoice.ru",
        "CC-BY-3.0",
    ),
}
_KIT_CREDIT = ("Lars Muldjord; FLAC version by kinwie", "MuldjordKit, from DrumGizmo", "CC-BY-4.0")


class Library:
    """Hands out recordings at random, and remembers whose they were."""

    def __init__(self, rng):
        self._rng = rng
        self._used = set()

    def pick(self, *patterns):
        """Return mono audio at RATE, by one of the globs: "pack:files", or within the corpus."""
        files = _find(patterns[self._rng.integers(len(patterns))])
        path, credit = files[self._rng.integers(len(files))]
        self._used.add(credit)
        return _load(path)

    def drum_hits(self, drum):
        """Each hit of a drum of the corpus's kit, (frames, 8 microphones), from soft to hard."""
        self._used.add(_KIT_CREDIT)
        return _drum_hits(drum)

    @property
    def credits(self):
        fields = ("author", "work", "licence")
        return [dict(zip(fields, credit, strict=True)) for credit in sorted(self._used)]


@cache
def _find(pattern):
    pack, _, glob = pattern.rpartition(":")
    files = _in_pack(pack, glob) if pack else _in_corpus(glob)
    if not files:
        sys.exit(f"No recording that may be used matches {pattern}.")
    return files


def _in_pack(pack, glob):
    package, folder, author, licence = _PACKS[pack]
    if not Path(folder).is_dir():
        sys.exit(f"This needs Debian's {package}.")
    credit = (author, f"{Path(folder).name} in Debian's {package}", licence)
    paths = sorted(Path(folder).glob(glob))
    return [(path, credit) for path in paths if not _is_in_a_scene(path.name)]


def _in_corpus(glob):
    files = []
    for path in sorted(corpus().glob(glob)):
        row = _corpus_credits()[path.relative_to(corpus()).as_posix()]
        reserved = "/test/" in row["file"] or (
            row["file"].startswith("solo/") and _is_in_a_scene(row["origin"])
        )
        if row["licence"].startswith(_FREE_LICENCES) and not reserved:
            files.append((path, (row["author"], row["origin"], row["licence"])))
    return files


def _is_in_a_scene(recording):
    """Whether a scene is cut from this recording, which evaluation must find unheard."""
    scenes = (row for file, row in _corpus_credits().items() if file.startswith("scenes/"))
    return any(recording in row["origin"] for row in scenes)


@cache
def _corpus_credits():
    with (corpus() / "credits.tsv").open(encoding="utf-8") as table:
        return {row["file"]: row for row in csv.DictReader(table, delimiter="\t")}


@cache
def _drum_hits(drum):
    return [read_audio(path)[0] for path in sorted((corpus() / "kit" / drum).iterdir())]


@cache
def _load(path):
    if path.suffix == ".g722":  # no header, so only its name tells the format
        with av.open(path, format="g722") as file:
            samples = np.hstack([frame.to_ndarray() for frame in file.decode()])
        audio, rate = samples.T.astype(np.float32), 16000
    else:
        audio, rate = read_audio(path)
    mono = soxr.resample(audio.mean(axis=1), rate, RATE)
    return mono / np.abs(mono).max()
