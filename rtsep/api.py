"""`rtsep.Engine` and `rtsep.separate`: the public face of the engine."""

import numpy as np
from numpy.typing import ArrayLike

from rtsep.engine.contract import Separator
from rtsep.engine.controls import Controls
from rtsep.engine.core import EngineCore
from rtsep.engine.own_channels import OwnChannelRequest
from rtsep.errors import RtsepError
from rtsep.learning.adaptive import as_separator
from rtsep.preset import Preset


class Engine:
    """Separates and mixes one stream, in blocks of any size.

    `preset` is a `Preset` or a separator (see `rtsep.separators`). The format's arguments are
    those of `prepare`. One thread at a time may feed blocks; any thread may use `controls`.

    With `own_channel=True` each stem is mono: the source in the microphone where its take was
    loudest. A mapping such as `{"snare": 2, "cymbals": (7, 8)}` names other microphones, counted
    from one. If it names a pair, all stems have two channels, which are equal in the mono ones.

        engine = Engine(preset, 48_000, channels=2)
        engine.controls.set("voice/mute", 1)
        stems, remix = engine.render(block)
    """

    def __init__(
        self,
        preset: Preset | Separator,
        samplerate: int = 48_000,
        channels: int = 2,
        *,
        outputs: int | None = None,
        own_channel: OwnChannelRequest = False,
    ) -> None:
        self._separator, self._own_channel = as_separator(preset), own_channel
        self.controls = Controls()
        self.prepare(samplerate, channels, outputs=outputs)

    def prepare(self, samplerate: int, channels: int, *, outputs: int | None = None) -> None:
        """Begin a stream of this format. The controls stay as they are.

        The remix has as many channels as the stems, or two for mono stems with `outputs=2`.
        """
        self._core = core = EngineCore(
            self._separator, samplerate, channels, outputs=outputs, own_channel=self._own_channel
        )
        core.share_controls(self.controls)
        self.sources, self.samplerate, self.channels = core.sources, core.samplerate, core.channels

    def process(self, block: ArrayLike) -> np.ndarray:
        """(frames, channels) -> stems (sources, frames, channels), before the faders.

        A mono block may leave out the channel axis, and its stems then do too.
        """
        return self._core.process(block)

    def render(self, block: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Like `process`, with the mixer's output too: (stems, remix of (frames, outputs))."""
        return self._core.render(block)

    def reset(self) -> None:
        """Forget the stream so far, and what was learnt from it. The controls stay as they are."""
        self._core.reset()

    @property
    def latency(self) -> int:
        """How many samples the stems and the remix lag behind the input."""
        return self._core.latency


def separate(
    audio: ArrayLike,
    samplerate: int,
    preset: Preset | Separator,
    *,
    own_channel: OwnChannelRequest = False,
) -> np.ndarray:
    """(frames, channels) -> stems (sources, frames, channels) that add up to it, with no delay.

    Mono audio may leave out the channel axis, and its stems then do too. `own_channel` is as for
    `Engine`; such stems do not add up to the input.
    """
    audio = np.asarray(audio, np.float32)
    if audio.ndim not in (1, 2):
        raise RtsepError(f"audio must have the shape (frames, channels), not {audio.shape}.")
    engine = Engine(
        preset, samplerate, 1 if audio.ndim == 1 else audio.shape[1], own_channel=own_channel
    )
    flush = np.zeros((engine.latency, *audio.shape[1:]), np.float32)
    return engine.process(np.concatenate([audio, flush]))[:, engine.latency :]
