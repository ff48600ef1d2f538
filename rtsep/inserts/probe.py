"""Tries LV2 plug-ins in a child process, so that one that crashes or hangs harms nothing else."""

import pickle
import subprocess
from collections.abc import Sequence
from typing import NamedTuple

from rtsep.inserts.child import describe_exit
from rtsep.util.child_process import start_module

# A child has this long to start, and then a second for each plug-in.
TIMEOUT_SECONDS = 30.0


class Trial(NamedTuple):
    uri: str
    samplerate: int
    values: tuple[float, ...]
    sweep: bool = False  # whether to turn each parameter to both of its ends too


class TrialResult(NamedTuple):
    problem: str = ""  # why it must not be loaded
    finite: bool = True


# A failure is not remembered, as a busy machine may have been the cause.
_passed: dict[Trial, TrialResult] = {}


def probe(*trials: Trial) -> list[TrialResult]:
    new = [trial for trial in dict.fromkeys(trials) if trial not in _passed]
    found = dict(zip(new, _run(new), strict=True))
    _passed.update({trial: result for trial, result in found.items() if not result.problem})
    return [found.get(trial) or _passed[trial] for trial in trials]


def _run(trials: Sequence[Trial]) -> tuple[TrialResult, ...]:
    """Starting a child is the slow part, so trials share one until it fails."""
    if not trials:
        return ()
    with start_module("rtsep.inserts.trial") as child:
        try:
            timeout = TIMEOUT_SECONDS + len(trials)
            answer, _ = child.communicate(pickle.dumps(trials), timeout)
        except subprocess.TimeoutExpired:
            problem = "it hung"
        else:
            if answer and not child.returncode:
                return pickle.loads(answer)
            problem = describe_exit(child.returncode)
        finally:
            child.kill()
    if len(trials) == 1:
        return (TrialResult(problem),)
    half = len(trials) // 2
    return _run(trials[:half]) + _run(trials[half:])
