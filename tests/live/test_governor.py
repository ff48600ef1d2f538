from itertools import pairwise

import numpy as np
import pytest

import rtsep
from rtsep.engine.contract import updates_at
from rtsep.engine.core import EngineCore
from rtsep.learning.adaptive import as_separator
from rtsep.live.callback import CallbackCounters
from rtsep.live.governor import LoadGovernor
from tools.rig.fixed_masks import tones


class Load:
    """A governor, fed with the counters of a callback."""

    def __init__(self):
        self.notices = []
        self.governor = LoadGovernor(self.notices.append)
        self._seconds = self._slow = 0

    def run(self, updates, *, seconds=1, slow_callbacks=0):
        self._seconds += seconds
        self._slow += slow_callbacks
        counters = CallbackCounters(0, 0, self._seconds, self._seconds / 2, self._slow)
        self.governor.update(counters, updates)
        return self.governor.effort

    def overload(self, updates):
        return [self.run(updates, slow_callbacks=30) for _ in range(6)]


def test_work_is_shed_under_pressure_and_comes_back_a_step_at_a_time():
    load = Load()
    assert (load.run(3, slow_callbacks=2), load.governor.load, load.notices) == (1, 0.5, [])
    assert load.overload(3) == [2 / 3] + [1 / 3] * 5
    assert [load.run(3, seconds=5) for _ in range(4)] == [1 / 3, 2 / 3, 2 / 3, 1]
    assert len(load.notices) == 3
    assert "full quality" in load.notices[-1]


@pytest.mark.parametrize("updates", [2, 3, 5, 10, 30])
def test_each_notice_is_a_step_and_gives_the_updates_that_run(updates):
    load = Load()
    efforts = dict.fromkeys(load.overload(updates))
    counts = [updates_at(np.float32(effort), updates) for effort in efforts]
    assert all(more > fewer for more, fewer in pairwise([updates, *counts]))
    for count, effort, notice in zip(counts, efforts, load.notices, strict=True):
        assert f"does {count} of its {updates} updates" in notice
        assert effort == count / updates


def test_each_step_changes_the_stems():
    recordings = {"a": tones([200], 96_000), "b": tones([900], 96_000)}
    separator = as_separator(rtsep.train(recordings, 48_000, quick=True))
    audio, stems = np.random.default_rng(0).uniform(-0.3, 0.3, (4000, 1)), []
    for effort in dict.fromkeys([1, *Load().overload(EngineCore(separator).masker.updates)]):
        engine = EngineCore(separator, 48_000, 1)
        engine.set_effort(effort)
        stems.append(engine.process(audio)[0])
    assert len(stems) > 1
    assert all(abs(one - other).max() > 1e-5 for one, other in pairwise(stems))


@pytest.mark.parametrize("updates", [0, 1])
def test_with_no_work_to_shed_there_is_one_warning_and_no_claim(updates):
    load = Load()
    assert load.overload(updates) == [1] * 6
    assert load.notices == ["The engine can barely keep up. A larger block would help."]


def test_a_third_party_s_separator_is_only_asked_for_less():
    load = Load()
    assert load.overload(None)[:4] == [0.7, 0.45, 0.25, 0.1]
    assert "asks the separator for 70%" in load.notices[0]


def test_the_effort_follows_a_masker_with_fewer_updates():
    load = Load()
    assert (load.overload(10)[-1], load.run(3)) == (0.1, 1 / 3)
