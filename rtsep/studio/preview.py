"""One cleaning of a recording, kept on disk so that any stretch of any mix can be heard at once.

It is a cache, and is made again if it is missing. Its sound has, on the recording's one clock, each
channel as it was cleaned and then what was removed from each. Any amount is a mix of those two.
"""

import hashlib
import json
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

import rtsep
from rtsep.errors import RtsepError
from rtsep.multitrack.cleaning import Cleaning
from rtsep.multitrack.plan import Plan, Role
from rtsep.studio.corrections import Corrections, FoundTrack
from rtsep.studio.history import inside
from rtsep.studio.recording import Progress
from rtsep.util.files import replacing

# Half the room of 32 bits. Its rounding lies 70 dB below the sound, and is never exported.
_SAMPLE = np.dtype("<f2")
_FILE = re.compile(r"preview-([0-9a-f]{12})\.(json|f16)")
# A desk's mix would bring all the bleed back, and a click is no part of the music.
_NOT_IN_MIX = (Role.MIX, Role.CLICK)


@dataclass(frozen=True)
class Preview:
    """`report` is the command's, as JSON with curves. `peak` is that of the uncleaned mix."""

    key: str
    path: Path
    samplerate: int
    frames: int
    peak: float
    report: dict[str, Any]

    @classmethod
    def make(cls, folder: Path, key: str, plan: Plan, progress: Progress) -> Preview:
        cleaning, path = Cleaning(plan, sync=True), folder / f"preview-{key}.f16"
        frames, peak, most = 0, 0.0, np.finfo(_SAMPLE).max
        with replacing(path) as draft, draft.open("wb") as file:
            for pieces in cleaning.pieces(progress):
                cleaned = np.hstack([piece.cleaned for piece in pieces])
                removed = np.hstack([piece.original for piece in pieces]) - cleaned
                file.write(
                    np.hstack([cleaned, removed]).clip(-most, most).astype(_SAMPLE).tobytes()
                )
                frames += len(cleaned)
                mixed = zip(pieces, plan.tracks, strict=True)
                mix = sum(piece.original for piece, track in mixed if is_in_mix(track.role))
                peak = max(peak, float(np.abs(mix).max()))
        report = cleaning.report().as_json(curves=True)
        text = json.dumps([cleaning.clock.samplerate, frames, peak, report])
        with replacing(path.with_suffix(".json")) as draft:
            draft.write_text(text)
        return cls(key, path, *json.loads(text))

    @classmethod
    def load(cls, folder: Path, key: str) -> Preview | None:
        with suppress(OSError, LookupError, RecursionError, RtsepError, TypeError, ValueError):
            described = json.loads(inside(folder, f"preview-{key}.json").read_bytes())
            preview = cls(key, inside(folder, f"preview-{key}.f16"), *described)
            if preview.path.stat().st_size == preview.frames * preview._width * _SAMPLE.itemsize:
                return preview
        return None

    @property
    def tracks(self) -> list[FoundTrack]:
        return list(self.report["tracks"])

    def track(self, name: object) -> FoundTrack:
        for track in self.tracks:
            if track["name"] == name:
                return track
        raise RtsepError("there is no such track. Reload the page.")

    def between(self, start: int, stop: int, gains: Sequence[Sequence[float]]) -> np.ndarray:
        """(frames, channels), with each track's gains for what was kept and what was removed."""
        widths = [len(track["channels"]) for track in self.tracks]
        sides = max(widths)
        routes = np.vstack([np.eye(sides) if one == sides else np.ones((1, 2)) for one in widths])
        by_channel = np.repeat(gains, widths, axis=0)
        mixing = np.vstack([routes * by_channel[:, [part]] for part in (0, 1)])
        offset = start * self._width * _SAMPLE.itemsize
        samples = np.fromfile(self.path, _SAMPLE, (stop - start) * self._width, offset=offset)
        return samples.reshape(-1, self._width).astype(np.float32) @ mixing.astype(np.float32)

    @property
    def _width(self) -> int:
        return 2 * sum(len(track["channels"]) for track in self.tracks)


def is_in_mix(role: str) -> bool:
    return role not in _NOT_IN_MIX


def key_for(digest: str, corrections: Corrections) -> str:
    """Another release may clean differently, and what is heard must be what is exported."""
    text = json.dumps([rtsep.__version__, digest, asdict(corrections)])
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def remove_previews(folder: Path, kept: Collection[str]) -> None:
    for path in folder.iterdir():
        if (found := _FILE.fullmatch(path.name)) and found[1] not in kept:
            with suppress(OSError):
                path.unlink()
