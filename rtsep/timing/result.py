"""How a track's samples map to the recording's clock."""

from dataclasses import dataclass
from typing import Literal

# What placed a track. "start" is the assumption that the files start together.
type Basis = Literal["start", "stamp", "sound", "both"]


@dataclass(frozen=True)
class Gap:
    """Samples that a recorder lost."""

    frame: int  # the track's first frame after the loss
    lost: int  # in the track's frames


@dataclass(frozen=True)
class Timing:
    """Frame `n` was recorded at `start + (n + lost) / (rate * (1 + drift_ppm / 1e6))` seconds.

    There `lost` sums the gaps up to `n`. The default is a track on the recording's own clock.
    """

    start: float = 0.0  # seconds after the earliest track's start
    drift_ppm: float = 0.0  # positive if its recorder runs fast, and so takes more samples
    gaps: tuple[Gap, ...] = ()
    # Seconds by which its sound is late, as through a radio link or a loudspeaker on a call.
    # Bleed removal must allow for that, but the file is in its right place.
    lag: float = 0.0
    basis: Basis = "start"
    confidence: float = 0.0  # how well the sound bears this out, from 0 (not at all) to 1
    summary: str = "taken to start with the recording"  # for the user, to follow the track's name
    warning: str | None = None  # a whole sentence that names the track

    @property
    def is_identity(self) -> bool:
        return not (self.start or self.drift_ppm or self.gaps or self.lag)
