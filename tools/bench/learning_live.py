"""Xruns, clicks and memory of `rtsep live` while it learns, beside a run that does not.

On JACK dummy servers, under Linux. Three tones play and one strip is muted, so that a rough
change of masks would be heard. Clicks are counted in tenths of a second that have one.

Each run has an idle one beside it on another server, so that both meet the same stalls of the
machine. An idle run beside an idle run shows what is chance, and the rate with no learner at all.
"""

import argparse
import io
import multiprocessing
import tempfile
import time
from contextlib import ExitStack, redirect_stdout
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tools.rig.jack_server import JackServer
from tools.rig.machine import Steal, cores_awake, resident_megabytes
from tools.rig.rehearsal import clicks
from tools.rig.sound_check_band import BAND_FLAGS, MUTE, RECORD, Players
from tools.rig.stage import PITCHES, Live, tone_preset

TAKE_SECONDS, PAUSE_SECONDS = 4, 0.2
CASES = {
    "idle": ["--preset", "tones.rtsep"],
    "adapt": ["--preset", "tones.rtsep", "--adapt", "--rest"],
    "blind": ["--sources", 3],
    "check": ["--sound-check", *PITCHES, "--takes", "takes"],
}
COLUMNS = ["xruns", "idle beside it", "clicks", "presets", "MB, first half", "second half", "steal"]


class Result(NamedTuple):
    xruns: int
    clicks: int
    presets: int
    first_megabytes: int
    last_megabytes: int


def run(case, seconds, period, starting, together):
    with redirect_stdout(io.StringIO()), ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        tone_preset(Path(folder, "tones.rtsep"))
        # Clients of one name cannot open at the same moment, even on different servers.
        with starting:
            server = stack.enter_context(JackServer(period=period))
            band = stack.enter_context(Players(server))
            live = stack.enter_context(Live(server, *CASES[case], *BAND_FLAGS, cwd=folder))
            band.wait_for(*PITCHES)
        band.press(MUTE)
        band.listen(0.5)
        together.wait(120)
        first, before = len(band.recorded), band.xruns
        turns = take_turns(band, seconds, arming=case == "check")
        memory = [resident_megabytes(live.process) for _ in turns]
        last, xruns = len(band.recorded), band.xruns - before
        together.wait(120)
        live.stop()
        presets = live.output.count("preset is in use")
    clicked = clicks(np.hstack(band.recorded[first:last])[0], server.samplerate)
    return Result(
        xruns, clicked, presets, *(round(max(half)) for half in np.array_split(memory, 2))
    )


def take_turns(band, seconds, *, arming):
    """Again and again, the tones play in turn and then together. Yields after each turn."""
    count = round(seconds / (TAKE_SECONDS + PAUSE_SECONDS))
    for turn in islice(cycle(range(2 * len(PITCHES))), count):
        alone = list(PITCHES)[turn : turn + 1]
        band.play(*alone or PITCHES)
        for wait in (TAKE_SECONDS, PAUSE_SECONDS):
            if alone and arming:
                band.press(RECORD + turn)
            time.sleep(wait)
        yield


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=100, help="for each run")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--period", type=int, default=512)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    # A process each, since JACK's library serves one server at a time.
    processes = multiprocessing.get_context("spawn")
    print(*COLUMNS, sep="  ")
    with processes.Manager() as manager, processes.Pool(2) as pool, cores_awake():
        for case in args.only * args.rounds:
            steal, signals = Steal(), (manager.Lock(), manager.Barrier(2))
            jobs = [(name, args.seconds, args.period, *signals) for name in (case, "idle")]
            result, idle = pool.starmap(run, jobs, chunksize=1)
            row = [result.xruns, idle.xruns, *result[1:], str(steal)]
            cells = (f"{value:>{len(column)}}" for column, value in zip(COLUMNS, row, strict=True))
            print(*cells, case, sep="  ", flush=True)


if __name__ == "__main__":
    main()
