"""Threads that share out a kernel's tasks, in stages that are too short to sleep between.

Waking a thread can take as long as a stage, so an idle thread spins and yields its core. It holds
no task meanwhile, so the others go on without it. Nothing here is for the audio thread.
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

_TAKEN, _FINISHED, _CANCELLED = range(3)


class _TaskPoolState(NamedTuple):
    stages: Ints1  # the stage of each task
    starts: Ints1  # the first task of each stage
    counts: Ints1
    yield_cpu: int


def run_tasks(work: Callable[[int], None], stage_sizes: Sequence[int], threads: int) -> None:
    """Call `work(task_pool)` in each thread. It is to loop over `take_task` and `finish_task`."""
    if sys.platform == "win32":
        yield_cpu = ctypes.windll.kernel32.SwitchToThread
    else:
        yield_cpu = ctypes.CDLL(None).sched_yield
    stages = np.arange(len(stage_sizes)).repeat(stage_sizes)
    task_pool = Pinned(
        _TaskPoolState(stages, np.cumsum([0, *stage_sizes]), words(3), address_of(yield_cpu))
    )
    with ThreadPoolExecutor(threads) as executor:
        try:
            for run in as_completed(
                [executor.submit(work, task_pool.address) for _ in range(threads)]
            ):
                run.result()
        finally:
            task_pool.state.counts[_CANCELLED] = 1  # After an error or Ctrl-C, all must stop soon.


@inlined
def take_task(address: int) -> tuple[int, int]:
    """A stage and a task in it, once all earlier stages are finished. At the end, stage -1."""
    task_pool = view(address, _TaskPoolState)
    while not load_acquire(task_pool.counts, _CANCELLED):
        task = load_acquire(task_pool.counts, _TAKEN)
        if task == len(task_pool.stages):
            break
        stage = task_pool.stages[task]
        if load_acquire(task_pool.counts, _FINISHED) < task_pool.starts[stage]:
            call(task_pool.yield_cpu, (0,))
        elif _compare_and_increment(task_pool.counts, _TAKEN, task):
            return stage, task - task_pool.starts[stage]
    return -1, 0


@inlined
def finish_task(address: int) -> None:
    counts = view(address, _TaskPoolState).counts
    while not _compare_and_increment(counts, _FINISHED, load_acquire(counts, _FINISHED)):
        pass


@intrinsic
def _compare_and_increment(_typing: Any, counts: Any, index: Any, expected: Any) -> Any:
    """Add one to a count unless another thread was first, and return whether it was added."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        pointer, more = builder.gep(array.data, [values[1]]), values[2].type(1)
        outcome = builder.cmpxchg(pointer, values[2], builder.add(values[2], more), "seq_cst")
        return builder.extract_value(outcome, 1)

    return types.boolean(counts, types.intp, types.int64), generate
