"""Xruns, clicks and memory of `rtsep live` while it learns, beside a run that does not.

On a JACK dummy server, under Linux. Three tones play and one strip is muted, so that a rough
change of masks would be heard. Clicks are counted in tenths of a second that have one.
The runs take turns, so that a busy spell of the machine is not put down to one of them.
"""

import argparse
import io
import shutil
import sys
import tempfile
import time
from contextlib import redirect_stdout
from itertools import cycle
from pathlib import Path

import numpy as np
from _machine import Steal, cores_awake, resident_megabytes

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from jack_server import JackServer
from rehearsal import clicks
from sound_check_band import MUTE, ON_STAGE, RECORD, Players
from stage import PITCHES, Live, tone_preset

TAKE_SECONDS = 4


def run(server, words, seconds):
    """Again and again, the tones play in turn and then together. A sound check arms each."""
    with Players(server) as band, Live(server, *words, *ON_STAGE) as live:
        band.wait_for(*PITCHES)
        band.press(MUTE)
        band.listen(0.5)
        first, end, memory = len(band.heard), time.monotonic() + seconds, []
        for turn in cycle(range(2 * len(PITCHES))):
            alone = list(PITCHES)[turn : turn + 1]
            band.play(*alone or PITCHES)
            presses = [RECORD + turn] if alone and "--sound-check" in words else []
            for wait in (TAKE_SECONDS, 0.2):
                for button in presses:
                    band.press(button)
                time.sleep(wait)
            memory.append(resident_megabytes(live.process))
            if time.monotonic() > end:
                break
        heard = np.hstack(band.heard[first:])[0]
        stats, presets = live.stop(), live.output.count("preset is in use")
    halves = map(max, np.array_split(memory, 2))
    return stats["xruns"], clicks(heard, server.samplerate), presets, *map(round, halves)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=50, help="for each run")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--period", type=int, default=512)
    parser.add_argument("--only", nargs="+", help="of idle, adapt, blind and check")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, JackServer(period=args.period) as server:
        preset, takes = tone_preset(Path(folder, "tones.rtsep")), Path(folder, "takes")
        cases = {
            "idle": ["--preset", preset],
            "adapt": ["--preset", preset, "--adapt", "--rest"],
            "blind": ["--sources", 3],
            "check": ["--sound-check", *PITCHES, "--takes", takes],
        }
        columns = [
            "xruns",
            "clicks",
            "presets trained",
            "MB, first half",
            "MB, second half",
            "steal",
        ]
        print(*columns, sep="  ")
        for name in (args.only or list(cases)) * args.rounds:
            shutil.rmtree(takes, ignore_errors=True)
            with cores_awake(), redirect_stdout(io.StringIO()):
                steal = Steal()
                row = [*run(server, cases[name], args.seconds), str(steal)]
            cells = (f"{value:>{len(column)}}" for column, value in zip(columns, row, strict=True))
            print(*cells, name, sep="  ", flush=True)


if __name__ == "__main__":
    main()
