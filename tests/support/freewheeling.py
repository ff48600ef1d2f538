"""A DAW's export, on either kind of server."""

import re

import numpy as np
import soundfile

from tools.rig.jack_server import wait_until
from tools.rig.stage import Live


def check_that_freewheeling_loses_no_audio(server, band, flags, folder):
    """A looped file must be recorded whole, for far longer than the session's rings last."""
    loop = np.random.default_rng(0).uniform(-0.1, 0.1, 30_011).astype(np.float32)
    soundfile.write(folder / "loop.wav", loop, 48_000, "FLOAT")
    words = [*flags, "--file", folder / "loop.wav", "--output", "band", "--record", folder]
    with Live(server, *words) as live:
        live.wait_for("xruns")
        (dry,) = folder.glob("*/input.wav")
        band.freewheel(True)
        start = dry.stat().st_size
        wait_until(lambda: dry.stat().st_size > start + 30 * 48_000 * loop.itemsize)
        band.freewheel(False)
        delay = round(48 * live.stop()["engine_latency_ms"])
        assert not re.search("too slow|Lost", live.output)
    recorded = soundfile.read(dry, dtype="float32")[0][delay:]
    np.testing.assert_array_equal(recorded, np.resize(loop, len(recorded)))
