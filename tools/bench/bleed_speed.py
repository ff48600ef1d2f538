"""The share of a core that bleed removal takes at 48 kHz, beside SpeexDSP's echo canceller.

The players sway on a simulated stage. Times are the thread's own, and the best of several runs.
It needs libspeexdsp (Debian: libspeexdsp1).
"""

import argparse
import ctypes
import ctypes.util
import time
from collections import deque
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

import rtsep
from rtsep.engine.bleed.offline import clean_recording
from rtsep.engine.bleed.separator import all_links
from rtsep.separators import CloseMics
from rtsep.synth.room import on_stage
from rtsep.synth.song import play

RATE, BLOCK = 48_000, 512
SECONDS = 6
# A file's opening is heard twice, so a short one costs more for each second than a long one.
FILE_SECONDS = 60
SPEEX_TAIL_SECONDS = 0.23  # as long as rtsep's longest filters
SPEEX_SET_SAMPLING_RATE = 24


@cache
def stage(microphones):
    """(frames, microphones). Each further four players begin elsewhere in the song."""
    band, frames = list(play("chorus", RATE).values()), SECONDS * RATE // BLOCK * BLOCK
    parts = {
        str(player): np.roll(band[player % 4], player // 4 * 77_777, axis=0)[:frames]
        for player in range(microphones)
    }
    mixture = sum(on_stage(parts, RATE, sway=0.02, seconds=0.15).values())
    return mixture / (2 * abs(mixture).max())


def in_blocks(audio, frames=BLOCK):
    return np.split(audio, range(frames, len(audio), frames))


def live(microphones, latency_ms):
    engine = rtsep.Engine(CloseMics(microphones, latency_ms=latency_ms), RATE, microphones)
    blocks = in_blocks(stage(microphones))
    return lambda: deque(map(engine.process, blocks), 0), len(stage(microphones))


def file(microphones):
    blocks = [stage(microphones)] * (FILE_SECONDS // SECONDS)
    links = all_links(microphones)
    return lambda: deque(clean_recording(blocks.__iter__, RATE, links), 0), sum(map(len, blocks))


def speex(microphones):
    """One echo canceller for each microphone, with the other microphones as its loudspeakers."""
    library = ctypes.CDLL(ctypes.util.find_library("speexdsp") or "libspeexdsp.so.1")
    library.speex_echo_state_init_mc.restype = ctypes.c_void_p
    samples, tail = np.int16(stage(microphones) * 32767), round(SPEEX_TAIL_SECONDS * RATE)
    cleaned, calls = np.ctypeslib.as_ctypes(np.zeros(BLOCK, np.int16)), []
    states = [
        ctypes.c_void_p(library.speex_echo_state_init_mc(BLOCK, tail, 1, microphones - 1))
        for _ in range(microphones)
    ]
    for state in states:
        library.speex_echo_ctl(state, SPEEX_SET_SAMPLING_RATE, ctypes.byref(ctypes.c_int(RATE)))
    for block in in_blocks(samples):
        for channel, state in enumerate(states):
            inputs = block[:, channel], np.delete(block, channel, axis=1)
            calls.append((state, *(np.ctypeslib.as_ctypes(x.flatten()) for x in inputs), cleaned))

    def run():
        for arguments in calls:
            library.speex_echo_cancellation(*arguments)

    return run, len(samples)


def core_shares(jobs, repeats):
    """Of each (action, frames), in turns. An untimed first round compiles and learns."""
    shares = np.empty((1 + repeats, len(jobs)))
    for repeat, column in np.ndindex(shares.shape):
        action, frames = jobs[column]
        start = time.thread_time()
        action()
        shares[repeat, column] = (time.thread_time() - start) * RATE / frames
    return shares[1:].min(axis=0)


def report(what, share, note=""):
    print(f"{what:36}{share:6.1%} of a core{note}", flush=True)


def beside_speex(repeats):
    ours, theirs = core_shares([live(4, 23), speex(4)], repeats)
    report("live, 4 microphones, 23 ms", ours)
    report("SpeexDSP, 4 microphones", theirs, f", {theirs / ours:.1f} times as much")


def other_streams(repeats):
    for microphones, latency_ms in ((4, 6), (16, 23), (16, 6)):
        (share,) = core_shares([live(microphones, latency_ms)], repeats)
        report(f"live, {microphones} microphones, {latency_ms} ms", share)


def files(_repeats):
    for microphones in (4, 8):
        (share,) = core_shares([file(microphones)], 1)
        report(f"a file of {FILE_SECONDS} s, {microphones} microphones", share)


PARTS = {"speex": beside_speex, "live": other_streams, "files": files}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=PARTS, help="default: all")
    parser.add_argument("--repeats", type=int, default=3, help="of a stream; a file is timed once")
    args = parser.parse_args()
    with threadpool_limits(1):
        for part in args.parts or PARTS:
            PARTS[part](args.repeats)


if __name__ == "__main__":
    main()
