"""Tries LV2 plug-ins in a child process, so that one that crashes or hangs harms nothing else."""

import subprocess
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

from rtsep.util.child_process import Child, ChildEndedError

# A child has this long to start, and then a second for each plug-in.
TIMEOUT_SECONDS = 30.0


class ProbeRequest(NamedTuple):
    uri: str
    samplerate: int
    values: tuple[float, ...]
    sweep: bool = False  # whether to turn each parameter to both of its ends too


class ProbeResult(NamedTuple):
    problem: str = ""  # why it must not be loaded
    finite: bool = True


# A failure is not remembered, as a busy machine may have been the cause.
_passed: dict[ProbeRequest, ProbeResult] = {}


def probe(*requests: ProbeRequest) -> list[ProbeResult]:
    new = [request for request in dict.fromkeys(requests) if request not in _passed]
    found = dict(zip(new, _run(new), strict=True))
    _passed.update({request: result for request, result in found.items() if not result.problem})
    return [found.get(request) or _passed[request] for request in requests]


def _run(requests: Sequence[ProbeRequest]) -> tuple[ProbeResult, ...]:
    """Starting a child is the slow part, so requests share one until it fails."""
    if not requests:
        return ()
    with closing(Child("rtsep.inserts.probe_process")) as child:
        try:
            return child.ask_last(requests, TIMEOUT_SECONDS + len(requests))
        except subprocess.TimeoutExpired:
            problem = "it hung"
        except ChildEndedError as end:
            problem = str(end)
    if len(requests) == 1:
        return (ProbeResult(problem),)
    half = len(requests) // 2
    return _run(requests[:half]) + _run(requests[half:])
