"""Records whichever strip is armed."""

from dataclasses import dataclass, field

import numpy as np

from rtsep.learning.features import INTERVAL, level_db

MAX_SECONDS = 60.0
_SILENT_DB = -80.0


@dataclass(eq=False)
class OpenTake:
    source: str
    blocks: list[np.ndarray] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return len(self.blocks) * INTERVAL


class TakeRecorder:
    """`arm` may be called from any thread."""

    def __init__(self) -> None:
        self.armed: OpenTake | None = None
        self._open: OpenTake | None = None

    @property
    def recording(self) -> OpenTake | None:
        """The armed take, unless it is full."""
        take = self.armed
        return take if take and take.seconds < MAX_SECONDS else None

    def arm(self, source: str, on: float) -> None:
        if on:
            self.armed = OpenTake(source)
        elif self.armed and self.armed.source == source:
            self.armed = None

    def record(self, audio: np.ndarray) -> OpenTake | None:
        """Take the next interval, and return a take if it has just ended."""
        last, self._open = self._open, self.recording
        if last is not self._open:
            # Part of this audio is from before the arm control changed, so no take gets it.
            return last
        if last and level_db(audio) > _SILENT_DB:
            last.blocks.append(audio)
        return None

    def close(self) -> OpenTake | None:
        """Return the take that had not ended."""
        last, self._open, self.armed = self._open, None, None
        return last
