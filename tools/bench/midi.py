"""The time from a MIDI message to the change in the audio of `rtsep live`, on a JACK dummy server.

A probe presses and releases a pedal that mutes the master, and listens. The first sound after a
release is where a change begins; the last sound after a press is where its glide ends.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from tools.rig.jack_server import JackServer, wait_until
from tools.rig.machine import Steal, cores_awake
from tools.rig.pseudo_terminal import LiveInTerminal
from tools.rig.stage import tone_preset

SAMPLERATE = 48_000
PEDAL = 100
MAP = f'[[bind]]\nport = "rtsep"\ncontrol = "master/mute"\ncc = {PEDAL}\nmode = "momentary"\n'
PITCHES = {"a": 220, "b": 700, "c": 1500, "d": 3300}
GAP_SECONDS = (0.06, 0.09)
GIVE_UP_SECONDS = 0.5  # A message that never acts counts as this late.
CASES = {
    "plain lines": (["--no-ui"], 0),
    "mixer": ([], 0),
    "mixer, 3,000 messages a second": ([], 3000),
}


class Probe:
    """Sends each message in the period it falls in, and waits for its effect before the next."""

    def __init__(self, server, flood):
        self.client = client = server.client("probe")
        self.delays = {True: [], False: []}  # in frames, by whether the pedal went down
        self.is_running = False
        self._rng = np.random.default_rng(0)
        self._noise = self._rng.uniform(-0.3, 0.3, (997, server.period)).astype(np.float32)
        self._out, self._in = client.outports.register("out"), client.inports.register("in")
        self._midi = client.midi_outports.register("midi")
        self._flood = round(flood * server.period / SAMPLERATE)
        self._periods, self._due, self._sent, self._is_down = 0, 0, None, False
        client.set_process_callback(self._process)
        client.activate()

    def start(self):
        ports = wait_until(lambda: self.client.get_ports(":rtsep$", is_midi=True))
        self._midi.connect(ports[0])
        time.sleep(1)
        self.is_running = True

    def _process(self, frames):
        self._periods += 1
        self._out.get_array()[:] = self._noise[self._periods % len(self._noise)]
        self._midi.clear_buffer()
        if not self.is_running:
            return
        # Two faders sweep their upper halves, so the screen has something to follow.
        for step in range(self._flood):
            self._midi.write_midi_event(0, (0xB0, step % 2, 64 + (self._periods + step) // 4 % 32))
        now = self.client.last_frame_time
        if self._sent is not None:
            sounding = np.flatnonzero(self._in.get_array())
            if self._is_down and frames - 1 not in sounding:
                self._settle(now, sounding[-1] + 1 if len(sounding) else 0)
            elif not self._is_down and len(sounding):
                self._settle(now, sounding[0])
            elif now - self._sent > GIVE_UP_SECONDS * SAMPLERATE:
                self._settle(now, 0)
        elif now >= self._due:
            self._is_down, self._sent = not self._is_down, now
            self._midi.write_midi_event(0, (0xB0, PEDAL, 127 * self._is_down))

    def _settle(self, now, offset):
        self.delays[self._is_down].append(now + offset - self._sent)
        self._sent, self._due = None, now + self._rng.uniform(*GAP_SECONDS) * SAMPLERATE


def measure(server, folder, flags, flood, seconds):
    probe = Probe(server, flood)
    words = ["--preset", "tones.rtsep", "--midi-map", "map.toml", *flags]
    with LiveInTerminal(
        server, *words, "--input", "probe", "--output", "probe", folder=folder
    ) as live:
        live.wait_for("xruns")
        probe.start()
        time.sleep(seconds)
        probe.client.close()
        live.process.terminate()
        live.wait()
    return [1000 * np.array(probe.delays[down]) / SAMPLERATE for down in (False, True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="for each case")
    parser.add_argument("--period", type=int, default=128)
    parser.add_argument("--let-sleep", action="store_true", help="do not keep the cores awake")
    parser.add_argument("--sync", action="store_true", help="have JACK wait for a late client")
    args = parser.parse_args()
    period_ms = 1000 * args.period / SAMPLERATE
    print(f"Milliseconds. One period, the least there can be, is {period_ms:.1f}.")
    print(f"{'':31} begins: count  median    99%   most  ends: 99%  lost  steal")
    server = JackServer(SAMPLERATE, args.period, synchronous=args.sync)
    with tempfile.TemporaryDirectory() as name, server, cores_awake(not args.let_sleep):
        folder = Path(name)
        tone_preset(folder / "tones.rtsep", PITCHES)
        (folder / "map.toml").write_text(MAP)
        for case, (flags, flood) in CASES.items():
            steal = Steal()
            begins, ends = measure(server, folder, flags, flood, args.seconds)
            lost = np.sum(np.hstack([begins, ends]) > 1000 * GIVE_UP_SECONDS)
            median, high, most = np.percentile(begins, [50, 99, 100])
            print(
                f"{case:31}{len(begins):14}{median:8.1f}{high:7.1f}{most:7.1f}"
                f"{np.percentile(ends, 99):11.1f}{lost:6}{steal!s:>7}"
                f"   ({high / period_ms:.1f} periods at 99%)"
            )


if __name__ == "__main__":
    main()
