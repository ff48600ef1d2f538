"""A session too slow for its periods, with a slow learner, on a JACK server that then freewheels.

Run as a program, so that the test's own process joins no server. It prints what it saw as JSON.
"""

import ctypes
import json
import subprocess
import time
from types import SimpleNamespace

from rtsep.engine.contract import EFFORT, Masker
from rtsep.live import governor
from rtsep.live.routing import Routing
from rtsep.live.session import LiveSession
from rtsep.native.state import address_of
from tools.rig.fixed_masks import Crossover
from tools.rig.jack_server import wait_until

efforts = []  # at each frame


@ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)
def mask(_state, _frame):
    efforts.append(float(session.engine.stft_processor.frame.settings[EFFORT]))
    if efforts[-1] == 1 and len(efforts) < slow_until:
        time.sleep(0.009)  # of the 10.7 ms between frames


class SlowLearner(Crossover):
    interval = 0.5
    pause = 0

    def prepare(self, _grid, _channels):
        return Masker(SimpleNamespace(address=address_of(mask)), None)

    def hear(self, _audio):
        pause, self.pause = self.pause, 0
        time.sleep(pause)

    def controls(self):
        return []


if __name__ == "__main__":
    governor._RECOVERY_SECONDS = float("inf")  # so that only freewheeling restores the effort
    learner, slow_until = SlowLearner(), float("inf")
    session = LiveSession(learner, Routing(input="system", output="system"))
    with session:
        wait_until(lambda: efforts and efforts[-1] < 1)
        subprocess.run(["jack_freewheel", "y"], check=True)
        wait_until(lambda: efforts[-1] == 1)
        first, notices = len(efforts), len(session.notices())
        # First the engine is slow. Then it is quick, while the learner stalls.
        slow_until = first + 100
        wait_until(lambda: len(efforts) > slow_until)
        learner.pause = 3
        wait_until(lambda: len(efforts) > first + 2000 and session.status().connected)
        seen = {
            "least_effort": min(efforts[first:]),
            "missed_by_learner": session.engine._learner_input.missed,
            "notices": session.notices(notices),
        }
        subprocess.run(["jack_freewheel", "n"], check=True)
    print(json.dumps(seen))
