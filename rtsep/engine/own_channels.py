"""Which microphone each source's stem is taken from, where stems are own channels."""

from collections.abc import Mapping, Sequence
from numbers import Integral

from rtsep.engine.contract import OwnChannels, Positions
from rtsep.engine.controls import Controls
from rtsep.errors import RtsepError

# True for the loudest microphones, or else those of some sources by name, counted from one.
OwnChannelRequest = bool | Mapping[str, int | Sequence[int]]


def resolve_own_channels(
    request: OwnChannelRequest, positions: Positions, sources: Sequence[str], channels: int
) -> OwnChannels | None:
    """None for whole stems."""
    if positions.own_channels or request is False:
        return positions.own_channels
    model = positions.model
    if model and model.channels != channels:
        raise RtsepError(
            f"own-channel stems need the {model.channels} channels that the preset was trained "
            f"on, and the input has {channels}. Choose them with --input-channels."
        )
    if not model and not positions.is_pending:
        raise RtsepError(
            "own-channel stems need a preset that knows its sources' positions, and no rest. "
            "Train one on takes that hold every microphone."
        )
    defaults = model.own_channels if model else range(len(sources))
    chosen: list[tuple[int, ...]] = [(channel,) for channel in defaults]
    if isinstance(request, Mapping):
        strips = Controls(sources)
        for source, named in request.items():
            chosen[strips.strip(source) - 1] = _counted_from_zero(source, named)
    for source, own in zip(sources, chosen, strict=True):
        if max(own) >= channels:
            raise RtsepError(
                f"{source!r} cannot have microphone {max(own) + 1}: there are {channels}. "
                "Name one of those for it."
            )
    return tuple(chosen)


def stem_channels(own: OwnChannels | None, channels: int) -> int:
    """How many channels each stem has on the bus."""
    return max(map(len, own)) if own else channels


def _counted_from_zero(source: str, named: int | Sequence[int]) -> tuple[int, ...]:
    numbers = tuple(named) if isinstance(named, Sequence) else (named,)
    are_channels = all(isinstance(number, Integral) and number >= 1 for number in numbers)
    if not are_channels or not 1 <= len(set(numbers)) == len(numbers) <= 2:
        raise RtsepError(
            f"the own channel of {source!r} is {named!r}. Give one microphone or two, "
            "counted from 1."
        )
    return tuple(int(number) - 1 for number in numbers)
