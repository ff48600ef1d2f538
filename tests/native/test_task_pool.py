from itertools import count

import numpy as np
import pytest

from rtsep.native.jit import kernel
from rtsep.native.task_pool import finish_task, run_tasks, take_task


@kernel
def count_the_last_stage(task_pool, table):
    while True:
        stage, task = take_task(task_pool)
        if stage < 0:
            return
        table[stage + 1, task] += 1
        for earlier in table[stage]:
            table[stage + 1, task] += earlier % 7
        finish_task(task_pool)


@kernel
def take_one(task_pool):
    take_task(task_pool)


def test_each_task_is_done_once_and_sees_all_of_the_stage_before():
    tables = np.zeros((2, 2001, 3), np.int64)
    for table, threads in zip(tables, (1, 4), strict=True):
        run_tasks(
            lambda task_pool, t=table: count_the_last_stage(task_pool, t), [3] * 2000, threads
        )
    assert tables[0, 1:4, 0].tolist() == [1, 4, 13]
    np.testing.assert_array_equal(*tables)


def test_a_thread_that_fails_with_a_task_in_hand_leaves_nobody_waiting():
    turns, table = count(), np.zeros((100_001, 1), np.int64)

    def work(task_pool):
        if next(turns) == 0:
            take_one(task_pool)
            raise KeyError
        count_the_last_stage(task_pool, table)

    with pytest.raises(KeyError):
        run_tasks(work, [1] * 100_000, 2)
