"""VST3 and Audio Unit effects, for files. pedalboard hosts each instance in a child process.

It loads plug-ins only on a main thread, which a batch job does not have, and its calls enter
Python, which rules out live use.
"""

import ctypes
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from rtsep.engine.bus import BLOCK
from rtsep.errors import RtsepError
from rtsep.inserts.effect import Effect, Parameter
from rtsep.inserts.instance import Instance
from rtsep.util.child_process import Child, ChildEndedError

_Run = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


class _HostProcess:
    """A child process that holds one plug-in. `ask` calls a method of its `HostedPlugin`."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._child = Child("rtsep.inserts.pedalboard")
        weakref.finalize(self, self._child.close)
        self.ask("load", path, BLOCK)

    def ask(self, *message: Any) -> Any:
        try:
            self._child.send(message)
            problem, answer = self._child.receive()
        except ChildEndedError as end:
            problem = str(end)
        if problem:
            raise RtsepError(f"cannot use {self._path}: {problem}")
        return answer


@dataclass(frozen=True)
class ExternalEffect(Effect):
    described: tuple[Parameter, ...]

    def parameters(self, samplerate: int) -> list[Parameter]:
        return list(self.described)

    def instantiate(self, samplerate: int, values: Sequence[float], *, live: bool) -> Instance:
        if live:
            raise RtsepError(
                f"{self.name} cannot run live: VST3 and Audio Unit inserts are for "
                "'rtsep process' only. Use an LV2 plug-in."
            )
        return _ExternalInstance(self, samplerate, values)


@cache
def open_external(path: Path) -> ExternalEffect:
    if not find_spec("pedalboard"):
        raise RtsepError(
            "VST3 and Audio Unit inserts need pedalboard, which is licensed under the GPL. "
            "Install it with: pip install 'rtsep[vst]'"
        )
    if not path.exists():
        raise RtsepError(f"there is no plug-in at {path}.")
    name, channels, parameters = _HostProcess(str(path)).ask("describe")
    return ExternalEffect(name, str(path), ("main",) * channels, channels, False, parameters)


class _ExternalInstance(Instance):
    """Sends whole blocks only, since pedalboard restarts a plug-in when their size grows."""

    def __init__(self, effect: ExternalEffect, samplerate: int, values: Sequence[float]) -> None:
        super().__init__(effect.outputs, effect.outputs, values)
        self._host = _HostProcess(effect.location)
        self._error: BaseException | None = None
        # pedalboard holds back as many samples as the plug-in is late, so silence goes first.
        self.latency[0] = BLOCK + self._host.ask("prepare", samplerate, self.values)
        self._unsent = np.zeros((effect.outputs, 0), np.float32)
        self._ready = np.zeros((effect.outputs, int(self.latency[0])), np.float32)
        # A strong reference would make a cycle, and keep the child until the next collection.
        instance = weakref.proxy(self)
        self._callback = _Run(lambda _address, frames: instance._run(frames))
        self.function = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        self.address = 0

    def restart(self) -> None:
        self._host.ask("reset")
        self._unsent = self._unsent[:, :0]
        self._ready = np.zeros((len(self.outputs), int(self.latency[0])), np.float32)

    def check(self) -> None:
        if self._error:
            raise self._error

    def _run(self, frames: int) -> None:
        if self._error:
            return
        try:
            self._unsent = np.hstack([self._unsent, self.inputs[:, :frames]])
            if self._unsent.shape[1] >= BLOCK:
                block, self._unsent = np.hsplit(self._unsent, [BLOCK])
                self._ready = np.hstack([self._ready, self._host.ask("run", block, self.values)])
            if self._ready.shape[1] < frames:
                raise RtsepError("a plug-in's latency grew, which only LV2 inserts may do.")
            self.outputs[:, :frames], self._ready = np.hsplit(self._ready, [frames])
        except BaseException as error:  # It cannot pass through the compiled caller.
            self._error = error
