"""rtsep De-bleed: the canceller as a plug-in, which needs no preset and learns in the DAW.

Each microphone is one channel of the engine, and one strip. shell/microphones.c gives the channels
that the main bus leaves to the side-chains.
"""

from collections.abc import Sequence

from rtsep.dsp.analysis import Analysis
from rtsep.engine.bleed.separator import CloseMicSeparator, all_links, microphone_names
from rtsep.engine.core import EngineCore
from rtsep.engine.wet_dry import WetDry
from rtsep.export.learnt import learnt_arrays
from rtsep.export.plugin import (
    STATUS,
    AudioBus,
    Parameter,
    Plugin,
    check_name,
    digest,
    shell_control,
)
from rtsep.export.snapshot import Learning, LearntArray, Snapshot, take_snapshot, word_of
from rtsep.util.limits import MAX_CHANNELS

NAME = "rtsep De-bleed"
# A rate between two of these gets the nearer one's engine.
SAMPLERATES = (16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000)
_SIDE_CHAINS = tuple(
    AudioBus(f"Side-chain {number}", f"side_chain_{number}", 2, range(1, MAX_CHANNELS + 1))
    for number in range(1, 5)
)
_MAX_REDUCTION_DB = 60

_AMOUNT = Parameter("Amount", "amount", shell_control("amount", default=1))
_SWITCHES = (
    Parameter("Listen to removed", "removed", shell_control("removed", "toggle"), in_bypass=0),
    Parameter("Freeze", "freeze", shell_control("freeze", "toggle")),
    Parameter("Forget", "forget", shell_control("forget", "trigger")),
    Parameter("Bypass", "bypass", shell_control("bypass", "toggle")),
)


def debleed_plugin(
    name: str = NAME, channels: int | None = None, samplerates: Sequence[int] = SAMPLERATES
) -> Plugin:
    """With no `channels`, the host chooses the main bus's."""
    check_name(name)
    widths = range(channels or 1, (channels or MAX_CHANNELS) + 1)
    numbers = range(1, widths[-1] + 1)
    amounts, reductions = tuple(map(_amount, numbers)), tuple(map(_reduction, numbers))
    # Memory grows with the square of the channels, so the usual buses have an engine of their own.
    usual = (channels or 2) + sum(bus.channels for bus in _SIDE_CHAINS)
    return Plugin(
        name,
        inputs=(AudioBus("Input", "in", channels or 2, widths), *_SIDE_CHAINS),
        outputs=(AudioBus("Output", "out", channels or 2, widths),),
        controls=(_AMOUNT, *_SWITCHES, *amounts),
        meters=(STATUS, *reductions),
        snapshots=tuple(
            _snapshot(new_engine(samplerate, size), amounts, reductions)
            for samplerate in samplerates
            for size in sorted({min(usual, MAX_CHANNELS), MAX_CHANNELS})
        ),
    )


def new_engine(samplerate: int, channels: int) -> EngineCore:
    separator = CloseMicSeparator(microphone_names(channels), all_links(channels), Analysis())
    return EngineCore(separator, samplerate, channels)


def _amount(number: int) -> Parameter:
    return Parameter(
        f"Amount {number}",
        f"amount_{number}",
        shell_control(f"{number}/debleed", default=1),
        in_bypass=0,
        scaled_by=_AMOUNT,
        microphone=number,
    )


def _reduction(number: int) -> Parameter:
    control = shell_control(f"{number}/reduction", maximum=_MAX_REDUCTION_DB)
    return Parameter(f"Reduction {number}", f"reduction_{number}", control, "dB", microphone=number)


def _snapshot(
    engine: EngineCore, amounts: Sequence[Parameter], reductions: Sequence[Parameter]
) -> Snapshot:
    bleed = engine.spatial.bleed
    (wet_dry,) = (stage for stage in engine.stages if isinstance(stage, WetDry))
    assert bleed
    words = {
        "removed": wet_dry.plays_removed.address,
        "freeze": word_of(engine.controls["learning/freeze"]),
        "forget": word_of(engine.controls["learning/reset"]),
    }
    strips = min(len(amounts), engine.channels)
    for strip in range(strips):
        words[amounts[strip].symbol] = word_of(engine.controls[amounts[strip].control.name])
        words[reductions[strip].symbol] = wet_dry.reductions[strip:].ctypes.data
    snapshot = take_snapshot(engine, engine.bus.state.stems[:strips, 0], words)
    arena = snapshot.arena
    arrays = tuple(
        LearntArray(arena.offset_of(array.ctypes.data), array.strides[-2], array.ndim == 3)
        for array in learnt_arrays(bleed.remover.state)
    )
    links = arena.offset_of(bleed.links.ctypes.data)
    return snapshot._replace(learning=Learning(links, _grid_number(engine, arrays), arrays))


def _grid_number(engine: EngineCore, arrays: Sequence[LearntArray]) -> int:
    """The same for engines whose frames last as long, and whose arrays have the same parts."""
    parts = [(array.part_size, array.is_by_pair) for array in arrays]
    return int.from_bytes(digest(repr((engine.grid.hop / engine.samplerate, parts)))[:4]) | 1
