"""--mute, --solo, --gain, --depth and --sharpness: where the controls stand at the start."""

import argparse

from rtsep.cli.flags import Flags, flag_type
from rtsep.errors import RtsepError, UsageError
from rtsep.util.typed import parse_decibels, parse_number
lazy from rtsep.engine.controls import Controls


class MixRequest(Flags):
    mute: tuple[str, ...] = ()
    solo: tuple[str, ...] = ()
    gain: tuple[tuple[str, float], ...] = ()
    depth: float | None = None
    sharpness: float | None = None
    debleed: tuple[tuple[str, float], ...] = ()

    @property
    def changes_levels(self) -> bool:
        return bool(self.mute or self.solo or self.gain)

    def apply(self, controls: Controls) -> None:
        """Set the controls. A value out of range is refused, where a fader would just stop."""
        for key in ("mute", "solo"):
            for word in getattr(self, key):
                for strip in _strips(word, controls):
                    controls.set(f"{strip}/{key}", 1)
        for word, decibels in self.gain:
            is_master = word.lower() == "master" and "master" not in map(
                str.lower, controls.sources
            )
            for panel in ["master"] if is_master else _strips(word, controls):
                fader = controls[f"{panel}/gain"]
                if decibels > fader.maximum:
                    raise UsageError(
                        f"--gain goes up to {fader.maximum:+g} dB, not {decibels:+g}. "
                        "Turn the other sources down instead."
                    )
                controls.set(fader.name, decibels)
        for name in ("depth", "sharpness"):
            if (value := getattr(self, name)) is not None:
                knob = controls[name]
                if not knob.minimum <= value <= knob.maximum:
                    raise UsageError(f"--{name} must be from {knob.minimum:g} to {knob.maximum:g}.")
                controls.set(name, value)
        self._apply_debleed(controls)

    def _apply_debleed(self, controls: Controls) -> None:
        # An amount for all comes first, so that one for a source overrides it.
        for source, amount in sorted(self.debleed, key=lambda pair: bool(pair[0])):
            try:
                strips = [controls.strip(source)] if source else range(1, len(controls.sources) + 1)
            except RtsepError as error:
                raise UsageError(str(error)) from None
            for strip in strips:
                controls.set(f"{strip}/debleed", amount)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "mix", "SOURCE is a name or a number. The first three may be given many times."
    )
    group.add_argument(
        "--mute", action="append", default=[], metavar="SOURCE", help="leave a source out"
    )
    group.add_argument(
        "--solo", action="append", default=[], metavar="SOURCE", help="keep only such sources"
    )
    group.add_argument(
        "--gain",
        action="append",
        default=[],
        type=flag_type(_gain),
        metavar="SOURCE=DB",
        help="set the level of a source, or of 'master'",
    )
    group.add_argument(
        "--depth",
        type=flag_type(parse_number),
        metavar="X",
        help="0 (the default) to 1: what is muted or lowered falls further, and the rest suffers",
    )
    group.add_argument(
        "--sharpness",
        type=flag_type(parse_number),
        metavar="X",
        help="0.25 to 4: above 1 each sound goes more to one source, below 1 it is shared more",
    )


def _strips(word: str, controls: Controls) -> list[int]:
    """`drums,bass` is two sources, unless one has that very name."""
    try:
        return [controls.strip(word)]
    except RtsepError:
        try:
            return [controls.strip(part.strip()) for part in word.split(",")]
        except RtsepError as error:
            raise UsageError(str(error)) from None


def _gain(word: str) -> tuple[str, float]:
    source, _, level = word.rpartition("=")
    if not source:
        raise ValueError(f"write {word!r} like drums=-6")
    return source, parse_decibels(level)
