"""What the rack knows of an effect, whatever its format."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from rtsep.errors import RtsepError

if TYPE_CHECKING:
    from rtsep.inserts.instance import Instance

_SWITCH = {"off": 0.0, "false": 0.0, "no": 0.0, "on": 1.0, "true": 1.0, "yes": 1.0}


def slug(name: str) -> str:
    """A name in lower case, with a hyphen for each run of spaces and punctuation."""
    return "-".join(re.findall(r"[^\W_]+", name.casefold())) or "plug-in"


def numbered(names: Iterable[str]) -> list[str]:
    """The same names, with `_2`, `_3` and so on after those that came before."""
    result: list[str] = []
    for name in names:
        choice, count = name, 1
        while choice in result:
            count += 1
            choice = f"{name}_{count}"
        result.append(choice)
    return result


@dataclass(frozen=True)
class Parameter:
    symbol: str  # lower case
    label: str
    minimum: float
    maximum: float
    default: float
    kind: Literal["number", "whole", "toggle"] = "number"
    unit: str = ""
    logarithmic: bool = False
    choices: Mapping[str, float] = field(default_factory=dict)  # values that have names

    def read(self, text: str) -> float:
        """The value that a user's text stands for."""
        named = {slug(label): value for label, value in self.choices.items()}
        if self.kind == "toggle":
            named |= _SWITCH
        try:
            value = float(text)
        except ValueError:
            value = named.get(slug(text), math.nan)
        # Limits are shown to six digits, and what is shown must be accepted.
        slack = 1e-5 * max(abs(self.minimum), abs(self.maximum))
        if not self.minimum - slack <= value <= self.maximum + slack:
            raise RtsepError(f"{self.symbol} takes {self.range}, not {text!r}.")
        return self.quantise(min(max(value, self.minimum), self.maximum))

    def quantise(self, value: float) -> float:
        """The nearest value that the plug-in expects."""
        return value if self.kind == "number" else float(math.floor(value + 0.5))

    @property
    def range(self) -> str:
        if self.kind == "toggle":
            return "off or on"
        span = f"{self.minimum:g} to {self.maximum:g} {self.unit}".rstrip()
        named = ", ".join(f"{value:g} {slug(label)}" for label, value in self.choices.items())
        return f"{span} ({named})" if named else span


# Ours, not the plug-in's. A parameter of that name gets a number.
BYPASS = Parameter("bypass", "Bypass", 0, 1, 0, "toggle")


def symbols(names: Iterable[str]) -> list[str]:
    """What users call the parameters that a plug-in calls by these names."""
    return numbered([BYPASS.symbol, *(name.lower() for name in names)])[1:]


@dataclass(frozen=True)
class Effect(ABC):
    """A plug-in's description. Reading it ran none of the plug-in's code in this process."""

    name: str
    location: str  # a URI or a path
    inputs: tuple[Literal["main", "sidechain"], ...]
    outputs: int
    reports_latency: bool

    @abstractmethod
    def parameters(self, samplerate: int) -> list[Parameter]: ...

    @abstractmethod
    def instantiate(self, samplerate: int, values: Sequence[float], *, live: bool) -> Instance:
        """Start one instance, with a value for each parameter."""

    def read_settings(self, settings: Mapping[str, str], samplerate: int) -> list[float]:
        """The value of `BYPASS`, then of each parameter: as given in `settings`, or its default."""
        known = {
            parameter.symbol: parameter for parameter in (BYPASS, *self.parameters(samplerate))
        }
        values = {symbol: parameter.default for symbol, parameter in known.items()}
        for key, text in settings.items():
            if key.lower() not in known:
                raise RtsepError(f"{self.name} has no parameter {key!r}, only {', '.join(known)}.")
            try:
                values[key.lower()] = known[key.lower()].read(text)
            except RtsepError as error:
                raise RtsepError(f"{self.name}: {error}") from None
        return list(values.values())
