"""The child process that hosts one VST3 or Audio Unit. Nothing else imports pedalboard."""

import math
from typing import Any, cast

import numpy as np

from rtsep.inserts.effect import Parameter, symbols
from rtsep.util.child_process import Parent


class HostedPlugin:
    def load(self, path: str, block: int) -> None:
        import pedalboard

        self._plugin = cast(Any, pedalboard.load_plugin(path))
        if not self._plugin.is_effect:
            raise ValueError("it is an instrument, not an effect.")
        self._natives = dict(self._plugin.parameters)
        self._parameters = tuple(
            map(self._describe, self._natives, symbols(self._natives), strict=True)
        )
        self._values = np.array([each.default for each in self._parameters], np.float32)
        self._samplerate, self._block = 48_000, block
        try:
            self._warm_up(2)
        except ValueError:
            self._warm_up(1)

    def describe(self) -> tuple[str, int, tuple[Parameter, ...]]:
        return self._plugin.name, self._channels, self._parameters

    def prepare(self, samplerate: int, values: np.ndarray) -> int:
        """Return the latency."""
        self._samplerate = samplerate
        self._set(values)
        self._warm_up(self._channels)
        latency = self._plugin.reported_latency_samples
        self.reset()
        return latency

    def run(self, block: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(channels, block) -> (channels, up to a block)."""
        self._set(values)
        return self._process(block).reshape(len(block), -1)

    def reset(self) -> None:
        self._plugin.reset()

    def _warm_up(self, channels: int) -> None:
        self._process(np.zeros((channels, self._block), np.float32))
        self._channels = channels

    def _process(self, block: np.ndarray) -> np.ndarray:
        block = np.ascontiguousarray(block)
        return self._plugin.process(block, self._samplerate, buffer_size=self._block, reset=False)

    def _describe(self, name: str, symbol: str) -> Parameter:
        native, now = self._natives[name], getattr(self._plugin, name)
        if native.type is bool:
            return Parameter(symbol, native.name, 0, 1, float(bool(now)), "toggle")
        if native.type is str:
            choices = {text: float(number) for number, text in enumerate(native.valid_values)}
            highest, default = len(native.valid_values) - 1, choices.get(str(now), 0)
            return Parameter(symbol, native.name, 0, highest, default, "whole", choices=choices)
        finite = list(filter(math.isfinite, native.valid_values)) or [0.0]
        low, high = min(finite), max(finite)
        default = min(max(float(now), low), high)
        return Parameter(symbol, native.name, low, high, default, unit=native.label or "")

    def _set(self, values: np.ndarray) -> None:
        for index in np.flatnonzero(values != self._values):
            name, native = list(self._natives.items())[index]
            parameter, value = self._parameters[index], float(values[index])
            if native.type is str:
                setattr(self._plugin, name, native.valid_values[int(value)])
            else:
                within = min(max(value, parameter.minimum), parameter.maximum)
                setattr(self._plugin, name, native.type(within))
        self._values = values


if __name__ == "__main__":
    parent, hosted = Parent(), HostedPlugin()
    for method, *arguments in parent:
        try:
            parent.answer(("", getattr(hosted, method)(*arguments)))
        except Exception as error:  # pedalboard raises many kinds, with messages meant for users.
            parent.answer((" ".join(str(error).split()) or repr(error), None))
