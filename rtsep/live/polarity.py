"""Notices when channels cancel as they are folded into fewer, as with one lead wired backwards.

The meters come before the fold, so they move while the output is silent.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from rtsep.audiofile.speakers import Speakers
from rtsep.engine.core import EngineCore
from rtsep.live.output_routing import fold_weights

_JUDGED_SECONDS = 1
_QUIETEST_POWER = 1e-7
# Of the power that unrelated channels would give.
_CANCELLED_SHARE = 0.1


class PolarityCheck:
    """Takes what `new_output_routing` takes. One thread calls `notices` regularly."""

    def __init__(
        self,
        engine: EngineCore,
        mix_channels: Sequence[int],
        sends: Mapping[int, Sequence[int]],
        speakers: Speakers = (),
    ) -> None:
        bus = engine.bus.state
        feeds = [("the mix", bus.mix, mix_channels)]
        feeds += [(engine.sources[n - 1], bus.strips[n - 1], sent) for n, sent in sends.items()]
        folded = [feed for feed in feeds if 0 < len(feed[2]) < len(feed[1])]
        self._folds = [
            (name, channels, fold_weights(len(part), len(channels), speakers))
            for name, part, channels in folded
        ]
        self._reported: set[int] = set()
        self._frames = _JUDGED_SECONDS * engine.samplerate
        self._ring = None
        if folded:
            self._ring = engine.open_tap(2 * _JUDGED_SECONDS, *(part for _, part, _ in folded))
            self._ring.open()

    def notices(self) -> list[str]:
        """What has begun to cancel since the last call. Each output is reported once."""
        if not self._ring or self._ring.waiting < self._frames:
            return []
        notices = []
        signals = np.hsplit(self._ring.read(), len(self._folds))
        for index, (name, channels, weights) in enumerate(self._folds):
            # einsum, since a matrix product might wake threads that compete with the audio.
            heard = np.sum(np.einsum("fr,rc->fc", signals[index], weights) ** 2) / self._frames
            unrelated = np.sum(signals[index] ** 2 * np.sum(weights**2, axis=1)) / self._frames
            cancels = unrelated > _QUIETEST_POWER and heard < _CANCELLED_SHARE * unrelated
            if cancels and index not in self._reported:
                self._reported.add(index)
                notices.append(
                    f"The channels of {name} cancel each other on output "
                    f"{','.join(map(str, channels))}: one is probably inverted. Check the leads, "
                    "or choose one with --input-channels."
                )
        return notices
