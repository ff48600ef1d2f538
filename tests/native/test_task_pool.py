from itertools import count

import numpy as np
import pytest

from rtsep.native.jit import kernel
from rtsep.native.task_pool import finish, run_together, take


@kernel
def count_the_last_stage(team, table):
    while True:
        stage, task = take(team)
        if stage < 0:
            return
        table[stage + 1, task] += 1
        for earlier in table[stage]:
            table[stage + 1, task] += earlier % 7
        finish(team)


@kernel
def take_one(team):
    take(team)


def test_each_task_is_done_once_and_sees_all_of_the_stage_before():
    tables = np.zeros((2, 2001, 3), np.int64)
    for table, threads in zip(tables, (1, 4), strict=True):
        run_together(lambda team, t=table: count_the_last_stage(team, t), [3] * 2000, threads)
    assert tables[0, 1:4, 0].tolist() == [1, 4, 13]
    np.testing.assert_array_equal(*tables)


def test_a_thread_that_fails_with_a_task_in_hand_leaves_nobody_waiting():
    turns, table = count(), np.zeros((100_001, 1), np.int64)

    def work(team):
        if next(turns) == 0:
            take_one(team)
            raise KeyError
        count_the_last_stage(team, table)

    with pytest.raises(KeyError):
        run_together(work, [1] * 100_000, 2)
