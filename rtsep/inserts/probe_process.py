"""What the probe's child process does with each plug-in: load it, play it noise, and free it."""

import ctypes

import numpy as np

from rtsep.engine.bus import BLOCK
from rtsep.errors import RtsepError
from rtsep.inserts.catalogue import find
from rtsep.inserts.instance import Instance
from rtsep.inserts.probe import ProbeRequest, ProbeResult
from rtsep.util.child_process import Parent

_BLOCK_SIZES = (BLOCK, 1, 37, BLOCK, 128, BLOCK, BLOCK)
_SECONDS = 0.5
_Run = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


def _probe(request: ProbeRequest) -> ProbeResult:
    try:
        effect = find(request.uri)
        instance = effect.instantiate(request.samplerate, request.values, live=False)
    except RtsepError as error:
        return ProbeResult(str(error))
    random = np.random.default_rng(0)
    rounds = round(_SECONDS * request.samplerate / sum(_BLOCK_SIZES))
    finite = [_play(instance, random) for _ in range(rounds)]
    for index, parameter in enumerate(
        effect.parameters(request.samplerate) if request.sweep else ()
    ):
        for value in (parameter.minimum, parameter.maximum, request.values[index]):
            instance.values[index] = value
            _play(instance, random)
    return ProbeResult(finite=all(finite))


def _play(instance: Instance, random: np.random.Generator) -> bool:
    """Run a few blocks, and tell whether the output was finite."""
    run, finite = _Run(instance.function), True
    instance.inputs[:] = random.uniform(-0.5, 0.5, instance.inputs.shape)
    for frames in _BLOCK_SIZES:
        run(instance.address, frames)
        finite &= bool(np.isfinite(instance.outputs[:, :frames]).all())
    return finite


if __name__ == "__main__":
    parent = Parent()
    for requests in parent:
        parent.answer(tuple(map(_probe, requests)))
