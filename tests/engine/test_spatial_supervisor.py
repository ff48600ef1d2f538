from types import SimpleNamespace

from rtsep.engine.contract import Positions
from rtsep.engine.spatial_supervisor import SpatialSupervisor


def test_a_notice_is_kept_if_notices_are_collected_while_it_is_being_worded():
    buffers = SimpleNamespace(state=SimpleNamespace(history=[(), ()]))
    stereo = SimpleNamespace(buffers=buffers, start_stages=lambda *_: None)
    supervisor, collected = SpatialSupervisor(stereo, None, (), follows_players=True), []

    class Interrupted:
        @property
        def channels(self):
            collected.extend(supervisor.notices())  # as the other thread may at any moment
            return 3

    supervisor.start(Positions(Interrupted()))
    collected += supervisor.notices()
    assert len(collected) == 1 and "positions in 3 channels" in collected[0]
