"""A long session at 48 kHz and 128 frames, with the terminal mixer, recording and adaptation on.

JACK's own native pass-through runs at the same time on two more servers, as the baseline for xruns.
What those two differ by is chance.

Lost periods are counted from outside as well: those that were due by the clock, less those in
which new audio came back.
"""

import argparse
import ctypes
import multiprocessing
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import scipy.signal

import rtsep
from rtsep.native.state import Floats2, Ints1, Pinned, aligned, floats_at, view, words, zeros
from rtsep.synth.song import play
from tools.rig.jack_server import JackServer, wait_until
from tools.rig.machine import Steal, cores_awake, resident_megabytes
from tools.rig.pseudo_terminal import LiveInTerminal

RATE, PERIOD = 48_000, 128
SETTLE_SECONDS = 30

jack = ctypes.CDLL("libjack.so.0")
jack.jack_port_get_buffer.argtypes = [ctypes.c_int64, ctypes.c_uint32]
jack.jack_port_get_buffer.restype = ctypes.c_int64
get_buffer = jack.jack_port_get_buffer


class LoopState(NamedTuple):
    played: Floats2  # (2, a whole number of periods)
    recorded: Floats2  # what came back while each sample was played
    ports: Ints1  # two outputs, two inputs
    position: Ints1
    fresh: Ints1  # how many periods brought something other than the last one did


@numba.cfunc("int32(uint32, int64)")
def run_loop(frames, address):
    loop = view(address, LoopState)
    start, fresh = loop.position[0], False
    for channel in range(2):
        out = floats_at(get_buffer(loop.ports[channel], frames), (PERIOD,))
        back = floats_at(get_buffer(loop.ports[2 + channel], frames), (PERIOD,))
        for frame in range(PERIOD):
            fresh |= back[frame] != loop.recorded[channel, start + frame - PERIOD]
            loop.recorded[channel, start + frame] = back[frame]
            out[frame] = loop.played[channel, start + frame]
    loop.position[0] = (start + PERIOD) % loop.played.shape[1]
    loop.fresh[0] += fresh
    return 0


class Band:
    """A JACK client that loops a song and listens. It is compiled, so it causes no xruns itself."""

    def __init__(self, server, counts):
        """`counts` is shared memory for JACK's xruns and the lost periods."""
        self.client = client = server.client("band")
        self._counts, song = counts, sum(play("chorus", RATE).values())
        ports = [client.outports.register(f"out_{n}") for n in (1, 2)]
        ports += [client.inports.register(f"in_{n}") for n in (1, 2)]
        played = aligned(song[: len(song) // PERIOD * PERIOD].T)
        addresses = np.array([_address(port) for port in ports])
        self._loop = Pinned(LoopState(played, zeros(*played.shape), addresses, words(1), words(1)))
        pointers = (_address(client), run_loop.address, self._loop.address)
        jack.jack_set_process_callback(*map(ctypes.c_void_p, pointers))
        client.set_xrun_callback(self._count_xrun)
        client.activate()

    def _count_xrun(self, _delay):
        self._counts[0] += 1

    def count_lost(self):
        """Right to within a period. Only its changes mean anything."""
        self._counts[1] = round(time.monotonic() * RATE / PERIOD) - int(self._loop.state.fresh[0])

    def round_trip(self):
        """In samples, from the last time round the loop."""
        played, recorded = self._loop.state.played[0], self._loop.state.recorded[0].copy()
        return int(np.argmax(scipy.signal.correlate(recorded, played))) - len(played) + 1


def _address(thing):
    from jack import _ffi

    return int(_ffi.cast("intptr_t", thing._ptr))


def pass_through(counts, started, done):
    """In a process of its own, since JACK's library serves one server at a time."""
    with JackServer(RATE, PERIOD, synchronous=False) as server, ExitStack() as stack:
        band = Band(server, counts)
        stack.callback(band.client.close)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        child = stack.enter_context(subprocess.Popen("jack_thru", env=server.environment, **quiet))
        stack.callback(child.terminate)
        wait_until(lambda: band.client.get_all_connections("system:playback_2"))
        for n in (1, 2):
            band.client.connect(f"band:out_{n}", f"jack_thru:input_{n}")
            band.client.connect(f"jack_thru:output_{n}", f"band:in_{n}")
        started.release()
        while not done.wait(0.05):
            band.count_lost()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=20, help="recording takes 140 MB for each")
    parser.add_argument("--let-sleep", action="store_true", help="do not keep the cores awake")
    args = parser.parse_args()
    processes = multiprocessing.get_context("spawn")
    ours, *theirs = counts = [processes.RawArray("q", 2) for _ in range(3)]
    started, done = processes.Semaphore(0), processes.Event()
    with ExitStack() as stack:
        stack.callback(done.set)
        baselines = [
            processes.Process(target=pass_through, args=(one, started, done)) for one in theirs
        ]
        # Clients of one name cannot open at the same moment, even on different servers.
        for baseline in baselines:
            baseline.start()
            assert started.acquire(timeout=120), "a pass-through did not start"
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rtsep.train(play("verse", RATE), RATE, spatial=False).save(folder / "band.rtsep")
        server = stack.enter_context(JackServer(RATE, PERIOD, synchronous=False))
        band = Band(server, ours)
        stack.callback(band.client.close)
        flags = ["--input", "band", "--output", "band", "--adapt", "--record", "takes"]
        live = LiveInTerminal(server, "--preset", "band.rtsep", *flags, folder=folder)
        stack.enter_context(live).wait_for("xruns")

        stack.enter_context(cores_awake(not args.let_sleep))
        time.sleep(SETTLE_SECONDS)
        steal = Steal()
        band.count_lost()
        start = np.array(counts)
        print("Each count is for rtsep, then for each of the two pass-throughs.")
        print(f"minute  memory  round trip{'xruns':>27}{'lost periods':>27}")
        for minute in range(args.minutes + 1):
            time.sleep(60 if minute else 0)
            assert all(baseline.is_alive() for baseline in baselines)
            live.written.clear()
            band.count_lost()
            since = (np.array(counts) - start).T
            print(
                f"{minute:6}{resident_megabytes(live.process):5.0f} MB{band.round_trip():12}"
                + "".join(f"{count:9}" for count in since.flat),
                flush=True,
            )
        live.process.terminate()
        status = live.wait()
        recorded = sum(path.stat().st_size for path in folder.glob("takes/*/*.wav"))
        print(f"Exit status {status}, with {recorded / 1e6:.0f} MB recorded.")
        print(f"The hypervisor took {steal} of the time.")


if __name__ == "__main__":
    main()
