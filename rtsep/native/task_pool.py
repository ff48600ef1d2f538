"""Threads that share out a kernel's tasks, in stages too short to sleep between.

Waking a thread can take as long as a stage, so one with nothing to do only gives way to whatever
else wants its core. It holds no task meanwhile, and the others go on without it. Nothing here is
for the audio thread.
"""

import ctypes
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from rtsep.native.jit import inlined
from rtsep.native.state import Ints1, Pinned, address_of, call, load_acquire, view, words

_TAKEN, _FINISHED, _DISMISSED = range(3)


class _Team(NamedTuple):
    stages: Ints1  # the stage of each task
    starts: Ints1  # the first task of each stage
    counts: Ints1
    give_way: int


def run_together(work: Callable[[int], None], stage_sizes: Sequence[int], threads: int) -> None:
    """Call `work(team)` in each thread. It is to `take` tasks and `finish` them, while any last."""
    if sys.platform == "win32":
        give_way = ctypes.windll.kernel32.SwitchToThread
    else:
        give_way = ctypes.CDLL(None).sched_yield
    stages = np.arange(len(stage_sizes)).repeat(stage_sizes)
    team = Pinned(_Team(stages, np.cumsum([0, *stage_sizes]), words(3), address_of(give_way)))
    with ThreadPoolExecutor(threads) as pool:
        try:
            for run in as_completed([pool.submit(work, team.address) for _ in range(threads)]):
                run.result()
        finally:
            team.state.counts[_DISMISSED] = 1  # After an error or Ctrl-C, all must stop soon.


@inlined
def take(address: int) -> tuple[int, int]:
    """A stage and a task in it, once all earlier stages are finished. At the end, stage -1."""
    team = view(address, _Team)
    while not load_acquire(team.counts, _DISMISSED):
        task = load_acquire(team.counts, _TAKEN)
        if task == len(team.stages):
            break
        stage = team.stages[task]
        if load_acquire(team.counts, _FINISHED) < team.starts[stage]:
            call(team.give_way, (0,))
        elif _count_on_from(team.counts, _TAKEN, task):
            return stage, task - team.starts[stage]
    return -1, 0


@inlined
def finish(address: int) -> None:
    counts = view(address, _Team).counts
    while not _count_on_from(counts, _FINISHED, load_acquire(counts, _FINISHED)):
        pass


@intrinsic
def _count_on_from(_typing: Any, counts: Any, index: Any, expected: Any) -> Any:
    """Add one to a count unless another thread was first, and tell whether it was added."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        pointer, more = builder.gep(array.data, [values[1]]), values[2].type(1)
        outcome = builder.cmpxchg(pointer, values[2], builder.add(values[2], more), "seq_cst")
        return builder.extract_value(outcome, 1)

    return types.boolean(counts, types.intp, types.int64), generate
